"""Cells from your own channel model. Usage: python examples/own_channels.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

import d2du_agents
import d2du_env

N_LTE, N_D2D, N_LICENSED = 3, 5, 3
N_USERS = N_LTE + N_D2D
CARRIER_HZ = np.array([2.50e9, 2.51e9, 2.52e9, 5.18e9, 5.19e9, 5.20e9, 5.21e9])


def channel_gain(tx_xy_m, rx_xy_m):
    """[subchannel, transmitter, receiver]. A direct ray and one off the ground stand in here for
    your measurements or ray tracer."""
    ground_m = np.linalg.norm(tx_xy_m[:, None] - rx_xy_m, axis=-1)
    wavelength_m = 299_792_458 / CARRIER_HZ[:, None, None]
    direct, reflected = (
        np.exp(-2j * np.pi * path_m / wavelength_m) * wavelength_m / (4 * np.pi * path_m)
        for path_m in (np.hypot(ground_m, 0.5), np.hypot(ground_m, 3.5))
    )
    return np.abs(direct - 0.7 * reflected) ** 2


def make_instance(rng):
    is_lte = np.arange(N_USERS) < N_LTE
    tx_xy_m = rng.uniform(-200, 200, (N_USERS, 2))
    rx_xy_m = tx_xy_m + rng.uniform(-15, 15, (N_USERS, 2))
    rx_xy_m[is_lte] = 0  # the base station
    power_mw = 10 ** (np.where(is_lte, 17, 10) / 10)
    return d2du_env.Instance(
        n_lte=N_LTE,
        n_licensed=N_LICENSED,
        received_mw=power_mw[:, None] * channel_gain(tx_xy_m, rx_xy_m),
        wifi_mw=np.zeros((len(CARRIER_HZ), N_USERS)),
        noise_mw=np.full(len(CARRIER_HZ), 10 ** (-116.45 / 10)),
        bandwidth_hz=np.full(len(CARRIER_HZ), 180e3),
        tx_xy_m=tx_xy_m,
        rx_xy_m=rx_xy_m,
        interference_radius_m=np.where(is_lte, 50, 23),
        may_use_unlicensed=np.ones(N_USERS, dtype=bool),
        wifi_sensitivity=0.1,
        max_users_per_subchannel=3,
        max_subchannels_per_user=2,
        cell_radius_m=300,
    )


def main(folder="runs/own-cells"):
    rng = np.random.default_rng(0)
    for number in range(5):
        d2du_env.save_instance(Path(folder, f"cell{number}.npz"), make_instance(rng))
    for number, instance in enumerate(d2du_env.load_instances(folder)):
        allocation = d2du_agents.solve("swap", instance)
        print(f"cell {number}: objective {d2du_env.score(instance, allocation).objective:.1f}")
    print(f"Next: d2du evaluate --instances {folder}")


if __name__ == "__main__":
    main(*sys.argv[1:])
