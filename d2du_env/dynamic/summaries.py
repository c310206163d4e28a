"""An episode's results for a report. Unlike the infos, they leave an undefined ratio missing."""

import numpy as np

from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.dynamic.totals import TOTALS, Tally

_OF_ANY_TRAFFIC = ("mean_reward", "throughput_mbps", "energy_mj", "mean_penalty_m")


def of_episode(tally: Tally, n_lte: int, always_full: bool) -> dict[str, float | None]:
    """Under full traffic there are no packets, and the results about them are None."""
    totals, users = dict(zip(TOTALS, tally.totals.tolist(), strict=True)), tally.users
    is_defined = {
        "offered_load": not always_full,
        "delivered_share": users["arrived"].any(),
        "lte_delivered_share": users["arrived"][:n_lte].any(),
        "d2d_delivered_share": users["arrived"][n_lte:].any(),
        "mean_delay_ms": users["delivered"].any(),
        "fairness": users["bits"].any(),
    }
    results = {name: totals[name] for name in _OF_ANY_TRAFFIC}
    return results | {name: totals[name] if is_defined[name] else None for name in is_defined}


def by_user(tally: Tally) -> dict[str, np.ndarray]:
    users, played = tally.users, tally.totals[TOTALS.index("subframe")]
    with np.errstate(invalid="ignore"):  # 0 / 0 is NaN
        return {
            "throughput_mbps": users["bits"] / (played * SUBFRAME_S) / 1e6,
            "delivered_share": users["delivered"] / users["arrived"],
            "mean_delay_ms": users["delay_ms"] / users["delivered"],
            "mean_age_ms": users["age_ms"] / played,
            "energy_mj": users["energy_mj"].copy(),
        }
