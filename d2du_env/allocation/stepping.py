"""The kernels that step a batch of episodes in one call."""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.allocation import turns
from d2du_env.allocation.batches import one_cell
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, State
from d2du_env.compiler import kernel, routine
from d2du_env.radio.instance import Dimensions

MAX_GAIN = 1e4  # observed gains are clipped here; rewards are not
RATE_SCALE = 20.0  # bit/s/Hz
MAX_SCALED_RATE = 10.0
NEVER = -(10**9)
_PROGRESS = np.dtype(
    (np.record, [(name, np.float32) for name in ("round", "user", "admitting", "changed")])
)

# In place of an action:
BEGIN = -1  # start the cell's episode from its allocation
WAIT = -2  # leave the cell alone


class Play(NamedTuple):
    """The progress of each episode of a batch, and what its agent observes. A counts actions."""

    turn: np.ndarray  # of turns.TURN
    action: np.ndarray
    reward: np.ndarray
    illegal: np.ndarray
    changed_at: np.ndarray  # [U, S] the step at which each link was last made or broken
    exact_gain: np.ndarray  # [A] float64, ILLEGAL where illegal
    gain: np.ndarray  # [A]
    mask: np.ndarray  # [A]
    link_rate: np.ndarray  # [S × Vs]
    acting_user: np.ndarray  # [U]
    progress: np.ndarray  # [4] the fields of _PROGRESS


def new_play(dimensions: Dimensions, n_cells: int) -> Play:
    n_users, n_subchannels, _, _ = dimensions
    return Play(
        turn=np.zeros(n_cells, dtype=turns.TURN),
        action=np.zeros(n_cells, dtype=np.int64),
        reward=np.zeros(n_cells),
        illegal=np.zeros(n_cells, dtype=bool),
        changed_at=np.zeros((n_cells, n_users, n_subchannels), dtype=np.int32),
        exact_gain=np.zeros((n_cells, dimensions.n_actions)),
        gain=np.zeros((n_cells, dimensions.n_actions), dtype=np.float32),
        mask=np.zeros((n_cells, dimensions.n_actions), dtype=bool),
        link_rate=np.zeros((n_cells, dimensions.n_takes - 1), dtype=np.float32),
        acting_user=np.zeros((n_cells, n_users), dtype=np.float32),
        progress=np.zeros((n_cells, 4), dtype=np.float32),
    )


@kernel
def step_cells(cells: Cell, states: State, play: Play) -> int:
    """Play `play.action` in every episode of the batch, and return how many this ended."""
    n_ended = 0
    for index in range(len(play.action)):
        cell, state, own = one_cell(cells, index), one_cell(states, index), one_cell(play, index)
        action, turn = own.action, own.turn
        if action == WAIT:
            continue
        play.illegal[index] = action != BEGIN and not own.mask[action]
        if action == BEGIN:
            turns.begin(cell, state, turn)
            own.changed_at.fill(NEVER)
            play.reward[index] = 0.0
        else:
            if play.illegal[index]:
                action = turns.PASS
                while not own.mask[action]:
                    action += 1
            play.reward[index] = own.exact_gain[action]
            step = turn.round * len(state.n_held) + turn.user
            turns.play(cell, state, turn, action)
            _stamp_links(own.changed_at, turn.last_move, step)
            n_ended += turn.done
        turns.fill_gains(cell, state, turn, own.exact_gain)
        _observe_actions(own.exact_gain, own.gain, own.mask)
        for seat, rate in enumerate(state.link_rate.flat):
            own.link_rate[seat] = min(MAX_SCALED_RATE, rate * (1 / RATE_SCALE))
        _observe_turn(turn, own.acting_user, own.progress)
    return n_ended


@routine
def _stamp_links(changed_at: np.ndarray, move: np.ndarray, step: int) -> None:
    for user in (move[0], move[3]):
        for subchannel in (move[1], move[2]):
            if user != NOBODY and subchannel != NOTHING:
                changed_at[user, subchannel] = step


@routine
def _observe_actions(exact_gain: np.ndarray, gain: np.ndarray, mask: np.ndarray) -> None:
    for action in range(len(exact_gain)):
        value = exact_gain[action]
        mask[action] = value != ILLEGAL
        gain[action] = min(MAX_GAIN, max(-MAX_GAIN, value)) if value != ILLEGAL else 0.0


@routine
def _observe_turn(turn: Any, acting_user: np.ndarray, progress: np.ndarray) -> None:
    acting_user.fill(0.0)
    acting_user[turn.user] = 1.0
    shown = progress.view(_PROGRESS)[0]
    shown.round, shown.user = turn.round / turn.rounds, turn.user / len(acting_user)
    shown.admitting, shown.changed = turn.admitting, turn.changed
