"""Link adaptation: each block's MCS comes from the delayed CSI, less a margin.

    expected SINR = reported gain × power / reported interference / margin

The sender takes the fastest MCS that this supports, or else the slowest. The block is lost if its
true SINR is under that MCS's threshold. Each user has an outer loop for each band. It raises the
margin by a step after a lost block, and lowers it by step × target / (1 - target) after an
acknowledged one, so that the block error rate settles at the target.

The base station knows its own users' signals, so an LTE user's reported interference leaves them
out. Otherwise users who take turns would get the right MCS only if the delay fitted their period.

With an empty table of schemes, a link reaches Shannon's rate at its true SINR instead.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import inline, routine
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.state import Transmissions
from d2du_env.radio.mcs import NO_MCS, McsTable, cellular_table, highest_mcs

MAX_MARGIN_DB = 20.0
_LOG_PER_DB = math.log(10) / 10


class Adaptation(NamedTuple):
    """M schemes, U users and S subchannels."""

    efficiency: np.ndarray  # [M] bit/s/Hz
    threshold: np.ndarray  # [M] linear SINR
    step_up_db: float
    step_down_db: float
    margin_db: np.ndarray  # [U, band], licensed first
    expected_sinr_db: np.ndarray  # [U, S] at full power, in the subframe about to be played
    mcs: np.ndarray  # [U] of the subframe played last, or NO_MCS
    feedback: np.ndarray  # [U] 1 if its block was acknowledged, -1 if lost, and 0 without one
    blocks: np.ndarray  # [2] sent and lost, in the episode so far


def new_adaptation(config: WorldConfig) -> Adaptation:
    n_users = config.scenario.n_users
    table, step_db, target = McsTable(np.zeros(0), np.zeros(0)), 0.0, 0.0
    if config.adapts_links:
        dynamics: Any = config.dynamics
        table = cellular_table(dynamics.mcs_gap_db)
        step_db, target = dynamics.outer_loop_step_db, dynamics.target_bler
    return Adaptation(
        *table,
        step_up_db=step_db,
        step_down_db=step_db * target / (1 - target),
        margin_db=np.zeros((n_users, 2)),
        expected_sinr_db=np.zeros((n_users, config.scenario.n_subchannels)),
        mcs=np.full(n_users, NO_MCS),
        feedback=np.zeros(n_users, dtype=np.int64),
        blocks=np.zeros(2, dtype=np.int64),
    )


@inline
def scheme_for(adaptation: Adaptation, user: int, subchannel: int, power_share: float) -> int:
    """The MCS that a user would take, or NO_MCS if links reach Shannon's rate."""
    if not len(adaptation.threshold):
        return NO_MCS
    sinr = power_share * math.exp(_LOG_PER_DB * adaptation.expected_sinr_db[user, subchannel])
    return max(0, highest_mcs(adaptation.threshold, sinr))


@inline
def efficiency(adaptation: Adaptation, mcs: int, sinr: float) -> float:
    """The bit/s/Hz that a block carries at its true SINR."""
    if mcs == NO_MCS:
        return math.log2(1.0 + sinr)
    return adaptation.efficiency[mcs] if sinr >= adaptation.threshold[mcs] else 0.0


@routine
def choose_schemes(adaptation: Adaptation, sent: Transmissions) -> None:
    for user, subchannel in enumerate(sent.subchannel):
        adaptation.mcs[user] = NO_MCS
        if subchannel != NOTHING:
            adaptation.mcs[user] = scheme_for(adaptation, user, subchannel, sent.power_share[user])


@routine
def acknowledge(adaptation: Adaptation, n_licensed: int, sent: Transmissions) -> None:
    """Run the outer loop on the blocks of the subframe just played."""
    for user, subchannel in enumerate(sent.subchannel):
        adaptation.feedback[user] = 0
        if subchannel != NOTHING:
            is_lost = sent.carried_bits[user] == 0
            adaptation.feedback[user] = -1 if is_lost else 1
            adaptation.blocks[0] += 1
            adaptation.blocks[1] += is_lost
            band = int(subchannel >= n_licensed)
            margin_db = adaptation.margin_db[user, band]
            margin_db += adaptation.step_up_db if is_lost else -adaptation.step_down_db
            adaptation.margin_db[user, band] = min(max(margin_db, -MAX_MARGIN_DB), MAX_MARGIN_DB)
