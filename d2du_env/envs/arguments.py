"""Environments' arguments as plain data, so that a config file can name everything."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from d2du_env._checks import Settings, one_of
from d2du_env.files.instances import load_instance, load_instances
from d2du_env.files.layouts import load_layout
from d2du_env.files.scenarios import load_scenario
from d2du_env.radio.arrays import FrozenArrays
from d2du_env.radio.channel_model import ChannelModel
from d2du_env.radio.instance import Instance, require_instance
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import PRESETS, Scenario, as_scenario

PlainData = str | os.PathLike[str] | Mapping[str, Any]  # a name, a file, or a dict of fields

_Group = TypeVar("_Group", bound=Settings)


class UnknownKeyword(TypeError, ValueError):
    """Python's own error for it, which TorchRL provokes and catches, and a bad setting too."""


def refuse_unknown(keywords: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in keywords:
        try:
            one_of("setting", name, known)
        except ValueError as error:
            raise UnknownKeyword(f"{error} (unexpected keyword argument {name!r})") from None


def scenario_from(value: Scenario | PlainData | None, **changes: Any) -> Scenario:
    """Also from a preset's name, a TOML file, or a dict with the entries of such a file."""
    if isinstance(value, Mapping):
        fields = {**value, **changes}
        return Scenario.preset(fields.pop("preset", "paper"), **fields)
    if isinstance(value, str) and (value in PRESETS or not Path(value).suffix):
        return as_scenario(value, **changes)
    given: Any = load_scenario(value) if isinstance(value, str | os.PathLike) else value
    return as_scenario(given, **changes)


def settings_from(group: type[_Group], name: str, value: Any, keywords: dict[str, Any]) -> _Group:
    """The argument `name`: a group of settings, a dict or None. Takes its own out of `keywords`."""
    if not isinstance(value, group | Mapping | None):
        raise TypeError(f"{name} must be a {group.__name__} or a dict, got {value!r}")
    changes = {field: keywords.pop(field) for field in group.model_fields if field in keywords}
    if isinstance(value, group):
        return value.replace(**changes)
    return group(**dict(value or {}) | changes)


def layout_from(value: Layout | PlainData | None) -> Layout | None:
    if isinstance(value, str | os.PathLike):
        return load_layout(value)
    return Layout(**value) if isinstance(value, Mapping) else value


def instance_from(value: Instance | PlainData) -> Instance:
    if isinstance(value, str | os.PathLike):
        return load_instance(value)
    return Instance(**value) if isinstance(value, Mapping) else require_instance(value)


def instances_from(value: Any) -> tuple[Instance, ...]:
    """From a list of instances or their files, or from one file or folder."""
    if isinstance(value, str | os.PathLike):
        return tuple(load_instances(value))
    if isinstance(value, Mapping) or not hasattr(value, "__len__") or not len(value):
        raise ValueError("instances must be a list of at least one Instance, a file or a folder")
    return tuple(map(instance_from, value))


class JsonSpec:
    """For an environment whose `spec.to_json()` writes D2DU's objects as plain data."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        if type(spec) is EnvSpec:
            fields = (field.name for field in dataclasses.fields(spec) if field.init)
            spec = _PlainSpec(**{name: getattr(spec, name) for name in fields})
        self._spec = spec


class _PlainSpec(EnvSpec):
    def to_json(self) -> str:
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=_plain("kwargs", self.kwargs)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, FrozenArrays):
        value = vars(value)
    if isinstance(value, Settings) and not isinstance(value, ChannelModel):
        # Only those given, since a default may follow a setting that a keyword then changes.
        value = {field: entry for field, entry in value if field in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _plain(key, entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(name, entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float | None):
        raise ValueError(f"{name} is a Python object, which JSON cannot hold: {value!r:.60}")
    return value
