"""`d2du train`: train PPO agents, or go on with an interrupted run."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from d2du_agents.cli.flags import (
    CellFlags,
    DynamicFlags,
    given,
    named_env,
    optional_flags,
    parse,
    shown_as,
)
from d2du_agents.dynamic.recipe import DynamicRecipe
from d2du_agents.experiment.shell import shell_words
from d2du_agents.ppo.recipe import Recipe
from d2du_agents.ppo.runs import run_settings
from d2du_env import DutyCycle, Dynamics, Scenario
from d2du_env.core import DEFAULT_SCENARIO, DYNAMIC_ID, UNUSED_SETTINGS

if TYPE_CHECKING:
    _RecipeFlags = object
    _DynamicRecipeFlags = object
else:
    _RecipeFlags = optional_flags(Recipe)
    _DynamicRecipeFlags = optional_flags(DynamicRecipe)

_ALSO_SEED = tyro.conf.arg(aliases=["--seed"])


@dataclass(frozen=True)
class _Flags:
    """Train a PPO agent, with checkpoints and TensorBoard curves."""

    env: Annotated[str | None, shown_as("ID")] = None
    """D2DU-v0, the default, or D2DU-Dynamic-v0. Each has its own flags: name it before --help."""
    out: Annotated[Path | None, shown_as("FOLDER")] = None
    """A new folder for the run; by default one in runs/."""
    resume: bool = False
    """Go on with the run in --out, or the latest in runs/, under its own settings."""
    seeds: Annotated[tuple[int, ...] | None, shown_as("INT ..."), _ALSO_SEED] = None
    """One agent is trained from each. The default is 0."""
    device: str = "cpu"
    """Where torch runs, such as cuda."""
    workers: Annotated[int | None, shown_as("INT")] = None
    """Local processes for the seeds. By default one per core."""
    scheduler: Annotated[str | None, shown_as("ADDRESS")] = None
    """The address of a dask scheduler, whose workers then train the seeds."""
    recipe: _RecipeFlags = field(default_factory=_RecipeFlags)
    source: CellFlags = field(default_factory=CellFlags)

    def settings(self) -> dict[str, Any]:
        """Those that the user gave."""
        source = given(self.source)
        return given(source.pop("settings")) | source | given(self.recipe)


@dataclass(frozen=True)
class _DynamicFlags(_Flags):
    """Train the network that all users share, with checkpoints and TensorBoard curves."""

    recipe: _DynamicRecipeFlags = field(default_factory=_DynamicRecipeFlags)
    world: DynamicFlags = field(default_factory=DynamicFlags)

    def settings(self) -> dict[str, Any]:
        return super().settings() | self.world.settings()


def main(arguments: Sequence[str]) -> None:
    flags = parse(
        _DynamicFlags if named_env(arguments) == DYNAMIC_ID else _Flags, "train", arguments
    )
    from d2du_agents.training.run import files_among, quoted, run_folder, train_in  # slow to load

    run, settings = run_folder(flags.out, flags.resume), flags.settings()
    how = flags.env, flags.resume, flags.seeds, flags.device, flags.workers, flags.scheduler
    command, files = shell_words("d2du", "train", *arguments), files_among(settings)
    try:
        train_in(run, *how, settings, command)
    except KeyboardInterrupt:
        if run.exists():
            again = f"d2du train --resume --out {quoted(run)}{_as_flags(files)}"
            print(f"\nTo go on: {again}", file=sys.stderr)
        raise
    stored = run_settings(run)
    same = _as_flags(_same_cells(stored) | (files or stored["files"]))
    print(f"To compare with the baselines: d2du evaluate --runs {quoted(run)}{same}")


def _same_cells(stored: dict[str, Any]) -> dict[str, Any]:
    """The settings of a run that `evaluate` would not assume."""
    assumed: dict[str, Any] = {"scenario": Scenario()}
    same = {"env": stored["env"]} if "env" in stored else {}
    if is_dynamic := same.get("env") == DYNAMIC_ID:
        standard = stored["cells"]["protocol"]["standard"]  # the backoff's defaults follow it
        same |= {} if standard == DutyCycle().standard else {"standard": standard}
        assumed = {"scenario": Scenario.preset(DEFAULT_SCENARIO), "dynamics": Dynamics()}
        assumed["protocol"] = DutyCycle(standard=standard)
    for group, defaults in assumed.items():
        own, plain = stored["cells"].get(group, {}), defaults.model_dump(mode="json")
        same |= {name: value for name, value in own.items() if value != plain[name]}
    if is_dynamic:
        return {name: value for name, value in same.items() if name not in UNUSED_SETTINGS}
    rounds = stored["recipe"].get("rounds", Recipe().rounds)
    return same | ({} if rounds == Recipe().rounds else {"rounds": rounds})


def _as_flags(values: dict[str, Any]) -> str:
    words = []
    for name, value in values.items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag, *map(str, value)] if isinstance(value, list) else [f"{flag}={value}"]
    return "".join(f" {shell_words(word)}" for word in words)
