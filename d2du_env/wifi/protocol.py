"""The base station's side of the protocol: sensing, channel selection, CSAT and signalling."""

from collections.abc import Callable

import numpy as np

from d2du_env.radio.propagation import from_db, noise_mw
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle

SENSING, RESERVED, TRANSMISSION = KINDS = ("sensing", "reserved", "transmission")


class ChannelAccess:
    """Decides who may use the unlicensed band. What is sensed takes effect when sensing ends."""

    def __init__(self, scenario: Scenario, protocol: DutyCycle) -> None:
        self._protocol = protocol
        self._is_d2d = np.arange(scenario.n_users) >= scenario.n_lte
        width_hz = scenario.n_unlicensed * scenario.unlicensed_bandwidth_hz
        self._noise_mw = noise_mw(scenario, width_hz)
        self.access_point_channel = np.arange(scenario.n_access_points) % protocol.n_channels
        self.busy = np.zeros((protocol.n_channels, scenario.n_users), dtype=bool)
        self.subframe, self.channel = -1, 0
        self.n_transmission = protocol.transmission_subframes

    def advance(self, sense_mw: Callable[[], np.ndarray]) -> tuple[str, np.ndarray]:
        """Start the next subframe, and return its kind and who may use the unlicensed band, [U].

        `sense_mw` returns the power from each access point's transmitting station at each user's
        transmitter, [Q, U].
        """
        protocol = self._protocol
        self.subframe += 1
        place = self.subframe % protocol.cycle_subframes
        if place < protocol.sensing_subframes:
            energy_mw = np.full(self.busy.shape, self._noise_mw)
            np.add.at(energy_mw, self.access_point_channel, sense_mw())
            busy = energy_mw >= from_db(protocol.sensing_threshold_dbm)
            self.busy = busy | self.busy if place else busy
            return SENSING, np.zeros(len(self._is_d2d), dtype=bool)
        if place == protocol.sensing_subframes:
            self._act_on_sensing(self.busy.mean(axis=1))
        if place < protocol.cycle_subframes - self.n_transmission:
            return RESERVED, self._is_d2d & ~self.busy[self.channel]
        return TRANSMISSION, np.ones(len(self._is_d2d), dtype=bool)

    def messages_per_user(self) -> int:
        """Return this subframe's messages for one user: μ + ν, and η L more when sensing ends."""
        protocol = self._protocol
        ends_sensing = self.subframe % protocol.cycle_subframes == protocol.sensing_subframes - 1
        sensing_messages = ends_sensing * protocol.sensing_messages * protocol.n_channels
        return protocol.report_messages + protocol.grant_messages + sensing_messages

    def _act_on_sensing(self, busy_share: np.ndarray) -> None:
        protocol = self._protocol
        if busy_share[self.channel] > max(protocol.switch_share, busy_share.min()):
            self.channel = int(busy_share.argmin())
        if protocol.adaptation == "csat":  # it leaves at least one subframe of each kind
            share = float(busy_share[self.channel])
            step = (share < protocol.csat_low_share) - (share > protocol.csat_high_share)
            most = protocol.cycle_subframes - protocol.sensing_subframes - 1
            self.n_transmission = min(most, max(1, self.n_transmission + step))
