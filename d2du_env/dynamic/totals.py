"""An episode's totals, over the subframes played so far."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import inline, routine
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.queues import Queues
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.dynamic.state import Discs, Radio, Transmissions
from d2du_env.wifi import harm
from d2du_env.wifi.duty_cycle import DutyCycle

TOTALS = (
    "subframe",
    "objective",
    "mean_reward",
    "offered_load",
    "throughput_mbps",
    "packets_arrived",
    "packets_delivered",
    "packets_lost",
    "packets_queued",
    "delivered_share",
    "lte_delivered_share",
    "d2d_delivered_share",
    "mean_delay_ms",
    "energy_mj",
    "fairness",
    "mean_penalty_m",
    "wifi_kept",
)
_PER_USER = ("arrived", "delivered", "lost", "bits", "delay_ms", "age_ms", "energy_mj")
_USER_DTYPE = np.dtype((np.record, [(name, float) for name in _PER_USER]))
_TOTALS_DTYPE = np.dtype((np.record, [(name, float) for name in TOTALS]))


class Tally(NamedTuple):
    """Q access points with F stations each."""

    totals: np.ndarray  # in the order of TOTALS
    users: np.ndarray  # [U] records of _PER_USER
    station_xy_m: np.ndarray  # [Q, F, 2]
    access_point_channel: np.ndarray  # [Q]
    kept_among: np.ndarray  # [F + 1] a station's share of its throughput, when so many contend
    defers: np.ndarray  # [Q, F] bool, in the last subframe
    station_kept: np.ndarray  # [Q, F] summed over the subframes
    station_deferred: np.ndarray  # [Q, F] likewise


def new_tally(
    config: WorldConfig, station_xy_m: np.ndarray, access_point_channel: np.ndarray
) -> Tally:
    stations = station_xy_m.shape[:2]
    totals = np.zeros(len(TOTALS))
    totals[TOTALS.index("wifi_kept")] = 1.0
    return Tally(
        totals=totals,
        users=np.zeros(config.scenario.n_users, _USER_DTYPE),
        station_xy_m=station_xy_m,
        access_point_channel=access_point_channel,
        kept_among=_kept_among(config.protocol, stations[1]).copy(),
        defers=np.zeros(stations, dtype=bool),
        station_kept=np.zeros(stations),
        station_deferred=np.zeros(stations),
    )


@cache
def _kept_among(protocol: DutyCycle, n_stations: int) -> np.ndarray:
    """`harm.kept_by_station` for each number of stations that contend, as a table for kernels."""
    defers = np.arange(n_stations) >= np.arange(n_stations + 1)[:, None]
    return harm.kept_by_station(protocol, defers)[:, 0]


@routine
def count_wifi(tally: Tally, channel: int, discs: Discs, n_discs: int) -> None:
    """A station on the operating channel defers inside any disc."""
    for access_point, defers in enumerate(tally.defers):
        defers[:] = False
        for disc in range(n_discs if tally.access_point_channel[access_point] == channel else 0):
            for station, xy_m in enumerate(tally.station_xy_m[access_point]):
                dx_m, dy_m = xy_m[0] - discs.xy_m[disc, 0], xy_m[1] - discs.xy_m[disc, 1]
                defers[station] |= math.sqrt(dx_m * dx_m + dy_m * dy_m) < discs.radius_m[disc]
        kept = tally.kept_among[len(defers) - defers.sum()]
        for station, is_deferring in enumerate(defers):
            tally.station_deferred[access_point, station] += is_deferring
            tally.station_kept[access_point, station] += 0.0 if is_deferring else kept


@routine
def update(
    tally: Tally, radio: Radio, queues: Queues, sent: Transmissions, reward: float, penalty_m: float
) -> None:
    """Take in one more subframe."""
    totals, users = tally.totals.view(_TOTALS_DTYPE)[0], tally.users
    for user, own in enumerate(users):
        own.arrived += sent.arrived_packets[user]
        own.delivered += sent.delivered_packets[user]
        own.lost += sent.lost_packets[user]
        own.bits += sent.delivered_bits[user]
        own.delay_ms += sent.delay_ms[user]
        own.age_ms += sent.age_ms[user]
        if sent.subchannel[user] != NOTHING:
            own.energy_mj += sent.power_share[user] * radio.full_power_mw[user] * SUBFRAME_S
    lte, d2d = users[: radio.n_lte], users[radio.n_lte :]
    totals.subframe += 1
    played = totals.subframe
    totals.objective += reward
    totals.mean_reward = totals.objective / played
    totals.mean_penalty_m += (penalty_m - totals.mean_penalty_m) / played
    totals.throughput_mbps = users["bits"].sum() / (played * SUBFRAME_S) / 1e6
    totals.packets_arrived = users["arrived"].sum()
    totals.packets_delivered = users["delivered"].sum()
    totals.packets_lost = users["lost"].sum()
    totals.packets_queued = queues.packets.sum()
    totals.delivered_share = _ratio(totals.packets_delivered, totals.packets_arrived)
    totals.lte_delivered_share = _ratio(lte["delivered"].sum(), lte["arrived"].sum())
    totals.d2d_delivered_share = _ratio(d2d["delivered"].sum(), d2d["arrived"].sum())
    totals.mean_delay_ms = _ratio(users["delay_ms"].sum(), totals.packets_delivered)
    totals.energy_mj = users["energy_mj"].sum()
    totals.fairness = _jain_index(users, queues.always_full)
    if tally.station_kept.size:
        totals.wifi_kept = tally.station_kept.sum() / (tally.station_kept.size * played)
    offered = 0.0
    for user, own in enumerate(users):
        offered += radio.weight[user] * own.arrived
    totals.offered_load = offered * queues.packet_bits / radio.bits_per_unit / played


@inline
def _jain_index(users: np.ndarray, always_full: bool) -> float:
    """Of the users' delivered shares, or of their bits under full traffic."""
    count, total, squares = 0, 0.0, 0.0
    for own in users:
        if always_full or own.arrived:
            served = own.bits if always_full else own.delivered / own.arrived
            count, total, squares = count + 1, total + served, squares + served**2
    return _ratio(total**2, count * squares)


@inline
def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
