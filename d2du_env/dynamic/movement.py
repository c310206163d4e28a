"""Users walk in straight lines, and turn back at the cell's edge."""

import numpy as np


class Paths:
    """Each transmitter goes to and fro on a chord of the cell. Its receiver keeps beside it."""

    def __init__(self, tx_xy_m: np.ndarray, cell_radius_m: float, rng: np.random.Generator) -> None:
        angle = rng.uniform(0, 2 * np.pi, len(tx_xy_m))
        self._heading = np.column_stack([np.cos(angle), np.sin(angle)])
        along_m = (tx_xy_m * self._heading).sum(axis=1)  # from the chord's middle
        half_squared = cell_radius_m**2 - (tx_xy_m**2).sum(axis=1) + along_m**2
        half_m = np.sqrt(np.maximum(half_squared, 1e-18))
        self._chord_m, self._start_m = 2 * half_m, half_m + along_m

    def displacement_m(self, travelled_m: np.ndarray) -> np.ndarray:
        """[time, user, 2]: from the starting points, after each of these distances."""
        unfolded_m = (self._start_m + travelled_m[:, None]) % (2 * self._chord_m)
        on_chord_m = np.minimum(unfolded_m, 2 * self._chord_m - unfolded_m)
        return (on_chord_m - self._start_m)[..., None] * self._heading
