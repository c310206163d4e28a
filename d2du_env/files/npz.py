"""Reading NumPy archives without pickle, and without trusting the sizes that they claim."""

import io
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from d2du_env.files.common import MAX_ARRAYS, FilePath, StoredArray, check_size, naming, refusing

_MAX_HEADER_BYTES = 10_000
_DAMAGED = "the file is damaged, or is not an .npz from numpy.savez"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)
_ERRORS = (*_ZIP_ERRORS, SyntaxError, TypeError, ValueError, tokenize.TokenError)


def read_npz(path: FilePath, *, max_bytes: int) -> dict[str, np.ndarray]:
    """Every array of an .npz file, if together they unpack to at most `max_bytes`."""
    with naming(path), Path(path).open("rb") as file:
        return {name: array.read() for name, array in list_npz(file, max_bytes).items()}


def list_npz(file: BinaryIO, max_bytes: int) -> dict[str, StoredArray]:
    with refusing(_DAMAGED, *_ERRORS):
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    if len(members) > MAX_ARRAYS:
        raise ValueError(f"{len(members):,} arrays is past the limit of {MAX_ARRAYS:,}")
    # zipfile stops at the size that a member claims, but only for these two methods.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("the file is damaged, or compressed in a way that numpy.savez never uses")
    if (n_bytes := sum(member.file_size for member in members)) > max_bytes:
        raise ValueError(
            f"too large: it unpacks to {n_bytes:,} bytes, past the limit of {max_bytes:,}"
        )
    return dict(_member(archive, member) for member in members)


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[str, StoredArray]:
    name = member.filename.removesuffix(".npy")
    with refusing(_DAMAGED, *_ERRORS), archive.open(member) as stream:
        head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
        is_first_version = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(head)
    if dtype.hasobject:
        raise ValueError(f"{name!r} holds Python objects, which need pickle, and that is unsafe")
    check_size(name, shape, dtype, member.file_size - head.tell())

    def read() -> np.ndarray:
        with refusing(_DAMAGED, *_ERRORS), archive.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)

    return name, StoredArray(shape, read)
