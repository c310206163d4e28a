"""A training run: workers train its seeds, and this process writes every file."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from d2du_agents.experiment.workers import map_unordered
from d2du_agents.methods import solve
from d2du_agents.ppo import runs
from d2du_agents.ppo.networks import save_network
from d2du_agents.training.checkpoints import Checkpoint, load_checkpoint, save_checkpoint
from d2du_agents.training.config import TrainingConfig
from d2du_agents.training.curves import TensorBoardLog, mean_scores, save_curves
from d2du_env import score

_BASELINES = ("greedy", "swap", "go", "best-gain", "noisy-gain")


class _Jobs(Iterator[Checkpoint]):
    """Draws from a queue. Unlike a generator, it has more to give after the queue has run dry."""

    def __init__(self, waiting: deque[Checkpoint]) -> None:
        self._waiting = waiting

    def __next__(self) -> Checkpoint:
        if not self._waiting:
            raise StopIteration
        return self._waiting.popleft()


def last_checkpoints(run: Path, config: TrainingConfig, seeds: Sequence[int]) -> list[Checkpoint]:
    """Each seed's checkpoint, checked, or its start if it has none."""
    checkpoints, settings = [], config.settings()
    for seed in seeds:
        path = runs.seed_folder(run, seed) / runs.CHECKPOINT
        remedy = f"restore it, or remove {path.parent} to train that seed from the start"
        if not path.exists() and path.with_name(runs.WEIGHTS).exists():
            raise ValueError(f"{path} is missing; {remedy}")
        try:
            last = load_checkpoint(path, seed, settings) if path.exists() else Checkpoint(seed)
        except ValueError as error:
            raise ValueError(f"{error}; {remedy}") from None
        try:
            config.learner(last)
        except (KeyError, RuntimeError):
            raise ValueError(f"{path}: the arrays do not fit the policy; {remedy}") from None
        checkpoints.append(last)
    return checkpoints


def baseline_objectives(run: Path, config: TrainingConfig) -> dict[str, float]:
    """Each baseline's objective on the validation cells. Draws them in TensorBoard as well."""
    instances, objectives = config.validation_instances(), {}
    for method in _BASELINES:
        options = {"rounds": config.recipe.rounds} if method.endswith("gain") else {}
        means = mean_scores(score(cell, solve(method, cell, **options)) for cell in instances)
        with closing(TensorBoardLog(run / runs.TENSORBOARD / method)) as board:
            board.add([means | {"step": step} for step in (0, config.recipe.steps)])
        objectives[method] = means["objective"]
    return objectives


def train(
    run: Path,
    config: TrainingConfig,
    checkpoints: Sequence[Checkpoint],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Checkpoint]:
    """Train on from `checkpoints`, and yield each new one once it is on disk."""
    settings, steps = config.settings(), config.recipe.steps
    waiting = deque(checkpoint for checkpoint in checkpoints if checkpoint.steps < steps)
    with ExitStack() as stack:
        boards = {}
        for checkpoint in checkpoints:
            folder = runs.seed_folder(run / runs.TENSORBOARD, checkpoint.seed)
            boards[checkpoint.seed] = stack.enter_context(closing(TensorBoardLog(folder)))
            boards[checkpoint.seed].add(checkpoint.curves)
        jobs, workers = _Jobs(waiting), 1 if len(waiting) <= 1 else workers
        finished = map_unordered(config.advance, jobs, workers=workers, scheduler=scheduler)
        for _, (checkpoint, network) in stack.enter_context(closing(finished)):
            folder = runs.seed_folder(run, checkpoint.seed)
            save_network(folder / (runs.WEIGHTS if checkpoint.steps else runs.UNTRAINED), network)
            save_curves(folder / runs.CURVES, checkpoint.curves)
            # Last, so that a finished checkpoint implies that the other files are there.
            save_checkpoint(folder / runs.CHECKPOINT, checkpoint, settings)
            boards[checkpoint.seed].add(checkpoint.curves[-1:])
            if checkpoint.steps < steps:
                waiting.append(checkpoint)
            yield checkpoint
