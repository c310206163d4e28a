"""A training run: workers train its seeds, and this process writes every file."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from d2du_agents.experiment.workers import map_unordered
from d2du_agents.ppo import runs
from d2du_agents.training.checkpoints import Checkpoint, load_checkpoint, save_checkpoint
from d2du_agents.training.config import Training
from d2du_agents.training.curves import draw, new_board, save_curves


class _Queue(deque[Checkpoint]):
    """Its own iterator. Unlike a generator, it has more to give after it has run dry."""

    def __iter__(self) -> Iterator[Checkpoint]:
        return self

    def __next__(self) -> Checkpoint:
        if not self:
            raise StopIteration
        return self.popleft()


def last_checkpoint(run: Path, config: Training, seed: int) -> Checkpoint:
    """The seed's checkpoint, checked, or its start if it has none."""
    path = runs.seed_folder(run, seed) / runs.CHECKPOINT
    remedy = f"restore it, or remove {path.parent} to train that seed from the start"
    if not path.exists() and path.with_name(runs.WEIGHTS).exists():
        raise ValueError(f"{path} is missing; {remedy}")
    try:
        last = load_checkpoint(path, seed, config.settings()) if path.exists() else Checkpoint(seed)
        config.learner(last)
    except (KeyError, RuntimeError):
        raise ValueError(f"{path}: the arrays do not fit the policy; {remedy}") from None
    except ValueError as error:
        raise ValueError(f"{error}; {remedy}") from None
    return last


def baseline_objectives(run: Path, config: Training) -> dict[str, float]:
    """Each baseline's objective on the validation cells. Draws them in TensorBoard as well."""
    baselines = config.baselines()
    for method, scores in baselines.items():
        with new_board(run / runs.TENSORBOARD / method) as board:
            draw(board, [scores | {"step": step} for step in (0, config.recipe.steps)])
    return {method: scores["objective"] for method, scores in baselines.items()}


def train(
    run: Path,
    config: Training,
    latest: dict[int, Checkpoint],
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Checkpoint]:
    """Train on from each seed's `latest` checkpoint, and yield each new one once it is on disk."""
    waiting = _Queue(last for last in latest.values() if last.steps < config.recipe.steps)
    with ExitStack() as stack:
        boards = {}
        for seed, last in latest.items():
            folder = runs.seed_folder(run / runs.TENSORBOARD, seed)
            boards[seed] = stack.enter_context(new_board(folder))
            draw(boards[seed], last.curves)
        finished = map_unordered(config.advance, waiting, workers=workers, scheduler=scheduler)
        for _, (checkpoint, network) in stack.enter_context(closing(finished)):
            folder = runs.seed_folder(run, checkpoint.seed)
            weights = folder / (runs.WEIGHTS if checkpoint.steps else runs.UNTRAINED)
            config.save_network(weights, network)
            save_curves(folder / runs.CURVES, checkpoint.curves)
            # Last, so that a finished checkpoint implies that the other files are there.
            save_checkpoint(folder / runs.CHECKPOINT, checkpoint, config.settings())
            draw(boards[checkpoint.seed], checkpoint.curves[-1:])
            latest[checkpoint.seed] = checkpoint
            if checkpoint.steps < config.recipe.steps:
                waiting.append(checkpoint)
            yield checkpoint
