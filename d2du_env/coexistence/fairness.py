"""3GPP's fairness test as a running cost: what each Wi-Fi network lacks beside the reference."""

import numpy as np

from d2du_env.compiler import kernel

# Bits since the episode's start, in the order in which `count_bits` returns them.
COUNTED = ("d2d", "lte", "wifi", "reference_d2d", "reference_wifi", "shortfall")


@kernel
def count_bits(
    links: np.ndarray, reference_links: np.ndarray, n_pairs: int, n_lte: int, bits: np.ndarray
) -> tuple[int, ...]:
    """Sum delivered bits into `bits` [2, owners], the episode's and the reference's, and by kind.

    A network's shortfall is what it delivered in the reference less what it did here, or 0.
    """
    for owner in range(bits.shape[1]):
        bits[0, owner] = bits[1, owner] = 0
    for index in range(len(links)):
        bits[0, links[index].owner] += links[index].delivered_bits
        bits[1, links[index].owner] += reference_links[index].delivered_bits
    d2d = lte = wifi = reference_d2d = reference_wifi = shortfall = 0
    for owner in range(bits.shape[1]):
        here, in_reference = bits[0, owner], bits[1, owner]
        if owner < n_pairs:
            d2d, reference_d2d = d2d + here, reference_d2d + in_reference
        elif owner < n_pairs + n_lte:
            lte += here
        else:
            wifi, reference_wifi = wifi + here, reference_wifi + in_reference
            shortfall += max(0, in_reference - here)
    return d2d, lte, wifi, reference_d2d, reference_wifi, shortfall
