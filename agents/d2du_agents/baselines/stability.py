"""Two-sided exchange stability: which swaps the two users and the two subchannels approve.

A user's utility is its rate on the subchannel in question, less λ × its own penalty. A
subchannel's is its sum-rate, and the change in the total penalty falls on the unlicensed one.
A swap is approved when none of the four loses and a subchannel gains, so it raises the objective.
"""

from typing import Any

from d2du_agents.baselines import matching
from d2du_env import Action, Instance, core, describe_action
from d2du_env.core import NOBODY, TOLERANCE, Cell, Move, State, moves, penalty, seat_of, turns


def blocking_pairs(instance: Instance, allocation: Any) -> list[Action]:
    """Return each swap between two users that all its players would approve.

    The list is empty if the allocation is two-sided exchange-stable. Each swap appears once, as an
    `Action` whose `user` has a lower number than its `partner`.
    """
    allocation = core.feasible_allocation(instance, allocation, "the allocation")
    cell, state = matching.state_of(instance, allocation)
    swaps = []
    for user in range(instance.n_users):
        action = turns.PASS
        while (action := next_approved_swap(cell, state, user, action)) != turns.PASS:
            swap = describe_action(instance, allocation, user, action)
            if swap.partner is not None and user < swap.partner:
                swaps.append(swap)
    return swaps


@core.kernel
def next_approved_swap(cell: Cell, state: State, user: int, after: int) -> int:
    """Return the user's first action past `after` that is an approved swap, or PASS."""
    n_subchannels, n_seats = state.seats.shape
    for holding in range(state.n_held[user]):
        give = state.held[user, holding]
        give_gains = state.seat_gain[give, seat_of(state, give, user)]
        for take in range(n_subchannels):
            for seat in range(state.load[take]):
                partner = state.seats[take, seat]
                give_gain, take_gain = give_gains[partner], state.seat_gain[take, seat, user]
                # Licensed subchannels come first, so a change in penalty falls on the later one.
                earlier, later = (give_gain, take_gain) if give < take else (take_gain, give_gain)
                if earlier < -TOLERANCE:
                    continue
                move = Move(user, give, take, partner)
                later += moves.holding_gain(cell, state, move)
                if later < -TOLERANCE or earlier + later <= TOLERANCE:
                    continue
                action = (holding + 1) * (state.seats.size + 1) + 1 + take * n_seats + seat
                if action > after and _users_approve(cell, state, move):
                    return action
    return turns.PASS


@core.routine
def _users_approve(cell: Cell, state: State, move: Move) -> bool:
    mirrored = Move(move.partner, move.take, move.give, move.user)
    return min(_own_gain(cell, state, move), _own_gain(cell, state, mirrored)) >= -TOLERANCE


@core.inline
def _own_gain(cell: Cell, state: State, move: Move) -> float:
    """The change in the utility of `move.user`."""
    gain = matching.rate_in_place_of(cell, state, move.user, move.take, move.partner)
    gain -= state.link_rate[move.give, seat_of(state, move.give, move.user)]
    _, more_unlicensed = moves.holding_change(cell, move)
    # The partner may enter or leave the unlicensed band too, and be the user's nearest there.
    switches = moves.sign_change(state.n_unlicensed[move.partner], -more_unlicensed) != 0
    before_m = _paid_m(cell, state, move.user, 0, NOBODY)
    after_m = _paid_m(cell, state, move.user, more_unlicensed, move.partner if switches else NOBODY)
    return gain - cell.wifi_sensitivity * (after_m - before_m)


@core.inline
def _paid_m(cell: Cell, state: State, user: int, more_unlicensed: int, switched: int) -> float:
    if state.n_unlicensed[user] + more_unlicensed == 0:
        return 0.0
    return penalty.own_penalty_m(cell, state.n_unlicensed, user, NOBODY, switched)
