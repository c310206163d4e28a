"""`d2du import`: instance files from a file of channel gains."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import tyro

import d2du_env
from d2du_agents.cli.flags import CellFlags, given, parse, shown_as
from d2du_agents.experiment.shell import shell_words
from d2du_env import Instance, Layout, Scenario
from d2du_env.support import GainStack, open_gain_file, read_gains, whole_number, write_cells

_Name = Annotated[str | None, shown_as("NAME")]
_FOR_DRAWING = (
    *("channel_model", "shadowing_db", "fading", "min_distance_m", "wifi_power_dbm"),
    *("n_access_points", "stations_per_access_point", "access_point_radius_m"),
)


@dataclass(frozen=True)
class _Flags:
    """Turn channel gains into instance files. The scenario supplies powers, noise and limits."""

    file: tyro.conf.Positional[Path]
    """Gains without transmit power, LTE users first: .npy, .npz, .mat, HDF5, CSV or .xlsx."""
    variable: _Name = None
    """The array of gains. Leave it out to list the file's arrays."""
    axes: Annotated[str | None, shown_as("AXES")] = None
    """Its axes in order, from tx, rx, subchannel and cell, which counts the drops of a stack:
    for example rx,tx or cell,tx,rx."""
    unit: Annotated[str | None, shown_as("UNIT")] = None
    """power, amplitude (complex allowed), db (negative) or loss_db (positive)."""
    out: Annotated[Path | None, shown_as("PATH")] = None
    """A folder, or an .npz or .mat file for one drop. For gains.mat, the default is gains-cells."""
    overwrite: bool = False
    """Replace the drops that are there."""
    first: Annotated[int | None, shown_as("N")] = None
    """Take only so many drops of a stack."""
    tx_xy_m: _Name = None
    """The file's array of transmitter positions, users by 2. Or give --layout."""
    rx_xy_m: _Name = None
    """The file's array of receiver positions, users by 2."""
    wifi_mw: _Name = None
    """The file's array of Wi-Fi power at the receivers, subchannels by users."""
    cells: CellFlags = field(default_factory=CellFlags)


def main(arguments: Sequence[str]) -> None:
    flags = parse(_Flags, "import", arguments)
    variable = _variable(flags)
    if variable is None:
        return
    if flags.axes is None or flags.unit is None:
        raise ValueError(
            "give both --axes (such as rx,tx or cell,tx,rx) and --unit (power, amplitude, db or "
            "loss_db); they are never guessed"
        )
    if flags.cells.instances is not None:
        raise ValueError("import writes instances: name their folder with --out, not --instances")
    if flags.cells.layout is not None and (flags.tx_xy_m or flags.rx_xy_m):
        raise ValueError("give positions either with --layout or with --tx-xy-m, not both")
    out = flags.out or Path(f"{flags.file.stem}-cells")
    if flags.file.resolve() in (out.resolve(), out.resolve() / flags.file.name):
        raise ValueError(f"{out} is where {flags.file} itself lies; choose another --out")
    first = None if flags.first is None else whole_number("--first", flags.first, 1)
    others = {name: getattr(flags, name) for name in ("tx_xy_m", "rx_xy_m", "wifi_mw")}
    variables = {"gains": variable} | {name: array for name, array in others.items() if array}
    stack = read_gains(flags.file, flags.axes, variables, first)

    unit, source = flags.unit.lower(), flags.cells.environment_arguments()
    scenario = _fit_counts(source["scenario"], flags.cells, stack, unit)
    if idle := [name for name in given(flags.cells.settings) if name in _FOR_DRAWING]:
        names = ", ".join(f"--{name.replace('_', '-')}" for name in idle)
        warnings.warn(f"not used: {names}; import draws no channels and no Wi-Fi", stacklevel=1)
    n_cells = len(stack.arrays["gains"])
    cells = _cells(stack, scenario, source["layout"], unit)
    write_cells(out, cells, n_cells, overwrite=flags.overwrite)
    print(f"Read {variable} as {flags.axes} in {unit}, without transmit power. Assumed:")
    for line in _assumptions(stack, scenario, has_layout=source["layout"] is not None):
        print(f"  {line}")
    print(f"Wrote {n_cells:,} drop{'s' * (n_cells > 1)} to {out}. Next:")
    print(f"  d2du {'evaluate' if n_cells > 1 else 'solve'} --instances {shell_words(out)}")


def _variable(flags: _Flags) -> str | None:
    """The array to import. If the user named none, the file's arrays are listed."""
    wants_import = flags.axes is not None or flags.unit is not None
    with open_gain_file(flags.file) as arrays:
        if wants_import and flags.variable is None and list(arrays) == [flags.file.stem]:
            return flags.file.stem  # as in .npy and CSV, whose one array has no name
        if flags.variable is not None:
            return flags.variable
        print(f"{flags.file} holds{':' if arrays else ' no arrays'}")
        width = max(map(len, arrays), default=0)
        for name, array in arrays.items():
            printable = name if name.isprintable() else repr(name)
            print(f"  {printable:<{width}}  {array.shape}  {array.kind}")
    if wants_import:
        raise ValueError("name the array of gains with --variable")
    print("Import one with --variable NAME --axes AXES --unit UNIT; see d2du import --help")
    return None


def _fit_counts(scenario: Scenario, flags: CellFlags, stack: GainStack, unit: str) -> Scenario:
    """Counts that the user left open follow the array. Those of a named scenario must fit it."""
    chosen = given(flags.settings)
    counts: dict[str, int] = {}
    if flags.layout is None and stack.n_users != scenario.n_users:
        n_lte = stack.count_lte(unit) if flags.scenario is None else None
        counts |= _split(stack.n_users, "n_lte", "n_d2d", chosen, n_lte)
    if stack.n_subchannels not in (1, scenario.n_subchannels):
        third = -(-stack.n_subchannels // 3) if flags.scenario is None else None  # as in the paper
        counts |= _split(stack.n_subchannels, "n_licensed", "n_unlicensed", chosen, third)
    return scenario.replace(**counts)


def _split(
    total: int, first: str, second: str, chosen: dict[str, Any], default: int | None
) -> dict[str, int]:
    """Two counts that add up to `total`, or none if the user's choices rule that out."""
    n_first = total - chosen[second] if second in chosen else chosen.get(first, default)
    if n_first is None or not 0 <= n_first <= total or chosen.get(first, n_first) != n_first:
        return {}
    return {first: n_first, second: total - n_first}


def _cells(
    stack: GainStack, scenario: Scenario, layout: Layout | None, unit: str
) -> Iterator[Instance]:
    positions = {}
    if layout is not None:
        positions["tx_xy_m"] = np.vstack([layout.lte_xy_m, layout.d2d_tx_xy_m])
        positions["rx_xy_m"] = np.vstack([np.zeros_like(layout.lte_xy_m), layout.d2d_rx_xy_m])
    n_cells, has_warned = len(stack.arrays["gains"]), False
    for index in range(n_cells):
        where = f"drop {index}: " if n_cells > 1 else ""
        arrays: dict[str, Any] = {name: array[index] for name, array in stack.arrays.items()}
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                cell = d2du_env.instance_from_gains(
                    scenario=scenario, axes=stack.axes, unit=unit, **arrays, **positions
                )
        except ValueError as error:
            raise ValueError(f"{where}{error}") from None
        if doubts and not has_warned:  # one slip is usually in every cell
            has_warned = True
            for doubt in doubts:
                warnings.warn(f"{where}{doubt.message}", stacklevel=1)
        yield cell if layout is None else cell.replace(access_point_xy_m=layout.access_point_xy_m)


def _assumptions(stack: GainStack, scenario: Scenario, has_layout: bool) -> Iterator[str]:
    yield (
        f"users        {scenario.n_lte} LTE at {scenario.lte_power_dbm:g} dBm, "
        f"then {scenario.n_d2d} D2D pairs at {scenario.d2d_power_dbm:g} dBm"
    )
    yield (
        f"subchannels  {scenario.n_licensed} licensed of {scenario.licensed_bandwidth_hz / 1e3:g} "
        f"kHz, then {scenario.n_unlicensed} unlicensed of "
        f"{scenario.unlicensed_bandwidth_hz / 1e3:g} kHz"
        + (", all with the same gains" if stack.n_subchannels == 1 else "")
    )
    yield f"noise        thermal, with a noise figure of {scenario.noise_figure_db:g} dB"
    yield (
        f"limits       {scenario.max_users_per_subchannel} users on a subchannel, "
        f"{scenario.max_subchannels_per_user} subchannels for a user; "
        f"wifi_sensitivity {scenario.wifi_sensitivity:g}"
    )
    if not has_layout and "tx_xy_m" not in stack.arrays:
        yield "positions    none, so no interference discs overlap (see --tx-xy-m, --layout)"
    if "wifi_mw" not in stack.arrays:
        yield "Wi-Fi        no power at any receiver (see --wifi-mw)"
