"""Sphinx's settings. `make docs` builds the site, and any warning fails the build."""

from importlib.metadata import version as installed_version

project = "D2DU"
release = installed_version("d2du")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4  # links to headings then work as they do on GitHub
default_role = "literal"  # docstrings mark code with single backticks

add_module_names = False
autodoc_typehints = "none"  # a setting's type would print all of pydantic's metadata
autodoc_inherit_docstrings = False
autodoc_default_options = {
    "member-order": "bysource",
    # Members are listed from our own base classes, and not from these.
    "inherited-members": "BaseModel, Env, VectorEnv, Wrapper, ObservationWrapper, "
    "MaskableActorCriticPolicy, BasePolicy, Module, tuple",
    # These are pydantic's, or hooks between our own modules.
    "exclude-members": "model_config, model_post_init, advance, check_rounds, config, n_owners, "
    "propagation, stored_name, world",
}
napoleon_numpy_docstring = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"D2DU {release}"
html_show_copyright = False
html_copy_source = False


def _keep_colons(app, what, name, value, options, lines):
    """Napoleon reads an attribute's words before a colon as its type, so give it an empty one."""
    if what in ("attribute", "property", "data") and lines:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", _keep_colons, priority=0)
