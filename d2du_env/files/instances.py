"""Whole instances as NumPy .npz and MATLAB .mat files, one array for each field."""

import difflib
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from d2du_env._atomic import atomic_write
from d2du_env.files.common import VERSION_KEY, FilePath, StoredArray, check_version, naming
from d2du_env.files.mat import list_mat
from d2du_env.files.npz import list_npz
from d2du_env.radio import limits
from d2du_env.radio.arrays import freeze
from d2du_env.radio.instance import Instance, require_instance

FORMAT_VERSION = 1
MAX_FILE_BYTES = 8 * limits.MAX_CHANNEL_ENTRIES + 2**26  # the largest cell, unpacked
MAX_FOLDER_BYTES = 2**33

_SUFFIXES = (".npz", ".mat")
_FIELDS = [field.name for field in fields(Instance)]
_REQUIRED = [field.name for field in fields(Instance) if field.default is MISSING]
_COUNTS = [VERSION_KEY, *(field.name for field in fields(Instance) if field.type is int)]
_Shapes = dict[str, tuple[int, ...]]


def save_instance(path: FilePath, instance: Instance, *, overwrite: bool = False) -> None:
    """Write an instance as .npz or .mat, as the name's ending says."""
    named = {**vars(require_instance(instance)), VERSION_KEY: FORMAT_VERSION}
    arrays: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    is_npz = _suffix(path) == ".npz"
    with atomic_write(path, overwrite=overwrite) as file:
        if is_npz:
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat  # slow to import

            # MATLAB rounds any arithmetic that involves an integer type, so counts are doubles.
            doubles = {name: float(arrays[name]) for name in _COUNTS}
            savemat(file, arrays | doubles, oned_as="column")


def load_instance(path: FilePath) -> Instance:
    """Read an .npz or .mat file that has an array for each field of `Instance`."""
    with _open_arrays(path) as arrays:
        if VERSION_KEY in arrays:
            check_version(_read(VERSION_KEY, arrays[VERSION_KEY], ()), FORMAT_VERSION)
        shapes = _fitted_shapes({name: array.shape for name, array in arrays.items()})
        return Instance(**{name: _read(name, arrays[name], shapes[name]) for name in shapes})


def load_instances(path: FilePath) -> list[Instance]:
    """One file's instance, or those of a folder in the order of their names: cell2, cell10."""
    if not Path(path).exists():
        raise ValueError(f"{path}: no such file or directory")
    if not Path(path).is_dir():
        return [load_instance(path)]
    visible = Path(path).glob("[!.]*")
    files = [file for file in visible if file.suffix.lower() in _SUFFIXES]
    if not files:
        raise ValueError(f"{path}: the folder has no .npz or .mat file")
    n_bytes = 0
    for file in files:
        with _open_arrays(file) as arrays:
            n_bytes += sum(8 * math.prod(arrays[name].shape) for name in arrays.keys() & _FIELDS)
        if n_bytes > MAX_FOLDER_BYTES:
            raise ValueError(
                f"{path}: too large: the instances take more than the limit of "
                f"{MAX_FOLDER_BYTES:,} bytes; split the folder"
            )
    return [load_instance(file) for file in sorted(files, key=_natural_order)]


def _suffix(path: FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(f"{path}: an instance file's name must end in .npz or .mat")
    return suffix


@contextmanager
def _open_arrays(path: FilePath) -> Iterator[dict[str, StoredArray]]:
    is_mat = _suffix(path) == ".mat"
    with naming(path), Path(path).open("rb") as file:
        yield list_mat(file) if is_mat else list_npz(file, MAX_FILE_BYTES)


def _read(name: str, stored: StoredArray, shape: tuple[int, ...]) -> Any:
    if not shape and math.prod(stored.shape) != 1:
        raise ValueError(f"{name} must be one number")
    array = stored.read()
    if name in _COUNTS:  # MATLAB's counts are doubles
        count = array.item()
        return int(count) if isinstance(count, float) and count.is_integer() else count
    # Frozen and unshared, a large channel tensor is taken over without a copy.
    return freeze(array if array.shape == shape else array.reshape(shape))


def _natural_order(path: Path) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _fitted_shapes(shapes: _Shapes) -> _Shapes:
    """The shape that `Instance` wants for each field in the file, if all of them fit."""
    _check_names(shapes)
    n_subchannels, n_users = _channel_size(shapes["received_mw"])
    n_access_points = math.prod(shapes.get("access_point_xy_m", ())) // 2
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
    for name, shape in wanted.items():
        if name not in shapes or (shapes[name] == (0, 0) and name not in _REQUIRED):
            continue  # MATLAB's [] stands for "not given"
        if _long_axes(shapes[name]) != _long_axes(shape):
            raise ValueError(
                f"{name} must {f'have shape {shape}' if shape else 'be one number'}, got shape "
                f"{shapes[name]}; received_mw has {n_subchannels} subchannels and {n_users} users"
            )
        fitted[name] = shape
    return fitted


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """MATLAB adds and drops axes of length 1, which changes no element's meaning."""
    return [length for length in shape if length != 1]


def _channel_size(shape: tuple[int, ...]) -> tuple[int, int]:
    full = (*shape, 1) if shape[1:] == (1,) else shape  # MATLAB drops a lone user's last axis
    if len(full) != 3 or full[1] != full[2] or 0 in full:
        is_last = len(full) == 3 and full[0] == full[1] != 0
        raise ValueError(
            f"received_mw must have shape (subchannels, users, users), got {shape}"
            + ("; move the subchannel axis to the front" if is_last else "")
        )
    limits.check_cell_size(n_users=full[1], n_subchannels=full[0])
    return full[0], full[1]


def _check_names(shapes: _Shapes) -> None:
    """MATLAB saves a whole workspace, so other names are skipped unless they look misspelt."""
    absent = [name for name in _FIELDS if name not in shapes]
    for name in sorted(shapes.keys() - _FIELDS):
        if nearest := difflib.get_close_matches(name.lower(), absent, n=1, cutoff=0.85):
            raise ValueError(
                f"the file has {name!r} but no {nearest[0]}; rename it or leave it out"
            )
    if missing := [name for name in _REQUIRED if name in absent]:
        is_packed = len(missing) == len(_REQUIRED)
        raise ValueError(
            f"missing {', '.join(missing)}"
            + ("; save each under its own name (MATLAB: save's '-struct')" if is_packed else "")
        )
