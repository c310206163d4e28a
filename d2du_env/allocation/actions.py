"""Converting between action numbers and their meanings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from d2du_env._checks import whole_number
from d2du_env.allocation.feasibility import as_allocation
from d2du_env.radio.instance import Instance, dimensions_of


@dataclass(frozen=True)
class Action:
    """The meaning of an action: a user may give up one subchannel, and may take a seat on one."""

    user: int
    """The user who acts."""
    give: int | None = None
    """The subchannel that it gives up, or None."""
    take: int | None = None
    """The subchannel on which it takes a seat, or None."""
    partner: int | None = None
    """The user whose seat it takes, and who receives `give`, or None if the seat is empty."""

    @property
    def kind(self) -> str:
        """One of `pass`, `assign`, `take over`, `release`, `move` and `swap`."""
        kinds = ("pass", "assign", "take over", "release", "move", "swap")
        taking = 0 if self.take is None else 1 if self.partner is None else 2
        return kinds[3 * (self.give is not None) + taking]

    def __str__(self) -> str:
        what = {
            "pass": "passes",
            "assign": f"takes subchannel {self.take}",
            "take over": f"takes subchannel {self.take} over from user {self.partner}",
            "release": f"releases subchannel {self.give}",
            "move": f"moves from subchannel {self.give} to {self.take}",
            "swap": f"swaps subchannel {self.give} for user {self.partner}'s {self.take}",
        }
        return f"user {self.user} {what[self.kind]}"


def encode_action(
    instance: Instance,
    allocation: Any,
    user: int,
    *,
    give: int | None = None,
    take: int | None = None,
    partner: int | None = None,
) -> int:
    """Return the number of the action by which `user` gives up `give` and takes a seat on `take`.

    `give` and `take` are subchannels, or None. The seat is that of the user `partner`, or else the
    first empty one. The action may still be illegal.
    """
    allocation = as_allocation(instance, allocation)
    dimensions = dimensions_of(instance)
    n_users, n_subchannels, n_seats, _ = dimensions
    user = whole_number("user", user, 0, n_users - 1)
    give_index = take_index = 0
    if give is not None:
        if not allocation[user, whole_number("give", give, 0, n_subchannels - 1)]:
            raise ValueError(f"user {user} does not hold subchannel {give}")
        give_index = 1 + allocation[user, :give].sum()
    if take is not None:
        group = allocation[:, whole_number("take", take, 0, n_subchannels - 1)]
        if partner is not None and not group[whole_number("partner", partner, 0, n_users - 1)]:
            raise ValueError(f"user {partner} does not hold subchannel {take}")
        seat = group[:partner].sum()
        if seat >= n_seats:
            raise ValueError(f"subchannel {take} has no empty seat; name a partner")
        take_index = 1 + take * n_seats + seat
    elif partner is not None:
        raise ValueError("a partner needs take: the subchannel on which it sits")
    return int(give_index * dimensions.n_takes + take_index)


def describe_action(instance: Instance, allocation: Any, user: int, action: int) -> Action:
    """Return what an action's number means under this allocation, when it is `user`'s turn."""
    allocation = as_allocation(instance, allocation)
    dimensions = dimensions_of(instance)
    user = whole_number("user", user, 0, dimensions.n_users - 1)
    give_index, take_index = divmod(
        checked_action(action, dimensions.n_actions), dimensions.n_takes
    )
    held = np.flatnonzero(allocation[user])
    if give_index > len(held):
        raise ValueError(
            f"action {action} gives up holding number {give_index}, "
            f"but user {user} holds {len(held)} subchannels"
        )
    give = int(held[give_index - 1]) if give_index else None
    if take_index == 0:
        return Action(user, give)
    take, seat = divmod(take_index - 1, dimensions.max_users_per_subchannel)
    group = np.flatnonzero(allocation[:, take])
    return Action(user, give, take, int(group[seat]) if seat < len(group) else None)


def checked_action(action: Any, n_actions: int) -> int:
    """An action as an int, from an int or a NumPy integer of any shape with one element."""
    if type(action) is not int:
        if not isinstance(action, np.integer):
            array = np.asarray(action)
            if array.size != 1 or array.dtype.kind not in "iu":
                raise ValueError(f"an action must be one integer, got {action!r}")
            action = array.item()
        action = int(action)
    if not 0 <= action < n_actions:
        raise ValueError(f"action {action} is out of range: actions run from 0 to {n_actions - 1}")
    return action


def checked_actions(actions: Any, n_cells: int, n_actions: int) -> np.ndarray:
    actions = np.asarray(actions)
    if actions.shape != (n_cells,) or actions.dtype.kind not in "iu":
        raise ValueError(
            f"actions must be {n_cells} integers, one per environment, "
            f"got {actions.dtype} of shape {actions.shape}"
        )
    for extreme in (actions.min(), actions.max()):
        checked_action(extreme, n_actions)
    return actions
