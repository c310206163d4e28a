"""A cell through time: fixed positions and shadowing, changing fading and Wi-Fi holders.

The order of draws is part of `D2DU-DutyCycle-v0`. None of them depends on an allocation, on the
operating channel or on the duty cycle.
"""

import numpy as np

from d2du_env.radio import limits, propagation
from d2du_env.radio.arrays import freeze
from d2du_env.radio.generator import assemble_instance, user_power_dbm
from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import Layout, place_users, place_wifi
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle


class FadingLinks:
    """Rayleigh fading over [transmitter, receiver] mean powers.

    Each complex gain follows h' = ρ h + sqrt(1 - ρ²) w, so its power is exponential for any ρ.
    """

    def __init__(
        self, mean_mw: np.ndarray, n_draws: int, correlation: float, rng: np.random.Generator
    ) -> None:
        self._mean_mw, self._n_draws = mean_mw, n_draws
        self._correlation, self._rng = correlation, rng
        if correlation:
            self._gain = rng.standard_normal((2, n_draws, *mean_mw.shape))  # √2 × real, imaginary
            self._drawn_at = np.full(len(mean_mw), -1)

    def draw_mw(self, subframe: int, transmitters: np.ndarray | slice) -> np.ndarray:
        """[draw, transmitter, receiver]. A transmitter's gains age while it is silent, too."""
        mean_mw = self._mean_mw[transmitters]
        shape = (self._n_draws, *mean_mw.shape)
        if not self._correlation:
            return self._rng.standard_exponential(shape) * mean_mw
        kept = self._correlation ** (subframe - self._drawn_at[transmitters])[:, None]
        gain = kept * self._gain[:, :, transmitters]
        gain += np.sqrt(1 - kept**2) * self._rng.standard_normal((2, *shape))
        self._gain[:, :, transmitters], self._drawn_at[transmitters] = gain, subframe
        return (gain[0] ** 2 + gain[1] ** 2) * (mean_mw / 2)


class EvolvingCell:
    """Call `advance` once for each subframe, then `instance` and, if it is sensed, `sense_mw`."""

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout | None,
        protocol: DutyCycle,
        rng: np.random.Generator,
    ) -> None:
        self._scenario, self._protocol = scenario, protocol
        # As `generate` begins, so a seed gives the same users and shadowing in both environments.
        self._tx_xy_m, self._rx_xy_m = place_users(scenario, layout, rng)
        receiver_xy_m = propagation.distinct_receivers(scenario, self._rx_xy_m)
        mean_mw = propagation.draw_mean_power_mw(
            scenario, user_power_dbm(scenario), self._tx_xy_m, receiver_xy_m, rng
        )
        # Streams of their own: Wi-Fi settings leave the cellular links alone, and the next
        # episode does not depend on how far this one was played.
        cellular_rng, self._wifi_rng, sensing_rng = map(
            np.random.default_rng, rng.integers(2**63, size=3)
        )
        self._cellular = self._fading(mean_mw, scenario.n_subchannels, cellular_rng)
        self._access_point_xy_m, station_xy_m = place_wifi(scenario, layout, self._wifi_rng)
        self.station_xy_m = station_xy_m  # [Q, F, 2]
        self.access_point_channel = np.arange(scenario.n_access_points) % protocol.n_channels
        self._interfering = self._wifi_links(receiver_xy_m, self._wifi_rng)
        self._sensed = self._wifi_links(self._tx_xy_m, sensing_rng)
        self.subframe = -1
        self._holders = self._draw_holders()

    def advance(self) -> None:
        self.subframe += 1
        keeps = self._wifi_rng.random(len(self._holders)) < self._protocol.holder_persistence
        self._holders = np.where(keeps, self._holders, self._draw_holders())

    def instance(self, channel: int, may_use_unlicensed: np.ndarray) -> Instance:
        """This subframe, with the Wi-Fi of the access points on `channel`."""
        scenario, shares_channel = self._scenario, self.access_point_channel == channel
        n_users, n_licensed = scenario.n_users, scenario.n_licensed
        received_mw = np.empty((scenario.n_subchannels, n_users, n_users))
        faded_mw = self._cellular.draw_mw(self.subframe, slice(None))
        propagation.spread_over_users(scenario.n_lte, faded_mw, received_mw)
        wifi_mw = np.zeros((scenario.n_subchannels, n_users))
        faded_mw = self._interfering.draw_mw(self.subframe, self._holders)[:, shares_channel]
        faded_mw = faded_mw.sum(axis=1) / max(1, scenario.n_unlicensed)
        propagation.spread_over_users(scenario.n_lte, faded_mw, wifi_mw[n_licensed:])
        return assemble_instance(
            scenario,
            received_mw=freeze(received_mw),
            wifi_mw=wifi_mw,
            tx_xy_m=self._tx_xy_m,
            rx_xy_m=self._rx_xy_m,
            access_point_xy_m=self._access_point_xy_m[shares_channel],
            may_use_unlicensed=may_use_unlicensed,
        )

    def sense_mw(self) -> np.ndarray:
        """[channel, user]: Wi-Fi and noise over the whole channel, at each transmitter."""
        scenario = self._scenario
        width_hz = np.array(scenario.n_unlicensed * scenario.unlicensed_bandwidth_hz)
        energy_mw = np.full(
            (self._protocol.n_channels, scenario.n_users), propagation.noise_mw(scenario, width_hz)
        )
        holder_mw = self._sensed.draw_mw(self.subframe, self._holders).mean(axis=0)
        np.add.at(energy_mw, self.access_point_channel, holder_mw)
        return energy_mw

    def _draw_holders(self) -> np.ndarray:
        """One station of each access point, numbered across all of them."""
        n_access_points, n_stations, _ = self.station_xy_m.shape
        first = n_stations * np.arange(n_access_points)
        return first + self._wifi_rng.integers(n_stations, size=n_access_points)

    def _wifi_links(self, to_xy_m: np.ndarray, rng: np.random.Generator) -> FadingLinks:
        scenario = self._scenario
        mean_mw = propagation.draw_mean_power_mw(
            scenario, scenario.wifi_power_dbm, self.station_xy_m.reshape(-1, 2), to_xy_m, rng
        )
        return self._fading(mean_mw, max(1, scenario.n_unlicensed), rng)

    def _fading(
        self, mean_mw: np.ndarray, n_subchannels: int, rng: np.random.Generator
    ) -> FadingLinks:
        n_draws = 1 if self._scenario.fading == "flat" else n_subchannels
        return FadingLinks(mean_mw, n_draws, self._protocol.fading_correlation, rng)


def check_wifi_size(scenario: Scenario) -> None:
    n_stations = scenario.n_access_points * scenario.stations_per_access_point
    limit = limits.MAX_CHANNEL_ENTRIES // 4  # complex gains, to receivers and to transmitters
    if n_stations * scenario.n_users * max(1, scenario.n_unlicensed) > limit:
        raise ValueError(
            f"{n_stations:,} Wi-Fi stations are past the size limit for this cell: "
            f"stations × users × unlicensed subchannels may be at most {limit:,}"
        )
