"""Everything that no action changes: movement, channels, Wi-Fi, the duty cycle and arrivals.

It is drawn a span of subframes at a time. The order of draws is part of `D2DU-Dynamic-v0`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from d2du_env.allocation.state import NOBODY
from d2du_env.dynamic.fading import Links, all_power_mw, fill_band_power_mw
from d2du_env.dynamic.links import MovingLinks
from d2du_env.dynamic.movement import Paths
from d2du_env.dynamic.settings import WorldConfig
from d2du_env.radio.generator import assemble_instance, draw_users
from d2du_env.radio.instance import Instance
from d2du_env.radio.links import LinkBudget, spread_over_users
from d2du_env.radio.placement import distinct_receivers, place_wifi
from d2du_env.radio.propagation import LinkKind, from_db
from d2du_env.wifi.protocol import TRANSMISSION, ChannelAccess


class Span(NamedTuple):
    """Each array is C-contiguous, with a row for each subframe. U users, Q access points."""

    cellular: Links  # from users to the base station and the D2D receivers
    wifi: Links  # from stations to those, on the unlicensed subchannels
    tx_xy_m: np.ndarray  # [U, 2]
    channel: np.ndarray  # the operating one
    holders: np.ndarray  # [Q] the station that sends, or NOBODY on another channel
    allowed: np.ndarray  # [U] on the unlicensed band
    is_transmission: np.ndarray
    cycle_place: np.ndarray  # from 0 up to 1
    arrivals: np.ndarray  # [U] packets


class MovingCell:
    def __init__(self, config: WorldConfig, rng: np.random.Generator) -> None:
        self._config, scenario = config, config.scenario
        self._length = config.span_subframes
        self._tx_xy_m, rx_xy_m, budget = draw_users(scenario, config.layout, rng)
        self._rx_offset_m = (rx_xy_m - self._tx_xy_m)[scenario.n_lte :]
        self._cellular = MovingLinks(config, "cellular", budget, rng)
        # Streams of their own, so that one setting leaves the others' draws alone, and the next
        # episode does not depend on how far this one was played.
        *seeds, self._report_seed = rng.integers(2**63, size=4)
        self._rng, self._wifi_rng, self._traffic_rng = map(np.random.default_rng, seeds)
        self._paths = Paths(self._tx_xy_m, scenario.cell_radius_m, self._rng)
        self.access_point_xy_m, self.station_xy_m = place_wifi(
            scenario, config.layout, self._wifi_rng
        )
        self._wifi = self._station_links("wifi", distinct_receivers(scenario, rx_xy_m))
        self._sensed = self._station_links("sensing", self._tx_xy_m)
        self._holders = self._draw_holders(1)[0]
        self._access = ChannelAccess(scenario, config.protocol)
        self.access_point_channel = self._access.access_point_channel
        self._spans: dict[int, Span] = {}  # by number, as far back as a report reaches

    def span_at(self, subframe: int) -> Span:
        """Subframes must be reached in order."""
        number = max(0, subframe) // self._length
        if number not in self._spans:
            self._spans[number] = self._draw_span(number * self._length)
            oldest = (subframe - max(1, self._config.dynamics.report_delay)) // self._length
            self._spans.pop(oldest - 1, None)
        return self._spans[number]

    def instance(self, subframe: int, may_use_unlicensed: np.ndarray) -> Instance:
        scenario, span = self._config.scenario, self.span_at(subframe)
        row = max(0, subframe) % self._length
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
        tx_xy_m = self.span_at(subframe).tx_xy_m[subframe % self._length]
        return np.hstack([tx_xy_m, self._rx_xy_m(tx_xy_m)])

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
        return MovingLinks(config, kind, budget, self._wifi_rng)

    def _rx_xy_m(self, tx_xy_m: np.ndarray) -> np.ndarray:
        n_lte = self._config.scenario.n_lte
        return np.vstack([np.zeros((n_lte, 2)), tx_xy_m[n_lte:] + self._rx_offset_m])

    def _draw_span(self, first: int) -> Span:
        config, span = self._config, range(first, first + self._length)
        subframes = np.arange(span.start, span.stop + 1)
        tx_xy_m = self._tx_xy_m + self._paths.displacement_m(subframes * config.step_m)
        end_xy_m, station_xy_m = tx_xy_m[-1], self.station_xy_m.reshape(-1, 2)
        receiver_xy_m = distinct_receivers(config.scenario, self._rx_xy_m(end_xy_m))
        sensed = self._sensed.move(station_xy_m, end_xy_m, span)
        # The rows after an episode's last observation would never be read.
        played = span[: config.dynamics.subframes + 1 - first]
        holders = self._next_holders()[: len(played)]
        kinds, allowed, channels = [], [], []
        for subframe, sending in zip(played, holders, strict=True):
            kind, may_send = self._access.advance(partial(_sensed_mw, sensed, subframe, sending))
            kinds.append(kind == TRANSMISSION)
            allowed.append(may_send)
            channels.append(self._access.channel)
        channel, cycle = np.array(channels), config.protocol.cycle_subframes
        dynamics, shares_channel = config.dynamics, self.access_point_channel == channel[:, None]
        load = config.per_user(dynamics.lte_packets_per_subframe, dynamics.d2d_packets_per_subframe)
        load *= dynamics.load if dynamics.traffic == "poisson" else 0
        return Span(
            cellular=self._cellular.move(end_xy_m, receiver_xy_m, span),
            wifi=self._wifi.move(station_xy_m, receiver_xy_m, span),
            tx_xy_m=np.ascontiguousarray(tx_xy_m[:-1]),
            channel=channel,
            holders=np.ascontiguousarray(np.where(shares_channel, holders, NOBODY)),
            allowed=np.array(allowed),
            is_transmission=np.array(kinds),
            cycle_place=subframes[:-1] % cycle / cycle,
            arrivals=self._traffic_rng.poisson(load, (len(played), len(load))),
        )

    def _next_holders(self) -> np.ndarray:
        """[subframe, Q]: the station of each access point that holds its channel."""
        drawn = np.vstack([self._holders, self._draw_holders(self._length)])
        keeps = self._wifi_rng.random(drawn[1:].shape) < self._config.protocol.holder_persistence
        drawn_at = np.where(keeps, 0, np.arange(1, len(drawn))[:, None])
        holders = np.take_along_axis(drawn, np.maximum.accumulate(drawn_at), axis=0)
        self._holders = holders[-1]
        return holders

    def _draw_holders(self, count: int) -> np.ndarray:
        n_access_points, n_stations, _ = self.station_xy_m.shape
        first = n_stations * np.arange(n_access_points)
        return first + self._wifi_rng.integers(n_stations, size=(count, n_access_points))


def _sensed_mw(sensed: Links, subframe: int, holders: np.ndarray) -> np.ndarray:
    """[holder, user]: over the whole channel, at each transmitter."""
    sensed_mw = np.empty((len(holders), sensed.shift.shape[1]))
    fill_band_power_mw(sensed, subframe, holders, sensed_mw)
    return sensed_mw
