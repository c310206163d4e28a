"""Path loss and noise."""

import math
from typing import Any

import numpy as np

from d2du_env.radio import limits
from d2du_env.radio.scenario import Scenario, as_scenario

_THERMAL_NOISE_DBM_PER_HZ = -174.0


def from_db(decibels: Any) -> Any:
    return np.exp(decibels * (math.log(10) / 10))


def noise_mw(scenario: Scenario, bandwidth_hz: np.ndarray | float) -> Any:
    return bandwidth_hz * from_db(_THERMAL_NOISE_DBM_PER_HZ + scenario.noise_figure_db)


def path_loss_db(scenario: Scenario, distance_m: np.ndarray) -> np.ndarray:
    distance_m = np.maximum(distance_m, scenario.min_distance_m)
    if scenario.path_loss is None:
        return 10 * scenario.path_loss_exponent * np.log10(distance_m) - scenario.gain_db
    loss_db = np.asarray(scenario.path_loss(distance_m), dtype=float)
    if loss_db.shape != distance_m.shape or not np.isfinite(loss_db).all():
        raise ValueError("path_loss must return one finite loss in dB for each distance")
    if (loss_db < 0).any():
        raise ValueError("path_loss returned a negative value; it must give a loss in dB")
    return loss_db


def interference_radius_m(
    power_dbm: float, threshold_dbm: float = -54.0, scenario: Scenario | None = None
) -> float:
    """The distance at which path loss brings `power_dbm` down to `threshold_dbm`.

    The paper's radii, 50 m at 17 dBm and 23 m at 10 dBm, both lie near the default threshold.
    """
    if not (math.isfinite(power_dbm) and math.isfinite(threshold_dbm)):
        raise ValueError("power_dbm and threshold_dbm must be finite")
    from scipy.optimize import brentq  # slow to import, and no episode needs it

    model = as_scenario(scenario)

    def excess_db(distance_m: float) -> float:
        return power_dbm - threshold_dbm - float(path_loss_db(model, np.array([distance_m]))[0])

    if excess_db(0.0) <= 0:
        return 0.0
    if excess_db(limits.MAX_DISTANCE_M) > 0:
        raise ValueError(f"the power is still above the threshold at {limits.MAX_DISTANCE_M:g} m")
    return float(brentq(excess_db, 0.0, limits.MAX_DISTANCE_M))
