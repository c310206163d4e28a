"""The shortlist that is ranked by immediate gain."""

from d2du_env.allocation import turns
from d2du_env.allocation.batches import one_cell
from d2du_env.allocation.state import ILLEGAL, Cell, State
from d2du_env.allocation.stepping import BEGIN, WAIT, Play
from d2du_env.compiler import kernel
from d2du_env.shortlist import describe, features, prices
from d2du_env.shortlist.lists import Shortlists, clip_features, pick_best
from d2du_env.shortlist.outlook import fill_outlooks, forget_outlooks, outlook_now


@kernel
def fill_gain_lists(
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
            describe.fill_fading(cell, market.fading)
        prices.update(cell, state, market)
        for subchannel in range(len(state.load)):
            now = outlook_now(cell, state, market, subchannel)
            market.outlook[subchannel, 0], market.outlook[subchannel, 1] = now.follow_up, now.priced
        step = turn.round * len(state.n_held) + turn.user
        view = describe.View(cell, state, market, play.changed_at, step)
        pick_best(play.exact_gain, own)
        for action in own.actions:
            forget_outlooks(market, turns.decode(state, turn.user, action))
        best_gain = ILLEGAL
        for row, action in enumerate(own.actions):
            if action != turns.PASS:
                move, gain = turns.decode(state, turn.user, action), play.exact_gain[action]
                fill_outlooks(cell, state, market, move)
                describe.describe_move(view, move, gain, own.rows[row].view(features.ROW)[0])
                best_gain = max(best_gain, gain)
        describe.describe_turn(view, turn, best_gain, own.turn.view(features.TURN)[0])
        describe.describe_cell(view, own.cell.view(features.CELL)[0])
        clip_features(own)
