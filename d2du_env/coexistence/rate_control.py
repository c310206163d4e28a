"""Each link takes the MCS that would have carried most over its recent transmissions.

The receiver's SINR tells what every MCS would have carried, not only the one that was used, so
a link speeds up again as soon as interference ends.
"""

from typing import Any

import numpy as np

from d2du_env.coexistence.state import Medium, Radio
from d2du_env.compiler import inline
from d2du_env.radio.mcs import McsTable, highest_mcs

NEWEST_WEIGHT = 0.25  # of the last transmission in a link's running mean
LEAST_CARRIED = 1e-9  # marks a history as begun, and keeps it clear of slow subnormal numbers


@inline
def history_row(radio: Radio, medium: Medium, node: Any) -> int:
    """The link's row of `carried`. A pair has one for each action, as each meets another SINR."""
    if node.link < radio.n_pairs:
        return len(medium.queues.links) + node.link * len(radio.rules) + node.rule
    return node.link


@inline
def choose_mcs(carried: np.ndarray, table: McsTable, mean_snr: float) -> int:
    """A link with no history goes by its SNR before fading."""
    if carried[0] == 0:
        return max(0, highest_mcs(table.threshold, mean_snr))
    best, most = 0, carried[0]
    for mcs in range(1, len(table.threshold)):
        if carried[mcs] > most:
            best, most = mcs, carried[mcs]
    return best


@inline
def remember(carried: np.ndarray, mcs: int, would_have_carried: float) -> None:
    mean = carried[mcs] + NEWEST_WEIGHT * (would_have_carried - carried[mcs])
    carried[mcs] = max(mean, LEAST_CARRIED)
