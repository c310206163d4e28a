"""Sphinx's settings. `make docs` builds the site, and any warning fails the build."""

from importlib.metadata import version as installed_version

project = "D2DU"
release = installed_version("d2du")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4  # links to headings then work as they do on GitHub
default_role = "literal"  # docstrings mark code with single backticks

add_module_names = False
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_inherit_docstrings = False
autodoc_default_options = {
    "member-order": "groupwise",
    # Members are listed from our own base classes, and not from these.
    "inherited-members": "BaseModel, Env, VectorEnv, Wrapper, ObservationWrapper, "
    "MaskableActorCriticPolicy, BasePolicy, Module, tuple",
    # These are pydantic's, or hooks between our own modules.
    "exclude-members": "model_config, model_post_init, check_rounds, world",
}
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"D2DU {release}"
html_show_copyright = False
html_copy_source = False
