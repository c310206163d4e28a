"""The numeric arrays of a MATLAB file, version 5 to 7.

scipy.io.loadmat is not used: it allocates whatever size a variable claims, whatever its shape,
and a damaged type code crashes the interpreter. tests/files/test_array_readers.py shows both.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from d2du_env.files.common import MAX_ARRAYS, StoredArray, check_size, refusing

_DAMAGED = "the file is damaged or cut short"
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # by the end of the file's header
_FILE_HEADER_BYTES = 128
_TAG_BYTES = 8
_VARIABLE_HEADER_BYTES = 1024  # room for flags, dimensions and a name
_CHUNK_BYTES = 2**16
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17  # strings, tables and the like, which have no dimensions
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    """A tagged run of bytes, from `start` to `end`. The next tag is at `after`."""

    type_code: int
    start: int
    end: int
    after: int


def list_mat(file: BinaryIO) -> dict[str, StoredArray]:
    order = _BYTE_ORDERS.get(file.read(_FILE_HEADER_BYTES)[-4:])
    if order is None:
        raise ValueError(
            "the file is damaged, or is not a MATLAB file of version 5 to 7; "
            "in MATLAB or Octave, save it with save(name, '-v7')"
        )
    variables: list[tuple[str, StoredArray]] = []
    start, file_bytes = _FILE_HEADER_BYTES, file.seek(0, io.SEEK_END)
    with refusing(_DAMAGED, struct.error):
        while start < file_bytes:
            if len(variables) == MAX_ARRAYS:
                raise ValueError(f"the file has more variables than the limit of {MAX_ARRAYS:,}")
            file.seek(start)
            type_code, n_bytes = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
            end = start + _TAG_BYTES + n_bytes
            if type_code not in (_MATRIX, _COMPRESSED) or end > file_bytes:
                raise ValueError(_DAMAGED)
            variables.append(_variable(partial(_unpack, file, type_code, start, end), order))
            start = end
    return dict(variables)


def _variable(unpack: Callable[[int], bytearray], order: str) -> tuple[str, StoredArray]:
    head = unpack(_VARIABLE_HEADER_BYTES)
    element = _element(head, _TAG_BYTES, order)
    (flags,) = struct.unpack_from(f"{order}I", head, element.start)
    matlab_class = flags & 0xFF
    shape: tuple[int, ...] = (1, 1)
    if matlab_class != _OPAQUE_CLASS:
        element = _element(head, element.after, order)
        n_axes = (element.end - element.start) // 4
        shape = struct.unpack_from(f"{order}{n_axes}I", head, element.start)
    element = _element(head, element.after, order)
    name = head[element.start : element.end].decode("utf-8", errors="replace")
    values = _element(head, element.after, order) if matlab_class in _NUMERIC_CLASSES else None

    def read() -> np.ndarray:
        if values is None:
            raise ValueError(f"{name} must be a full array of numbers, not text, a cell or sparse")
        if flags & _COMPLEX_FLAG:
            raise ValueError(f"{name} must be real; for a complex channel h, power is abs(h).^2")
        if values.type_code not in _DTYPES:
            raise ValueError(_DAMAGED)
        dtype = np.dtype(order + _DTYPES[values.type_code])
        check_size(name, shape, dtype, values.end - values.start)
        content = unpack(values.after + 1)  # a byte too many takes zlib as far as its checksum
        if not values.end <= len(content) <= values.after:
            raise ValueError(_DAMAGED)
        return np.frombuffer(content, dtype, math.prod(shape), values.start).reshape(shape[::-1]).T

    return name, StoredArray(shape, read)


def _element(content: bytearray, offset: int, order: str) -> _Element:
    type_code, n_bytes = struct.unpack_from(f"{order}II", content, offset)
    if small_bytes := type_code >> 16:  # up to four bytes stand inside the tag
        return _Element(type_code & 0xFFFF, offset + 4, offset + 4 + small_bytes, offset + 8)
    end = offset + _TAG_BYTES + n_bytes
    return _Element(type_code, offset + _TAG_BYTES, end, end + -end % 8)


def _unpack(file: BinaryIO, type_code: int, start: int, end: int, max_bytes: int) -> bytearray:
    """The first `max_bytes` of the variable that the file holds from `start` to `end`."""
    if type_code == _MATRIX:
        file.seek(start)
        return bytearray(file.read(min(max_bytes, end - start)))
    file.seek(start + _TAG_BYTES)
    content, decompressor = bytearray(), zlib.decompressobj()
    with refusing(_DAMAGED, zlib.error):
        while len(content) < max_bytes and file.tell() < end and not decompressor.eof:
            chunk = file.read(min(_CHUNK_BYTES, end - file.tell()))
            content += decompressor.decompress(chunk, max_bytes - len(content))
    return content
