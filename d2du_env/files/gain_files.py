"""Gains in a user's file, for one cell or a stack of them, and the instance files they become."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from d2du_env._checks import one_of
from d2du_env.files import gains, instances, labels, matrix, physics
from d2du_env.files.arrays import open_arrays, read_numbers
from d2du_env.files.common import StoredArray, naming
from d2du_env.radio import limits
from d2du_env.radio.instance import Instance


class GainStack(NamedTuple):
    """The arguments of `instance_from_gains` that a file gives, each with a first axis of cells."""

    arrays: dict[str, np.ndarray]
    axes: str
    n_users: int
    n_subchannels: int  # 1 if the gains are alike on all

    def count_lte(self, unit: str) -> int:
        """How many of the first users share a receiver, if some do."""
        first = gains.linear_gains(self.arrays["gains"][0], self.axes, unit)
        n_sharing = physics.count_sharing_first_receiver(first)
        return n_sharing if n_sharing > 1 else 0


@contextmanager
def open_gain_file(path: Path, axes: list[str] | None = None) -> Iterator[dict[str, StoredArray]]:
    """A file of arrays, or a table as one array that is named for the file.

    Given the names of its `axes`, a table's labels are checked against them and matched.
    """
    if path.suffix.lower() in matrix.SUFFIXES:
        with naming(path):
            array, doubts = labels.in_row_order(matrix.read_matrix(path), axes or [])
            physics.warn(doubts, path)
            kind = "complex" if np.iscomplexobj(array) else "real"
            yield {path.stem: StoredArray(array.shape, kind, lambda: array)}
    else:
        with open_arrays(path) as arrays:
            yield arrays


def read_gains(path: Path, axes: str, variables: dict[str, str], first: int | None) -> GainStack:
    """`variables` names the file's array for `gains`, and for any other argument."""
    names = gains.axis_names(axes, ("cell", *gains.AXES))
    with open_gain_file(path, names) as found:
        stored = {argument: _find(found, name) for argument, name in variables.items()}
        if stored["gains"].kind not in ("real", "complex"):
            read_numbers(variables["gains"], stored["gains"])  # raises, with the remedy
        length = gains.axis_lengths(stored["gains"].shape, names)
        n_cells, n_subchannels = length.get("cell", 1), length.get("subchannel", 1)
        limits.check_cell_size(n_users=length["tx"], n_subchannels=n_subchannels)
        if min(n_cells, first or n_cells) > instances.MAX_STACKED_CELLS:
            raise ValueError(
                f"{n_cells:,} drops is past the limit of {instances.MAX_STACKED_CELLS:,}; "
                "take some with --first"
            )
        arrays = {name: read_numbers(variables[name], array) for name, array in stored.items()}
        stack = arrays.pop("gains").reshape(list(length.values()))
        cells_lead = names[0] == "cell"
        arrays = {
            name: _for_each_cell(variables[name], array, n_cells, cells_lead)
            for name, array in arrays.items()
        }
    arrays["gains"] = np.moveaxis(stack, names.index("cell"), 0) if "cell" in names else stack[None]
    return GainStack(
        {name: array[:first] for name, array in arrays.items()},
        ",".join(name for name in names if name != "cell"),
        length["tx"],
        n_subchannels,
    )


def write_cells(out: Path, cells: Iterable[Instance], n_cells: int, *, overwrite: bool) -> None:
    """To one file, or to a folder as cell0.npz and so on. All are made before any is replaced."""
    if out.suffix.lower() in instances.SUFFIXES:
        if n_cells > 1:
            raise ValueError(f"{n_cells:,} drops need a folder, but {out} names one file")
        instances.save_instance(out, next(iter(cells)), overwrite=overwrite)
        return
    present = instances.instance_files(out)
    if others := [file for file in present if not re.fullmatch(r"cell[0-9]+\.npz", file.name)]:
        raise FileExistsError(f"{others[0]} would be read as a drop too; choose another folder")
    if out.is_file() or (present and not overwrite):
        raise FileExistsError(f"{out} exists; choose another name or pass --overwrite")
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", suffix=".partial", dir=out.parent) as scratch:
        for index, cell in enumerate(cells):
            if n_cells * cell.received_mw.nbytes > instances.MAX_FOLDER_BYTES:
                raise ValueError(
                    f"too large: {n_cells:,} such drops are past a folder's limit of "
                    f"{instances.MAX_FOLDER_BYTES:,} bytes; take some with --first"
                )
            instances.save_instance(Path(scratch, f"cell{index}.npz"), cell)
        out.mkdir(exist_ok=True)
        written = {file.replace(out / file.name) for file in list(Path(scratch).iterdir())}
    for stale in set(present) - written:
        stale.unlink()


def _find(arrays: dict[str, StoredArray], name: str) -> StoredArray:
    name = name.strip("/").replace("/", ".") if name not in arrays else name
    if name not in arrays and name.replace(".value", "") in arrays:
        name = name.replace(".value", "")  # as other HDF5 tools list Octave's variables
    by_case = {known.lower(): known for known in arrays}
    if name not in arrays and name.lower() in by_case:
        raise ValueError(f"unknown variable {name!r}; did you mean {by_case[name.lower()]!r}?")
    return arrays[one_of("variable", name, arrays)]


def _for_each_cell(name: str, array: np.ndarray, n_cells: int, cells_lead: bool) -> np.ndarray:
    """A matrix that all cells share, or one for each, stacked at the same end as the gains."""
    if array.ndim == 2:
        return np.broadcast_to(array, (n_cells, *array.shape))
    axis = 0 if cells_lead else -1
    if array.ndim != 3 or array.shape[axis] != n_cells:
        raise ValueError(
            f"{name} has shape {array.shape}; it must be one matrix, or {n_cells:,} of them along "
            f"its {'first' if cells_lead else 'last'} axis"
        )
    return np.moveaxis(array, axis, 0)
