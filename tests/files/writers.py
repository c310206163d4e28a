"""Arrays saved as users' own tools save them."""

import h5py
import numpy as np
from scipy.io import savemat

FORMATS = [".npz", ".mat", ".v73.mat", ".octave.mat"]


def write(path, arrays):
    if path.suffix == ".npz":
        np.savez_compressed(path, **arrays)
    elif path.name.endswith(".v73.mat"):
        with h5py.File(path, "w", userblock_size=512) as file:
            _write_as_matlab(file, arrays)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    elif path.name.endswith(".octave.mat"):
        with h5py.File(path, "w") as file:
            _write_as_octave(file, arrays)
    else:
        savemat(path, arrays, do_compression=True)
    return path


def _write_as_octave(group, arrays):
    """In the form of samples/octave.h5."""
    for name, value in arrays.items():
        variable = group.create_group(name)
        variable.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        kind = {dict: "scalar struct", str: "sq_string"}.get(type(value), "matrix")
        variable["type"] = np.bytes_(kind)
        if isinstance(value, dict):
            _write_as_octave(variable.create_group("value"), value)
            continue
        array = np.asarray(list(value.encode()) if isinstance(value, str) else value)
        array = np.atleast_2d(array).T if array.ndim else array
        if array.dtype.kind == "c":
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        if not array.size:
            variable.attrs["OCTAVE_EMPTY_MATRIX"] = np.uint8(1)
        variable["value"] = array if array.size else array.shape[::-1]


def _write_as_matlab(group, arrays):
    for name, value in arrays.items():
        if isinstance(value, dict):
            _write_as_matlab(group.create_group(name), value)
            continue
        is_text = isinstance(value, str)
        array = np.atleast_2d(
            np.frombuffer(value.encode("utf-16-le"), "u2") if is_text else value
        ).T
        if array.dtype.kind == "c":
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        if array.size:
            dataset = group.create_dataset(name, data=array, compression="gzip")
        else:
            dataset = group.create_dataset(name, data=np.array(array.shape, dtype="u8"))
            dataset.attrs["MATLAB_empty"] = 1
        dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
