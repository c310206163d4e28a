"""One drop of the hall: where the devices stand, and the gains between them."""

import numpy as np

from d2du_env.coexistence.settings import Hall
from d2du_env.radio.placement import Layout, uniform_in_disc
from d2du_env.radio.propagation import LinkKind, from_db, path_loss_by_band
from d2du_env.radio.scenario import Scenario


def place_devices(hall: Hall, layout: Layout | None, rng: np.random.Generator) -> np.ndarray:
    """[devices, 2], in the order that `state.py` gives. The base station is at the origin."""
    corner_m = np.array([hall.hall_length_m, hall.hall_width_m]) / 2

    def around(centre_xy_m: np.ndarray, radius_m: float) -> np.ndarray:
        xy_m = centre_xy_m + uniform_in_disc(rng, radius_m, len(centre_xy_m))
        if layout is not None:
            return xy_m
        # A point beyond a wall is mirrored in it, which brings it no farther from its centre.
        inside_m = np.clip(xy_m, -corner_m, corner_m)
        return np.clip(2 * inside_m - xy_m, -corner_m, corner_m)

    if layout is None:
        tx_xy_m = rng.uniform(-corner_m, corner_m, (hall.n_d2d, 2))
        rx_xy_m = around(tx_xy_m, hall.d2d_radius_m)
        lte_xy_m = rng.uniform(-corner_m, corner_m, (hall.n_lte, 2))
        along = (2 * np.arange(hall.n_networks) + 1) / max(1, hall.n_networks) - 1
        access_point_xy_m = along[:, None] * [corner_m[0], 0]
    else:
        tx_xy_m, rx_xy_m, lte_xy_m = layout.d2d_tx_xy_m, layout.d2d_rx_xy_m, layout.lte_xy_m
        access_point_xy_m = layout.access_point_xy_m[: hall.n_networks]
    centre_xy_m = access_point_xy_m.repeat(hall.stations_per_access_point, axis=0)
    station_xy_m = around(centre_xy_m, hall.access_point_radius_m)
    return np.vstack([tx_xy_m, lte_xy_m, access_point_xy_m, station_xy_m, rx_xy_m, [[0, 0]]])


def draw_gains(
    hall: Hall, propagation: Scenario, xy_m: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[2, devices, devices]: reciprocal path loss and shadowing, licensed and unlicensed.

    A device's gain to itself is 1, so it cannot receive while it sends. Links that a band never
    uses, such as Wi-Fi's on the licensed one, have no meaningful gain there.
    """

    def between(kind: LinkKind, senders: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        seed = rng.integers(2**63, size=2)
        loss = path_loss_by_band(propagation, kind, xy_m[senders], xy_m[receivers], seed)
        shadowing = rng.standard_normal((len(senders), len(receivers)))
        return from_db(np.minimum(loss.shadowing_db * shadowing - loss.loss_db, 0))

    n_users, base_station = hall.n_d2d + hall.n_lte, len(xy_m) - 1
    first_receiver = base_station - hall.n_d2d
    cellular = np.r_[:n_users, first_receiver:base_station]
    wifi = np.arange(n_users, first_receiver)
    gain = np.zeros((2, len(xy_m), len(xy_m)))
    receivers = np.r_[base_station, cellular]
    gain[:, cellular[:, None], receivers] = between("cellular", cellular, receivers)
    if len(wifi):
        from_wifi = between("sensing", wifi, np.arange(base_station))[0]
        gain[1, wifi, :base_station] = from_wifi
        gain[1, :n_users, n_users:first_receiver] = from_wifi[:, :n_users].T
    upper = np.triu(gain, 1)
    return upper + upper.transpose(0, 2, 1) + np.eye(len(xy_m))
