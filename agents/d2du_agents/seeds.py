"""The ranges of seeds for training, validation and test drops, which never overlap."""

from d2du_env.support import one_of, whole_number

MAX_CELLS = 1_000_000
TRAINING_SEEDS = range(2**32, 2**63)
_FIRST_SEED = {"validation": 1_000_000_000, "test": 2_000_000_000}


def cell_seeds(split: str, n_cells: int) -> list[int]:
    """Return the seeds of the first `n_cells` drops of the `"validation"` or `"test"` split."""
    first = _FIRST_SEED[one_of("split", split, _FIRST_SEED)]
    return list(range(first, first + whole_number("the number of drops", n_cells, 1, MAX_CELLS)))
