"""Checks on what users pass in, with messages that name the cause."""

import difflib
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator


def one_of(what: str, name: str, known: Iterable[str]) -> str:
    """The name, if it is known. The error suggests the nearest one, if one is close."""
    known = list(known)
    if name in known:
        return name
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from: {', '.join(known)}"
    raise ValueError(f"unknown {what} {name!r}; {hint if known else 'there are none'}")


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or int(value) < low or (high is not None and int(value) > high):
        limits = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {limits}, got {value!r}")
    return int(value)


def seeded_rng(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0))


class Settings(BaseModel):
    """Immutable keyword settings. Anything wrong raises a one-line `ValueError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    def __init__(self, **settings: Any) -> None:
        for name in settings:
            one_of("setting", name, type(self).model_fields)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise ValueError("; ".join(map(_sentence, error.errors()))) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some settings changed."""
        return type(self)(**{**dict(self), **changes})

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and annotation in (int, float):
            raise ValueError("input should be a number")
        return value


def _sentence(error: Any) -> str:
    message = error["msg"].removeprefix("Value error, ")
    if not error["loc"]:
        return str(message)
    name = ".".join(map(str, error["loc"]))
    return f"{name}: {message[0].lower()}{message[1:]}, got {error['input']!r}"
