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
    """The allocation problem, `D2DU-v0`, in which users take turns to take and swap subchannels.

    An episode allocates one subframe of one drop. Its return is the objective of the final
    allocation, which is the sum-rate less λ × the Wi-Fi penalty.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file or a dict.
        layout: Fixed positions, over which channels are drawn: a `Layout`, its file or a dict.
        instances: Drops to choose from, in place of a scenario: a list, a file or a folder.
        rounds: The most turns that each user has. The first round is admission.
        observation: `"features"` shows each action's immediate reward and each link's rate.
            `"channel"` shows the channel state information (CSI) instead.
        reward: `"dense"` pays each action's change in the objective. `"terminal"` pays the whole
            objective on the last step.
        strict: Whether an illegal action raises an error. By default it counts as a pass.
        render_mode: `"rgb_array"`, `"ansi"` or `"human"`.
        **settings: Changes to any field of the scenario.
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
        """Start an episode on a new drop, or on the one in `options["instance"]`."""
        super().reset(seed=seed)
        self._begin(self._source.draw(self.np_random, options))
        self._count_new_episode()
        return self._observe(0), self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play the acting user's action, and pass the turn to the next user."""
        reward, illegal = self._play(action)
        info = self._info(illegal)
        if self._pays_at_end:
            reward = info.get("objective", 0.0)
        return self._observe(0), reward, not self._running, False, info
