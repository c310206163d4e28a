"""Reading the numeric arrays of a MATLAB file, version 5 to 7.

scipy.io.loadmat allocates whatever size a file claims, and a damaged type code can crash the
interpreter. The format's numeric part is small, so it is read here with every size checked.
"""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from d2du_env.files.common import MAX_ARRAYS, Choose, FilePath, naming

_DAMAGED = "the file is damaged or cut short"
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


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    in_file: _Element
    values: _Element | None  # within the unpacked variable; None unless it is numeric


def read_mat(path: FilePath, *, choose: Choose) -> dict[str, np.ndarray]:
    """Like `read_npz`. No more is unpacked than the shapes that `choose` has accepted."""
    with naming(path), Path(path).open("rb") as file:
        try:
            reader = _Reader(file)
            variables = reader.variables()
            shapes = {name: variable.shape for name, variable in variables.items()}
            return {name: reader.array(variables[name]) for name in choose(shapes)}
        except (struct.error, zlib.error):
            raise ValueError(_DAMAGED) from None


class _Reader:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        header = file.read(_FILE_HEADER_BYTES)
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise ValueError(
                "MATLAB v7.3 (HDF5) files are not supported; save it with save(name, '-v7')"
            )
        if header[-4:] not in (b"\x00\x01IM", b"\x01\x00MI"):
            raise ValueError(
                "the file is damaged, or is not a MATLAB file of version 5 to 7; "
                "in MATLAB or Octave, save it with save(name, '-v7')"
            )
        self._order = "<" if header.endswith(b"IM") else ">"

    def variables(self) -> dict[str, _Variable]:
        file_bytes = self._file.seek(0, io.SEEK_END)
        found: list[_Variable] = []
        start = _FILE_HEADER_BYTES
        while start < file_bytes:
            if len(found) == MAX_ARRAYS:
                raise ValueError(f"the file has more variables than the limit of {MAX_ARRAYS:,}")
            self._file.seek(start)
            type_code, n_bytes = struct.unpack(f"{self._order}II", self._file.read(_TAG_BYTES))
            end = start + _TAG_BYTES + n_bytes
            if type_code not in (_MATRIX, _COMPRESSED) or end > file_bytes:
                raise ValueError(_DAMAGED)
            found.append(self._variable(_Element(type_code, start + _TAG_BYTES, end, end)))
            start = end
        return {variable.name: variable for variable in found}

    def array(self, variable: _Variable) -> np.ndarray:
        name, shape, flags, in_file, values = variable
        if values is None:
            raise ValueError(f"{name} must be a full array of numbers, not text, a cell or sparse")
        if flags & _COMPLEX_FLAG:
            raise ValueError(f"{name} must be real; for a complex channel h, power is abs(h).^2")
        if values.type_code not in _DTYPES:
            raise ValueError(_DAMAGED)
        dtype = np.dtype(self._order + _DTYPES[values.type_code])
        n_bytes = values.end - values.start
        if math.prod(shape) * dtype.itemsize != n_bytes:
            raise ValueError(
                f"the file is damaged: {name!r} claims shape {shape} but its size is "
                f"{n_bytes:,} bytes"
            )
        # Asking for a byte too many takes zlib as far as its checksum.
        content = self._unpack(in_file, values.after + 1)
        if not values.end <= len(content) <= values.after:
            raise ValueError(_DAMAGED)
        return np.frombuffer(content, dtype, math.prod(shape), values.start).reshape(shape[::-1]).T

    def _variable(self, in_file: _Element) -> _Variable:
        head = self._unpack(in_file, _VARIABLE_HEADER_BYTES)
        element = self._element(head, _TAG_BYTES)
        (flags,) = struct.unpack_from(f"{self._order}I", head, element.start)
        matlab_class = flags & 0xFF
        shape: tuple[int, ...] = (1, 1)
        if matlab_class != _OPAQUE_CLASS:
            element = self._element(head, element.after)
            n_axes = (element.end - element.start) // 4
            shape = struct.unpack_from(f"{self._order}{n_axes}I", head, element.start)
        element = self._element(head, element.after)
        name = head[element.start : element.end].decode("utf-8", errors="replace")
        values = self._element(head, element.after) if matlab_class in _NUMERIC_CLASSES else None
        return _Variable(name, shape, flags, in_file, values)

    def _element(self, content: bytearray, offset: int) -> _Element:
        type_code, n_bytes = struct.unpack_from(f"{self._order}II", content, offset)
        if small_bytes := type_code >> 16:  # up to four bytes stand inside the tag
            return _Element(type_code & 0xFFFF, offset + 4, offset + 4 + small_bytes, offset + 8)
        end = offset + _TAG_BYTES + n_bytes
        return _Element(type_code, offset + _TAG_BYTES, end, end + -end % 8)

    def _unpack(self, in_file: _Element, max_bytes: int) -> bytearray:
        """The beginning of a variable, from its own tag on."""
        if in_file.type_code == _MATRIX:
            start = self._file.seek(in_file.start - _TAG_BYTES)
            return bytearray(self._file.read(min(max_bytes, in_file.end - start)))
        self._file.seek(in_file.start)
        content, decompressor = bytearray(), zlib.decompressobj()
        for start in range(in_file.start, in_file.end, _CHUNK_BYTES):
            chunk = self._file.read(min(_CHUNK_BYTES, in_file.end - start))
            content += decompressor.decompress(chunk, max_bytes - len(content))
            if len(content) == max_bytes or decompressor.eof:
                break
        return content
