"""NumPy's .npy and .npz files, read without pickle and without trusting the sizes they claim."""

import io
import tokenize
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from d2du_env.files import common
from d2du_env.files.common import FilePath, StoredArray, refusing

_MAX_HEADER_BYTES = 10_000
_DAMAGED = "the file is damaged, or is not from numpy.save or numpy.savez"
_ERRORS = (*common.ZIP_ERRORS, SyntaxError, TypeError, ValueError, tokenize.TokenError)
_KINDS = dict.fromkeys("biuf", "real") | {"c": "complex", "S": "text", "U": "text"}


def read_npz(path: FilePath, *, max_bytes: int) -> dict[str, np.ndarray]:
    """Every array of an .npz file, if together they unpack to at most `max_bytes`."""
    with common.naming(path), Path(path).open("rb") as file:
        return {name: array.read() for name, array in list_npz(file, max_bytes).items()}


def list_npz(file: BinaryIO, max_bytes: int) -> dict[str, StoredArray]:
    archive = common.open_zip(file, max_bytes, _DAMAGED)
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    return common.collect(
        (name, describe_npy(name, partial(archive.open, member), member.file_size))
        for name, member in members.items()
    )


def describe_npy(
    name: str, open_stream: Callable[[], AbstractContextManager[IO[bytes]]], n_bytes: int
) -> StoredArray:
    with refusing(_DAMAGED, *_ERRORS), common.ignoring_advice(), open_stream() as stream:
        head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
        is_first_version = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(head)
    if dtype.hasobject:
        return common.unreadable(name, shape, "pickle")
    common.check_size(name, shape, dtype, n_bytes - head.tell())

    def read() -> np.ndarray:
        with refusing(_DAMAGED, *_ERRORS), common.ignoring_advice(), open_stream() as stream:
            return npy.read_array(stream, allow_pickle=False)

    return StoredArray(shape, _KINDS.get(dtype.kind, "object"), read)
