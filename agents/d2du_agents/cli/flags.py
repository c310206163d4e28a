"""Flags that several commands share: which drops to use, and parsing itself."""

import argparse
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, is_dataclass, make_dataclass
from dataclasses import fields as dataclass_fields
from functools import reduce
from inspect import isabstract
from operator import or_
from pathlib import Path
from types import GenericAlias, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import tyro

import d2du_env
from d2du_agents.problems import ALLOCATION
from d2du_env import Scenario
from d2du_env.support import PRESETS, CellSource, Settings

_Flags = TypeVar("_Flags")


def parse(flags: type[_Flags], command: str, arguments: Sequence[str]) -> _Flags:
    """Fill a dataclass from the arguments. Nested dataclasses give flags with no prefix."""
    config = (tyro.conf.OmitArgPrefixes, tyro.conf.FlagCreatePairsOff)
    return tyro.cli(flags, prog=f"d2du {command}", args=list(arguments), config=config)


def shown_as(metavar: str) -> Any:
    """For a flag whose text gives its default: keeps `{None}|` out of --help."""
    return tyro.conf.arg(metavar=metavar, help_behavior_hint="")


def env_flag(ids: Iterable[str]) -> Any:
    text = f"One of {', '.join(ids)}. Each has flags of its own: name it before --help."
    return tyro.conf.arg(metavar="ID", help=text, help_behavior_hint=f"(default: {ALLOCATION.id})")


def named_env(arguments: Sequence[str]) -> str:
    """The value of --env, which decides what the other flags are."""
    parser = argparse.ArgumentParser("d2du", add_help=False, allow_abbrev=False)
    parser.add_argument("--env", default=ALLOCATION.id)
    return str(parser.parse_known_args(arguments)[0].env)


def optional_flags(settings: type[Settings], *, without: Sequence[str] = ()) -> type:
    """A dataclass with a flag for each setting, None or False unless the user gives it.

    A setting that no words can spell, such as a function, has none.
    """
    fields: list[Any] = []
    for name, setting in settings.model_fields.items():
        kind = _spelled(setting.annotation)
        if name not in without and kind is not None:
            described = tyro.conf.arg(
                help=setting.description,
                help_behavior_hint=f"(default: {setting.default})",
                metavar=None if kind is bool else _metavar(kind),
            )
            is_switch = kind is bool and not setting.default
            kind, default = (bool, False) if is_switch else (kind | None, None)
            fields.append((name, Annotated[kind, described], field(default=default)))
    return make_dataclass(settings.__name__, fields, frozen=True, namespace={"__doc__": " "})


def _spelled(kind: Any) -> Any:
    """The part of a setting's type that a command line can spell, or None."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _spelled(parts[0])
    if origin in (Union, UnionType):
        options = [*filter(None, map(_spelled, parts))]
        return reduce(or_, options) if options else None
    if origin is tuple:
        item = _spelled(parts[0])
        return item and GenericAlias(tuple, (item, ...))
    if isinstance(kind, type) and issubclass(kind, Settings):
        return None if isabstract(kind) else str  # its validator reads the text
    return kind if origin is Literal or kind in (bool, int, float, str, Path) else None


def _metavar(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return f"{{{','.join(map(str, get_args(kind)))}}}"
    if get_origin(kind) is tuple:
        return f"{_metavar(get_args(kind)[0])} ..."
    return "|".join(map(_metavar, get_args(kind))) or str(kind.__name__).upper()


def given(flags: Any) -> dict[str, Any]:
    """The settings that the user gave, from a dataclass made by `optional_flags`."""
    defaults = {one.name: one.default for one in dataclass_fields(flags)}
    return {name: value for name, value in vars(flags).items() if value is not defaults[name]}


def new_folder(parent: Path, prefix: str = "") -> Path:
    """A name in `parent` that nothing has yet."""
    while (folder := parent / time.strftime(f"{prefix}%Y%m%d-%H%M%S")).exists():
        time.sleep(1)
    return folder


if TYPE_CHECKING:
    _ScenarioFlags = object
else:
    _ScenarioFlags = optional_flags(Scenario)


@dataclass(frozen=True)
class CellFlags:
    """Which drops to use. The default scenario is paper."""

    scenario: Annotated[str | None, shown_as("PRESET|FILE")] = None
    """A preset, or a TOML file of any settings. Flags override it. The presets are small, paper,
    large, dense, offload and indoor, or for coexistence hall and 3gpp-indoor."""
    layout: Annotated[Path | None, shown_as("FILE")] = None
    """A CSV or .xlsx file of device positions, over which channels are drawn."""
    instances: Annotated[Path | None, shown_as("PATH")] = None
    """A .npz or .mat instance, or a folder of them, in place of a scenario."""
    settings: _ScenarioFlags = field(default_factory=_ScenarioFlags)

    def keywords(self) -> dict[str, Any]:
        """For `gym.make`: those that the user gave, with files by their names."""
        keywords: dict[str, Any] = {}
        for name, value in given(self).items():
            keywords |= given(value) if is_dataclass(value) else {name: value}
        if self.scenario not in (None, *PRESETS) and Path(str(self.scenario)).is_file():
            keywords["scenario"] = Path(str(self.scenario))  # even if its name has no suffix
        return keywords

    def environment_arguments(self) -> dict[str, Any]:
        """For `D2DU-v0`: either `instances`, or a `scenario` and its `layout` or None."""
        keywords = self.keywords()
        if self.instances is None:
            source = CellSource(**keywords)
            return {"scenario": source.scenario, "layout": source.layout}
        if len(keywords) > 1:
            raise ValueError(
                "--instances gives whole drops: leave out --scenario, --layout and settings"
            )
        return {"instances": d2du_env.load_instances(self.instances)}
