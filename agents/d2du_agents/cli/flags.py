"""Flags that several commands share: which cells to use, and parsing itself."""

import argparse
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args, get_origin

import tyro

import d2du_env
from d2du_env import DutyCycle, Dynamics, Scenario
from d2du_env.core import DEFAULT_SCENARIO, UNUSED_SETTINGS, refuse_unused
from d2du_env.support import PRESETS, CellSource, Settings

_Flags = TypeVar("_Flags")


def parse(flags: type[_Flags], command: str, arguments: Sequence[str]) -> _Flags:
    """Fill a dataclass from the arguments. Nested dataclasses give flags with no prefix."""
    config = (tyro.conf.OmitArgPrefixes, tyro.conf.FlagCreatePairsOff)
    return tyro.cli(flags, prog=f"d2du {command}", args=list(arguments), config=config)


def shown_as(metavar: str) -> Any:
    """For a flag whose text gives its default: keeps `{None}|` out of --help."""
    return tyro.conf.arg(metavar=metavar, help_behavior_hint="")


def named_env(arguments: Sequence[str]) -> str:
    """The value of --env, which decides what the other flags are."""
    parser = argparse.ArgumentParser("d2du", add_help=False, allow_abbrev=False)
    parser.add_argument("--env", default="D2DU-v0")
    return str(parser.parse_known_args(arguments)[0].env)


def optional_flags(settings: type[Settings], *, without: Sequence[str] = ()) -> type:
    """A dataclass with a flag for each setting, None or False unless the user gives it."""
    fields: list[Any] = []
    for name, setting in settings.model_fields.items():
        if name not in without:
            kind: Any = setting.annotation
            described = tyro.conf.arg(
                help=setting.description,
                help_behavior_hint=f"(default: {setting.default})",
                metavar=None if kind is bool else _metavar(kind),
            )
            kind, default = (bool, False) if kind is bool else (kind | None, None)
            fields.append((name, Annotated[kind, described], field(default=default)))
    return make_dataclass(settings.__name__, fields, frozen=True, namespace={"__doc__": " "})


def _metavar(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return f"{{{','.join(map(str, get_args(kind)))}}}"
    if get_origin(kind) is tuple:
        return f"{_metavar(get_args(kind)[0])} ..."
    return _metavar(get_args(kind)[0]) if get_args(kind) else str(kind.__name__).upper()


def given(flags: object) -> dict[str, Any]:
    """The settings that the user gave, from a dataclass made by `optional_flags`."""
    values = vars(flags).items()
    return {name: value for name, value in values if value is not None and value is not False}


def new_folder(parent: Path, prefix: str = "") -> Path:
    """A name in `parent` that nothing has yet."""
    while (folder := parent / time.strftime(f"{prefix}%Y%m%d-%H%M%S")).exists():
        time.sleep(1)
    return folder


if TYPE_CHECKING:
    _ScenarioFlags = object
else:
    _ScenarioFlags = optional_flags(Scenario, without=["path_loss"])


if TYPE_CHECKING:
    _DynamicsFlags = object
    _UsedProtocolFlags = object
else:
    _DynamicsFlags = optional_flags(Dynamics)
    _UsedProtocolFlags = optional_flags(DutyCycle, without=list(UNUSED_SETTINGS))


@dataclass(frozen=True)
class DynamicFlags:
    """The settings that D2DU-Dynamic-v0 has beside a scenario's."""

    dynamics: _DynamicsFlags = field(default_factory=_DynamicsFlags)
    protocol: _UsedProtocolFlags = field(default_factory=_UsedProtocolFlags)

    def settings(self) -> dict[str, Any]:
        return given(self.dynamics) | given(self.protocol)

    def environment_arguments(self, cells: "CellFlags") -> dict[str, Any]:
        if cells.instances is not None:
            raise ValueError("D2DU-Dynamic-v0 takes no instances: give a scenario or a layout")
        refuse_unused(given(cells.settings))
        return cells.environment_arguments(Scenario.preset(DEFAULT_SCENARIO)) | self.settings()


@dataclass(frozen=True)
class CellFlags:
    """Which cells to use."""

    scenario: Annotated[str | None, shown_as("PRESET|FILE")] = None
    """A preset (small, paper, large, dense, indoor) or a TOML file. Flags override it. The default
    is paper, or dense for D2DU-Dynamic-v0."""
    layout: Annotated[Path | None, shown_as("FILE")] = None
    """A CSV or .xlsx file of device positions, over which channels are drawn."""
    instances: Annotated[Path | None, shown_as("PATH")] = None
    """A .npz or .mat instance, or a folder of them, in place of a scenario."""
    settings: _ScenarioFlags = field(default_factory=_ScenarioFlags)

    def environment_arguments(self, default: Scenario | None = None) -> dict[str, Any]:
        """For `gym.make`: either `instances`, or a `scenario` and its `layout` or None."""
        changes = given(self.settings)
        if self.instances is not None:
            if self.scenario is not None or self.layout is not None or changes:
                raise ValueError(
                    "--instances gives whole cells: leave out --scenario, --layout and settings"
                )
            return {"instances": d2du_env.load_instances(self.instances)}
        scenario: Scenario | str | None = self.scenario or default
        if self.scenario is not None and self.scenario not in PRESETS:
            path = Path(self.scenario)
            if path.suffix or path.exists():
                scenario = d2du_env.load_scenario(path)
        layout = None if self.layout is None else d2du_env.load_layout(self.layout)
        return {"scenario": CellSource(scenario, layout, **changes).scenario, "layout": layout}
