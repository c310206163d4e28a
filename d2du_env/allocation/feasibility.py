"""The rules that a finished allocation must keep, and sentences for those it breaks."""

from typing import Any

import numpy as np

from d2du_env.radio.instance import Instance, require_instance


def as_allocation(instance: Instance, allocation: Any) -> np.ndarray:
    """Return a validated copy of the allocation, as a boolean [U, S] array."""
    shape = (require_instance(instance).n_users, instance.n_subchannels)
    array = np.asarray(allocation)
    if array.shape != shape:
        raise ValueError(
            f"allocation must have shape (users, subchannels) = {shape}, got {array.shape}"
        )
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise ValueError("allocation must hold only true and false, or 1 and 0")
    return np.array(array, dtype=bool, order="C")


def feasible_allocation(instance: Instance, allocation: Any, what: str) -> np.ndarray:
    """As `as_allocation`, but it must also keep the rules. `what` names it in the error."""
    try:
        allocation = as_allocation(instance, allocation)
    except ValueError as error:
        raise ValueError(f"{what} is no allocation: {error}") from None
    if broken := violations(instance, allocation):
        raise ValueError(f"{what} is infeasible: {broken[0]}")
    return allocation


def served_quotas(instance: Instance) -> tuple[int, int]:
    """Return how many LTE users and D2D pairs a feasible allocation serves: as many as fit."""
    lte_quota = min(instance.n_lte, instance.n_licensed)
    licensed_seats = instance.n_licensed * instance.max_users_per_subchannel
    return lte_quota, min(instance.n_d2d, licensed_seats - lte_quota)


def violations(instance: Instance, allocation: Any) -> list[str]:
    """Return a sentence for each rule that the allocation breaks, and so none if it is feasible."""
    allocation = as_allocation(instance, allocation)
    n_lte, n_licensed = instance.n_lte, instance.n_licensed
    lte_load, load, n_held = allocation[:n_lte].sum(0), allocation.sum(0), allocation.sum(1)
    served, unlicensed = allocation[:, :n_licensed].any(1), allocation[:, n_licensed:].any(1)
    max_load, max_held = instance.max_users_per_subchannel, instance.max_subchannels_per_user
    sentences = [
        f"Subchannel {subchannel} holds {lte_load[subchannel]} LTE users; the limit is one."
        for subchannel in np.flatnonzero(lte_load > 1)
    ]
    sentences += [
        f"Subchannel {subchannel} holds {load[subchannel]} users; the limit is {max_load}."
        for subchannel in np.flatnonzero(load > max_load)
    ]
    sentences += [
        f"User {user} holds {n_held[user]} subchannels; the limit is {max_held}."
        for user in np.flatnonzero(n_held > max_held)
    ]
    sentences += [
        f"User {user} holds an unlicensed subchannel but no licensed one."
        for user in np.flatnonzero(unlicensed & ~served)
    ]
    sentences += [
        f"User {user} holds an unlicensed subchannel but may not use that band."
        for user in np.flatnonzero(unlicensed & ~instance.may_use_unlicensed)
    ]
    counts = (served[:n_lte].sum(), served[n_lte:].sum())
    sentences += [
        f"{count} of the {kind} are served, but {quota} fit and must be."
        for kind, count, quota in zip(
            ("LTE users", "D2D pairs"), counts, served_quotas(instance), strict=True
        )
        if count < quota
    ]
    return sentences
