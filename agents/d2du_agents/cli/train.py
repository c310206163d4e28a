"""`d2du train`: train PPO agents, or go on with an interrupted run."""

import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from d2du_agents.cli.flags import CellFlags, given, new_folder, optional_flags, parse
from d2du_agents.experiment.cells import fingerprint
from d2du_agents.experiment.stored import as_stored, changes_in_words, versions
from d2du_agents.ppo import runs
from d2du_agents.ppo.recipe import Recipe, make_recipe
from d2du_agents.training import loop as training
from d2du_agents.training.checkpoints import Checkpoint
from d2du_agents.training.config import TrainingConfig
from d2du_env import Scenario
from d2du_env.support import whole_number

if TYPE_CHECKING:
    _RecipeFlags = object
else:
    _RecipeFlags = optional_flags(Recipe)

_RUNS = Path("runs")
_Run = tuple[TrainingConfig, list[int], CellFlags]


@dataclass(frozen=True)
class Flags:
    """Train a PPO agent, with checkpoints and TensorBoard curves."""

    out: Path | None = None
    """A new folder for the run; by default one in runs/."""
    resume: bool = False
    """Go on with the run in --out, or the latest in runs/, under its own settings."""
    seeds: Annotated[tuple[int, ...] | None, tyro.conf.arg(aliases=["--seed"])] = None
    """One agent is trained from each. The default is 0."""
    device: str = "cpu"
    """Where torch runs, such as cuda."""
    workers: int | None = None
    """Local processes for the seeds. By default one per core."""
    scheduler: str | None = None
    """The address of a dask scheduler, whose workers then train the seeds."""
    recipe: _RecipeFlags = field(default_factory=_RecipeFlags)
    source: CellFlags = field(default_factory=CellFlags)


def main(arguments: Sequence[str]) -> None:
    flags = parse(Flags, "train", arguments)
    if flags.workers is not None:
        whole_number("workers", flags.workers, 1)
    if flags.resume:
        run = flags.out or _latest_run()
        config, seeds, source = _resumed(flags, run)
    else:
        run = flags.out or new_folder(_RUNS, "ppo-")  # reports name a run by its folder
        config, seeds, source = _started(flags, run, shlex.join(["d2du", "train", *arguments]))
    latest = {seed: training.last_checkpoint(run, config, seed) for seed in seeds}
    # Without the ./ these names would be read as a flag, or as the shipped run.
    quoted = shlex.quote(f".{os.sep}" * str(run).startswith(("-", "shipped")) + str(run))
    print(f"Training in {run}. For the curves: tensorboard --logdir {quoted}", flush=True)
    try:
        objectives = training.baseline_objectives(run, config)
        listed = ", ".join(f"{method} {value:.1f}" for method, value in objectives.items())
        print(f"Objective on the validation cells: {listed}", flush=True)
        for new in training.train(run, config, latest, flags.workers, flags.scheduler):
            done = f"seed {new.seed}: {new.steps:,} of {config.recipe.steps:,} steps"
            print(f"{done}, objective {new.curves[-1]['objective']:.1f}", file=sys.stderr)
    except KeyboardInterrupt:
        moved = _as_flags(_files(flags.source))
        print(f"\nTo go on: d2du train --resume --out {quoted}{moved}", file=sys.stderr)
        raise
    for checkpoint in latest.values():
        first, last = checkpoint.curves[0], checkpoint.curves[-1]
        print(
            f"Seed {checkpoint.seed}: {first['objective']:.1f} untrained, {last['objective']:.1f} "
            f"after {checkpoint.steps:,} steps and {last['training_s']:.0f} s of CPU time"
        )
    same = {name: v for name, v in config.cells.get("scenario", ()) if v != dict(Scenario())[name]}
    same |= _files(source) | config.recipe.model_dump(include={"rounds"}, exclude_defaults=True)
    print(f"To compare with the baselines: d2du evaluate --runs {quoted}{_as_flags(same)}")


def _files(source: CellFlags) -> dict[str, str]:
    paths = {"layout": source.layout, "instances": source.instances}
    return {name: str(path.resolve()) for name, path in paths.items() if path}


def _as_flags(values: dict[str, Any]) -> str:
    words = (f"--{name.replace('_', '-')}={value}" for name, value in values.items())
    return "".join(f" {shlex.quote(word)}" for word in words)


def _started(flags: Flags, run: Path, command: str) -> _Run:
    seeds = [whole_number("a seed", seed, 0) for seed in flags.seeds or [0]]
    if len(set(seeds)) < len(seeds):
        raise ValueError("--seeds has a seed twice")
    recipe = make_recipe(**given(flags.recipe))
    config = TrainingConfig(recipe, flags.source.environment_arguments(), flags.device)
    config.learner(Checkpoint(seeds[0]))  # refuses a bad device or size before anything is written
    record = {"command": command, "seeds": seeds, "files": _files(flags.source)}
    if "instances" in config.cells:
        record["instance_fingerprints"] = list(map(fingerprint, config.cells["instances"]))
    runs.start_run(run, as_stored(config.settings() | record | {"versions": versions()}))
    return config, seeds, flags.source


def _resumed(flags: Flags, run: Path) -> _Run:
    stored = runs.run_settings(run)
    try:
        recipe, seeds = Recipe(**stored["recipe"] | given(flags.recipe)), list(stored["seeds"])
        source = flags.source
        if source == CellFlags():
            files = {name: Path(path) for name, path in stored["files"].items()}
            source = CellFlags(layout=files.get("layout"), instances=files.get("instances"))
        scenario = stored["cells"].get("scenario")
        cells = source.environment_arguments(scenario and Scenario(**scenario))
    except (KeyError, TypeError, AttributeError):
        raise ValueError(f"{run / runs.SETTINGS} is damaged") from None
    config = TrainingConfig(recipe, cells, flags.device)
    wanted: dict[str, Any] = config.settings() | {"seeds": list(flags.seeds or seeds)}
    if change := changes_in_words({name: stored.get(name) for name in wanted}, wanted):
        raise ValueError(f"{run} was started with other settings ({change})")
    return config, seeds, source


def _latest_run() -> Path:
    started = list(_RUNS.glob(f"*/{runs.SETTINGS}"))
    if not started:
        raise FileNotFoundError(f"there is no run in {_RUNS}/ to resume; name one with --out")
    return max(started, key=lambda path: path.stat().st_mtime).parent
