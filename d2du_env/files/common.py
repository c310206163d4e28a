"""What every reader shares: errors that name the file, decoding text, format versions."""

import math
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from d2du_env._checks import whole_number

FilePath = str | os.PathLike[str]

VERSION_KEY = "format_version"
FCD_XML = "SUMO's FCD output"
MAX_ARRAYS = 10_000
MAX_TEXT_BYTES = 2**23
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARRAY_STARTS = (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file", b"\x93NUMPY", b"\x89HDF")
_PACKED_STARTS = (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf")
_START_BYTES = 2**16
_OTHER_FORMATS = {  # by a pattern in the file's start
    r"\$node_\([0-9]+\) +set": "an ns-2 mobility trace",
    r"\Anow=\S+ node=": "an ns-3 mobility log",
    r"\APAR1": "a Parquet file",
    r'\A\s*(\[\s*)?\{\s*"': "JSON",
    r"<fcd-export\b": FCD_XML,
    r"\A\s*<[?!a-zA-Z]": "XML",
}
_NOT_NUMBERS = {
    "cell": "is a cell array; join its matrices into one array, as cat(3, c{:}) does",
    "struct": "is a struct; name one of its fields, as struct.field",
    "sparse": "is sparse; save full() of it",
    "pickle": "holds Python objects, which need pickle, and that is unsafe",
}


class StoredArray(NamedTuple):
    """An array in an open file. Check its shape, then `read()` unpacks that much and no more."""

    shape: tuple[int, ...]
    kind: str  # real, complex, or what it holds in place of numbers
    read: Callable[[], np.ndarray]

    @property
    def n_bytes(self) -> int:
        """In double precision."""
        return math.prod(self.shape) * (16 if self.kind == "complex" else 8)


def unreadable(name: str, shape: tuple[int, ...], kind: str) -> StoredArray:
    """An entry that holds no plain numbers. That is an error only if it is read."""

    def read() -> np.ndarray:
        problem = _NOT_NUMBERS.get(kind, f"must be a full array of numbers, not {kind}")
        raise ValueError(f"{name!r} {problem}")

    return StoredArray(shape, kind, read)


def as_complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Adding 1j times a part would warn of any infinity in it, and turn that into NaN."""
    values = np.empty(real.shape, np.result_type(real, imaginary, 1j))
    values.real, values.imag = real, imaginary
    return values


def collect(arrays: Iterable[tuple[str, StoredArray]]) -> dict[str, StoredArray]:
    found = list(islice(arrays, MAX_ARRAYS + 1))
    if len(found) > MAX_ARRAYS:
        raise ValueError(f"the file has more arrays than the limit of {MAX_ARRAYS:,}")
    return dict(found)


def open_zip(file: BinaryIO, max_bytes: int, damaged: str) -> zipfile.ZipFile:
    """An archive that cannot unpack to more than `max_bytes`."""
    with refusing(damaged, *ZIP_ERRORS, ValueError):
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    # zipfile stops at the size that a member claims, but only for these two methods.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("the file is damaged, or compressed in a way that has no size limit")
    if (n_bytes := sum(member.file_size for member in members)) > max_bytes:
        raise ValueError(
            f"too large: it unpacks to {n_bytes:,} bytes, past the limit of {max_bytes:,}"
        )
    return archive


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Turns whatever is wrong with the file into a ValueError that begins with its name."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"{path}: {(error.strerror or str(error)).lower()}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@contextmanager
def refusing(message: str, *errors: type[Exception]) -> Iterator[None]:
    """Turns a library's errors into a ValueError that a user can act on."""
    try:
        yield
    except errors:
        raise ValueError(message) from None


@contextmanager
def ignoring_advice() -> Iterator[None]:
    """Hides a library's warnings, such as those about a sheet's styles, which it would not save."""
    with warnings.catch_warnings(action="ignore"):
        yield


def check_size(name: str, shape: tuple[int, ...], dtype: np.dtype, n_bytes: int) -> None:
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) != n_bytes:
        raise ValueError(
            f"the file is damaged: {name!r} claims shape {shape} but its size is {n_bytes:,} bytes"
        )


def check_version(version: object, newest: int) -> None:
    if whole_number(VERSION_KEY, version, 1) > newest:
        raise ValueError(
            f"the file has {VERSION_KEY} {version}, newer than the {newest} that this release "
            "reads; upgrade d2du"
        )


def read_text(path: FilePath, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A text file in any usual encoding, with newlines as \\n."""
    with Path(path).open("rb") as file:
        content = file.read(max_bytes + 1)
    if content.startswith(_WORKBOOK_STARTS):
        raise ValueError(
            "this is an old or locked workbook, or an archive; save a sheet as CSV or .xlsx"
        )
    if content.startswith(_ARRAY_STARTS):
        raise ValueError("this is a file of arrays, not text; d2du import lists and reads those")
    if content.startswith(_PACKED_STARTS):
        raise ValueError("the file is compressed; unpack it first")
    if len(content) > max_bytes:
        raise ValueError(f"too large: the limit is {max_bytes:,} bytes")
    text = content.decode(_encoding(content), errors="replace")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def other_format(path: FilePath) -> str | None:
    """What the file is, if it begins like a well-known format that is no table."""
    with Path(path).open("rb") as file:
        content = file.read(_START_BYTES)
    start = content.decode(_encoding(content), errors="replace").lstrip("\ufeff")
    return next((name for sign, name in _OTHER_FORMATS.items() if re.search(sign, start)), None)


def _encoding(content: bytes) -> str:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(encoding)):  # a byte-order mark
            return encoding
    if content.rstrip(b"\0").count(0) > len(content) / 8:  # UTF-16 pads ASCII with zeros
        return "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so a wrong guess at the code page can only garble notes.
        return "cp1252"
    return "utf-8"
