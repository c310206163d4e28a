"""Rates, in bit/s/Hz of one licensed subchannel.

For user j in the group on subchannel k,

    SINR = received[k, j, j] / (noise[k] + wifi[k, j] + Σ over the others i of received[k, i, j])
    rate = width[k] × log2(1 + SINR)
"""

import math

import numpy as np

from d2du_env.allocation.state import NOBODY, Cell
from d2du_env.compiler import inline, routine


@inline
def interference_noise_mw(
    cell: Cell, subchannel: int, group: np.ndarray, user: int, leaver: int
) -> float:
    """Return the interference plus noise at the user's receiver, once `leaver` has left."""
    total_mw = cell.floor_mw[subchannel, user]
    for other in group:
        if other != user and other != leaver:
            total_mw += cell.received_mw[subchannel, other, user]
    return total_mw


@inline
def link_rate(cell: Cell, subchannel: int, group: np.ndarray, user: int, leaver: int) -> float:
    """Return the rate that the user has, or would have, in the group once `leaver` has left it."""
    total_mw = interference_noise_mw(cell, subchannel, group, user, leaver)
    return cell.width[subchannel] * math.log2(1.0 + cell.signal_mw[subchannel, user] / total_mw)


@routine
def replacement_products(
    cell: Cell, subchannel: int, group: np.ndarray, products: np.ndarray, scratch: np.ndarray
) -> None:
    """products[seat, user] = Π (1 + SINR) over the group with that user, or NOBODY, in that seat.

    One logarithm of a product gives a whole group's rate, and the loops over users vectorise.
    The first empty seat is filled in too. A product may overflow: see `replacement_rate`.
    """
    n_users = cell.signal_mw.shape[1]
    received_mw, signal_mw = cell.received_mw[subchannel], cell.signal_mw[subchannel]
    for seat in range(len(group)):
        for user in range(n_users):
            scratch[seat, user] = received_mw[user, group[seat]]
    for seat in range(min(len(group) + 1, len(products))):
        leaver = group[seat] if seat < len(group) else NOBODY
        product, at_joiner_mw = products[seat], scratch[-1]
        for user in range(n_users):
            at_joiner_mw[user] = cell.floor_mw[subchannel, user]
        for stayer in group:
            if stayer != leaver:
                from_stayer_mw = received_mw[stayer]
                for user in range(n_users):
                    at_joiner_mw[user] += from_stayer_mw[user]
        for user in range(n_users):
            product[user] = 1.0 + signal_mw[user] / at_joiner_mw[user]
        product[NOBODY] = 1.0
        for place, stayer in enumerate(group):
            if stayer != leaver:
                before_mw = interference_noise_mw(cell, subchannel, group, stayer, leaver)
                wanted_mw, at_stayer_mw = signal_mw[stayer], scratch[place]
                for user in range(n_users):
                    product[user] *= 1.0 + wanted_mw / (before_mw + at_stayer_mw[user])
                product[NOBODY] *= 1.0 + wanted_mw / before_mw


@routine
def replacement_rate(
    cell: Cell, subchannel: int, group: np.ndarray, leaver: int, joiner: int
) -> float:
    """Return the group's rate after one replacement, summed by link in case a product overflows."""
    rate = 0.0 if joiner == NOBODY else link_rate(cell, subchannel, group, joiner, leaver)
    for stayer in group:
        if stayer != leaver:
            total_mw = interference_noise_mw(cell, subchannel, group, stayer, leaver)
            if joiner != NOBODY:
                total_mw += cell.received_mw[subchannel, joiner, stayer]
            sinr = cell.signal_mw[subchannel, stayer] / total_mw
            rate += cell.width[subchannel] * math.log2(1.0 + sinr)
    return rate
