"""One way to open a file of arrays, whichever program saved it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np

from d2du_env.files.common import FilePath, StoredArray, naming, unreadable
from d2du_env.files.mat import list_mat
from d2du_env.files.npz import describe_npy, list_npz

MAX_UNPACKED_BYTES = 2**33

_HDF5_STARTS = (b"MATLAB 7.3", b"\x89HDF")


@contextmanager
def open_arrays(path: FilePath) -> Iterator[dict[str, StoredArray]]:
    """The file's arrays by name, none of them unpacked yet. Errors get the file's name."""
    suffix = Path(path).suffix.lower()
    with naming(path), Path(path).open("rb") as file:
        start = file.read(128)
        file.seek(0)
        if start.startswith(_HDF5_STARTS) or start[124:] == b"\x00\x02IM":
            from d2du_env.files.hdf5 import open_hdf5  # slow to import

            with open_hdf5(file) as arrays:
                yield arrays
        elif suffix == ".mat":
            yield list_mat(file)
        elif suffix == ".npy" or start.startswith(b"\x93NUMPY"):
            name, n_bytes = Path(path).stem, Path(path).stat().st_size
            yield {name: describe_npy(name, lambda: _rewound(file), n_bytes)}
        elif suffix == ".npz":
            yield list_npz(file, MAX_UNPACKED_BYTES)
        else:
            raise ValueError("this is not an .npy, .npz, .mat or HDF5 file")


def _rewound(file: BinaryIO) -> AbstractContextManager[BinaryIO]:
    file.seek(0)
    return nullcontext(file)


def read_numbers(name: str, stored: StoredArray) -> np.ndarray:
    if stored.kind not in ("real", "complex"):
        stored = unreadable(name, stored.shape, stored.kind)
    if stored.n_bytes > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"too large: {name} of shape {stored.shape} unpacks to {stored.n_bytes:,} bytes, "
            f"past the limit of {MAX_UNPACKED_BYTES:,}; split it"
        )
    return stored.read()
