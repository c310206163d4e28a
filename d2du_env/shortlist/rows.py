"""The kernel that picks each cell's best actions and has them described."""

from typing import NamedTuple

import numpy as np

from d2du_env.allocation import turns
from d2du_env.allocation.compiler import kernel, routine
from d2du_env.allocation.state import (
    ILLEGAL,
    Cell,
    State,
    cell_at,
    state_at,
)
from d2du_env.allocation.stepping import BEGIN, WAIT, Play
from d2du_env.radio.instance import Dimensions
from d2du_env.shortlist import prices
from d2du_env.shortlist.describe import (
    View,
    clip,
    describe_cell,
    describe_move,
    describe_turn,
    fill_fading,
)
from d2du_env.shortlist.features import (
    CELL_FEATURES,
    ROW_FEATURES,
    TURN_FEATURES,
)
from d2du_env.shortlist.outlook import Trial
from d2du_env.shortlist.prices import Market, market_at


class Sheet(NamedTuple):
    """The shortlists of a batch of cells, R rows each. Row 0 is pass."""

    actions: np.ndarray  # [R] pass in an empty row
    mask: np.ndarray  # [R]
    rows: np.ndarray  # [R, ROW_FEATURES]
    turn: np.ndarray  # [TURN_FEATURES]
    cell: np.ndarray  # [CELL_FEATURES]
    fading: np.ndarray  # [U + 1, S] log2 of a link's strength over the user's typical one
    outlook: np.ndarray  # [S, 2] each subchannel's follow-up and priced gain as it stands
    trial: Trial  # shared by the cells


def new_sheet(dimensions: Dimensions, n_cells: int, n_rows: int) -> Sheet:
    n_users, n_subchannels, n_seats, _ = dimensions
    return Sheet(
        actions=np.zeros((n_cells, n_rows), dtype=np.int64),
        mask=np.zeros((n_cells, n_rows), dtype=bool),
        rows=np.zeros((n_cells, n_rows, len(ROW_FEATURES)), dtype=np.float32),
        turn=np.zeros((n_cells, len(TURN_FEATURES)), dtype=np.float32),
        cell=np.zeros((n_cells, len(CELL_FEATURES)), dtype=np.float32),
        fading=np.zeros((n_cells, n_users + 1, n_subchannels)),
        outlook=np.zeros((n_cells, n_subchannels, 2)),
        trial=Trial(np.zeros(n_seats, dtype=np.int64), np.zeros((n_seats, n_users + 1))),
    )


@kernel
def fill_sheets(
    cells: Cell, states: State, play: Play, markets: Market, sheet: Sheet, afresh: bool
) -> None:
    """Bring the sheets up to date after `step_cells`. `afresh` forgets the earlier turns."""
    for index in range(len(play.action)):
        if play.action[index] == WAIT:
            continue
        turn, gains, actions = play.turn[index], play.exact_gain[index], sheet.actions[index]
        view = View(
            cell_at(cells, index),
            state_at(states, index),
            market_at(markets, index),
            sheet.trial,
            sheet.fading[index],
            sheet.outlook[index],
            play.changed_at[index],
            turn.round * states.n_held.shape[1] + turn.user,
        )
        if afresh or play.action[index] == BEGIN:
            view.market.price.fill(0.0)
            fill_fading(view.cell, view.fading)
        prices.update(view.cell, view.state, view.market)
        describe_cell(view, sheet.cell[index])
        _pick_best(gains, actions)
        sheet.rows[index].fill(0.0)
        best_gain = ILLEGAL
        for row, action in enumerate(actions):
            sheet.mask[index, row] = action != turns.PASS if row else play.mask[index, turns.PASS]
            if action != turns.PASS:
                move = turns.decode(view.state, turn.user, action)
                describe_move(view, move, gains[action], sheet.rows[index, row])
                best_gain = max(best_gain, gains[action])
        describe_turn(view, turn, best_gain, sheet.turn[index])
        clip(sheet.rows[index].flat, sheet.rows[index].size)
        clip(sheet.turn[index].flat, sheet.turn[index].size)


@routine
def _pick_best(gains: np.ndarray, actions: np.ndarray) -> None:
    """Rows from 1 on get the legal actions in order of gain, the lower action first on a tie."""
    actions.fill(turns.PASS)
    last, n_listed, least = len(actions) - 1, 0, ILLEGAL
    for action in range(1, len(gains)):
        if gains[action] > least:
            n_listed = row = min(n_listed + 1, last)
            while row > 1 and gains[actions[row - 1]] < gains[action]:
                actions[row] = actions[row - 1]
                row -= 1
            actions[row] = action
            if n_listed == last:
                least = gains[actions[last]]
