"""The Markov chain behind `go` and `anneal`.

An iteration is one random feasible move, accepted with probability 1 / (1 + exp(-T × gain)).
T is the paper's parameter: the larger it is, the colder the chain.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from d2du_agents.baselines import matching
from d2du_agents.method import solver_rng
from d2du_env import Instance, core
from d2du_env.core import ILLEGAL, NOBODY, NOTHING, TOLERANCE, Cell, Move, State, moves

Iterations = Annotated[int, Field(ge=1, le=10**12)]

_BLOCK = 2**16  # proposals per compiled call; Ctrl-C is heard between calls
_NEGLIGIBLE = -30.0  # T × gain below which the chance of acceptance is under 1e-13

_CHAIN = np.dtype(
    [
        ("iterations_left", np.int64),
        ("t", np.float64),  # per bit/s/Hz
        ("t_growth", np.float64),  # its factor per iteration
        ("below_best", np.float64),  # the best objective seen, less the present one
        ("first_key", np.int64),  # of the known gains; it moves past them all with each change
    ],
    align=True,
)

# A cold chain proposes the same moves many times between two changes, so their gains are kept.
_KNOWN = np.dtype([("key", np.int64), ("gain", np.float64)], align=True)
_N_KNOWN = 2**15


def best_seen(
    instance: Instance, seed: int, iterations: int, first_t: float, last_t: float
) -> np.ndarray:
    """Run the chain from admission, and return the best allocation that it visits.

    T moves geometrically from `first_t` to `last_t`.
    """
    cell, state = matching.admitted(instance)
    best = state.allocation.copy()
    t_growth = 1.0 if first_t == last_t else (last_t / first_t) ** (1 / max(1, iterations - 1))
    chain = np.array([(iterations, first_t, t_growth, 0.0, 1)], dtype=_CHAIN)[0]
    rng, draws = solver_rng(instance, seed), np.empty(_BLOCK)
    known = np.zeros(_N_KNOWN, dtype=_KNOWN)
    while (left := chain["iterations_left"]) > 0:
        _walk(cell, state, chain, rng.random(out=draws), known, best)
        if chain["iterations_left"] == left:  # the cell has no feasible move
            break
    return best


@core.kernel
def _walk(
    cell: Cell, state: State, chain: Any, draws: np.ndarray, known: np.ndarray, best: np.ndarray
) -> None:
    """One proposal for each uniform draw, until the iterations run out."""
    t, iterations_left = chain.t, chain.iterations_left
    for draw in draws:
        proposal, draw = _propose(cell, state, draw)
        number = _number(state, proposal)
        key, entry = chain.first_key + number, known[number & (_N_KNOWN - 1)]
        if entry.key != key:
            move, is_pass = _move(state, proposal), proposal.give == 0 and proposal.take == 0
            entry.key, entry.gain = key, ILLEGAL if is_pass else moves.move_gain(cell, state, move)
        exponent = t * entry.gain
        if exponent > _NEGLIGIBLE and draw * (1.0 + math.exp(-exponent)) < 1.0:
            _accept(cell, state, chain, _move(state, proposal), entry.gain, best)
        is_feasible = entry.gain != ILLEGAL
        t *= is_feasible * chain.t_growth + (1 - is_feasible)  # a branch would be mispredicted
        iterations_left -= is_feasible
        if iterations_left == 0:
            break
    chain.t, chain.iterations_left = t, iterations_left


@core.inline
def _accept(
    cell: Cell, state: State, chain: Any, move: Move, gain: float, best: np.ndarray
) -> None:
    moves.apply_move(cell, state, move)
    chain.first_key += _number(state, _Proposal(len(state.n_held), 0, 0, 0))
    chain.below_best -= gain
    if chain.below_best < -TOLERANCE:
        chain.below_best = 0.0
        for link in range(best.size):  # slice assignment may allocate, which kernels cannot
            best.flat[link] = state.allocation.flat[link]


class _Proposal(NamedTuple):
    user: int
    give: int  # 0 for nothing, or 1 + a place among the user's subchannels
    take: int  # 0 for nothing, or 1 + a subchannel
    seat: int


@core.inline
def _propose(cell: Cell, state: State, draw: float) -> tuple[_Proposal, float]:
    """A random proposal, and what is left of the draw."""
    n_subchannels, n_seats = state.seats.shape
    user, draw = _pick(len(state.n_held), draw)
    give, draw = _pick(state.n_held[user] + 1, draw)
    n_open = n_subchannels if cell.may_use_unlicensed[user] else cell.n_licensed
    take, draw = _pick(n_open + 1, draw)
    seat, draw = _pick(min(state.load[take - 1] * (take > 0) + 1, n_seats), draw)
    return _Proposal(user, give, take, seat), draw


@core.inline
def _number(state: State, proposal: _Proposal) -> int:
    user, give, take, seat = proposal
    n_subchannels, n_seats = state.seats.shape
    return ((user * (state.held.shape[1] + 1) + give) * (n_subchannels + 1) + take) * n_seats + seat


@core.inline
def _move(state: State, proposal: _Proposal) -> Move:
    user, give, take, seat = proposal
    given = state.held[user, give - 1] if give > 0 else NOTHING
    return Move(user, given, take - 1, state.seats[take - 1, seat] if take > 0 else NOBODY)


@core.inline
def _pick(count: int, draw: float) -> tuple[int, float]:
    """A uniform index below `count`, and the draw's remaining digits as a fresh draw."""
    scaled = draw * count
    return int(scaled), scaled - np.floor(scaled)
