"""Settings as a run or a report stores them, and how they differ from those asked for now."""

import hashlib
import inspect
import json
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from types import CodeType
from typing import Any

from d2du_env.support import Settings, part_name

_PACKAGES = ("d2du", "gymnasium", "numpy", "numba", "scipy", "highspy", "pandas")
_TRAINING_PACKAGES = ("stable-baselines3", "sb3-contrib", "torch")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def function_identity(function: Any) -> str:
    """Its name and a digest of its code, so that stored work notices an edit.

    The digest holds the plain values that it closes over, but no global variable.
    """
    given = getattr(function, "args", ()), getattr(function, "keywords", {})  # of a partial
    function = getattr(function, "func", function)
    state = {} if inspect.isroutine(function) else getattr(function, "__dict__", {})
    coded = function if inspect.isroutine(function) else type(function).__call__
    values = [*given[0], *given[1].items(), *state.items()]
    if inspect.isfunction(coded := getattr(coded, "__func__", coded)):
        values += [*(coded.__defaults__ or ()), *inspect.getclosurevars(coded).nonlocals.items()]
        values += _code_parts(coded.__code__)
    return f"{part_name(function)} {digest(repr([*filter(_is_plain, values)]).encode())[:8]}"


def _code_parts(code: CodeType) -> list[Any]:
    parts: list[Any] = [code.co_code, code.co_names]
    for constant in code.co_consts:
        parts += _code_parts(constant) if inspect.iscode(constant) else [constant]
    return parts


def _is_plain(value: Any) -> bool:
    """Whether it cannot change, and prints alike in every process."""
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | bytes | int | float | None)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": platform.platform()}
    for package in (*_PACKAGES, *_TRAINING_PACKAGES):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def as_stored(value: Any) -> Any:
    """As JSON gives it back, with any `Settings` in it as dicts."""
    return json.loads(json.dumps(value, default=_plain))


def changes_in_words(old: Any, new: Any, name: str = "settings") -> str:
    """How `new` differs from the stored `old`; empty if it does not.

    Where `new` holds `Settings`, a field that `old` lacks means its default, so that a new
    setting does not lock out stored work.
    """
    if isinstance(old, dict) and isinstance(new, Settings):
        old, new = as_stored(type(new).model_construct()) | old, as_stored(new)
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (changes_in_words(old.get(key), new.get(key), key) for key in old | new)
        return "; ".join(filter(None, changes))
    new = as_stored(new)
    return "" if old == new else f"{name} was {old!r:.60}, is now {new!r:.60}"


def _plain(value: Any) -> Any:
    return value.model_dump(mode="json") if isinstance(value, Settings) else str(value)
