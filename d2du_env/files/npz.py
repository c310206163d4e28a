"""Reading NumPy archives without pickle, and without trusting the sizes that they claim."""

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from d2du_env.files.common import MAX_ARRAYS, Choose, FilePath, naming

_MAX_HEADER_BYTES = 10_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,  # a seek to a damaged offset
    RuntimeError,  # encryption, or a zip feature that Python lacks
    OverflowError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
)


def read_npz(path: FilePath, *, max_bytes: int, choose: Choose = list) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Anything wrong is a one-line ValueError that names the file.

    Before anything is unpacked, the total size is held to `max_bytes`, and `choose` gets every
    array's shape. It returns the names to unpack, or raises ValueError.
    """
    with naming(path), Path(path).open("rb") as file:
        with _reading():
            archive = zipfile.ZipFile(file)
        members = _members(archive, max_bytes)
        shapes = {name: _shape(archive, name, member) for name, member in members.items()}
        return {name: _unpack(archive, members[name]) for name in choose(shapes)}


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise ValueError("the file is damaged, or is not an .npz from numpy.savez") from None


def _members(archive: zipfile.ZipFile, max_bytes: int) -> dict[str, zipfile.ZipInfo]:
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
    return {member.filename.removesuffix(".npy"): member for member in members}


def _shape(archive: zipfile.ZipFile, name: str, member: zipfile.ZipInfo) -> tuple[int, ...]:
    with _reading(), archive.open(member) as stream:
        head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
        is_first_version = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(head)
    if dtype.hasobject:
        raise ValueError(
            f"{name!r} holds Python objects; loading them needs pickle, which is unsafe"
        )
    n_bytes = member.file_size - head.tell()
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) != n_bytes:
        raise ValueError(
            f"the file is damaged: {name!r} claims shape {shape} but its size is {n_bytes:,} bytes"
        )
    return shape


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with _reading(), archive.open(member) as stream:
        return npy.read_array(stream, allow_pickle=False)
