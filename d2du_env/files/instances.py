"""Whole instances as NumPy .npz and MATLAB .mat files, one array for each field."""

import difflib
import math
import re
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from d2du_env._atomic import atomic_write
from d2du_env.files import physics
from d2du_env.files.arrays import open_arrays, read_numbers
from d2du_env.files.common import VERSION_KEY, FilePath, StoredArray, check_version
from d2du_env.radio import limits
from d2du_env.radio.arrays import freeze
from d2du_env.radio.instance import Instance, require_instance

FORMAT_VERSION = 1
MAX_FOLDER_BYTES = 2**33
MAX_STACKED_CELLS = 100_000
SUFFIXES = (".npz", ".mat")

_FIELDS = [field.name for field in fields(Instance)]
_REQUIRED = [field.name for field in fields(Instance) if field.default is MISSING]
_COUNTS = [VERSION_KEY, *(field.name for field in fields(Instance) if field.type is int)]
_MAY_BE_ONE_NUMBER = (
    "wifi_mw",
    "noise_mw",
    "bandwidth_hz",
    "interference_radius_m",
    "may_use_unlicensed",
)
_USE_IMPORT = "for gains alone, use d2du import or instance_from_gains"
_Shapes = dict[str, tuple[int, ...]]


def save_instance(path: FilePath, instance: Instance, *, overwrite: bool = False) -> None:
    """Write a drop to an .npz or .mat file, as the path's suffix says."""
    named = {**vars(require_instance(instance)), VERSION_KEY: FORMAT_VERSION}
    arrays: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path}: an instance file's name must end in .npz or .mat")
    with atomic_write(path, overwrite=overwrite) as file:
        if suffix == ".npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat  # slow to import

            # MATLAB rounds any arithmetic that involves an integer type, so counts are doubles.
            doubles = {name: float(arrays[name]) for name in _COUNTS}
            savemat(file, arrays | doubles, oned_as="column")


def load_instance(path: FilePath) -> Instance:
    """Read an .npz or .mat file that has an array for each field of `Instance`."""
    if (n_cells := _measure(path)[0]) > 1:
        raise ValueError(f"{path}: the file holds {n_cells} drops; read it with load_instances")
    (cell,) = _read_cells(path)
    physics.warn(physics.doubt_instance(cell), path)
    return cell


def load_instances(path: FilePath) -> list[Instance]:
    """Read all the drops of one file, or of a folder's files in order: cell2 before cell10."""
    files = instance_files(Path(path)) if Path(path).is_dir() else [Path(path)]
    if not files:
        raise ValueError(f"{path}: the folder has no .npz or .mat file")
    if sum(_measure(file)[1] for file in files) > MAX_FOLDER_BYTES:
        raise ValueError(
            f"{path}: too large: the instances take more than the limit of "
            f"{MAX_FOLDER_BYTES:,} bytes; split the folder"
        )
    cells = [(file, cell) for file in files for cell in _read_cells(file)]
    doubtful = [(file, cell) for file, cell in cells if any(physics.doubt_instance(cell))]
    for file, cell in doubtful[:1]:  # one slip is usually in every cell
        others = f" (first of {len(doubtful)} doubtful drops)" if len(doubtful) > 1 else ""
        physics.warn(physics.doubt_instance(cell), f"{file}{others}")
    return [cell for _, cell in cells]


def instance_files(folder: Path) -> list[Path]:
    visible = folder.glob("[!.]*")
    return sorted((file for file in visible if file.suffix.lower() in SUFFIXES), key=_natural_order)


def _natural_order(path: Path) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _measure(path: FilePath) -> tuple[int, int]:
    """How many cells a file holds, and how many bytes they will take."""
    with open_arrays(path) as arrays:
        n_cells, shapes = _check_arrays(_unwrap_struct(arrays))
    return n_cells, 8 * n_cells * sum(map(math.prod, shapes.values()))


def _read_cells(path: FilePath) -> list[Instance]:
    with open_arrays(path) as arrays:
        arrays = _unwrap_struct(arrays)
        n_cells, shapes = _check_arrays(arrays)
        values = {name: read_numbers(name, arrays[name]) for name in shapes}
        return [_cell(values, shapes, n_cells, index) for index in range(n_cells)]


def _cell(values: dict[str, np.ndarray], shapes: _Shapes, n_cells: int, index: int) -> Instance:
    given: dict[str, Any] = {}
    for name, shape in shapes.items():
        array = values[name]
        if array.size == math.prod(shape):
            # Frozen and unshared, a large channel tensor is taken over without a copy.
            array = freeze(array if array.shape == shape else array.reshape(shape))
        elif array.size == 1 or (name == "received_mw" and array.ndim == 2):
            array = np.broadcast_to(array.squeeze(), shape)
        else:
            array = array.reshape(n_cells, *shape)[index]
        given[name] = _whole(array) if name in _COUNTS else array
    if values["wifi_mw"].size == 1 and isinstance(given["n_licensed"], int):
        is_unlicensed = np.arange(len(given["wifi_mw"])) >= given["n_licensed"]
        given["wifi_mw"] = given["wifi_mw"] * is_unlicensed[:, None]
    return Instance(**given)


def _whole(array: np.ndarray) -> Any:
    """A single value, as an int if it is a whole number: MATLAB's counts are doubles."""
    value = array.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _unwrap_struct(arrays: dict[str, StoredArray]) -> dict[str, StoredArray]:
    """The fields of the one struct that is an instance, if the variables themselves are none."""
    holders = [name.removesuffix("received_mw") for name in arrays if name.endswith(".received_mw")]
    if "received_mw" in arrays or len(holders) != 1:
        return arrays
    inside = (name for name in arrays if name.startswith(holders[0]))
    return {name.removeprefix(holders[0]): arrays[name] for name in inside}


def _check_arrays(arrays: dict[str, StoredArray]) -> tuple[int, _Shapes]:
    """The number of cells, and the shape that `Instance` wants for each field in the file."""
    if version := arrays.get(VERSION_KEY):
        if math.prod(version.shape) != 1:
            raise ValueError(f"{VERSION_KEY} must be one number")
        check_version(_whole(read_numbers(VERSION_KEY, version)), FORMAT_VERSION)
    _check_names(list(arrays))
    shapes = {name: arrays[name].shape for name in _FIELDS if name in arrays}
    n_cells, n_subchannels, n_users = _channel_size(shapes)
    access_points = shapes.get("access_point_xy_m", ())
    is_stacked = n_cells > 1 and len(access_points) == 3
    n_access_points = math.prod(access_points[is_stacked:]) // 2
    if n_access_points > limits.MAX_ACCESS_POINTS:
        raise ValueError(
            f"access_point_xy_m is past the limit of {limits.MAX_ACCESS_POINTS:,} rows"
        )
    wanted: _Shapes = dict.fromkeys(_FIELDS, ()) | {
        "received_mw": (n_subchannels, n_users, n_users),
        "wifi_mw": (n_subchannels, n_users),
        "noise_mw": (n_subchannels,),
        "bandwidth_hz": (n_subchannels,),
        "tx_xy_m": (n_users, 2),
        "interference_radius_m": (n_users,),
        "may_use_unlicensed": (n_users,),
        "rx_xy_m": (n_users, 2),
        "access_point_xy_m": (n_access_points, 2),
    }
    fitted = {}
    for name, stored in shapes.items():
        if stored == (0, 0) and name not in _REQUIRED:
            continue  # MATLAB's [] stands for "not given"
        if arrays[name].kind == "complex":
            raise ValueError(f"{name} must be real; the power of a complex channel h is |h|²")
        shape = fitted[name] = wanted[name]
        allowed = [shape, (n_cells, *shape), () if name in _MAY_BE_ONE_NUMBER else shape]
        if name != "received_mw" and _long_axes(stored) not in map(_long_axes, allowed):
            raise ValueError(
                f"{name} must {f'have shape {shape}' if shape else 'be one number'}, got shape "
                f"{stored}; received_mw has {n_subchannels} subchannels and {n_users} users"
            )
    return n_cells, fitted


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """MATLAB adds and drops axes of length 1, which changes no element's meaning."""
    return [length for length in shape if length != 1]


def _channel_size(shapes: _Shapes) -> tuple[int, int, int]:
    """The numbers of cells, subchannels and users."""
    full = shape = shapes["received_mw"]
    if len(shape) == 2 and shape[0] == shape[1]:  # alike on all subchannels
        lengths = [math.prod(shapes[name]) for name in ("noise_mw", "bandwidth_hz")]
        n_subchannels = max(*lengths, math.prod(shapes["wifi_mw"]) // max(1, shape[0]))
        if n_subchannels == 1 and shape[0] > 1:
            raise ValueError(
                "received_mw has no subchannel axis, and no other array shows how many there "
                "are; add the axis, or give noise_mw for each subchannel"
            )
        full = (n_subchannels, *shape)
    elif shape[1:] == (1,):  # MATLAB drops a lone user's last axis
        full = (*shape, 1)
    if len(full) not in (3, 4) or full[-2] != full[-1] or 0 in full:
        is_last = len(full) >= 3 and full[0] == full[1] != 0
        raise ValueError(
            f"received_mw must have shape (subchannels, users, users), got {shape}"
            + ("; move the subchannel axis to the front" if is_last else "")
            + (", after that of the drops" if is_last and len(full) == 4 else "")
        )
    n_cells = math.prod(full[:-3])
    if n_cells > MAX_STACKED_CELLS:
        raise ValueError(f"{n_cells:,} drops in a file is past the limit of {MAX_STACKED_CELLS:,}")
    limits.check_cell_size(n_users=full[-1], n_subchannels=full[-3])
    return n_cells, full[-3], full[-1]


def _check_names(names: list[str]) -> None:
    """MATLAB saves a whole workspace, so other names are skipped unless they look misspelt."""
    absent = [name for name in _FIELDS if name not in names]
    for name in sorted(name for name in names if name not in _FIELDS and "." not in name):
        if nearest := difflib.get_close_matches(name.lower(), absent, n=1, cutoff=0.85):
            raise ValueError(
                f"the file has {name!r} but no {nearest[0]}; rename it or leave it out"
            )
    missing = [name for name in _REQUIRED if name in absent]
    if missing == _REQUIRED:
        raise ValueError(
            f"no array is named for a field of an instance, such as received_mw; {_USE_IMPORT}"
        )
    if missing:
        raise ValueError(f"missing {', '.join(missing)}; {_USE_IMPORT}")
