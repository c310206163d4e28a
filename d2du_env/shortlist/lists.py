"""The arrays of a shortlist, and the steps that both rankings share."""

from typing import NamedTuple

import numpy as np

from d2du_env.allocation import turns
from d2du_env.allocation.state import ILLEGAL
from d2du_env.compiler import inline, routine
from d2du_env.shortlist.features import MAX_FEATURE, FeatureNames


class Shortlists(NamedTuple):
    """The shortlists of a batch of episodes, with R rows each. Row 0 is the pass."""

    actions: np.ndarray  # [R] pass in an empty row
    mask: np.ndarray  # [R]
    rows: np.ndarray  # [R, row features]
    turn: np.ndarray  # [turn features]
    cell: np.ndarray  # [cell features]


def new_shortlists(names: FeatureNames, n_cells: int, n_rows: int) -> Shortlists:
    return Shortlists(
        actions=np.zeros((n_cells, n_rows), dtype=np.int64),
        mask=np.zeros((n_cells, n_rows), dtype=bool),
        rows=np.zeros((n_cells, n_rows, len(names.row)), dtype=np.float32),
        turn=np.zeros((n_cells, len(names.turn)), dtype=np.float32),
        cell=np.zeros((n_cells, len(names.cell)), dtype=np.float32),
    )


@routine
def pick_best(scores: np.ndarray, lists: Shortlists) -> None:
    """Rows from 1 on get the legal actions in order of score, the lower action first on a tie."""
    actions = lists.actions
    actions.fill(turns.PASS)
    last, n_listed, least = len(actions) - 1, 0, ILLEGAL
    for action in range(1, len(scores)):
        if scores[action] > least:
            n_listed = row = min(n_listed + 1, last)
            while row > 1 and scores[actions[row - 1]] < scores[action]:
                actions[row] = actions[row - 1]
                row -= 1
            actions[row] = action
            if n_listed == last:
                least = scores[actions[last]]
    for row in range(len(actions)):
        lists.mask[row] = row <= n_listed if row else scores[turns.PASS] != ILLEGAL
    lists.rows.fill(0.0)


@routine
def clip_features(lists: Shortlists) -> None:
    for row in range(len(lists.rows)):
        _clip(lists.rows[row])
    _clip(lists.turn)
    _clip(lists.cell)


@inline
def _clip(shown: np.ndarray) -> None:
    limit = np.float32(MAX_FEATURE)
    for place in range(len(shown)):
        shown[place] = min(limit, max(-limit, shown[place]))
