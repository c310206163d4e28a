"""Modulation and coding schemes (MCS) of cellular links and of 802.11ax, and the choice of one."""

from typing import NamedTuple

import numpy as np

from d2du_env.compiler import inline

NO_MCS = -1
DEFAULT_GAP_DB = 3.0

# TS 38.214 Table 5.1.3.1-1: the code rates, in 1024ths, for each number of bits a symbol.
_CELLULAR_CODE_RATES = {
    2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
    4: (340, 378, 434, 490, 553, 616, 658),
    6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
}

# 802.11ax with one stream on 20 MHz. The SINRs give 10% frame errors in ns-3's LDPC tables.
WIFI_BANDWIDTH_HZ = 20e6
_WIFI_MBPS = (8.6, 17.2, 25.8, 34.4, 51.6, 68.8, 77.4, 86.0, 103.2, 114.7, 129.0, 143.2)
_WIFI_SINR_DB = (-0.6, 2.4, 4.9, 7.9, 10.9, 15.1, 16.5, 18.0, 21.7, 23.5, 26.8, 28.9)


class McsTable(NamedTuple):
    """M schemes, from the slowest to the fastest."""

    efficiency: np.ndarray  # [M] bit/s/Hz
    threshold: np.ndarray  # [M] the least linear SINR at which a block is decoded


def cellular_table(gap_db: float = DEFAULT_GAP_DB) -> McsTable:
    """The 29 schemes up to 64-QAM. Each needs the SINR of Shannon's formula, plus `gap_db`.

    They are sorted by efficiency, which swaps the standard's MCS 16 and 17.
    """
    efficiency = np.sort(
        [bits * rate / 1024 for bits, rates in _CELLULAR_CODE_RATES.items() for rate in rates]
    )
    return McsTable(efficiency, (2**efficiency - 1) * 10 ** (gap_db / 10))


def wifi_table() -> McsTable:
    """MCS 0 to 11 of 802.11ax. An efficiency times `WIFI_BANDWIDTH_HZ` is the data rate."""
    efficiency = np.array(_WIFI_MBPS) * 1e6 / WIFI_BANDWIDTH_HZ
    return McsTable(efficiency, 10 ** (np.array(_WIFI_SINR_DB) / 10))


@inline
def highest_mcs(threshold: np.ndarray, sinr: float) -> int:
    """The index of the fastest scheme that a linear SINR supports, or `NO_MCS` if none does."""
    supported = 0
    for needed in threshold:  # counting has no branch to mispredict, unlike a binary search
        supported += sinr >= needed
    return supported - 1
