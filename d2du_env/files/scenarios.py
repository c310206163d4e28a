"""Settings as TOML: one line for each that differs from a preset, flat or under headings."""

import json
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from d2du_env._atomic import atomic_write
from d2du_env._checks import Settings, one_of
from d2du_env.files import physics
from d2du_env.files.common import VERSION_KEY, FilePath, check_version, naming, read_text
from d2du_env.radio.scenario import Scenario, as_scenario

FORMAT_VERSION = 1

_PATH_LOSS = (
    "path_loss is a Python function, which a TOML file cannot hold; "
    "set it after loading with scenario.replace(path_loss=...)"
)
_OTHER_GROUPS = (
    "If the file holds an environment's other settings too, give its name as "
    'scenario="file.toml" in gym.make, or as --scenario'
)
_TOO_MANY_DIGITS = "not valid TOML: a whole number does not fit in 64 bits"
_MAX_DEPTH = 16
_PATH = re.compile(r"[/\\]|\.[A-Za-z]{2}")  # no name and no number has a slash or a suffix


class _UnknownName(ValueError):
    pass


def load_scenario(path: FilePath) -> Scenario:
    """Read a scenario from a TOML file of `name = value` lines.

    Settings that the file leaves out come from its `preset`, which is `paper` by default.
    """
    with naming(path):
        try:
            settings = _flat_settings(path, {"scenario": Scenario})
        except _UnknownName as error:
            sentence = str(error) if str(error).endswith("?") else f"{error}."
            raise ValueError(f"{sentence} {_OTHER_GROUPS}") from None
        scenario = Scenario.preset(str(settings.pop("preset", "paper")), **settings)
    physics.warn(physics.doubt_scenario(scenario), path)
    return scenario


def read_settings(path: FilePath, groups: Mapping[str, type[Settings]]) -> dict[str, Any]:
    """A file's settings as one flat dict of keywords, with `preset` if the file names one.

    A field of one of `groups` may stand at the top of the file or under its group's heading.
    Names are checked here, and values by the groups' classes.
    """
    with naming(path):
        return _flat_settings(path, groups)


def _flat_settings(path: FilePath, groups: Mapping[str, type[Settings]]) -> dict[str, Any]:
    fields = {heading: [*group.model_fields] for heading, group in groups.items()}
    fields.setdefault("scenario", []).append("preset")
    known = [*chain.from_iterable(fields.values())]
    settings: dict[str, Any] = {}
    for heading, name, value in _entries(_read_toml(path), fields, known):
        if name == "path_loss":
            raise ValueError(_PATH_LOSS)
        if heading and name not in fields[heading]:
            homes = [f"under [{home}]" for home, names in fields.items() if name in names]
            place = " or ".join([*homes, "above the first heading"])
            raise ValueError(f"{name} is no setting of [{heading}]; put it {place}")
        if name in settings:
            raise ValueError(f"{name} is set twice; remove one")
        settings[name] = value
    if not settings:
        raise ValueError("the file has no settings; write lines such as n_d2d = 22")
    return settings


def _entries(
    document: dict[str, Any], headings: Collection[str], known: list[str]
) -> Iterator[tuple[str | None, str, Any]]:
    """The heading, name and value of each setting, with a known heading and name."""
    for name, value in document.items():
        if isinstance(value, dict) and (name in headings or name not in known):
            _check_name("heading", name, headings)
            for inner_name, inner_value in value.items():
                if inner_name != VERSION_KEY:
                    _check_name("setting", inner_name, known)
                yield name, inner_name, inner_value
        elif name in headings and name not in known:
            preset = ', or name a preset as preset = "dense"' if name == "scenario" else ""
            raise ValueError(f"{name} is a heading: write [{name}] above its settings{preset}")
        else:
            _check_name("setting", name, known)
            yield None, name, value


def _check_name(what: str, name: str, known: Iterable[str]) -> None:
    try:
        one_of(what, name, (other for other in known if other != "path_loss" or other == name))
    except ValueError as error:
        raise _UnknownName(error) from None


def _read_toml(path: FilePath) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"not valid TOML: {error}{_odd_character(text, str(error))}") from None
    except ValueError:  # Python's own limit on digits
        raise ValueError(_TOO_MANY_DIGITS) from None
    tidied: dict[str, Any] = _tidy(document, Path(path).parent)
    check_version(tidied.pop(VERSION_KEY, FORMAT_VERSION), FORMAT_VERSION)
    return tidied


def _tidy(value: Any, folder: Path, depth: int = 0) -> Any:
    """Names lose their capitals. A path keeps them, and starts from the file's `folder`."""
    if depth > _MAX_DEPTH:
        raise ValueError("tables or arrays are nested more deeply than in any setting")
    if isinstance(value, int) and value.bit_length() > 64:
        raise ValueError(_TOO_MANY_DIGITS)
    if isinstance(value, list):
        return [_tidy(item, folder, depth + 1) for item in value]
    if isinstance(value, dict):
        return {name: _tidy(item, folder, depth + 1) for name, item in value.items()}
    if not isinstance(value, str):
        return value
    text = value.strip()
    return str(folder / text) if _PATH.search(text) else text.lower()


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
    """Write a scenario as TOML with every setting, so that the file depends on no default."""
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
