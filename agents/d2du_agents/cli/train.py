"""`d2du train`: train PPO agents, or go on with an interrupted run."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from d2du_agents.cli.flags import (
    CellFlags,
    env_flag,
    given,
    named_env,
    optional_flags,
    parse,
    shown_as,
)
from d2du_agents.cli.multi_agent import cell_flags, refuse_unused_flags, with_groups
from d2du_agents.experiment.shell import shell_words
from d2du_agents.ppo.recipe import Recipe
from d2du_agents.ppo.runs import run_settings
from d2du_agents.problems import PROBLEMS, Problem, resolved

if TYPE_CHECKING:
    _RecipeFlags = object
else:
    _RecipeFlags = optional_flags(Recipe)

_TRAINABLE = [name for name, problem in PROBLEMS.items() if problem.training]
_ALSO_SEED = tyro.conf.arg(aliases=["--seed"])


@dataclass(frozen=True)
class _Flags:
    """Train a PPO agent, with checkpoints and TensorBoard curves."""

    env: Annotated[str | None, env_flag(_TRAINABLE)] = None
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
        return self.source.keywords() | given(self.recipe)


@dataclass(frozen=True)
class _MultiAgentFlags(_Flags):
    reward: Annotated[str | None, shown_as("KIND")] = None
    """What each user is paid, by default the team's reward. Not every learner has the choice."""

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"reward": self.reward}


def _flags_of(problem: Problem | None) -> type[_Flags]:
    if problem is None or not problem.is_multi_agent:
        return _Flags
    about = "Train the network that all users share, with checkpoints and TensorBoard curves."
    recipe = optional_flags(resolved(problem.training).recipe_class)
    return with_groups(_MultiAgentFlags, about, recipe=recipe, source=cell_flags(problem))


def main(arguments: Sequence[str]) -> None:
    problem = PROBLEMS.get(named_env(arguments))
    refuse_unused_flags(problem, arguments)
    flags = parse(_flags_of(problem), "train", arguments)
    from d2du_agents.training.run import files_among, quoted, run_folder, train_in  # slow to load

    run, settings = run_folder(flags.out, flags.resume), flags.settings()
    how = flags.env, flags.resume, flags.seeds, flags.device, flags.workers, flags.scheduler
    command, files = shell_words("d2du", "train", *arguments), files_among(settings)
    try:
        training = train_in(run, *how, settings, command)
    except KeyboardInterrupt:
        if run.exists():
            again = f"d2du train --resume --out {quoted(run)}{_as_flags(files)}"
            print(f"\nTo go on: {again}", file=sys.stderr)
        raise
    same = _as_flags(training.evaluation_settings() | (files or run_settings(run)["files"]))
    print(f"To compare with the baselines: d2du evaluate --runs {quoted(run)}{same}")


def _as_flags(values: dict[str, Any]) -> str:
    words = []
    for name, value in values.items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag, *map(str, value)] if isinstance(value, list) else [f"{flag}={value}"]
    return "".join(f" {shell_words(word)}" for word in words)
