"""The numeric arrays of a MATLAB file, version 5 to 7.

scipy.io.loadmat is not used: it allocates whatever size a variable claims, whatever its shape,
and a damaged type code crashes the interpreter. tests/files/test_array_readers.py shows both.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from d2du_env.files.common import StoredArray, as_complex, check_size, collect, refusing, unreadable

_DAMAGED = "the file is damaged or cut short"
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # by the end of the file's header
_FILE_HEADER_BYTES = 128
_TAG_BYTES = 8
_CHUNK_BYTES = 2**16
_MAX_NAMES_BYTES = 2**20
_MAX_STRUCT_DEPTH = 8
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {1: "cell", 2: "struct", 4: "text", 5: "sparse"}
_OPAQUE_CLASS = 17  # strings, tables and the like, which have no dimensions
_COMPLEX_FLAG = 0x800


def list_mat(file: BinaryIO) -> dict[str, StoredArray]:
    """Each variable, and each field of a struct as `name.field`."""
    order = _BYTE_ORDERS.get(file.read(_FILE_HEADER_BYTES)[-4:])
    if order is None:
        raise ValueError(
            "the file is damaged, or is not a MATLAB file of version 5 or later; "
            "in MATLAB or Octave, save it with save(name, '-v7')"
        )
    with refusing(_DAMAGED, struct.error):
        return collect(_variables(file, order))


class _Stream:
    """One variable's bytes, unpacked as they are asked for. It only moves forward."""

    def __init__(self, file: BinaryIO, order: str, start: int, end: int, packed: bool) -> None:
        self.order, self.position = order, 0
        self._file, self._next, self._end = file, start, end
        self._zlib = zlib.decompressobj() if packed else None

    def read(self, n_bytes: int) -> bytearray:
        content = bytearray()
        while len(content) < n_bytes:
            if not (chunk := self._chunk(min(n_bytes - len(content), _CHUNK_BYTES))):
                raise ValueError(_DAMAGED)
            content += chunk
        self.position += n_bytes
        return content

    def skip_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(position - self.position, _CHUNK_BYTES))

    def tag(self) -> tuple[int, int]:
        """The type and size of the next element."""
        self.skip_to(self.position + -self.position % _TAG_BYTES)
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:  # an element of up to four bytes has a tag of half the size
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self.order}I", self.read(4))[0]

    def header_bytes(self) -> bytearray:
        _, n_bytes = self.tag()
        if n_bytes > _MAX_NAMES_BYTES:
            raise ValueError(_DAMAGED)
        return self.read(n_bytes)

    def header_numbers(self) -> tuple[int, ...]:
        content = self.header_bytes()
        return struct.unpack(f"{self.order}{max(1, len(content) // 4)}I", content)

    def finish(self, n_bytes: int) -> None:
        """Read on to zlib's checksum, which must follow the variable's `n_bytes`."""
        while self._zlib and (chunk := self._chunk(_CHUNK_BYTES)):
            self.position += len(chunk)
            if self.position > n_bytes:
                raise ValueError(_DAMAGED)

    def _chunk(self, max_bytes: int) -> bytes:
        """At most so many bytes, and none only at the end."""
        if self._zlib is None:
            return self._stored(max_bytes)
        with refusing(_DAMAGED, zlib.error):
            while not self._zlib.eof:
                packed = self._zlib.unconsumed_tail or self._stored(_CHUNK_BYTES)
                if (chunk := self._zlib.decompress(packed, max_bytes)) or not packed:
                    return chunk
        return b""

    def _stored(self, max_bytes: int) -> bytes:
        self._file.seek(self._next)
        content = self._file.read(min(max_bytes, self._end - self._next))
        self._next += len(content)
        return content


def _variables(file: BinaryIO, order: str) -> Iterator[tuple[str, StoredArray]]:
    start, file_bytes = _FILE_HEADER_BYTES, file.seek(0, io.SEEK_END)
    while start < file_bytes:
        file.seek(start)
        type_code, n_bytes = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
        end = start + _TAG_BYTES + n_bytes
        if type_code not in (_MATRIX, _COMPRESSED) or end > file_bytes:
            raise ValueError(_DAMAGED)
        packed = type_code == _COMPRESSED
        reopen = partial(_Stream, file, order, start + _TAG_BYTES * packed, end, packed)
        stream = reopen()
        stream.tag()
        # MATLAB keeps its objects' data in a variable with no name.
        yield from (entry for entry in _arrays(stream, reopen, ()) if entry[0])
        start = end


def _arrays(
    stream: _Stream, reopen: Callable[[], _Stream], path: tuple[str, ...]
) -> Iterator[tuple[str, StoredArray]]:
    """The array whose tag was just read, and its fields. Only a field comes with a `path`."""
    flags = stream.header_numbers()[0]
    matlab_class, kind = flags & 0xFF, "complex" if flags & _COMPLEX_FLAG else "real"
    shape = (1, 1) if matlab_class == _OPAQUE_CLASS else stream.header_numbers()
    own_name = _text(stream.header_bytes())
    path = path or (own_name,)
    name = ".".join(path)
    if matlab_class in _NUMERIC_CLASSES:
        read = partial(_numbers, reopen, stream.position, name, shape, kind)
        yield name, StoredArray(shape, kind, read)
        return
    kind = _OTHER_CLASSES.get(matlab_class, "object")
    yield name, unreadable(name, shape, kind)
    if kind == "struct" and shape == (1, 1) and len(path) <= _MAX_STRUCT_DEPTH:
        width, names = max(1, stream.header_numbers()[0]), stream.header_bytes()
        for first in range(0, len(names), width):
            _, n_bytes = stream.tag()
            end, field_path = stream.position + n_bytes, (*path, _text(names[first:][:width]))
            if n_bytes:
                yield from _arrays(stream, reopen, field_path)
            if first + width < len(names):
                stream.skip_to(end)


def _numbers(
    reopen: Callable[[], _Stream], start: int, name: str, shape: tuple[int, ...], kind: str
) -> np.ndarray:
    stream, parts = reopen(), []
    _, variable_bytes = stream.tag()
    stream.skip_to(start)
    for _ in range(2 if kind == "complex" else 1):
        type_code, n_bytes = stream.tag()
        if type_code not in _DTYPES:
            raise ValueError(_DAMAGED)
        dtype = np.dtype(stream.order + _DTYPES[type_code])
        check_size(name, shape, dtype, n_bytes)
        parts.append(np.frombuffer(stream.read(n_bytes), dtype, math.prod(shape)))
    is_field = "." in name  # other fields may follow
    stream.finish(_TAG_BYTES + variable_bytes if is_field else stream.position + _TAG_BYTES)
    values = as_complex(*parts) if kind == "complex" else parts[0]
    return values.reshape(shape, order="F")


def _text(content: bytearray) -> str:
    return content.partition(b"\0")[0].decode("utf-8", errors="replace")
