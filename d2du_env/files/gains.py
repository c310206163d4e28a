"""An Instance from a matrix of channel gains, with everything else from a Scenario."""

import math
import re
from typing import Any

import numpy as np

from d2du_env._checks import one_of
from d2du_env.files import labels, physics
from d2du_env.radio import limits
from d2du_env.radio.generator import assemble_instance
from d2du_env.radio.instance import Instance
from d2du_env.radio.links import user_power_dbm
from d2du_env.radio.propagation import from_db
from d2du_env.radio.scenario import Scenario, as_scenario

UNITS = ("power", "amplitude", "db", "loss_db")
AXES = ("subchannel", "tx", "rx")


def instance_from_gains(
    gains: Any,
    scenario: Scenario | str,
    *,
    axes: str,
    unit: str,
    tx_xy_m: Any = None,
    rx_xy_m: Any = None,
    wifi_mw: Any = None,
) -> Instance:
    """Build a drop from your own channel gains between U users, of which the LTE users come first.

    Physically implausible gains get a warning or an error that names the likely mistake.

    Args:
        gains: The gains, without transmit power. A [U, U] matrix holds on all S subchannels, or a
            third axis may run over them. The columns of a pandas DataFrame are matched to its rows
            by their labels.
        scenario: It supplies the counts, powers, noise and limits.
        axes: The axes in order, `"tx,rx"` or `"rx,tx"`, with `subchannel` in any place.
        unit: `"power"` for `|h|²`, `"amplitude"` for a real or complex h, `"db"` for a negative
            gain in dB, or `"loss_db"` for a positive loss.
        tx_xy_m: [U, 2]. The transmitters' positions. Without them, the users stand on a grid where
            no interference discs overlap.
        rx_xy_m: [U, 2]. The receivers' positions, for pictures and checks.
        wifi_mw: [S, U]. The Wi-Fi interference at each receiver. By default there is none.
    """
    scenario = as_scenario(scenario)
    if hasattr(gains, "columns") and hasattr(gains, "to_numpy"):  # a data frame
        gains, label_doubts = labels.in_row_order(labels.of_frame(gains), axis_names(axes))
        physics.warn(label_doubts, "gains")
    gain = linear_gains(gains, axes, unit)
    _check_counts(gain.shape, scenario)
    if np.median(gain[0]) > 10 and not physics.is_normalised(scenario):
        likely = "db" if unit == "loss_db" else "loss_db"
        raise ValueError(
            f"read as {unit}, most links amplify the signal; is the unit {likely}? Gains that "
            "are divided by the noise must be multiplied by it"
        )
    shape = (scenario.n_subchannels, scenario.n_users, scenario.n_users)
    power_mw = from_db(user_power_dbm(scenario))
    received_mw = np.multiply(gain, power_mw[:, None], out=np.empty(shape))
    cell = assemble_instance(
        scenario,
        received_mw,
        np.zeros((scenario.n_unlicensed, 0, scenario.n_users)),  # no Wi-Fi stations
        tx_xy_m=_grid_m(scenario) if tx_xy_m is None else tx_xy_m,
        rx_xy_m=rx_xy_m,
        may_use_unlicensed=np.ones(scenario.n_users, dtype=bool),
    )
    if tx_xy_m is None and rx_xy_m is not None:
        raise ValueError("rx_xy_m needs tx_xy_m as well")
    # The cell must hold every transmitter, and on the grid their whole discs.
    margin_m = cell.interference_radius_m if tx_xy_m is None else 0
    reach_m = (np.hypot(*cell.tx_xy_m.T) + margin_m).max()
    cell = cell.replace(
        cell_radius_m=max(scenario.cell_radius_m, reach_m),
        wifi_mw=cell.wifi_mw if wifi_mw is None else wifi_mw,
    )
    doubts = (  # one slip trips several checks, and the first names it best
        list(physics.doubt_gains(gain, scenario, unit))
        or list(physics.doubt_instance(cell))
        or physics.doubt_gains_over_distance(gain, cell, scenario, unit)
    )
    physics.warn(doubts, f"gains read as {unit} [{axes}]")
    return cell


def axis_names(axes: str, known: tuple[str, ...] = AXES) -> list[str]:
    if not isinstance(axes, str):
        raise TypeError(f'axes must be text such as "rx,tx", got {axes!r}')
    names = [one_of("axis", name, known) for name in re.findall(r"\w+", axes.lower())]
    if len(set(names)) < len(names) or not {"tx", "rx"} <= set(names):
        raise ValueError(f"axes must name tx and rx, and each axis once, as in rx,tx; got {axes!r}")
    return names


def axis_lengths(shape: tuple[int, ...], names: list[str]) -> dict[str, int]:
    """Spare axes of length 1, such as those of single antennas, need no name."""
    lengths = list(shape)
    while len(lengths) > len(names) and 1 in lengths:
        lengths.remove(1)
    if len(lengths) != len(names):
        raise ValueError(
            f"the gains have shape {shape}, but axes names {len(names)}: {','.join(names)}; name "
            "each axis in order as tx, rx or subchannel (d2du import also takes cell, for a stack)"
        )
    length = dict(zip(names, lengths, strict=True))
    if length["tx"] != length["rx"] or 0 in lengths:
        raise ValueError(
            f"the gains of shape {shape} read as {','.join(names)} have {length['tx']} "
            f"transmitters and {length['rx']} receivers; each user needs one of each, no axis "
            "may be empty, and the base station is repeated for each LTE user"
        )
    return length


def linear_gains(gains: Any, axes: str, unit: str) -> np.ndarray:
    """[subchannel or 1, tx, rx], as a ratio of powers."""
    if str(unit).lower() in ("dbm", "dbw", "mw", "w"):
        raise ValueError(
            f"{unit} is a unit of received power, but gains exclude the transmit power; take "
            "each transmitter's out, then give db or power"
        )
    names, unit = axis_names(axes), one_of("unit", unit, UNITS)
    try:
        array = np.asarray(gains)
    except ValueError:
        raise ValueError("gains must be a rectangular array of numbers") from None
    length = {"subchannel": 1} | axis_lengths(array.shape, names)
    limits.check_cell_size(n_users=length["tx"], n_subchannels=length["subchannel"])
    if array.dtype.kind not in "iufc":
        raise ValueError(f"gains must hold numbers, got {array.dtype}")
    if array.dtype.kind == "c" and unit != "amplitude":
        raise ValueError(f"the gains are complex, so their unit is amplitude, not {unit}")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if unit in ("power", "amplitude") and array.dtype.kind == "f":
        looks_like_db = (array < 0).any() if unit == "power" else (array < -10).mean() > 0.5
        if looks_like_db:
            raise ValueError(f"the gains go down to {np.nanmin(array):g}; is their unit db?")
    with np.errstate(over="ignore"):
        if unit == "amplitude":
            array = abs(array) ** 2
        elif unit != "power":
            array = from_db(array if unit == "db" else -array)
    if not np.isfinite(array).all():
        where = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        raise ValueError(
            f"gains[{', '.join(map(str, where))}] is {np.asarray(gains)[where]}, which is no gain "
            f"in {unit}; {physics.MISSING_LINK}"
        )
    names = names if "subchannel" in names else ["subchannel", *names]
    return array.reshape([length[name] for name in names]).transpose(list(map(names.index, AXES)))


def _check_counts(shape: tuple[int, ...], scenario: Scenario) -> None:
    if shape[1] != scenario.n_users:
        raise ValueError(
            f"the gains are of {shape[1]} users, but the scenario has {scenario.n_users}; set "
            f"n_lte and n_d2d (now {scenario.n_lte} and {scenario.n_d2d}) to add up to {shape[1]}"
        )
    if shape[0] not in (1, scenario.n_subchannels):
        raise ValueError(
            f"the gains have {shape[0]} subchannels, but the scenario has "
            f"{scenario.n_subchannels}; set n_licensed and n_unlicensed (now "
            f"{scenario.n_licensed} and {scenario.n_unlicensed}) to add up to {shape[0]}"
        )


def _grid_m(scenario: Scenario) -> np.ndarray:
    """The points of a square grid that are nearest the base station, but for its own."""
    radius_m = max(scenario.lte_interference_radius_m, scenario.d2d_interference_radius_m)
    half = math.isqrt(scenario.n_users) + 1
    points = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T
    nearest = np.argsort(np.hypot(*points.T), kind="stable")[1 : scenario.n_users + 1]
    return points[nearest] * (2 * radius_m + 5)
