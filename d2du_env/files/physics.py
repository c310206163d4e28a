"""Physics as a check: each function yields the likely slips of unit or axis in users' data.

Every threshold lies far outside real cells, indoors or out, so that right data never warns.
Data that is normalised, with noise near 1, is left alone.
"""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import distances_m
from d2du_env.radio.propagation import noise_mw
from d2du_env.radio.scenario import Scenario

MISSING_LINK = "a missing link is 0 in power or amplitude, -inf in db and inf in loss_db"

_MAX_PHYSICAL_NOISE_MW = 1e-6  # thermal noise stays below this in any bandwidth
_MIN_NOISE_DBM_PER_HZ = -180.0  # a receiver at 72 K; room temperature gives -174
_MIN_BANDWIDTH_HZ = 1e3
_MAX_POWER_DBM = 70.0
_MAX_SPEED_MPS = 400.0
_SUBCHANNELS_CHECKED = 8


def warn(doubts: Iterable[str], source: object) -> None:
    """Warn at the line that called our caller."""
    for doubt in doubts:
        warnings.warn(f"{source}: {doubt}", stacklevel=3)


def doubt_scenario(scenario: Scenario) -> Iterator[str]:
    for name, value in scenario:
        if name.endswith("power_dbm") and value > _MAX_POWER_DBM:
            yield f"{name} = {value:g} is over 10 kW; is it in mW? dBm is 10 log10(mW)"
        if name.endswith("bandwidth_hz") and 1 < value < _MIN_BANDWIDTH_HZ:
            yield f"{name} = {value:g} is under 1 kHz; is it in kHz or MHz?"
    if scenario.gain_db > 0:
        yield f"gain_db = {scenario.gain_db:g} amplifies; if it is a loss, make it negative"
    if scenario.cell_radius_m < 2 or scenario.d2d_radius_m < 0.2:
        yield (
            f"cell_radius_m = {scenario.cell_radius_m:g} with d2d_radius_m = "
            f"{scenario.d2d_radius_m:g} fits on a desk; is one in km?"
        )


def doubt_positions(tx_xy_m: np.ndarray, rx_xy_m: np.ndarray | None, n_lte: int) -> Iterator[str]:
    pairs_tx_m = tx_xy_m[n_lte:]
    pairs_rx_m = pairs_tx_m if rx_xy_m is None else rx_xy_m[n_lte:]
    xy_m = np.vstack([tx_xy_m, pairs_rx_m])
    span_m, reach_m = np.ptp(xy_m, axis=0).max(), np.hypot(*xy_m.T)
    link_m = _median_distance_m(pairs_tx_m, pairs_rx_m)
    if (0 < span_m < 0.1 and len(tx_xy_m) > 1) or 0 < reach_m.max() < 0.1:
        yield (
            f"all devices lie within {span_m or reach_m.max():.2g} m; are the positions degrees of "
            "longitude and latitude, or km? A layout takes those as lon and lat, or x_km and y_km"
        )
    elif (span_m > 0 and reach_m.max() < 1.5) or (0 < link_m < 0.1 and reach_m.max() < 10):
        yield f"all devices lie within {reach_m.max():.2g} m of the base station; are they in km?"
    elif reach_m.min() > max(2e4, 10 * span_m) and len(xy_m) > 2:
        yield (
            f"the nearest device is {reach_m.min() / 1e3:,.0f} km from the base station at the "
            "origin; are these map coordinates? Subtract the base station's, or add a bs row"
        )
    elif link_m > 50 and len(pairs_tx_m) > 2:
        too_long = f"the D2D links are about {link_m:,.0f} m long"
        if _median_distance_m(pairs_tx_m, pairs_rx_m[:, ::-1]) < link_m / 8:
            yield f"{too_long}; are the receivers' x and y swapped?"
        elif np.hypot(*pairs_rx_m.T).max() < link_m / 4:
            yield f"{too_long} and end by the base station; are the receivers given as offsets?"
        elif link_m > 500 and reach_m.max() > max(2e4, 5 * link_m):
            yield f"{too_long}; are the positions in cm or mm?"


def doubt_tracks(times_s: list[np.ndarray], xy_m: list[np.ndarray]) -> Iterator[str]:
    """Each device has [T] ascending times and [T, 2] positions."""
    span_m = np.ptp(np.vstack(xy_m), axis=0).max()
    paths_m = [np.hypot(*np.diff(track_m, axis=0).T).sum() for track_m in xy_m]
    moving_s = sum(np.ptp(own_s) for own_s in times_s)
    if 0 < span_m < 0.1 and len(xy_m) > 1:
        yield f"all devices stay within {span_m:.2g} m; are the positions in degrees, or km?"
    elif sum(paths_m) > _MAX_SPEED_MPS * moving_s:
        yield (
            f"the devices move at over {_MAX_SPEED_MPS:g} m/s; are the positions in cm or mm, "
            "or does one id stand for several devices?"
        )


def is_normalised(scenario: Scenario) -> bool:
    """Whether powers and noise are so close that gains near 1 make sense."""
    power_dbm = max(scenario.lte_power_dbm, scenario.d2d_power_dbm)
    noise_dbm = _db(noise_mw(scenario, np.array(scenario.licensed_bandwidth_hz)))
    return bool(power_dbm - noise_dbm < 60)


def doubt_gains(gain: np.ndarray, scenario: Scenario, unit: str) -> Iterator[str]:
    """`gain` is [S, U, U] of linear power, from numbers that were said to be in `unit`."""
    gain = gain[:_SUBCHANNELS_CHECKED]
    heard_db = _db(gain[gain > 0])
    if is_normalised(scenario) or not heard_db.size:
        return
    direct_db = np.median(_db(np.diagonal(gain, axis1=1, axis2=2)))
    weak_db, strong_db = np.percentile(heard_db, [10, 90])
    # A scenario that is vast, or loses nothing in the first metre, explains extreme gains.
    is_usual = scenario.n_users >= 4 and scenario.cell_radius_m <= 500 and scenario.gain_db < -25
    carrier_hz = min(scenario.licensed_carrier_hz, scenario.unlicensed_carrier_hz, 2e9)
    is_too_strong = direct_db > _free_space_db(1, carrier_hz) + 2.5 and scenario.d2d_radius_m >= 5
    typical = f"a typical direct link has a gain of {direct_db:.0f} dB"
    if "db" in unit and abs(heard_db).max() < 1:
        yield "every gain is within 1 dB of 0; are the numbers powers or amplitudes, not in dB?"
    elif np.median(heard_db) > -10:
        yield (
            f"{typical}, which no path gives; if the gains are normalised, or divided by the "
            "noise, scale them or set the scenario's powers and noise to match"
        )
    elif (gain == 1).any():
        yield f"some links have a gain of exactly 0 dB, which no path gives; {MISSING_LINK}"
    elif is_usual and is_too_strong and weak_db > -70:
        yield f"{typical}, more than free space gives at 1 m; are these {_amplitudes(unit)}?"
    elif is_usual and _db(0) < direct_db < -100 and strong_db < -150:
        cause = "20 log10 of powers" if "db" in unit else "powers, squared once too often"
        yield f"{typical} and nine links in ten are below -150 dB; are these {cause}?"


def doubt_gains_over_distance(
    gain: np.ndarray, cell: Instance, scenario: Scenario, unit: str
) -> Iterator[str]:
    """Where both ends are known, no real cell has most of its links far above free space."""
    is_usual = scenario.gain_db < -25 and scenario.path_loss_exponent >= 2
    if cell.rx_xy_m is None or cell.n_users < 4 or is_normalised(scenario) or not is_usual:
        return
    carrier_hz = min(scenario.licensed_carrier_hz, scenario.unlicensed_carrier_hz)
    length_m = np.maximum(distances_m(cell.tx_xy_m, cell.rx_xy_m), 1)
    excess_db = np.median(_db(gain[:_SUBCHANNELS_CHECKED]) - _free_space_db(length_m, carrier_hz))
    if excess_db > 20:
        yield (
            f"a typical link is {excess_db:.0f} dB stronger than in free space at "
            f"{carrier_hz / 1e9:g} GHz; are these {_amplitudes(unit)}, or the positions not in m?"
        )


def doubt_instance(cell: Instance) -> Iterator[str]:
    yield from (of_powers := list(_doubt_powers(cell)))
    yield from doubt_positions(cell.tx_xy_m, cell.rx_xy_m, cell.n_lte)
    if 0 < (radius_m := cell.interference_radius_m.max()) < 0.5:
        yield f"interference_radius_m is at most {radius_m:g}; is it in km?"
    if not of_powers and (doubt := _doubt_axes(cell)):
        yield doubt


def count_sharing_first_receiver(received: np.ndarray) -> int:
    """How many of the first users of [S, tx, rx] have one receiver, as LTE users do."""
    first = received[0]
    same = np.isclose(first, first[:, :1], rtol=1e-6, atol=0).all(axis=0)
    return int(np.cumprod(same).sum())


def _doubt_powers(cell: Instance) -> Iterator[str]:
    direct_mw = np.diagonal(cell.received_mw, axis1=1, axis2=2)
    best_snr_db = _db(direct_mw / cell.noise_mw[:, None]).max()
    if not direct_mw.any():
        yield (
            "every direct link is 0; the diagonal must hold each transmitter's link to its own "
            "receiver, so a matrix between nodes needs its rows and columns picked"
        )
    elif cell.noise_mw.max() > _MAX_PHYSICAL_NOISE_MW and best_snr_db < -20:
        yield (
            f"the best link has an SNR of {best_snr_db:.0f} dB; is noise_mw = "
            f"{cell.noise_mw.max():g} in dBm without its sign, or normalised unlike received_mw?"
        )
    if cell.noise_mw.max() > _MAX_PHYSICAL_NOISE_MW:
        return
    if (density := _db(cell.noise_mw / cell.bandwidth_hz).min()) < _MIN_NOISE_DBM_PER_HZ:
        yield (
            f"noise_mw is {density:.0f} dBm/Hz, below the thermal -174; "
            "is it in W, or for one hertz in place of the subchannel?"
        )
    if 1 < (bandwidth_hz := cell.bandwidth_hz.max()) < _MIN_BANDWIDTH_HZ:
        yield f"bandwidth_hz is {bandwidth_hz:g}, under 1 kHz; is it in kHz or MHz?"
    most_mw = 0.3 if cell.n_users >= 4 else 10  # a few users may all stand close together
    for name in ("received_mw", "wifi_mw"):
        if (power_mw := np.median(getattr(cell, name)[-1])) > most_mw:
            yield (
                f"{name} is typically {power_mw:.3g} mW, more than any path lets through; "
                "is it a loss in dB, dBm without its sign, or normalised unlike noise_mw?"
            )


def _doubt_axes(cell: Instance) -> str | None:
    received_mw, n_lte = cell.received_mw, cell.n_lte
    if cell.n_subchannels == cell.n_users and cell.n_d2d >= 4:
        corner_db = _db(received_mw[-64:, -64:, -64:])
        ours, *others = (_diagonal_lead_db(corner_db, *axes) for axes in ((1, 2), (0, 1), (0, 2)))
        if max(others) > max(ours, 0) + 10:
            return "the direct links lie along other axes; is the subchannel axis misplaced?"
    received_db = _db(received_mw[:_SUBCHANNELS_CHECKED])
    if n_lte >= 2:
        by_rx, by_tx = (_step_db(received_db.swapaxes(0, axis)[:n_lte]) for axis in (2, 1))
        if by_rx > 1 and by_tx < by_rx / 10:
            return (
                "the LTE users share the base station as receiver, yet their receivers differ and "
                "their transmitters agree; are the tx and rx axes swapped (transposed)?"
            )
    return _doubt_user_order(cell) or _doubt_link_directions(cell, received_db)


def _doubt_user_order(cell: Instance) -> str | None:
    n_lte, corner_mw = cell.n_lte, cell.received_mw[:1]
    n_first, n_last, n_transposed = map(
        count_sharing_first_receiver, (corner_mw, corner_mw[..., ::-1], corner_mw.swapaxes(1, 2))
    )
    if n_first > 1:
        is_miscounted = n_first != n_lte and n_transposed == 1
        doubt = f"the first {n_first} users share a receiver, but n_lte is {n_lte}"
        return doubt if is_miscounted else None
    if n_transposed > 1 and n_lte < 2 and cell.n_users > 2:
        return f"the first {n_transposed} transmitters agree; are the tx and rx axes swapped?"
    if n_last == n_lte > 1:
        return f"the last {n_last} users share a receiver; LTE users must come first"
    lte_mw = corner_mw[0, :n_lte, :n_lte]
    if n_lte >= 3 and lte_mw.all() and _diagonal_lead_db(_db(lte_mw), 0, 1) > 15:
        return (
            f"the {n_lte} LTE users each have a receiver of their own close by, not one base "
            "station; if they are D2D pairs, set n_lte to 0"
        )
    return None


def _doubt_link_directions(cell: Instance, received_db: np.ndarray) -> str | None:
    """Of the links i to j and j to i, the shorter one should tend to be the stronger."""
    if cell.rx_xy_m is None or cell.n_d2d < 8:
        return None
    pairs = slice(cell.n_lte, None)
    length_db = _db(distances_m(cell.tx_xy_m[pairs], cell.rx_xy_m[pairs]) + 1)
    longer, stronger = map(_asymmetry, (length_db, received_db[:, pairs, pairs].mean(axis=0)))
    # In standard deviations of what unrelated numbers would give.
    if (longer * stronger).sum() > 5 * np.linalg.norm(longer) * stronger.std() + 1e-6:
        return "longer links are the stronger ones; are the tx and rx axes swapped (transposed)?"
    return None


def _asymmetry(matrix: np.ndarray) -> np.ndarray:
    """[i, j] less [j, i] for each i < j, without what transmit powers could explain."""
    difference = matrix - matrix.T
    by_user = difference.mean(axis=1)
    return (difference - by_user[:, None] + by_user)[np.triu_indices(len(matrix), 1)]


def _diagonal_lead_db(power_db: np.ndarray, axis1: int, axis2: int) -> float:
    return float(np.median(np.diagonal(power_db, axis1=axis1, axis2=axis2)) - np.median(power_db))


def _step_db(slices_db: np.ndarray) -> float:
    """The typical difference between one slice and the next."""
    return float(np.median(abs(np.diff(slices_db, axis=0))))


def _median_distance_m(from_xy_m: np.ndarray, to_xy_m: np.ndarray) -> float:
    return float(np.median(np.hypot(*(from_xy_m - to_xy_m).T))) if len(from_xy_m) else 0.0


def _amplitudes(unit: str) -> str:
    return "10 log10 of amplitudes" if "db" in unit else "amplitudes, not powers"


def _free_space_db(distance_m: np.ndarray | float, carrier_hz: float) -> np.ndarray:
    return -32.4 - 20 * np.log10(distance_m * carrier_hz / 1e9)


def _db(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-100))
