"""`train`: start a run or go on with one, from Python or for the command line."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from d2du_agents.experiment.cells import fingerprint
from d2du_agents.experiment.shell import shell_words
from d2du_agents.experiment.stored import as_stored, changes_in_words, versions
from d2du_agents.experiment.workers import map_unordered
from d2du_agents.ppo import runs
from d2du_agents.problems import ALLOCATION, PROBLEMS, Problem, resolved
from d2du_agents.training import loop
from d2du_agents.training.checkpoints import Checkpoint
from d2du_agents.training.config import Training
from d2du_env import load_instances, load_layout
from d2du_env.support import one_of, suggest_own, whole_number

_RUNS = Path("runs")
_FILES = ("layout", "instances")


def train(
    *,
    env: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    seeds: int | Sequence[int] | None = None,
    device: str = "cpu",
    workers: int | None = 1,
    scheduler: str | None = None,
    **settings: Any,
) -> Path:
    """Train PPO as `d2du train` does, with checkpoints and curves, and return the run's folder.

    Args:
        env: `"D2DU-v0"`, which is the default, or a multi-agent id.
        out: A new folder for the run. By default one is made in `runs/`.
        resume: Whether to continue the run in `out`, or the latest in `runs/`, with its own
            settings.
        seeds: The training seeds, each of which gives one agent. The default is 0 alone, and `seed`
            means the same.
        device: Where torch runs, such as `"cuda"`.
        workers: The number of local processes for the seeds, or None for one per core.
        scheduler: The address of a dask scheduler, whose workers then train the seeds.
        **settings: The flags of `d2du train`, such as `steps=100_000` or `n_d2d=10`. `scenario`,
            `layout` and `instances` may be objects or paths.
    """
    seeds = settings.pop("seed", None) if seeds is None else seeds
    run = run_folder(out, resume)
    train_in(run, env, resume, seeds, device, workers, scheduler, settings)
    return run


def train_in(
    run: Path,
    env: str | None,
    resume: bool,
    seeds: Any,
    device: str,
    workers: int | None,
    scheduler: str | None,
    settings: dict[str, Any],
    command: str | None = None,
) -> Training:
    """`command` is kept in a new run's settings, to say how it was made."""
    settings = {name: value for name, value in settings.items() if value is not None}
    list(map_unordered(str, [], workers=workers, scheduler=scheduler))  # before anything is written
    if resume:
        config, seeds = _resumed(run, env, seeds, device, settings)
    else:
        config, seeds = _configured(env or ALLOCATION.id, settings, device), _checked(seeds)
        config.learner(Checkpoint(seeds[0]))  # refuses a bad device or size
        record = {"command": command, "seeds": seeds, "files": files_among(settings)}
        if "instances" in config.cells:
            record["instance_fingerprints"] = list(map(fingerprint, config.cells["instances"]))
        runs.start_run(run, as_stored(config.settings() | record | {"versions": versions()}))
    latest = {seed: loop.last_checkpoint(run, config, seed) for seed in seeds}
    print(f"Training in {run}. For the curves: tensorboard --logdir {quoted(run)}", flush=True)
    objectives = loop.baseline_objectives(run, config)
    listed = ", ".join(f"{method} {value:.1f}" for method, value in objectives.items())
    print(f"Objective on the validation drops: {listed}", flush=True)
    _show_progress(loop.train(run, config, latest, workers, scheduler), latest, config.recipe.steps)
    for checkpoint in latest.values():
        first, last = checkpoint.curves[0], checkpoint.curves[-1]
        print(
            f"Seed {checkpoint.seed}: {first['objective']:.1f} untrained, {last['objective']:.1f} "
            f"after {checkpoint.steps:,} steps and {last['training_s']:.0f} s of CPU time"
        )
    return config


def _show_progress(new: Iterator[Checkpoint], latest: dict[int, Checkpoint], steps: int) -> None:
    """A line for each checkpoint and, on a terminal, a bar. `new` keeps `latest` up to date."""

    def done() -> int:
        return sum(min(last.steps, steps) for last in latest.values())

    style: dict[str, Any] = {"unit": " steps", "unit_scale": True, "leave": False, "disable": None}
    with tqdm(desc="training", total=steps * len(latest), initial=done(), **style) as bar:
        for checkpoint in new:
            reached = f"seed {checkpoint.seed}: {checkpoint.steps:,} of {steps:,} steps"
            bar.write(f"{reached}, objective {checkpoint.curves[-1]['objective']:.1f}", sys.stderr)
            bar.update(done() - bar.n)


def run_folder(out: str | os.PathLike[str] | None, resume: bool) -> Path:
    if out is not None:
        return Path(out)
    if not resume:  # reports name a run by its folder
        while (folder := _RUNS / time.strftime("ppo-%Y%m%d-%H%M%S")).exists():
            time.sleep(1)
        return folder
    started = list(_RUNS.glob(f"*/{runs.SETTINGS}"))
    if not started:
        raise FileNotFoundError(f"there is no run in {_RUNS}/ to resume; name one with --out")
    return max(started, key=lambda path: path.stat().st_mtime).parent


def quoted(run: Path) -> str:
    """For a shell. Without the ./ some names would be read as a flag, or as a shipped run."""
    return shell_words(f".{os.sep}" * str(run).startswith(("-", "shipped")) + str(run))


def files_among(settings: dict[str, Any]) -> dict[str, str]:
    paths = {name: settings.get(name) for name in _FILES}
    return {
        name: str(Path(path).resolve())
        for name, path in paths.items()
        if isinstance(path, str | os.PathLike)
    }


def _checked(seeds: Any) -> list[int]:
    listed = [0] if seeds is None else list(seeds) if hasattr(seeds, "__iter__") else [seeds]
    checked = [whole_number("a seed", seed, 0) for seed in listed]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError("seeds has a seed twice" if checked else "seeds is empty")
    return checked


def trainable(env: str) -> Problem:
    ids = [name for name, problem in PROBLEMS.items() if problem.training]
    return PROBLEMS[one_of("environment to train on", env, ids)]


def _configured(env: str, settings: dict[str, Any], device: str) -> Training:
    problem = trainable(env)
    kind = resolved(problem.training)
    kind.refuse_unused(problem, settings)
    known = [*kind.recipe_class.model_fields, *kind.cell_settings(problem)]
    suggest_own(train, settings, known)
    for name in settings:
        one_of("setting", name, known)
    recipe = {name: v for name, v in settings.items() if name in kind.recipe_class.model_fields}
    cells = {name: v for name, v in settings.items() if name not in recipe}
    if "instances" in files_among(cells):
        cells["instances"] = load_instances(cells["instances"])
    if "layout" in files_among(cells):
        cells["layout"] = load_layout(cells["layout"])
    return kind.from_settings(problem, recipe, cells, device)


def _resumed(
    run: Path, env: str | None, seeds: Any, device: str, settings: dict[str, Any]
) -> tuple[Training, list[int]]:
    """What is not given again is as the run stored it."""
    stored: dict[str, Any] = {"env": ALLOCATION.id} | runs.run_settings(run)
    if env not in (None, stored["env"]):
        raise ValueError(f"{run} was started on {stored['env']}, not on {env}")
    problem = trainable(stored["env"])
    try:
        own_seeds = list(stored["seeds"])
        kept = resolved(problem.training).stored_cells(problem, stored, settings)
        kept |= stored["recipe"] | ({} if settings.keys() & set(_FILES) else stored["files"])
    except (KeyError, TypeError, AttributeError):
        raise ValueError(f"{run / runs.SETTINGS} is damaged") from None
    config = _configured(stored["env"], kept | settings, device)
    wanted = config.settings() | {"seeds": own_seeds if seeds is None else _checked(seeds)}
    if change := changes_in_words({name: stored.get(name) for name in wanted}, wanted):
        raise ValueError(f"{run} was started with other settings ({change})")
    return config, own_seeds
