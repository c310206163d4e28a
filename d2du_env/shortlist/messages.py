"""The arrays of max-sum belief propagation between subchannels and users. All in bit/s/Hz.

A subchannel *bids* for a user what its best group with that user is worth over its best group
without, the other users being at their prices. A user's *price* for a subchannel is what it
would lose elsewhere by holding it. The *belief* in a link is the bid less the price: an estimate
of the best objective with that link, less the best without it.
"""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.compiler import inline
from d2du_env.radio.instance import Dimensions

_STATUS = np.dtype(
    [
        ("n_updates", np.int64),  # of users, so far in this episode
        ("limit", np.float64),  # no bid is below minus this: it stands for infinity
        ("likeness", np.float64),  # of the subchannels: 1 without fading, 0 with Rayleigh's
    ]
)


class Messages(NamedTuple):
    """An axis of U + 1 users ends with NOBODY. Each subchannel remembers G = U + Vs + 1 groups."""

    status: Any  # of _STATUS
    bid: np.ndarray  # [S, U + 1]
    price: np.ndarray  # [S, U + 1]
    support: np.ndarray  # [S, U + 1] the recent share of updates that believed in the link
    groups: np.ndarray  # [S, Vs, G] users, with U for an empty seat: unsigned indices are quicker
    group_rate: np.ndarray  # [S, G]
    handicap: np.ndarray  # [S, G] grows when a group is explored, so that others get their turn
    best_profit: np.ndarray  # [S] of any group: its rate less its users' prices
    best_rate: np.ndarray  # [S] the rate of that group
    entry_gain: np.ndarray  # [U] what the unlicensed band offers a user, before the penalty
    enters: np.ndarray  # [U] 1 if that pays for the penalty, else 0
    priced_gain: np.ndarray  # [A] of each action, or ILLEGAL
    # Working space
    profit: np.ndarray  # [G]
    base: np.ndarray  # [Vs] the group that is being explored
    bonus: np.ndarray  # [S]
    taking: np.ndarray  # [S × Vs]
    top_bid: np.ndarray  # [band, Vu + 1]
    top_subchannel: np.ndarray  # [band, Vu + 1]
    rest: np.ndarray  # [Vu + 1]


def new_messages(dimensions: Dimensions, n_cells: int) -> Messages:
    n_users, n_subchannels, n_seats, max_held = dimensions
    n_groups = n_users + n_seats + 1
    return Messages(
        status=np.zeros(n_cells, dtype=_STATUS),
        bid=np.zeros((n_cells, n_subchannels, n_users + 1)),
        price=np.zeros((n_cells, n_subchannels, n_users + 1)),
        support=np.zeros((n_cells, n_subchannels, n_users + 1)),
        groups=np.zeros((n_cells, n_subchannels, n_seats, n_groups), dtype=np.uint16),
        group_rate=np.zeros((n_cells, n_subchannels, n_groups)),
        handicap=np.zeros((n_cells, n_subchannels, n_groups)),
        best_profit=np.zeros((n_cells, n_subchannels)),
        best_rate=np.zeros((n_cells, n_subchannels)),
        entry_gain=np.zeros((n_cells, n_users)),
        enters=np.zeros((n_cells, n_users), dtype=np.int64),
        priced_gain=np.zeros((n_cells, dimensions.n_actions)),
        profit=np.zeros((n_cells, n_groups)),
        base=np.zeros((n_cells, n_seats), dtype=np.int64),
        bonus=np.zeros((n_cells, n_subchannels)),
        taking=np.zeros((n_cells, n_subchannels * n_seats)),
        top_bid=np.zeros((n_cells, 2, max_held + 1)),
        top_subchannel=np.zeros((n_cells, 2, max_held + 1), dtype=np.int64),
        rest=np.zeros((n_cells, max_held + 1)),
    )


@inline
def belief(messages: Messages, subchannel: int, user: int) -> float:
    """Return the belief in a link, which is the subchannel's bid less the user's price."""
    return messages.bid[subchannel, user] - messages.price[subchannel, user]
