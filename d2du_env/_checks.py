"""Checks on what users pass in, with messages that name the cause."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

_EPISODE_LENGTH = "subframes frames cycles rounds steps"
# Other libraries' names, with ours for the same thing: the first that is known is suggested.
# These get no other hint, since a name that only looks alike would mislead.
USUAL_NAMES = {
    "max_cycles": _EPISODE_LENGTH,
    "max_steps": _EPISODE_LENGTH,
    "max_episode_steps": _EPISODE_LENGTH,
    "episode_length": _EPISODE_LENGTH,
    "episode_limit": _EPISODE_LENGTH,
    "horizon": _EPISODE_LENGTH,
    "steps": _EPISODE_LENGTH,
    "n_steps": "rollout_subframes rollout_steps rollout_cells subframes frames steps",
    "total_timesteps": "steps",
    "n_envs": "rollout_cells num_envs",
    "n_epochs": "epochs",
    "lr": "learning_rate",
    "ent_coef": "entropy_bonus",
    "discount": "gamma",
    "episodes": "cells",
    "n_episodes": "cells",
    "n_eval_episodes": "cells",
    "n_jobs": "workers",
    "seed": "seeds",
    "seeds": "seed",
    "random_state": "seed seeds",
    "continuous_actions": "action",
    "velocity": "speed_mps",
    "n_agents": "n_d2d",
    "n_users": "n_d2d",
    "n_pairs": "n_d2d",
    "n_channels": "n_unlicensed",
    "n_subchannels": "n_unlicensed",
}
# Units, versions and fillers, which do not say what a name is about.
_MINOR_WORD = re.compile(r"n|num|type|mode|name|id|v[0-9]|k?m|m?s|mps|kmh|m?w|dbm?|[kmg]?hz")
_MAX_LISTED = 100


def one_of(what: str, name: str, known: Iterable[str]) -> str:
    """The name, if it is known. The error suggests one that is near in meaning, if any is."""
    known = list(known)
    if name in known:
        return name
    listed = ", ".join(known[:_MAX_LISTED]) + (", ..." if len(known) > _MAX_LISTED else "")
    nearest = _nearest(str(name)[:100], known)
    hint = f"did you mean {nearest!r}?" if nearest else f"choose from: {listed}"
    raise ValueError(f"unknown {what} {name!r:.100}; {hint if known else 'there are none'}")


def _nearest(name: str, known: list[str]) -> str | None:
    """Another library's name for it, a misspelling of it, or some of its words."""
    words = _words(name)
    letters, letters_of = "".join(words), {other: "".join(_words(other)) for other in known}
    usual = USUAL_NAMES.get(re.sub("^num_", "n_", "_".join(words)))
    if usual and letters not in letters_of.values():
        return next((other for other in usual.split() if other in known), None)
    likeness = {
        other: difflib.SequenceMatcher(None, letters, own).ratio()
        for other, own in letters_of.items()
        if _is_misspelt(letters, own) or _has_words(other, words)
    }
    return max(likeness, key=likeness.__getitem__, default=None)


def _has_words(name: str, words: list[str]) -> bool:
    """Whether each telling word is one of the name's, perhaps cut short or misspelt."""
    telling = [word for word in words if not _MINOR_WORD.fullmatch(word)]
    return bool(telling) and all(
        any(
            _is_misspelt(word, own) or (len(word) > 2 and own.startswith(word))
            for own in _words(name)
        )
        for word in telling
    )


def _is_misspelt(word: str, right: str) -> bool:
    """Whether it has the right letters in some order. In longer words, one may be wrong."""
    extra, missing = Counter(word) - Counter(right), Counter(right) - Counter(word)
    n_allowed = 1 if max(len(word), len(right)) > 3 else 0
    has_right_start = word[:1] == right[:1] or len(word) > 4
    return bool(word) and has_right_start and max(extra.total(), missing.total()) <= n_allowed


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())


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
    return f"{name}: {message[0].lower()}{message[1:]}, got {error['input']!r:.200}"
