"""`D2DU-v0`: allocating one subframe."""

from collections.abc import Sequence
from typing import Any

from d2du_env.allocation.episodes import DEFAULT_ROUNDS
from d2du_env.envs.arguments import PlainData, refuse_unknown
from d2du_env.envs.base import AllocationEnv
from d2du_env.envs.idle import warn_of_idle_in_allocation
from d2du_env.envs.observations import Observation
from d2du_env.envs.source import ARGUMENTS, CellSource
from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario


class D2DUEnv(AllocationEnv):
    """Users take turns to assign, release, move, swap or take over subchannels.

    An episode's return is the objective of its final allocation: sum-rate - λ × penalty.

    scenario     a Scenario, a preset's name, a TOML file or a dict; `settings` change any field
    layout       fixed positions, over which channels are drawn: a Layout, its file or a dict
    instances    whole cells to draw from, in place of a scenario: a list, a file or a folder
    rounds       the most turns that each user has; the first is admission
    observation  "features" or "channel"
    reward       "dense" pays each action's gain, "terminal" the objective on the last step
    strict       raise on an illegal action, where the default counts it as a pass
    """

    def __init__(
        self,
        scenario: Scenario | PlainData | None = None,
        *,
        layout: Layout | PlainData | None = None,
        instances: Sequence[Instance | PlainData] | PlainData | None = None,
        rounds: int = DEFAULT_ROUNDS,
        observation: str = "features",
        reward: str = "dense",
        strict: bool = False,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        refuse_unknown(settings, [*ARGUMENTS, "instances"])
        source = CellSource(scenario, layout, instances, **settings)
        warn_of_idle_in_allocation(source.scenario, source.layout)
        super().__init__(source, rounds, observation, reward, strict, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Draw a cell, or start on `options["instance"]`."""
        super().reset(seed=seed)
        self._begin(self._source.draw(self.np_random, options))
        self._count_new_episode()
        return self._observe(0), self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        reward, illegal = self._play(action)
        info = self._info(illegal)
        if self._pays_at_end:
            reward = info.get("objective", 0.0)
        return self._observe(0), reward, not self._running, False, info
