"""The Markov chain behind `go` and `anneal`.

An iteration is one random feasible move, accepted with probability 1 / (1 + exp(-T × gain)).
T is the paper's parameter: the larger it is, the colder the chain.
"""

import math
from typing import Annotated, Any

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
    ],
    align=True,
)


def best_seen(
    instance: Instance, seed: int, iterations: int, first_t: float, last_t: float
) -> np.ndarray:
    """The best allocation on a chain from admission, as T moves geometrically between the two."""
    cell, state = matching.admitted(instance)
    best = state.allocation.copy()
    t_growth = 1.0 if first_t == last_t else (last_t / first_t) ** (1 / max(1, iterations - 1))
    chain = np.array([(iterations, first_t, t_growth, 0.0)], dtype=_CHAIN)[0]
    rng, draws = solver_rng(instance, seed), np.empty(_BLOCK)
    while (left := chain["iterations_left"]) > 0:
        _walk(cell, state, chain, rng.random(out=draws), best)
        if chain["iterations_left"] == left:  # the cell has no feasible move
            break
    return best


@core.kernel
def _walk(cell: Cell, state: State, chain: Any, draws: np.ndarray, best: np.ndarray) -> None:
    """One proposal for each uniform draw, until the iterations run out."""
    for draw in draws:
        move, gain, draw = _propose(cell, state, draw)
        if gain == ILLEGAL:
            continue
        exponent = chain.t * gain
        if exponent > _NEGLIGIBLE and draw * (1.0 + math.exp(-exponent)) < 1.0:
            moves.apply_move(cell, state, move)
            chain.below_best -= gain
            if chain.below_best < -TOLERANCE:
                chain.below_best = 0.0
                for link in range(best.size):  # slice assignment may allocate, which kernels cannot
                    best.flat[link] = state.allocation.flat[link]
        chain.t *= chain.t_growth
        chain.iterations_left -= 1
        if chain.iterations_left == 0:
            return


@core.inline
def _propose(cell: Cell, state: State, draw: float) -> tuple[Move, float, float]:
    """A random move, its gain or ILLEGAL, and what is left of the draw."""
    user, draw = _pick(len(state.n_held), draw)
    place, draw = _pick(state.n_held[user] + 1, draw)
    give = state.held[user, place - 1] if place > 0 else NOTHING
    n_open = len(state.load) if cell.may_use_unlicensed[user] else cell.n_licensed
    choice, draw = _pick(n_open + 1, draw)
    take, partner = choice - 1, NOBODY
    if take != NOTHING:
        seat, draw = _pick(min(state.load[take] + 1, state.seats.shape[1]), draw)
        partner = state.seats[take, seat]
    move = Move(user, give, take, partner)
    is_pass = give == NOTHING and take == NOTHING
    return move, ILLEGAL if is_pass else moves.move_gain(cell, state, move), draw


@core.inline
def _pick(count: int, draw: float) -> tuple[int, float]:
    """A uniform index below `count`, and the draw's remaining digits as a fresh draw."""
    scaled = draw * count
    index = int(scaled)
    return index, scaled - index
