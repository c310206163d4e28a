"""`round-robin`: a timetable that needs no CSI, and so the control for methods that use some."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from d2du_agents.dynamic.actions import in_action_space, nearest_levels
from d2du_agents.dynamic.defaults import with_defaults
from d2du_agents.dynamic.local import SensingOptions
from d2du_agents.multi_agent.method import Rule
from d2du_env import named_features
from d2du_env.dynamic.core import WorldConfig

_Sharing = Annotated[int, Field(ge=0, le=1000)]
_Power = Annotated[float, Field(ge=-100, le=0)]


@with_defaults(
    d2d_threshold=1.0,
    lte_threshold=15.0,
    smoothing=0.85,
    stickiness_db=0.0,
    surplus_share=0.05,
    penalty_share=0.7,
    dither=0.0,
    power_price=0.9,
)
class RoundRobin(SensingOptions):
    """The LTE users take turns on some licensed subchannels, and the pairs on all the others.

    A user needs only its index among its kind, the subframe's number and its action mask. The
    options that it shares with `sensing` act only if `sensing` is set.
    """

    is_central: ClassVar[bool] = False

    sensing: bool = False
    """Only the LTE users take turns. The pairs follow `sensing` on the other subchannels, and so do
    the LTE users on the unlicensed ones between their turns."""
    pair_turns: bool = False
    """With `sensing`, the pairs keep their turns on the licensed band, and sense on the other."""
    lte_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    """Share of the licensed subchannels that the LTE users have to themselves; at least one."""
    pairs_per_licensed: _Sharing = 1
    """Pairs that send at once on each of the other licensed subchannels."""
    pairs_per_unlicensed: _Sharing = 3
    """Likewise on each unlicensed subchannel, without `sensing`."""
    licensed_power_db: _Power = 0.0
    """A pair takes the power level nearest to this on the licensed band."""
    unlicensed_power_db: _Power = -12.0
    """Likewise on the unlicensed band, without `sensing`."""
    turn_subframes: Annotated[int, Field(ge=1, le=10**8)] = 1
    """The pairs move on by one place in their timetable after this many subframes."""

    def rule_for(self, env: Any, seed: int) -> Rule:
        config, scenario = env.config, env.config.scenario
        lte, pairs = self._timetables(config)
        n_levels = len(config.dynamics.power_levels_db)
        n_reserved = min(int(np.count_nonzero(lte)), scenario.n_subchannels - 1)
        first_of_pairs = scenario.n_licensed if self.pair_turns else n_reserved
        first_open = config.per_user(scenario.n_licensed, first_of_pairs)
        between_turns = self._sensing_rule(config, seed, first_open)

        def choose(observations: np.ndarray) -> np.ndarray:
            now = env.episode.subframe
            actions = np.concatenate(
                [np.roll(lte, -now), np.roll(pairs, -(now // self.turn_subframes))]
            )
            actions = np.resize(actions, len(observations))  # tuning plays several drops at once
            if self.sensing:
                return np.where(actions, actions, between_turns(observations))
            is_licensed = actions <= scenario.n_licensed * n_levels
            return actions * (is_licensed | (named_features(observations)["allowed"][:, -1] > 0))

        return in_action_space(choose, config)

    def _idle_options(self) -> dict[str, str]:
        if not self.sensing:
            names = ["pair_turns", *SensingOptions.model_fields]
            return dict.fromkeys(names, "it belongs to sensing=true")
        names = ["pairs_per_unlicensed", "unlicensed_power_db"]
        if not self.pair_turns:
            names += ["pairs_per_licensed", "licensed_power_db", "turn_subframes"]
        return dict.fromkeys(names, "the pairs follow sensing there")

    def _timetables(self, config: WorldConfig) -> tuple[np.ndarray, np.ndarray]:
        """The action of each LTE user and of each pair in subframe 0."""
        scenario, n_levels = config.scenario, len(config.dynamics.power_levels_db)
        n_licensed = scenario.n_licensed
        wanted = max(1, round(self.lte_share * n_licensed)) if scenario.n_d2d else n_licensed
        n_reserved = min(wanted, scenario.n_lte)
        wanted_db = np.array([0.0, self.licensed_power_db, self.unlicensed_power_db])
        lte_level, *levels = nearest_levels(config, wanted_db)
        # The pairs share the last licensed subchannel if none is left for them.
        bands = (
            range(min(n_reserved, n_licensed - 1), n_licensed),
            range(n_licensed, scenario.n_subchannels),
        )
        sharing = self.pairs_per_licensed, self.pairs_per_unlicensed
        if self.sensing:
            sharing = self.pairs_per_licensed * self.pair_turns, 0
        turns: list[list[int]] = [[], []]
        for place in range(max(sharing)):  # every subchannel gets a pair before any gets two
            for own, band, level, most in zip(turns, bands, levels, sharing, strict=True):
                room = scenario.n_d2d - len(turns[0]) - len(turns[1]) if place < most else 0
                own += [1 + subchannel * n_levels + level for subchannel in band[:room]]
        lte_turns = [1 + subchannel * n_levels + lte_level for subchannel in range(n_reserved)]
        return _spread([lte_turns], scenario.n_lte), _spread(turns, scenario.n_d2d)


def _spread(turns: list[list[int]], n_users: int) -> np.ndarray:
    """A timetable in which each list of actions is evenly spaced, since packets have deadlines."""
    timetable = np.zeros(n_users, dtype=np.int64)
    for actions in filter(None, turns):
        free = np.flatnonzero(timetable == 0)
        timetable[free[np.arange(len(actions)) * len(free) // len(actions)]] = actions
    return timetable


@with_defaults(
    lte_share=0.5,
    pairs_per_licensed=6,
    pairs_per_unlicensed=2,
    unlicensed_power_db=0.0,
    turn_subframes=50,
    d2d_threshold=2.0,
    lte_threshold=10.0,
    smoothing=1.0,
    surplus_share=0.25,
    penalty_share=1.3,
    power_price=0.0,
)
class RoundRobinV1(RoundRobin):
    """It has the defaults for `D2DU-Dynamic-v1`, where long turns keep delayed CSI true."""
