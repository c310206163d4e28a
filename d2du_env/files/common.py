"""What every reader shares: errors that name the file, decoding text, format versions."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from d2du_env._checks import whole_number

FilePath = str | os.PathLike[str]

VERSION_KEY = "format_version"
MAX_ARRAYS = 10_000
MAX_TEXT_BYTES = 2**23
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class StoredArray(NamedTuple):
    """An array in an open file. Check its shape, then `read()` unpacks that much and no more."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]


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


def read_text(path: FilePath) -> str:
    """A text file in any usual encoding, with newlines as \\n."""
    with Path(path).open("rb") as file:
        content = file.read(MAX_TEXT_BYTES + 1)
    if content.startswith(_WORKBOOK_STARTS):
        raise ValueError("this is a workbook or an archive, not text; save a sheet as CSV")
    if len(content) > MAX_TEXT_BYTES:
        raise ValueError(f"too large: the limit is {MAX_TEXT_BYTES:,} bytes")
    text = content.decode(_encoding(content), errors="replace")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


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
