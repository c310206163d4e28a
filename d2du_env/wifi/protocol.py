"""The base station's side of the protocol: sensing, channel selection, CSAT and signalling."""

from dataclasses import dataclass

import numpy as np

from d2du_env.radio.instance import Instance
from d2du_env.radio.propagation import from_db
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.cell import EvolvingCell
from d2du_env.wifi.duty_cycle import DutyCycle

SENSING, RESERVED, TRANSMISSION = KINDS = ("sensing", "reserved", "transmission")


@dataclass(frozen=True)
class Subframe:
    index: int
    kind: str
    channel: int
    switched: bool  # whether it is the first on a new channel
    duty_cycle: float
    sensed_busy: np.ndarray  # [L, U] in this cycle so far
    messages: int
    instance: Instance


class Timeline:
    """An episode's subframes. What is sensed takes effect in the first subframe after sensing."""

    def __init__(self, scenario: Scenario, protocol: DutyCycle, cell: EvolvingCell) -> None:
        self._protocol, self._cell = protocol, cell
        self._is_d2d = np.arange(scenario.n_users) >= scenario.n_lte
        self._channel = 0
        self._n_transmission = protocol.transmission_subframes
        self._busy = np.zeros((protocol.n_channels, scenario.n_users), dtype=bool)

    def next_subframe(self) -> Subframe:
        protocol, cell, last_channel = self._protocol, self._cell, self._channel
        cell.advance()
        place = cell.subframe % protocol.cycle_subframes
        if place == protocol.sensing_subframes:
            self._act_on_sensing()
        if place < protocol.sensing_subframes:
            busy = cell.sense_mw() >= from_db(protocol.sensing_threshold_dbm)
            self._busy = busy | self._busy if place else busy
            kind, allowed = SENSING, np.zeros_like(self._is_d2d)
        elif place < protocol.cycle_subframes - self._n_transmission:
            kind, allowed = RESERVED, self._is_d2d & ~self._busy[self._channel]
        else:
            kind, allowed = TRANSMISSION, np.ones_like(self._is_d2d)
        return Subframe(
            index=cell.subframe,
            kind=kind,
            channel=self._channel,
            switched=self._channel != last_channel,
            duty_cycle=self._n_transmission / protocol.cycle_subframes,
            sensed_busy=self._busy,
            messages=len(allowed) * _messages_per_user(protocol, place),
            instance=cell.instance(self._channel, allowed),
        )

    def _act_on_sensing(self) -> None:
        busy_share = self._busy.mean(axis=1)
        self._channel = select_channel(self._protocol, self._channel, busy_share)
        if self._protocol.adaptation == "csat":
            activity = busy_share[self._channel]
            self._n_transmission = adapt(self._protocol, self._n_transmission, activity)


def select_channel(protocol: DutyCycle, channel: int, busy_share: np.ndarray) -> int:
    """The cleanest channel, if too many users sense this one busy and that one is cleaner."""
    if busy_share[channel] > max(protocol.switch_share, busy_share.min()):
        return int(busy_share.argmin())
    return channel


def adapt(protocol: DutyCycle, n_transmission: int, busy_share: float) -> int:
    """CSAT's next count of transmission subframes. It leaves at least one of each kind."""
    step = int(busy_share < protocol.csat_low_share) - int(busy_share > protocol.csat_high_share)
    most = protocol.cycle_subframes - protocol.sensing_subframes - 1
    return min(most, max(1, n_transmission + step))


def _messages_per_user(protocol: DutyCycle, place: int) -> int:
    """μ + ν in every subframe, and η L more once a cycle, when sensing ends."""
    reports_sensing = place == protocol.sensing_subframes - 1
    sensing_messages = reports_sensing * protocol.sensing_messages * protocol.n_channels
    return protocol.report_messages + protocol.grant_messages + sensing_messages
