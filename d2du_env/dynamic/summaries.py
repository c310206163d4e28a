"""What users' own parts and reports read: the record of a step, and an episode's results.

Unlike the infos, the results leave an undefined ratio missing.
"""

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.dynamic.state import Radio
from d2du_env.dynamic.stepping import State
from d2du_env.dynamic.totals import TOTALS

_AS_SENT = (
    *("subchannel", "sinr", "delivered_bits", "arrived_packets", "delivered_packets"),
    *("lost_packets", "age_ms", "penalty_m", "own_reward", "difference_reward"),
)
_OF_ANY_TRAFFIC = ("mean_reward", "throughput_mbps", "energy_mj", "mean_penalty_m")


def of_last_step(config: WorldConfig, radio: Radio, state: State) -> dict[str, np.ndarray]:
    """`waiting_ms` is the age of the oldest packet, as the next subframe finds it."""
    sent, by_age, adaptation = state.sent, state.queues.by_age, state.adaptation
    record = {name: getattr(sent, name).copy() for name in _AS_SENT} | {
        "power_mw": (sent.subchannel != NOTHING) * sent.power_share * radio.full_power_mw,
        "unlicensed": sent.subchannel >= radio.n_licensed,
        "illegal_action": sent.illegal.copy(),
        "delay_ms": sent.delay_ms / np.maximum(1, sent.delivered_packets),
        "waiting_ms": ((by_age > 0) * np.arange(float(by_age.shape[1]))).max(axis=1),
        "is_lte": np.arange(len(by_age)) < radio.n_lte,
    }
    if config.is_v1:
        record |= {"mcs": adaptation.mcs.copy(), "block_lost": adaptation.feedback < 0}
    return record


def of_episode(config: WorldConfig, state: State) -> dict[str, float | None]:
    """Under full traffic there are no packets, and the results about them are None."""
    totals = dict(zip(TOTALS, state.tally.totals.tolist(), strict=True))
    users, n_lte = state.tally.users, config.scenario.n_lte
    is_defined = {
        "offered_load": not state.queues.always_full,
        "delivered_share": users["arrived"].any(),
        "lte_delivered_share": users["arrived"][:n_lte].any(),
        "d2d_delivered_share": users["arrived"][n_lte:].any(),
        "mean_delay_ms": users["delivered"].any(),
        "fairness": users["bits"].any(),
    }
    if config.is_v1:
        n_sent, n_lost = state.adaptation.blocks.tolist()
        totals["block_error_rate"], is_defined["block_error_rate"] = n_lost / max(1, n_sent), n_sent
    results = {name: totals[name] for name in _OF_ANY_TRAFFIC}
    return results | {name: totals[name] if is_defined[name] else None for name in is_defined}


def by_user(state: State) -> dict[str, np.ndarray]:
    users, played = state.tally.users, state.subframe[0]
    with np.errstate(invalid="ignore"):  # 0 / 0 is NaN
        return {
            "throughput_mbps": users["bits"] / (played * SUBFRAME_S) / 1e6,
            "delivered_share": users["delivered"] / users["arrived"],
            "mean_delay_ms": users["delay_ms"] / users["delivered"],
            "mean_age_ms": users["age_ms"] / played,
            "energy_mj": users["energy_mj"].copy(),
        }
