"""The shortlist that is ranked by priced gain, and the values of its features."""

from typing import Any

from d2du_env.allocation import penalty, turns
from d2du_env.allocation.batches import one_cell
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, Move, State, seat_of
from d2du_env.allocation.stepping import BEGIN, WAIT, Play
from d2du_env.compiler import inline, kernel
from d2du_env.shortlist import beliefs, features
from d2du_env.shortlist.arithmetic import larger
from d2du_env.shortlist.features import CELL_UNIT, RATE_UNIT
from d2du_env.shortlist.lists import Shortlists, clip_features, pick_best
from d2du_env.shortlist.messages import Messages, belief
from d2du_env.shortlist.priced_gain import fill_priced_gains


@kernel
def fill_priced_lists(
    cells: Cell, states: State, plays: Play, batch: Messages, lists: Shortlists, afresh: bool
) -> None:
    """Bring the lists up to date after `step_cells`. `afresh` forgets the earlier turns."""
    for index in range(len(plays.action)):
        cell, state, play = one_cell(cells, index), one_cell(states, index), one_cell(plays, index)
        messages, own, turn = one_cell(batch, index), one_cell(lists, index), play.turn
        if play.action == WAIT:
            continue
        if afresh or play.action == BEGIN:
            beliefs.restart(cell, messages)
        beliefs.advance(cell, state, messages, turn, beliefs.DEFAULT_SWEEPS)
        scores, best_gain = messages.priced_gain, ILLEGAL
        fill_priced_gains(state, messages, turn, play.exact_gain)
        pick_best(scores, own)
        for row, action in enumerate(own.actions):
            if action != turns.PASS:
                shown, gain = own.rows[row].view(features.PRICED_ROW)[0], play.exact_gain[action]
                shown.priced_gain, best_gain = scores[action] / RATE_UNIT, max(best_gain, gain)
                move = turns.decode(state, turn.user, action)
                _describe_move(cell, state, messages, move, gain, shown)
                if move.partner != NOBODY:
                    turns_left = turn.rounds - turn.round - (move.partner < turn.user)
                    shown.partner_turns = min(turns_left, 2) / 2
        shown_turn = own.turn.view(features.PRICED_TURN)[0]
        shown_turn.best_gain = _squashed(max(-RATE_UNIT, best_gain))
        shown_turn.best_priced_gain = _squashed(RATE_UNIT * own.rows[1, 0])
        _describe_clock(turn, len(state.n_held), shown_turn)
        _describe_user(cell, state, messages, turn.user, shown_turn.user)
        _describe_cell(cell, state, messages, own.cell.view(features.PRICED_CELL)[0], shown_turn)
        clip_features(own)


@inline
def _squashed(value: float) -> float:
    """Small values as they are, in bit/s/Hz, and large ones pressed to within ±2."""
    return value / (1.0 + abs(value) / 2)


@inline
def _describe_move(
    cell: Cell, state: State, messages: Messages, move: Move, gain: float, row: Any
) -> None:
    user, partner, take, give = move.user, move.partner, row["take"], row["give"]
    rate_gain = _describe_side(cell, state, messages, (move.take, partner, user), take)
    rate_gain += _describe_side(cell, state, messages, (move.give, user, partner), give)
    row.gain = _squashed(gain)
    row.penalty_gain = _squashed((gain - rate_gain) / RATE_UNIT)
    for side in (take, give):
        row.belief_gain += side.joiner_belief - side.leaver_belief
        row.support_gain += side.joiner_support - side.leaver_support
        row.regret_gain += side.regret_before - side.regret
    if partner != NOBODY:
        n_users = len(state.n_held)
        row.partner_wait = (partner - user) % n_users / n_users
        _describe_user(cell, state, messages, partner, row.partner)


@inline
def _describe_side(
    cell: Cell, state: State, messages: Messages, change: tuple[int, int, int], shown: Any
) -> float:
    """`change` is the subchannel, who leaves it and who joins. Returns its gain in rate."""
    subchannel, leaver, joiner = change
    if subchannel == NOTHING:
        return 0.0
    price, regret = messages.price[subchannel], _regret(state, messages, subchannel)
    rate_gain = state.seat_gain[subchannel, seat_of(state, subchannel, leaver), joiner]
    shown.present = 1.0
    shown.unlicensed = subchannel >= cell.n_licensed
    shown.rate_gain = _squashed(rate_gain / RATE_UNIT)
    shown.regret_before = _squashed(regret)
    shown.regret = _squashed(regret - rate_gain + price[joiner] - price[leaver])
    shown.joiner_belief = _squashed(belief(messages, subchannel, joiner))
    shown.leaver_belief = _squashed(belief(messages, subchannel, leaver))
    shown.joiner_support = messages.support[subchannel, joiner]
    shown.leaver_support = messages.support[subchannel, leaver]
    return rate_gain


@inline
def _regret(state: State, messages: Messages, subchannel: int) -> float:
    """How much more profit the subchannel's best group makes than its occupants do."""
    regret = messages.best_profit[subchannel]
    for seat in range(state.seats.shape[1]):
        regret += messages.price[subchannel, state.seats[subchannel, seat]]
        regret -= state.link_rate[subchannel, seat]
    return regret


@inline
def _describe_user(cell: Cell, state: State, messages: Messages, user: int, shown: Any) -> None:
    n_held, n_unlicensed = state.n_held[user], state.n_unlicensed[user]
    cost = cell.wifi_sensitivity * state.marginal_penalty_m[user]
    shown.present = 1.0
    shown.lte = user < cell.n_lte
    shown.spare = min(state.held.shape[1] - n_held, 3) / 2
    shown.licensed_links = min(n_held - n_unlicensed, 4) / 2
    shown.unlicensed_links = min(n_unlicensed, 4) / 2
    best_new, worst_held = -RATE_UNIT, RATE_UNIT
    for subchannel, is_held in enumerate(state.allocation[user]):
        own = belief(messages, subchannel, user)
        best_new = larger(best_new, -RATE_UNIT if is_held else own)
        worst_held = min(worst_held, own if is_held else RATE_UNIT)
    shown.best_new_belief, shown.worst_held_belief = _squashed(best_new), _squashed(worst_held)
    shown.entry_cost = _squashed(cost / CELL_UNIT)
    shown.entry_surplus = _squashed((messages.entry_gain[user] - cost) / RATE_UNIT)


@inline
def _describe_clock(turn: Any, n_users: int, shown: Any) -> None:
    rounds_left = beliefs.rounds_left(turn, n_users)
    shown.time = beliefs.progress(turn, n_users)
    shown.last_rounds = max(0.0, 1.0 - rounds_left / 4)
    shown.last_round = max(0.0, 1.0 - rounds_left / 1.5)
    shown.admitting = turn.admitting
    shown.changed = turn.changed


@inline
def _describe_cell(cell: Cell, state: State, messages: Messages, shown: Any, turn: Any) -> None:
    """Totals per subchannel: for a critic, and in `turn` how far the beliefs are from being met."""
    n_subchannels = len(state.load)
    regret = doubt = support = 0.0
    for subchannel in range(n_subchannels):
        regret += _regret(state, messages, subchannel)
        for seat in range(state.seats.shape[1]):
            user = state.seats[subchannel, seat]
            doubt += larger(0.0, -belief(messages, subchannel, user))
            support += messages.support[subchannel, user]
    cost = cell.wifi_sensitivity * penalty.total_penalty_m(cell, state.n_unlicensed)
    planned_cost = cell.wifi_sensitivity * penalty.total_penalty_m(cell, messages.enters)
    objective, planned = state.link_rate.sum() - cost, messages.best_rate.sum() - planned_cost
    unit = n_subchannels * CELL_UNIT
    shown.objective, shown.penalty = objective / unit, cost / unit
    shown.planned, shown.planned_penalty = planned / unit, planned_cost / unit
    shown.links = state.load.sum() / unit
    shown.regret, shown.doubt, shown.support = regret / unit, doubt / unit, support / unit
    turn.regret = _squashed(regret / n_subchannels)
    turn.doubt = _squashed(doubt / n_subchannels)
    turn.shortfall = _squashed((planned - objective) / n_subchannels)
