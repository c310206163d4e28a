"""One drop through time: positions and shadowing last, while fading and Wi-Fi's senders change.

The order of the random draws is part of `D2DU-DutyCycle-v0`. None of them depends on an allocation,
on the operating channel or on the duty cycle.
"""

from dataclasses import dataclass

import numpy as np

from d2du_env.radio import limits, placement
from d2du_env.radio.generator import assemble_instance, draw_users
from d2du_env.radio.instance import Instance
from d2du_env.radio.links import Fading, LinkBudget
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle
from d2du_env.wifi.protocol import ChannelAccess


@dataclass(frozen=True)
class Subframe:
    """One subframe of the protocol, with the Instance that is to be allocated in it."""

    index: int
    kind: str
    channel: int
    switched: bool  # whether it is the first on a new channel
    duty_cycle: float
    sensed_busy: np.ndarray  # [L, U] in this cycle so far
    messages: int
    instance: Instance


class EvolvingCell:
    """One drop under the duty-cycle protocol, which gives its subframes in order."""

    def __init__(
        self,
        scenario: Scenario,
        layout: placement.Layout | None,
        protocol: DutyCycle,
        rng: np.random.Generator,
    ) -> None:
        self._scenario, self._protocol = scenario, protocol
        self.access = ChannelAccess(scenario, protocol)
        self._tx_xy_m, self._rx_xy_m, cellular = draw_users(scenario, layout, rng)
        # Streams of their own: Wi-Fi settings leave the cellular links alone, and the next
        # episode does not depend on how far this one was played.
        own_rng, wifi_rng, sensing_rng = map(np.random.default_rng, rng.integers(2**63, size=3))
        rho, n_unlicensed = protocol.fading_correlation, max(1, scenario.n_unlicensed)
        self._cellular = Fading(cellular, scenario.n_subchannels, own_rng, rho)
        self._ap_xy_m, self.station_xy_m = placement.place_wifi(scenario, layout, wifi_rng)
        station_xy_m = self.station_xy_m.reshape(-1, 2)
        receiver_xy_m = placement.distinct_receivers(scenario, self._rx_xy_m)
        wifi = LinkBudget(scenario, "wifi", station_xy_m, receiver_xy_m, wifi_rng)
        self._wifi = Fading(wifi, n_unlicensed, wifi_rng, rho)
        sensing = LinkBudget(scenario, "sensing", station_xy_m, self._tx_xy_m, sensing_rng)
        self._sensing = Fading(sensing, n_unlicensed, sensing_rng, rho)
        self._holders, self._wifi_rng = placement.draw_holders(scenario, wifi_rng), wifi_rng

    def next_subframe(self) -> Subframe:
        """Draw new fading and transmitting stations, and advance the protocol by a subframe."""
        scenario, protocol, access = self._scenario, self._protocol, self.access
        keeps = self._wifi_rng.random(len(self._holders)) < protocol.holder_persistence
        drawn = placement.draw_holders(scenario, self._wifi_rng)
        self._holders = holders = np.where(keeps, self._holders, drawn)
        index, last_channel = access.subframe + 1, access.channel
        kind, allowed = access.advance(lambda: self._sensing.draw_mw(index, holders).mean(axis=0))
        shares_channel = access.access_point_channel == access.channel
        instance = assemble_instance(
            scenario,
            self._cellular.draw_mw(index),
            self._wifi.draw_mw(index, holders)[:, shares_channel],
            tx_xy_m=self._tx_xy_m,
            rx_xy_m=self._rx_xy_m,
            access_point_xy_m=self._ap_xy_m[shares_channel],
            may_use_unlicensed=allowed,
        )
        return Subframe(
            index=index,
            kind=kind,
            channel=access.channel,
            switched=access.channel != last_channel,
            duty_cycle=access.n_transmission / protocol.cycle_subframes,
            sensed_busy=access.busy,
            messages=scenario.n_users * access.messages_per_user(),
            instance=instance,
        )


def check_wifi_size(scenario: Scenario) -> None:
    n_stations = scenario.n_access_points * scenario.stations_per_access_point
    limit = limits.MAX_CHANNEL_ENTRIES // 4  # complex gains, to receivers and to transmitters
    if n_stations * scenario.n_users * max(1, scenario.n_unlicensed) > limit:
        raise ValueError(
            f"{n_stations:,} Wi-Fi stations are past the size limit for this drop: "
            f"stations × users × unlicensed subchannels may be at most {limit:,}"
        )
