"""How a method finds its access mode and power level among those that the hall offers."""

from typing import Any

import numpy as np

from d2du_env import Hall


class NeedsSettings:
    """A method whose access modes the default hall lacks. A report changes the settings for it.

    Positions, fading and arrivals do not depend on them, so it still meets the same drops.
    """

    def needed_settings(self) -> dict[str, Any]:
        raise NotImplementedError


def nearest_mode(hall: Hall, kind: str, threshold_dbm: float = 0.0) -> int:
    """The index of the access mode of that kind whose threshold is nearest."""
    modes = hall.access_modes
    own = [index for index, mode in enumerate(modes) if mode.kind == kind]
    if not own and hall.n_channels:
        raise ValueError(
            f"this method needs an access mode of kind {kind!r}, but access_modes is "
            f"{', '.join(map(str, modes))}"
        )
    return min(own, key=lambda index: abs(modes[index].busy_dbm - threshold_dbm), default=0)


def nearest_level(hall: Hall, level_db: float) -> int:
    return int(np.abs(np.array(hall.power_levels_db) - level_db).argmin())
