"""Checks on the actions of all users at once."""

from typing import Any

import numpy as np
from gymnasium import spaces


def checked_user_actions(actions: Any, shape: tuple[int, ...], space: Any) -> np.ndarray:
    """As a new array for `Episode.step`. The last axis of `shape` is the user, who has `space`."""
    try:
        array = np.asarray(actions)
    except (ValueError, TypeError):
        array = np.empty(0)
    if isinstance(space, spaces.Box):
        return _continuous(actions, array, shape, space)
    if array.shape != shape or array.dtype.kind not in "iu":
        raise ValueError(
            f"actions must be whole numbers of shape {shape}, one for each user; "
            f"got {actions!r:.80}, of shape {array.shape} and type {array.dtype}"
        )
    checked, n_actions = array.astype(np.int64, order="C"), int(space.n)
    if checked.view(np.uint64).max() >= n_actions:  # so negative ones are too large as well
        place = tuple(np.argwhere((array < 0) | (array >= n_actions))[0])
        raise ValueError(
            f"user {place[-1]}'s action must be from 0 to {n_actions - 1}, got {array[place]}"
        )
    return checked


def _continuous(
    actions: Any, array: np.ndarray, shape: tuple[int, ...], space: spaces.Box
) -> np.ndarray:
    """Values outside the box are clipped, since Gaussian policies draw them."""
    by_user, joined = (*shape, *space.shape), (*shape[:-1], shape[-1] * space.shape[0])
    if array.shape not in (by_user, joined) or array.dtype.kind not in "iuf":
        raise ValueError(
            f"actions must be real numbers of shape {joined} or {by_user}, {space.shape[0]} for "
            f"each user; got {actions!r:.80}, of shape {array.shape} and type {array.dtype}"
        )
    checked = array.astype(np.float64, order="C").reshape(by_user)
    if not np.isfinite(checked).all():
        place = tuple(np.argwhere(~np.isfinite(checked))[0])
        raise ValueError(f"user {place[-2]}'s action must be finite, got {checked[place]}")
    return checked.clip(space.low, space.high)
