"""Everything that no action changes: movement, channels, Wi-Fi, the duty cycle and arrivals.

It is drawn a span of subframes at a time. The order of draws is part of the dynamic ids.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from d2du_env.allocation.state import NOBODY
from d2du_env.dynamic.access import advance_span, new_access
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.fading import Links, all_power_mw
from d2du_env.dynamic.links import MovingLinks
from d2du_env.dynamic.movement import Leg, Movement
from d2du_env.radio.generator import assemble_instance, draw_users
from d2du_env.radio.instance import Instance
from d2du_env.radio.links import LinkBudget, spread_over_users
from d2du_env.radio.placement import distinct_receivers, place_wifi
from d2du_env.radio.propagation import LinkKind, from_db
from d2du_env.radio.traffic import Arrivals, Poisson


class Span(NamedTuple):
    """Some subframes of U users and Q access points. Every array is C-contiguous."""

    gain_correlation: np.ndarray  # [U, band] of a user's own fading power, across the delay
    cellular: Links  # from users to the base station and the D2D receivers
    wifi: Links  # from stations to those, on the unlicensed subchannels
    # The rest have a row for each subframe.
    tx_xy_m: np.ndarray  # [U, 2]
    channel: np.ndarray  # the operating one
    holders: np.ndarray  # [Q] the station that sends, or NOBODY on another channel
    allowed: np.ndarray  # [U] on the unlicensed band
    is_transmission: np.ndarray
    cycle_place: np.ndarray  # from 0 up to 1
    arrivals: np.ndarray  # [U] packets

    @property
    def end(self) -> int:
        """The first subframe after it."""
        return self.cellular.first_subframe + self.cellular.n_subframes


class MovingCell:
    def __init__(self, config: WorldConfig, rng: np.random.Generator) -> None:
        self._config, scenario = config, config.scenario
        dropped_xy_m, rx_xy_m, budget = draw_users(scenario, config.layout, rng)
        self._rx_offset_m = (rx_xy_m - dropped_xy_m)[scenario.n_lte :]
        # Streams of their own, so that one setting leaves the others' draws alone, and the next
        # episode does not depend on how far this one was played.
        link_seeds, (*seeds, self._report_seed) = np.split(rng.integers(2**63, size=6), [2])
        moving_rng, self._wifi_rng, traffic_rng = map(np.random.default_rng, seeds)
        self._rng = moving_rng if config.has_one_speed else np.random.default_rng([seeds[0], 1])
        self._movement = Movement(config, dropped_xy_m, moving_rng)
        tx_xy_m = self._movement.start_xy_m
        receiver_xy_m = distinct_receivers(scenario, self._rx_xy_m(tx_xy_m))
        if abs(tx_xy_m - dropped_xy_m).max() > 1e-6:  # the model has starting points of its own
            budget = LinkBudget(scenario, "cellular", tx_xy_m, receiver_xy_m, self._rng)
        self._cellular = MovingLinks(config, "cellular", budget, link_seeds)
        self.access_point_xy_m, self.station_xy_m = place_wifi(
            scenario, config.layout, self._wifi_rng
        )
        self._wifi = self._station_links("wifi", receiver_xy_m)
        self._sensed = self._station_links("sensing", tx_xy_m)
        self._holders = self._draw_holders(1)[0]
        self._access = new_access(scenario, config.protocol)
        self.access_point_channel = self._access.access_point_channel
        self._arrivals = _arrivals(config, traffic_rng)
        self._spans = [self._draw_span()]  # as far back as a report reaches

    def span_at(self, subframe: int) -> Span:
        """Subframes must be reached in order. Those before the episode belong to its first span."""
        if subframe >= self._spans[-1].end:
            oldest = subframe - max(1, self._config.dynamics.report_delay)
            self._spans = [span for span in self._spans if span.end > oldest] + [self._draw_span()]
        return self._spans[bisect_right(self._spans, subframe, key=lambda span: span.end)]

    def instance(self, subframe: int, may_use_unlicensed: np.ndarray) -> Instance:
        scenario, span = self._config.scenario, self.span_at(subframe)
        row = max(0, subframe - span.cellular.first_subframe)
        tx_xy_m, shares_channel = span.tx_xy_m[row], span.holders[row] != NOBODY

        def at_users_mw(links: Links, transmitters: np.ndarray) -> np.ndarray:
            power_mw = np.empty((len(links.band), len(transmitters), scenario.n_users))
            spread_over_users(scenario.n_lte, all_power_mw(links, subframe, transmitters), power_mw)
            return power_mw

        return assemble_instance(
            scenario,
            at_users_mw(span.cellular, np.arange(scenario.n_users)),
            at_users_mw(span.wifi, span.holders[row, shares_channel])[: scenario.n_unlicensed],
            tx_xy_m=tx_xy_m,
            rx_xy_m=self._rx_xy_m(tx_xy_m),
            access_point_xy_m=self.access_point_xy_m[shares_channel],
            may_use_unlicensed=may_use_unlicensed,
        )

    def positions_m(self, subframe: int) -> np.ndarray:
        """[U, 4]: x and y of each user's transmitter, then of its receiver."""
        span = self.span_at(subframe)
        tx_xy_m = span.tx_xy_m[subframe - span.cellular.first_subframe]
        return np.hstack([tx_xy_m, self._rx_xy_m(tx_xy_m)])

    def allowed_at(self, subframe: int) -> np.ndarray:
        """[U]: who may use the unlicensed band."""
        span = self.span_at(subframe)
        return span.allowed[subframe - span.cellular.first_subframe]

    def draw_report_errors(self, error_db: np.ndarray) -> None:
        if deviation_db := self._config.dynamics.report_noise_db:
            error_db[:] = self._rng.normal(0, deviation_db, error_db.shape)

    def with_report_errors(self, instance: Instance, subframe: int) -> Instance:
        """As a central scheduler is told it. Asking changes no other draw."""
        deviation_db, n_lte = self._config.dynamics.report_noise_db, instance.n_lte
        if not deviation_db:
            return instance
        rng, reported = np.random.default_rng([self._report_seed, subframe]), {}
        for name in ("received_mw", "wifi_mw"):
            true_mw = getattr(instance, name)
            error_db = rng.normal(0, deviation_db, true_mw.shape)
            error_db[..., :n_lte] = error_db[..., :1]  # the base station measures each power once
            reported[name] = true_mw * from_db(error_db)
        return instance.replace(**reported)

    def _station_links(self, kind: LinkKind, to_xy_m: np.ndarray) -> MovingLinks:
        config, station_xy_m = self._config, self.station_xy_m.reshape(-1, 2)
        budget = LinkBudget(config.scenario, kind, station_xy_m, to_xy_m, self._wifi_rng)
        return MovingLinks(config, kind, budget, self._wifi_rng.integers(2**63, size=2))

    def _rx_xy_m(self, tx_xy_m: np.ndarray) -> np.ndarray:
        n_lte = self._config.scenario.n_lte
        return np.vstack([np.zeros((n_lte, 2)), tx_xy_m[n_lte:] + self._rx_offset_m])

    def _draw_span(self) -> Span:
        config, leg = self._config, self._movement.next_leg()
        end_xy_m, station_xy_m = leg.tx_xy_m[-1], self.station_xy_m.reshape(-1, 2)
        receiver_xy_m = distinct_receivers(config.scenario, self._rx_xy_m(end_xy_m))
        # The rows after an episode's last observation would never be read.
        played = leg.subframes[: config.dynamics.subframes + 1 - leg.subframes.start]
        holders = self._next_holders(len(leg.subframes))[: len(played)]
        sensed = self._sensed.move(station_xy_m, end_xy_m, leg)
        channel, allowed, is_transmission = advance_span(self._access, sensed, holders)
        shares_channel = self.access_point_channel == channel[:, None]
        cycle = config.protocol.cycle_subframes
        return Span(
            gain_correlation=_gain_correlation(config, leg),
            cellular=self._cellular.move(end_xy_m, receiver_xy_m, leg),
            wifi=self._wifi.move(station_xy_m, receiver_xy_m, leg),
            tx_xy_m=leg.tx_xy_m[: len(played)].copy(),
            channel=channel,
            holders=np.ascontiguousarray(np.where(shares_channel, holders, NOBODY)),
            allowed=allowed,
            is_transmission=is_transmission,
            cycle_place=np.arange(played.start, played.stop) % cycle / cycle,
            arrivals=self._arrivals.take(len(played)),
        )

    def _next_holders(self, count: int) -> np.ndarray:
        """[subframe, Q]: the station of each access point that holds its channel."""
        drawn = np.vstack([self._holders, self._draw_holders(count)])
        keeps = self._wifi_rng.random(drawn[1:].shape) < self._config.protocol.holder_persistence
        drawn_at = np.where(keeps, 0, np.arange(1, len(drawn))[:, None])
        holders = np.take_along_axis(drawn, np.maximum.accumulate(drawn_at), axis=0)
        self._holders = holders[-1]
        return holders

    def _draw_holders(self, count: int) -> np.ndarray:
        n_access_points, n_stations, _ = self.station_xy_m.shape
        first = n_stations * np.arange(n_access_points)
        return first + self._wifi_rng.integers(n_stations, size=(count, n_access_points))


def _arrivals(config: WorldConfig, rng: np.random.Generator) -> Arrivals:
    traffic, n_steps = config.dynamics.traffic, config.dynamics.subframes
    if traffic == "full":
        return Arrivals("poisson", config.mean_packets, 0, rng)
    # D2DU-Dynamic-v0's last observation shows the Poisson arrivals of one more subframe.
    is_poisson = traffic == "poisson" or isinstance(traffic, Poisson)
    return Arrivals(traffic, config.mean_packets, n_steps + is_poisson, rng)


def _gain_correlation(config: WorldConfig, leg: Leg) -> np.ndarray:
    from scipy.special import j0  # slow to import, and the other environments do not need it

    moved_m = leg.length_m[1:, None] * config.dynamics.report_delay / len(leg.subframes)
    amplitude = j0(2 * np.pi * moved_m * config.wavelengths_per_m)
    moving_ends = config.per_user(1, 2) * (config.scenario.fading != "none")
    return amplitude ** (2 * moving_ends[:, None])
