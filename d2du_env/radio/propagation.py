"""Path loss and noise."""

import math
from typing import Any, Literal

import numpy as np

from d2du_env.radio import limits
from d2du_env.radio.channel_model import (
    ChannelModel,
    LinkGeometry,
    PathLoss,
    checked_path_loss,
    probe_links,
)
from d2du_env.radio.placement import distances_m
from d2du_env.radio.scenario import Scenario, as_scenario
from d2du_env.radio.standards import STANDARD_MODELS

# From users to the distinct receivers, from Wi-Fi stations to those, or to users' transmitters.
LinkKind = Literal["cellular", "wifi", "sensing"]

_THERMAL_NOISE_DBM_PER_HZ = -174.0
_LINKS_FOR_A_MEAN = 2**14


def from_db(decibels: Any) -> Any:
    return np.exp(decibels * (math.log(10) / 10))


def noise_mw(scenario: Scenario, bandwidth_hz: np.ndarray | float) -> Any:
    """Return the thermal noise in this bandwidth, raised by the receiver's noise figure."""
    return bandwidth_hz * from_db(_THERMAL_NOISE_DBM_PER_HZ + scenario.noise_figure_db)


def path_loss_by_band(
    scenario: Scenario, kind: LinkKind, from_xy_m: np.ndarray, to_xy_m: np.ndarray, seed: np.ndarray
) -> PathLoss:
    """Return the channel model's path loss and shadowing for these links, in each band.

    `loss_db` is [band, transmitter, receiver], and the other fields broadcast to that. Cellular
    links have two bands, licensed first, unless the loss is the same on both.
    """
    distance_m = distances_m(from_xy_m, to_xy_m)
    if scenario.channel_model == "paper":
        return PathLoss(_papers_loss_db(scenario, distance_m)[None], scenario.shadowing_db)
    model, distance_m = _model_of(scenario), np.maximum(distance_m, scenario.min_distance_m)
    carriers_hz = [scenario.licensed_carrier_hz, scenario.unlicensed_carrier_hz]
    carriers_hz = carriers_hz if kind == "cellular" else carriers_hz[1:]
    n_base_stations = int(kind != "sensing")
    receivers: list[tuple[Any, float, slice]] = [
        ("base_station", model.base_station_height_m, np.s_[:n_base_stations]),
        ("user", model.device_height_m, np.s_[n_base_stations:]),
    ]
    fields = np.empty((len(PathLoss._fields), len(carriers_hz), *distance_m.shape))
    for band, carrier_hz in enumerate(carriers_hz):
        rng = np.random.default_rng(seed)
        for rx_kind, rx_height_m, columns in receivers:
            links = LinkGeometry(
                tx_kind="user" if kind == "cellular" else "wifi",
                rx_kind=rx_kind,
                tx_xy_m=from_xy_m.copy(),  # a user's model may write to what it is given
                rx_xy_m=to_xy_m[columns].copy(),
                tx_height_m=model.device_height_m,
                rx_height_m=rx_height_m,
                ground_distance_m=distance_m[:, columns].copy(),
                carrier_hz=carrier_hz,
            )
            if links.ground_distance_m.size:
                for field, values in zip(fields, checked_path_loss(model, links, rng), strict=True):
                    field[band, :, columns] = values
    return PathLoss(*fields)


def _model_of(scenario: Scenario) -> ChannelModel:
    model = scenario.channel_model
    return STANDARD_MODELS[model] if isinstance(model, str) else model


def _papers_loss_db(scenario: Scenario, distance_m: np.ndarray) -> np.ndarray:
    distance_m = np.maximum(distance_m, scenario.min_distance_m)
    if scenario.path_loss is None:
        return 10 * scenario.path_loss_exponent * np.log10(distance_m) - scenario.gain_db
    loss_db = np.asarray(scenario.path_loss(distance_m), dtype=float)
    if loss_db.shape != distance_m.shape or not np.isfinite(loss_db).all():
        raise ValueError("path_loss must return one finite loss in dB for each distance")
    if (loss_db < 0).any():
        raise ValueError("path_loss returned a negative value; it must give a loss in dB")
    return loss_db


def _mean_loss_db(scenario: Scenario, distance_m: float) -> float:
    """Between two devices on the unlicensed band, over draws such as line of sight."""
    if scenario.channel_model == "paper":
        return float(_papers_loss_db(scenario, np.array([distance_m]))[0])
    model = _model_of(scenario)
    repeated_m = np.full(_LINKS_FOR_A_MEAN, max(distance_m, scenario.min_distance_m))
    links = probe_links(model, repeated_m, scenario.unlicensed_carrier_hz)
    return float(np.mean(checked_path_loss(model, links, np.random.default_rng(0)).loss_db))


def interference_radius_m(
    power_dbm: float, threshold_dbm: float = -54.0, scenario: Scenario | None = None
) -> float:
    """Return the distance at which path loss brings `power_dbm` down to `threshold_dbm`.

    The paper's radii, 50 m at 17 dBm and 23 m at 10 dBm, both lie near the default threshold. The
    scenario supplies the channel model. If that model draws line of sight at random, the loss is
    its mean in dB between two devices.
    """
    if not (math.isfinite(power_dbm) and math.isfinite(threshold_dbm)):
        raise ValueError("power_dbm and threshold_dbm must be finite")
    from scipy.optimize import brentq  # slow to import, and no episode needs it

    cell = as_scenario(scenario)

    def excess_db(distance_m: float) -> float:
        return power_dbm - threshold_dbm - _mean_loss_db(cell, distance_m)

    if excess_db(0.0) <= 0:
        return 0.0
    if excess_db(limits.MAX_DISTANCE_M) > 0:
        raise ValueError(f"the power is still above the threshold at {limits.MAX_DISTANCE_M:g} m")
    return float(brentq(excess_db, 0.0, limits.MAX_DISTANCE_M))
