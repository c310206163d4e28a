"""Validated read-only arrays, for the immutable types."""

from functools import partial
from typing import Any, Self

import numpy as np


class FrozenArrays:
    """For a frozen dataclass that checks its fields in `__post_init__`."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickled arrays are writable, so go through the constructor.
        return partial(type(self), **vars(self)), ()

    def _array(self, name: str, shape: tuple[int | None, ...], low: float, high: float) -> None:
        array = frozen_array(name, getattr(self, name), shape, low, high)
        vars(self)[name] = array if shape else float(array)


def as_array(name: str, value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None


def frozen_array(
    name: str, value: Any, shape: tuple[int | None, ...], low: float, high: float
) -> np.ndarray:
    """`value` as read-only float64 within [low, high]. None in `shape` is any length."""
    array = as_array(name, value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got {array.dtype}")
    if array.size == 0 and shape[0] is None:
        array = array.reshape([length or 0 for length in shape])
    if array.ndim != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        expected = ", ".join("any" if length is None else str(length) for length in shape)
        raise ValueError(f"{name} must have shape ({expected}), got {array.shape}")
    # In float32, the limits themselves would overflow or round to 0.
    if array.size and not (low <= float(array.min()) and float(array.max()) <= high):
        raise ValueError(_first_bad_value(name, array, np.float64(low), np.float64(high)))
    # Sharing what nobody can write to keeps a large channel tensor in memory once.
    shareable = array.flags.owndata and array.flags.c_contiguous and not array.flags.writeable
    if not (shareable and array.dtype == np.float64):
        array = np.array(array, dtype=np.float64, order="C")
    return freeze(array)


def freeze(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _first_bad_value(name: str, array: np.ndarray, low: float, high: float) -> str:
    index = np.unravel_index(np.argmin((array >= low) & (array <= high)), array.shape)
    value = float(array[index])
    where = f"{name}[{', '.join(map(str, index))}]" if index else name
    if not np.isfinite(value):
        return f"{where} is {'NaN' if np.isnan(value) else 'infinite'}; it must be finite"
    if value < 0 and name.endswith("_mw"):
        return (
            f"{where} is negative ({value:g}), which looks like dB or dBm; "
            "powers are in mW: convert with 10 ** (dbm / 10)"
        )
    return f"{where} is {value:g}; it must be from {low:g} to {high:g}"
