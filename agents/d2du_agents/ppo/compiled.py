"""The priced policy's actor and episodes, compiled: a turn is too short for calls from Python."""

import math
from typing import Any, NamedTuple

import numpy as np

from d2du_env import core
from d2du_env.core import ILLEGAL, WAIT, Cell, Messages, Play, Shortlists, State

_NOT_AFRESH: Any = np.False_  # Numba would compile the callee again for a plain constant


class Actor(NamedTuple):
    """`row_policy.RowScorer`. Matrices are [inputs, outputs], with any bias as a last input."""

    from_row: np.ndarray
    from_turn: np.ndarray
    middle: np.ndarray
    score: np.ndarray
    row_weights: np.ndarray
    log_sharpness: np.ndarray
    scratch: np.ndarray  # [4, the widest layer]


def new_actor(layers: dict[str, np.ndarray]) -> Actor:
    matrices = []
    for name in Actor._fields[:-1]:
        parts = [layers[f"{name}.weight"].T, layers.get(f"{name}.bias")]
        stacked = np.vstack([part for part in parts if part is not None])
        matrices.append(np.ascontiguousarray(stacked, dtype=np.float32))
    n_features, n_hidden = matrices[0].shape
    if [matrix.shape[1] for matrix in matrices[1:]] != [n_hidden, n_hidden, 1, n_features, 1]:
        raise ValueError("the layers' widths differ")  # kernels check no bounds
    return Actor._make([*matrices, np.zeros((4, max(n_features, n_hidden)), dtype=np.float32)])


@core.kernel
def follow_priced_gain(
    cells: Cell, states: State, play: Play, batch: Messages, n_turns: int
) -> None:
    """Play as `priced-gain` does, in every episode that has not ended."""
    for _ in range(n_turns):
        for index in range(len(play.action)):
            cell, state = core.one_cell(cells, index), core.one_cell(states, index)
            own, messages, action = core.one_cell(play, index), core.one_cell(batch, index), WAIT
            if not own.turn.done:
                core.beliefs.advance(cell, state, messages, own.turn, core.beliefs.DEFAULT_SWEEPS)
                core.fill_priced_gains(state, messages, own.turn, own.exact_gain)
                action = core.best_action(messages)
            play.action[index] = action
        core.step_cells(cells, states, play)


@core.kernel
def play_round(
    cells: Cell,
    states: State,
    play: Play,
    messages: Messages,
    lists: Shortlists,
    actor: Actor,
    price_shift: np.ndarray,
    logit_noise: np.ndarray,
) -> None:
    """Play a turn for each user, in every episode that has not ended.

    price_shift  [cells, S, U], added to the first prices; empty after the first round
    logit_noise  [turns, cells, rows]; empty in a round that `priced-gain` plays for the network

    One kernel plays every kind of round, since each kernel compiles belief propagation anew.
    """
    if len(price_shift):
        core.fill_priced_lists(cells, states, play, messages, lists, _NOT_AFRESH)
        for place, shift in np.ndenumerate(price_shift):
            messages.price[place] += shift
    if not len(logit_noise):
        follow_priced_gain(cells, states, play, messages, states.n_held.shape[1])
    for turn_noise in logit_noise:
        core.fill_priced_lists(cells, states, play, messages, lists, _NOT_AFRESH)
        choose_actions(actor, lists, turn_noise, play.action)
        for index in range(len(play.action)):
            play.action[index] = WAIT if play.turn[index].done else play.action[index]
        core.step_cells(cells, states, play)


@core.kernel
def choose_actions(actor: Actor, lists: Shortlists, noise: np.ndarray, actions: np.ndarray) -> None:
    """In each cell, the action of the legal row with the largest logit plus noise."""
    n_hidden, n_features = actor.score.shape[0], actor.from_row.shape[0]
    from_turn, row_weights = actor.scratch[0, :n_hidden], actor.scratch[1, :n_features]
    first, second = actor.scratch[2, :n_hidden], actor.scratch[3, :n_hidden]
    for index in range(len(actions)):
        own, best = core.one_cell(lists, index), ILLEGAL
        _layer(own.turn, actor.from_turn, actor.from_turn[-1], from_turn)
        _layer(own.turn, actor.row_weights, actor.row_weights[-1], row_weights)
        _layer(own.turn, actor.log_sharpness, actor.log_sharpness[-1], first[:1])
        sharpness = math.exp(first[0])
        for row in range(len(own.rows)):
            if not own.mask[row]:
                continue
            _layer(own.rows[row], actor.from_row, from_turn, first)
            for unit in range(n_hidden):
                first[unit] = max(first[unit], np.float32(0))
            _layer(first, actor.middle, actor.middle[-1], second)
            score = np.float32(0)
            for unit in range(n_hidden):
                score += max(second[unit], np.float32(0)) * actor.score[unit, 0]
            for feature in range(n_features):
                score += own.rows[row, feature] * row_weights[feature]
            if sharpness * score + noise[index, row] > best:
                actions[index], best = own.actions[row], sharpness * score + noise[index, row]


@core.inline
def _layer(inputs: np.ndarray, matrix: np.ndarray, bias: np.ndarray, outputs: np.ndarray) -> None:
    for unit in range(len(outputs)):
        outputs[unit] = bias[unit]
    n_fours = len(inputs) // 4  # four inputs at a time, for a quarter of the stores
    for place in range(0, 4 * n_fours, 4):
        a, b, c, d = inputs[place], inputs[place + 1], inputs[place + 2], inputs[place + 3]
        of_a, of_b, of_c, of_d = (
            matrix[place],
            matrix[place + 1],
            matrix[place + 2],
            matrix[place + 3],
        )
        for unit in range(len(outputs)):
            outputs[unit] += (a * of_a[unit] + b * of_b[unit]) + (c * of_c[unit] + d * of_d[unit])
    for place in range(4 * n_fours, len(inputs)):
        for unit in range(len(outputs)):
            outputs[unit] += inputs[place] * matrix[place, unit]
