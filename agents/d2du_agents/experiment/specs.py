"""Methods and agents as a command line names them: `go:iterations=1000`, `file.py:Class`."""

import importlib
import json
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from d2du_agents.method import Method
from d2du_agents.power_control import control_power
from d2du_env import Instance
from d2du_env.support import one_of

_FORMS = {
    "agent": "module:factory, file.py:factory or file.zip",
    "method": "module:Class or file.py:Class",
}


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    """`go:iterations=1000,other=2` is `go` and two options."""
    name, rest = _cut(spec, ":")
    options = {}
    while rest:
        key, _, rest = rest.partition("=")
        text, rest = _cut(rest, ",:")
        options[key.replace("-", "_")] = _option_value(text)
    return name, options


def parse_agents(specs: Sequence[str]) -> dict[str, str]:
    """`NAME=module:factory` or `NAME=file.zip`, as a mapping. Without a name, it is its own."""
    agents: dict[str, str] = {}
    for spec in specs:
        # A path may hold `=` too, so the source is the longest ending that names a file.
        starts = [0, *(match.end() for match in re.finditer("=", spec))]
        files = (at for at in starts if _exists(spec[at:]))
        start = next(files, starts[-1])
        name = spec[:start].removesuffix("=") or spec[start:]
        if name in agents:
            raise ValueError(f"two agents are named {name!r}; give each its own name")
        agents[name] = spec[start:]
    return agents


def imported(spec: str, folder: Path, what: str = "agent") -> Any:
    """What `module:name` or `file.py:name` names. `folder` is where the user typed it."""
    module, _, name = spec.rpartition(":")
    if not module or not name.isidentifier():
        raise ValueError(f"cannot load {what} {spec!r}: expected {_FORMS[what]}")
    file = (folder / module).resolve() if module.endswith(".py") else None
    if file and not file.is_file():
        raise FileNotFoundError(f"there is no file {module}")
    if file:
        folder, module = file.parent, file.stem
    if str(folder) not in sys.path:  # an installed command, unlike `python`, does not look there
        sys.path.append(str(folder))
    try:
        loaded = importlib.import_module(module)
        if file and Path(loaded.__file__ or "").resolve() != file:
            raise ImportError(f"another module is named {module}; rename the file")
        if not callable(found := getattr(loaded, name)):
            raise TypeError(f"{name} is not a function or a class")
    except Exception as error:
        raise ValueError(f"cannot load {what} {spec}: {type(error).__name__}: {error}") from error
    return found


def named_method(name: str, options: dict[str, Any], folder: Path) -> Method | str:
    """The user's method that `file.py:Class` names. Any other name is returned as it is."""
    if ":" not in name:
        return name
    found = imported(name, folder, "method")
    if not (isinstance(found, type) and issubclass(found, Method)):
        raise ValueError(f"{name} is not a subclass of d2du_agents.Method")
    try:
        return found(**options)
    except TypeError as error:
        raise ValueError(f"cannot make {name}: {error}") from None


def power_shares(spec: str, instance: Instance, allocation: Any) -> np.ndarray:
    """What `control_power` gives for `wmmse` or `wmmse:least_share=0.1`."""
    if not isinstance(spec, str):
        raise TypeError(f"power_control must be a name such as 'wmmse', got {spec!r:.60}")
    name, options = split_options(spec)
    for option in options:
        one_of("option of power control", option, ("least_share", "iterations"))
    return control_power(instance, allocation, name, **options)


def _cut(text: str, separators: str) -> tuple[str, str]:
    """Before the first option, or after the longest beginning that names a file."""
    ends = [*(match.start() for match in re.finditer(rf"[{separators}][\w-]+=", text)), len(text)]
    end = next((end for end in reversed(ends) if _exists(text[:end])), ends[0])
    return text[:end], text[end + 1 :]


def _exists(path: str) -> bool:
    """A file or a folder, or the file of `file.py:name`. Path.exists raises on a long text."""
    return os.path.exists(re.sub(r"(?<=\.py):\w+$", "", path))  # noqa: PTH110


def _option_value(text: str) -> Any:
    try:
        value = json.loads(text.lower())
    except ValueError:
        return text
    return int(value) if isinstance(value, float) and value.is_integer() else value  # 1e5
