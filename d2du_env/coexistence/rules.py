"""From the settings to the tables that the compiled simulator reads."""

import math
from functools import cache
from typing import Any

import numpy as np

from d2du_env.coexistence import state
from d2du_env.coexistence.access import PRIORITY_CLASSES, Access
from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.state import BACKOFF_SLOT_US, SIFS_US, STEP_US, Radio
from d2du_env.radio import mcs
from d2du_env.radio.propagation import from_db, noise_mw

# A 20 MHz channel has 51 resource blocks of 12 subcarriers, with 10 data symbols in 0.5 ms.
_DATA_SYMBOLS_PER_S_PER_HZ = 51 * 12 * 10 / 0.5e-3 / 20e6
_N_FADING_VALUES = 4096
_WIFI = Access(kind="wifi")  # its best-effort category counts down as priority class 3 does


def radio_of(hall: Hall) -> Radio:
    bandwidth_hz = _bandwidths_hz(hall)
    return Radio(
        n_pairs=hall.n_d2d,
        n_lte=hall.n_lte,
        slot_us=round(1000 * hall.slot_ms),
        early_start_slots=hall.early_start_slots,
        file_bits=8 * hall.file_bytes,
        buffer_bits=8 * hall.buffer_bytes,
        uplink_share=hall.uplink_share,
        rules=_rules(hall),
        noise_mw=noise_mw(hall.propagation(), bandwidth_hz),
        data_symbols_per_us=bandwidth_hz * _DATA_SYMBOLS_PER_S_PER_HZ / 1e6,
        wifi_symbols_per_us=hall.unlicensed_bandwidth_hz / 1e6,
        cellular=mcs.cellular_table(hall.mcs_gap_db),
        wifi=mcs.wifi_table(),
        fading=np.ones(1) if hall.fading == "none" else _fading(hall.fading_diversity).copy(),
    )


def noise_dbm(hall: Hall) -> np.ndarray:
    """[channels]."""
    return 10 * np.log10(noise_mw(hall.propagation(), _bandwidths_hz(hall)))


def reference_actions(hall: Hall) -> np.ndarray:
    """[pairs]: Wi-Fi Direct at full power, on its home channel."""
    if not hall.n_channels:
        return np.zeros(hall.n_d2d, dtype=np.int64)
    return hall.n_actions + hall.n_channels + hall.home_channels()


def nodes_and_links(hall: Hall) -> tuple[np.ndarray, np.ndarray]:
    """Who sends to whom. Links are the pairs', the LTE users', the downlinks and the uplinks."""
    n_users, n_networks = hall.n_d2d + hall.n_lte, hall.n_networks
    first_receiver = n_users + n_networks + hall.n_stations
    uplink_network = np.arange(hall.n_stations if hall.uplink_share else 0)
    uplink_network //= hall.stations_per_access_point
    wifi_network = np.concatenate([np.arange(n_networks), uplink_network])

    nodes = np.zeros(n_users + len(wifi_network), dtype=state.NODE)
    nodes["rule"][hall.n_d2d : n_users] = hall.n_actions
    nodes["rule"][n_users:] = hall.n_actions + 1 + wifi_network % max(1, hall.n_channels)
    nodes["n_links"] = 1
    nodes["n_links"][n_users : n_users + n_networks] = hall.stations_per_access_point
    nodes["first_link"] = nodes["link"] = np.cumsum(nodes["n_links"]) - nodes["n_links"]

    links = np.zeros(nodes["n_links"].sum(), dtype=state.LINK)
    links["receiver"] = np.concatenate(
        [
            first_receiver + np.arange(hall.n_d2d),
            np.full(hall.n_lte, first_receiver + hall.n_d2d),
            n_users + n_networks + np.arange(hall.n_stations),
            n_users + uplink_network,
        ]
    )
    owner = np.concatenate([np.arange(n_users), n_users + wifi_network])
    links["owner"] = owner.repeat(nodes["n_links"])
    saturate(nodes[hall.n_d2d : n_users], links[hall.n_d2d : n_users])
    return nodes, links


def saturate(nodes: np.ndarray, links: np.ndarray) -> None:
    """Give nodes and their links a backlog that never shrinks."""
    nodes["is_saturated"] = True
    nodes["queued_bits"] = links["queued_bits"] = state.NEVER


def _bandwidths_hz(hall: Hall) -> np.ndarray:
    return np.array([hall.licensed_bandwidth_hz] + [hall.unlicensed_bandwidth_hz] * hall.n_channels)


def _rules(hall: Hall) -> np.ndarray:
    """The pairs' actions, the LTE users' rule, then by channel Wi-Fi's and the reference's."""
    unlicensed = range(1, 1 + hall.n_channels)
    powers = [
        {"level_db": level_db, "power_mw": from_db(hall.d2d_power_dbm + level_db)}
        for level_db in hall.power_levels_db
    ]
    rows: list[dict[str, Any]] = [{"kind": state.SILENT, "channel": state.NO_CHANNEL}]
    rows += [{"kind": state.LICENSED, **power} for power in powers]
    rows += [
        {"channel": channel, "mode": mode, **_access_fields(hall, access), **power}
        for channel in unlicensed
        for mode, access in enumerate(hall.access_modes)
        for power in powers
    ]
    rows.append({"kind": state.LTE, "power_mw": from_db(hall.lte_power_dbm)})
    rows += [
        {"channel": channel, "power_mw": from_db(power_dbm), **_access_fields(hall, _WIFI)}
        for power_dbm in (hall.wifi_power_dbm, hall.d2d_power_dbm)
        for channel in unlicensed
    ]
    rules = np.zeros(len(rows), dtype=state.RULE)
    rules["mode"] = -1
    for index, row in enumerate(rows):
        for name, value in row.items():
            rules[name][index] = value
    return rules


def _access_fields(hall: Hall, access: Access) -> dict[str, Any]:
    priority = PRIORITY_CLASSES[access.priority_class]
    occupancy_ms = access.max_occupancy_ms or priority.max_occupancy_ms
    slot_us = round(1000 * hall.slot_ms)
    transmission_slots = math.floor(access.duty_cycle * STEP_US / slot_us + 0.5 + 1e-9)
    return {
        "kind": {"lbt": state.LBT, "duty": state.DUTY, "wifi": state.WIFI}[access.kind],
        "threshold_mw": from_db(access.busy_dbm),
        "defer_us": SIFS_US + BACKOFF_SLOT_US * priority.defer_slots,
        "min_window": priority.min_window,
        "max_window": priority.max_window,
        "occupancy_us": round(1e3 * (hall.wifi_frame_ms if access == _WIFI else occupancy_ms)),
        "reserves": access.alignment == "reservation",
        "opens_us": STEP_US - transmission_slots * slot_us,
    }


@cache
def _fading(diversity: int) -> np.ndarray:
    """Evenly spaced quantiles of the mean of `diversity` Rayleigh powers, which is Gamma."""
    from scipy.special import gammaincinv  # slow to import

    quantiles = gammaincinv(diversity, (np.arange(_N_FADING_VALUES) + 0.5) / _N_FADING_VALUES)
    return quantiles / quantiles.mean()
