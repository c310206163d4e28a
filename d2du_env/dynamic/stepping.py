"""The compiled calls that move one episode, or a batch of them, on by a subframe."""

from typing import NamedTuple

import numpy as np

from d2du_env.allocation.batches import one_cell
from d2du_env.compiler import inline, kernel
from d2du_env.dynamic import observation
from d2du_env.dynamic.cell import MovingCell, Span
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.link_adaptation import Adaptation, new_adaptation
from d2du_env.dynamic.observation import Reports
from d2du_env.dynamic.queues import Queues, new_queues
from d2du_env.dynamic.state import Discs, Radio, Transmissions, new_discs, new_transmissions
from d2du_env.dynamic.subframe import choose, measure_interference, play
from d2du_env.dynamic.totals import Tally, new_tally


class State(NamedTuple):
    """All that a step changes. In a batch, every array and number has a leading axis of cells."""

    subframe: np.ndarray  # [1] the one about to be played
    reward: np.ndarray  # [1] the team's, in the last
    queues: Queues
    adaptation: Adaptation
    sent: Transmissions
    discs: Discs
    tally: Tally
    reports: Reports


def new_state(config: WorldConfig, cell: MovingCell) -> State:
    scenario = config.scenario
    return State(
        subframe=np.zeros(1, dtype=np.int64),
        reward=np.zeros(1),
        queues=new_queues(scenario.n_users, config.dynamics),
        adaptation=new_adaptation(config),
        sent=new_transmissions(scenario.n_users, 1 + scenario.n_d2d, scenario.n_subchannels),
        discs=new_discs(scenario.n_users),
        tally=new_tally(config, cell.station_xy_m, cell.access_point_channel),
        reports=observation.new_reports(config),
    )


@kernel
def listen(radio: Radio, span: Span, subframe: int, state: State) -> None:
    """Measure a subframe before the episode, in which no user sends."""
    observation.record(radio, span, subframe, state.sent, state.reports)
    measure_interference(radio, span, subframe, state.sent)


@kernel
def begin(radio: Radio, span: Span, state: State) -> None:
    observation.begin(
        radio, span, state.subframe[0], state.queues, state.adaptation, state.sent, state.reports
    )


@kernel
def advance(
    radio: Radio, span: Span, actions: np.ndarray, power_share: np.ndarray, state: State
) -> bool:
    """Play a subframe and begin the next. Returns False if that needs the next span to begin."""
    queues, sent = state.queues, state.sent
    choose(radio, state.reports.allowed, queues, actions, power_share, sent)
    state.reward[0] = play(
        radio, span, state.subframe[0], queues, state.adaptation, sent, state.discs, state.tally
    )
    state.subframe[0] += 1
    if state.subframe[0] == span.cellular.first_subframe + span.cellular.n_subframes:
        return False
    begin(radio, span, state)
    return True


@kernel
def advance_cells(
    radio: Radio,
    spans: Span,
    actions: np.ndarray,
    power_share: np.ndarray,
    states: State,
    is_playing: np.ndarray,
    needs_span: np.ndarray,
) -> None:
    for cell in range(len(actions)):
        needs_span[cell] = is_playing[cell] and not advance(
            radio, _span_of(spans, cell), actions[cell], power_share[cell], _state_of(states, cell)
        )


@inline
def _span_of(spans: Span, cell: int) -> Span:
    return Span(
        spans.gain_correlation[cell],
        one_cell(spans.cellular, cell),
        one_cell(spans.wifi, cell),
        spans.tx_xy_m[cell],
        spans.channel[cell],
        spans.holders[cell],
        spans.allowed[cell],
        spans.is_transmission[cell],
        spans.cycle_place[cell],
        spans.arrivals[cell],
    )


@inline
def _state_of(states: State, cell: int) -> State:
    return State(
        states.subframe[cell],
        states.reward[cell],
        one_cell(states.queues, cell),
        one_cell(states.adaptation, cell),
        one_cell(states.sent, cell),
        one_cell(states.discs, cell),
        one_cell(states.tally, cell),
        one_cell(states.reports, cell),
    )
