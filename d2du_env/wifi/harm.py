"""What an allocation costs Wi-Fi, compared with no cellular use of the band.

Arrays of shape [Q, F] hold the F stations of each of the Q access points.
"""

import math
from typing import Any

import numpy as np

from d2du_env.radio.placement import distances_m
from d2du_env.wifi.cell import EvolvingCell, Subframe
from d2du_env.wifi.csma import throughput
from d2du_env.wifi.duty_cycle import DutyCycle

_WORST_ONE_IN = 10


def deferring_stations(
    cell: EvolvingCell, subframe: Subframe, allocation: np.ndarray
) -> np.ndarray:
    """Return which stations defer, [Q, F]: those on the cell's channel in an interference disc."""
    instance = subframe.instance
    active = allocation[:, instance.n_licensed :].any(axis=1)
    distance_m = distances_m(cell.station_xy_m.reshape(-1, 2), instance.tx_xy_m[active])
    in_range = (distance_m < instance.interference_radius_m[active]).any(axis=1)
    shares_channel = cell.access.access_point_channel == subframe.channel
    return in_range.reshape(cell.station_xy_m.shape[:2]) & shares_channel[:, None]


def kept_by_station(protocol: DutyCycle, defers: np.ndarray) -> np.ndarray:
    """Return each station's throughput, [Q, F], divided by what it has when nobody defers."""
    csma = protocol.contention_window, protocol.backoff_stages, protocol.standard
    n_stations, n_contending = defers.shape[1], (~defers).sum(axis=1).tolist()
    undisturbed = throughput(n_stations, *csma) / n_stations
    if undisturbed <= 1e-99:  # so many collide that there is nothing to lose
        return np.ones(defers.shape)
    each = [throughput(count, *csma) / max(1, count) for count in n_contending]
    return ~defers * np.reshape(each, (-1, 1)) / undisturbed


def harm_summary(station_kept: np.ndarray, deferring: np.ndarray) -> dict[str, Any]:
    """Return the normalized Wi-Fi throughput, its bottom decile and the share that defers.

    The arguments are [Q, F] arrays of one subframe, or their means over many. If there are no
    stations, there is no harm.
    """
    ranked = np.sort(station_kept, axis=None) if station_kept.size else np.ones(1)
    return {
        # Undisturbed stations all have one throughput, so the mean of ratios is that of totals.
        "wifi_kept": float(ranked.mean()),
        "wifi_kept_worst": float(ranked[: math.ceil(len(ranked) / _WORST_ONE_IN)].mean()),
        "wifi_deferring_share": float(deferring.sum() / len(ranked)),
        "station_kept": station_kept,
    }
