"""Scenarios as TOML: one line for each setting that differs from a preset."""

import json
import re
import tomllib
import unicodedata

from d2du_env._atomic import atomic_write
from d2du_env._checks import one_of
from d2du_env.files import physics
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
        text = read_text(path)
        try:
            settings = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"not valid TOML: {error}{_odd_character(text, str(error))}") from None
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
        scenario = Scenario.preset(str(settings.pop("preset", "paper")), **settings)
    physics.warn(physics.doubt_scenario(scenario), path)
    return scenario


def _odd_character(text: str, error: str) -> str:
    """Names a character that came in by pasting, since it looks like a plain one or like none."""
    place = re.search(r"at line ([0-9]+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if odd := re.search(r"[^\t -~]", line.partition("#")[0]):
        name = unicodedata.name(odd[0], "control character").lower()
        name = name.replace("no-break", "non-breaking")
        return f"; that line holds a {name} (U+{ord(odd[0]):04X}), so type it again in plain text"
    return ""


def save_scenario(path: FilePath, scenario: Scenario, *, overwrite: bool = False) -> None:
    """Write every setting under its description, so that the file depends on no default."""
    settings = dict(as_scenario(scenario))
    if settings.pop("path_loss") is not None:
        raise ValueError(_PATH_LOSS)
    if not isinstance(settings["channel_model"], str):
        raise ValueError(
            "channel_model is a Python object, which a TOML file cannot hold; "
            "set it after loading with scenario.replace(channel_model=...)"
        )
    # JSON and TOML spell finite numbers and plain strings alike.
    entries = [
        f"# {Scenario.model_fields[name].description}\n{name} = {json.dumps(value)}\n"
        for name, value in settings.items()
    ]
    with atomic_write(path, overwrite=overwrite) as file:
        file.write("\n".join([f"{VERSION_KEY} = {FORMAT_VERSION}\n", *entries]).encode())
