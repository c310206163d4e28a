"""Environments' arguments as plain data, so that a config file can name everything."""

import dataclasses
import inspect
import os
from collections.abc import Iterable, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from d2du_env._checks import Settings, one_of
from d2du_env._checks import _nearest as nearest_name
from d2du_env.files import physics
from d2du_env.files.common import naming
from d2du_env.files.instances import load_instance, load_instances
from d2du_env.files.layouts import load_layout
from d2du_env.files.scenarios import read_settings
from d2du_env.radio.arrays import FrozenArrays
from d2du_env.radio.instance import Instance, require_instance
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario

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


def suggest_own(function: Any, keywords: Iterable[str], settings: Iterable[str]) -> None:
    """Refuses a keyword that is none of `settings`, and was meant as one of `function`'s own."""
    *parameters, _any_keyword = inspect.signature(function).parameters
    settings = list(settings)
    own = [name for name in parameters if name not in settings]
    for name in keywords:
        if name not in settings and nearest_name(name, [*settings, *own]) in own:
            refuse_unknown([name], own)


def groups_from(
    groups: Mapping[str, type[Settings]],
    default_scenario: str,
    scenario: Any,
    keywords: dict[str, Any],
) -> dict[str, Any]:
    """Each group of settings, `scenario` first. Takes what it uses out of `keywords`.

    `scenario` may be a TOML file that holds settings of any group. Keywords override the file.
    """
    in_file: dict[str, Any] = {}
    if isinstance(scenario, os.PathLike) or (isinstance(scenario, str) and Path(scenario).suffix):
        in_file = _groups_in_file(scenario, groups, default_scenario)
        scenario = in_file["scenario"]
    scenario = default_scenario if scenario is None else scenario
    found = {"scenario": _scenario_from(groups["scenario"], scenario, keywords)}
    for name, group in list(groups.items())[1:]:
        given = settings_from(group, name, keywords.pop(name, None), keywords)
        found[name] = (
            group(**given_fields(in_file[name]) | given_fields(given)) if in_file else given
        )
    return found


def given_fields(settings: Settings) -> dict[str, Any]:
    """Only those given, since a default may follow a setting that is changed later."""
    return {name: value for name, value in settings if name in settings.model_fields_set}


def _groups_in_file(
    path: Any, groups: Mapping[str, type[Settings]], default_scenario: str
) -> dict[str, Any]:
    settings = read_settings(path, groups)
    own = settings.keys() & {"preset", *groups["scenario"].model_fields}
    with naming(path):
        scenario = {name: settings.pop(name) for name in own} or None
        found = groups_from(groups, default_scenario, scenario, settings)
    if isinstance(found["scenario"], Scenario):
        physics.warn(physics.doubt_scenario(found["scenario"]), path)
    return found


def _scenario_from(kind: Any, value: Any, keywords: dict[str, Any]) -> Any:
    """From itself, a preset's name, or a dict of its fields and perhaps a `preset`."""
    changes = {name: keywords.pop(name) for name in kind.model_fields if name in keywords}
    if isinstance(value, str):
        return kind.preset(value, **changes)
    if isinstance(value, Mapping):
        fields = {**value, **changes}
        return kind.preset(fields.pop("preset"), **fields) if "preset" in fields else kind(**fields)
    if not isinstance(value, kind):
        raise TypeError(
            f"scenario must be a {kind.__name__} or a preset's name, or a TOML file, "
            f"got {value!r:.80}"
        )
    return value.replace(**changes) if changes else value


def refuse_other_counts(keywords: Mapping[str, Any], fitted: Any) -> None:
    """A layout fixes the numbers of devices, so a keyword may only repeat them."""
    for name in keywords.keys() & {"n_lte", "n_d2d", "n_access_points"}:
        if (count := getattr(fitted, name)) != int(keywords[name]):
            raise ValueError(f"{name} = {keywords[name]}, but the layout has {count}")


def settings_from(group: type[_Group], name: str, value: Any, keywords: dict[str, Any]) -> _Group:
    """The argument `name`: a group of settings, a dict or None. Takes its own out of `keywords`."""
    if isinstance(value, Settings) and type(value) in group.__mro__[1:]:  # an earlier id's class
        value = given_fields(value)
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


def _is_code(settings: Settings) -> bool:
    """A model such as a ChannelModel or a Traffic, whose fields do not say what it computes."""
    return any(map(inspect.isabstract, type(settings).__mro__))


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, FrozenArrays):
        value = vars(value)
    if isinstance(value, Settings) and not _is_code(value):
        value = given_fields(value)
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
