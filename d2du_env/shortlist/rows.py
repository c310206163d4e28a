"""The kernel that picks each cell's best actions and has them described."""

from typing import NamedTuple

import numpy as np

from d2du_env.allocation import turns
from d2du_env.allocation.batches import one_cell
from d2du_env.allocation.compiler import inline, kernel, routine
from d2du_env.allocation.state import ILLEGAL, Cell, State
from d2du_env.allocation.stepping import BEGIN, WAIT, Play
from d2du_env.radio.instance import Dimensions
from d2du_env.shortlist import describe, features, prices
from d2du_env.shortlist.outlook import outlook_now


class Shortlists(NamedTuple):
    """The shortlists of a batch of cells, R rows each. Row 0 is pass."""

    actions: np.ndarray  # [R] pass in an empty row
    mask: np.ndarray  # [R]
    rows: np.ndarray  # [R, ROW_FEATURES]
    turn: np.ndarray  # [TURN_FEATURES]
    cell: np.ndarray  # [CELL_FEATURES]
    fading: np.ndarray  # [U + 1, S] log2 of a link's strength over the user's typical one
    outlook: np.ndarray  # [S, 2] each subchannel's follow-up and priced gain as it stands
    seats: np.ndarray  # [Vs] working space


def new_shortlists(dimensions: Dimensions, n_cells: int, n_rows: int) -> Shortlists:
    n_users, n_subchannels, n_seats, _ = dimensions
    return Shortlists(
        actions=np.zeros((n_cells, n_rows), dtype=np.int64),
        mask=np.zeros((n_cells, n_rows), dtype=bool),
        rows=np.zeros((n_cells, n_rows, len(features.ROW_FEATURES)), dtype=np.float32),
        turn=np.zeros((n_cells, len(features.TURN_FEATURES)), dtype=np.float32),
        cell=np.zeros((n_cells, len(features.CELL_FEATURES)), dtype=np.float32),
        fading=np.zeros((n_cells, n_users + 1, n_subchannels)),
        outlook=np.zeros((n_cells, n_subchannels, 2)),
        seats=np.zeros((n_cells, n_seats), dtype=np.int64),
    )


@kernel
def fill_shortlists(
    cells: Cell, states: State, plays: Play, markets: prices.Market, lists: Shortlists, afresh: bool
) -> None:
    """Bring the lists up to date after `step_cells`. `afresh` forgets the earlier turns."""
    for index in range(len(plays.action)):
        cell, state, play = one_cell(cells, index), one_cell(states, index), one_cell(plays, index)
        market, own, turn = one_cell(markets, index), one_cell(lists, index), play.turn
        if play.action == WAIT:
            continue
        if afresh or play.action == BEGIN:
            market.price.fill(0.0)
            describe.fill_fading(cell, own.fading)
        prices.update(cell, state, market)
        for subchannel in range(len(state.load)):
            now = outlook_now(cell, state, market, subchannel)
            own.outlook[subchannel, 0], own.outlook[subchannel, 1] = now.follow_up, now.priced
        step = turn.round * len(state.n_held) + turn.user
        view = describe.View(
            cell, state, market, own.seats, own.fading, own.outlook, play.changed_at, step
        )
        _pick_best(play.exact_gain, own.actions)
        own.rows.fill(0.0)
        best_gain = ILLEGAL
        for row, action in enumerate(own.actions):
            own.mask[row] = action != turns.PASS if row else play.mask[turns.PASS]
            if action != turns.PASS:
                move, gain = turns.decode(state, turn.user, action), play.exact_gain[action]
                describe.describe_move(view, move, gain, own.rows[row].view(features.ROW)[0])
                best_gain = max(best_gain, gain)
        describe.describe_turn(view, turn, best_gain, own.turn.view(features.TURN)[0])
        describe.describe_cell(view, own.cell.view(features.CELL)[0])
        _clip(own.rows)
        _clip(own.turn)
        _clip(own.cell)


@inline
def _clip(shown: np.ndarray) -> None:
    for place in range(shown.size):
        shown.flat[place] = min(features.MAX_FEATURE, max(-features.MAX_FEATURE, shown.flat[place]))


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
