"""The numeric arrays of an HDF5 file, which MATLAB saves with '-v7.3' and Octave with '-hdf5'."""

import math
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

import h5py
import numpy as np

from d2du_env.files.common import MAX_ARRAYS, StoredArray, as_complex, collect, refusing, unreadable

_DAMAGED = "the file is damaged or cut short"
_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError, zlib.error)
_MATLAB_KINDS = {"char": "text", "cell": "cell", "struct": "struct", "string": "text"}
_OCTAVE_KINDS = {b"string": "text", b"cell": "cell", b"struct": "struct", b"sparse": "sparse"}
_SPARE_CHUNK_BYTES = 2**26  # an array that may grow has chunks larger than itself
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


@contextmanager
def open_hdf5(file: BinaryIO) -> Iterator[dict[str, StoredArray]]:
    """Each array, as `group.name` if it is in a group, and shaped as MATLAB or Octave shows it."""
    with refusing(_DAMAGED, *_ERRORS):
        root = h5py.File(file, "r")
    with root:
        found: list[tuple[str, StoredArray]] = []
        octave_kinds: dict[str, str] = {}  # by the path of each variable's group

        def visit(path: str, item: Any) -> bool | None:
            if path.startswith("#") or not isinstance(item, h5py.Dataset | h5py.Group):
                return None  # MATLAB's own groups begin with #
            parent, _, own_name = path.rpartition("/")
            if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
                octave_kinds[path] = _octave_kind(item)
            elif parent in octave_kinds:
                if own_name == "value":
                    name = _octave_name(parent, octave_kinds)
                    found.append((name, _describe_octave(name, item, octave_kinds[parent])))
            elif parent.rpartition("/")[0] not in octave_kinds:  # else a part of a sparse or cell
                name = path.replace("/", ".")
                found.append((name, _describe(name, item)))
            return len(found) > MAX_ARRAYS or None  # None goes on

        with refusing(_DAMAGED, *_ERRORS):
            root.visititems(visit)  # follows no link to another file
        yield collect(found)


def _octave_name(path: str, variables: Container[str]) -> str:
    """Without the level that holds a variable's value, so that s/value/G is s.G."""
    parts = path.split("/")
    return ".".join(part for at, part in enumerate(parts) if "/".join(parts[:at]) not in variables)


def _octave_kind(variable: Any) -> str:
    """What Octave's variable holds in place of numbers, if anything."""
    octave_type = b""
    if isinstance(variable.get("type", getlink=True), h5py.HardLink):
        stored = variable["type"]
        is_text = isinstance(stored, h5py.Dataset) and stored.dtype.kind == "S"
        if is_text and stored.shape == () and _unpacks_to_its_shape(stored):
            octave_type = stored[()]
    return next((kind for word, kind in _OCTAVE_KINDS.items() if word in octave_type), "")


def _describe_octave(name: str, value: Any, kind: str) -> StoredArray:
    if kind:
        return unreadable(name, (getattr(value, "shape", None) or (1, 1))[::-1], kind)
    return _describe(name, value, from_octave=True)


def _describe(name: str, item: Any, from_octave: bool = False) -> StoredArray:
    if isinstance(item, h5py.Group):
        return unreadable(name, (1, 1), "sparse" if "MATLAB_sparse" in item.attrs else "struct")
    is_empty = "MATLAB_empty" in item.attrs or (
        from_octave and "OCTAVE_EMPTY_MATRIX" in item.parent.attrs
    )
    if item.shape is None or is_empty:  # MATLAB and Octave store the shape instead
        is_matrix = item.shape == (2,) and _unpacks_to_its_shape(item)
        empty = (0, int(item[()].max()) if is_matrix else 0)
        return StoredArray(empty, "real", partial(np.empty, empty))
    matlab_class = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
    is_reversed = from_octave or bool(matlab_class)  # both store columns first
    shape = item.shape[::-1] if is_reversed else item.shape
    kinds = "".join(item.dtype[part].kind for part in item.dtype.names or ()) or item.dtype.kind
    is_complex = kinds == "c" or (item.dtype.names == ("real", "imag") and kinds in ("ff", "ii"))
    if matlab_class in _MATLAB_KINDS or "MATLAB_object_decode" in item.attrs:
        return unreadable(name, shape, _MATLAB_KINDS.get(matlab_class, "object"))
    if not is_complex and kinds not in ("b", "i", "u", "f"):
        return unreadable(name, shape, "object")

    def read() -> np.ndarray:
        with refusing(_DAMAGED, *_ERRORS):
            is_bounded = _unpacks_to_its_shape(item)
            array = np.asarray(item[()]) if is_bounded else None
        if array is None:
            raise ValueError(
                f"{name} lies in other files or may unpack to more than its shape holds; "
                "save it whole, with gzip or no compression"
            )
        if array.dtype.names:
            array = as_complex(array["real"], array["imag"])
        return array.T if is_reversed else array

    return StoredArray(shape, "complex" if is_complex else "real", read)


def _unpacks_to_its_shape(dataset: Any) -> bool:
    """HDF5 unpacks each chunk to its end, however far off that is, so we try them first."""
    if dataset.is_virtual or dataset.external or dataset.dtype.itemsize > 32:
        return False
    if dataset.chunks is None:
        return True
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(index)[0] for index in range(settings.get_nfilters())]
    chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
    if chunk_bytes > dataset.nbytes + _SPARE_CHUNK_BYTES or not _FILTERS.issuperset(filters):
        return False
    if h5py.h5z.FILTER_DEFLATE not in filters:
        return True

    def is_oversized(chunk: Any) -> bool | None:
        skipped_filters, packed = dataset.id.read_direct_chunk(chunk.chunk_offset)
        if skipped_filters >> filters.index(h5py.h5z.FILTER_DEFLATE) & 1:
            return None
        most_bytes = chunk_bytes + 4  # with a checksum
        return len(zlib.decompressobj().decompress(packed, most_bytes + 1)) > most_bytes or None

    return not dataset.id.chunk_iter(is_oversized)
