"""Scenarios as TOML: one line for each setting that differs from a preset."""

import json
import tomllib

from d2du_env._atomic import atomic_write
from d2du_env._checks import one_of
from d2du_env.files.common import VERSION_KEY, FilePath, check_version, naming, read_text
from d2du_env.radio.scenario import Scenario, as_scenario

FORMAT_VERSION = 1

_PATH_LOSS = (
    "path_loss is a Python function, which a TOML file cannot hold; "
    "set it after loading with scenario.replace(path_loss=...)"
)


def load_scenario(path: FilePath) -> Scenario:
    """Read `name = value` lines. Other settings come from `preset = "..."`, by default `paper`."""
    with naming(path):
        try:
            settings = tomllib.loads(read_text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"not valid TOML: {error}") from None
        check_version(settings.pop(VERSION_KEY, FORMAT_VERSION), FORMAT_VERSION)
        if not settings:
            raise ValueError("the file has no settings; write lines such as n_d2d = 22")
        for name, value in settings.items():
            if isinstance(value, dict):
                raise ValueError(f"a scenario has no tables: remove the heading [{name}]")
            if one_of("setting", name, ["preset", *Scenario.model_fields]) == "path_loss":
                raise ValueError(_PATH_LOSS)
            if isinstance(value, str):
                settings[name] = value.strip().lower()
        return Scenario.preset(str(settings.pop("preset", "paper")), **settings)


def save_scenario(path: FilePath, scenario: Scenario, *, overwrite: bool = False) -> None:
    """Write every setting under its description, so that the file depends on no default."""
    settings = dict(as_scenario(scenario))
    if settings.pop("path_loss") is not None:
        raise ValueError(_PATH_LOSS)
    # JSON and TOML spell finite numbers and plain strings alike.
    entries = [
        f"# {Scenario.model_fields[name].description}\n{name} = {json.dumps(value)}\n"
        for name, value in settings.items()
    ]
    with atomic_write(path, overwrite=overwrite) as file:
        file.write("\n".join([f"{VERSION_KEY} = {FORMAT_VERSION}\n", *entries]).encode())
