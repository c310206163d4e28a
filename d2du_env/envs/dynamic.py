"""The public class of the dynamic ids."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.settings import Dynamics
from d2du_env.dynamic.simulator import DynamicSimulator
from d2du_env.dynamic.world import World
from d2du_env.envs.arguments import PlainData
from d2du_env.envs.multi_agent import MultiAgentEnv
from d2du_env.envs.parts import Part
from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle


class D2DUDynamicEnv(MultiAgentEnv):
    """The scheduling problem, with one Gymnasium agent that acts for all the users.

    A step is a subframe of 1 ms. A user's action is 0 for silence, or 1 + subchannel × power levels
    + level. The observation joins the users' own observations, in their order. Called directly, the
    class gives `D2DU-Dynamic-v0`. docs/dynamic.md describes the problem.

    Args:
        scenario: A `Scenario`, a preset's name or a TOML file. The default is `dense`.
        protocol: A `DutyCycle`.
        dynamics: A `Dynamics`.
        layout: The devices' starting positions.
        reward: `"team"`, `"own"` or `"difference"` chooses what `info["user_reward"]` holds, while
            `step` returns the team's reward. It may also be your own function of a step, and `step`
            then returns its sum over the users.
        extra_features: Your own function of a step, which returns [users, k] features to follow
            each user's usual ones.
        info: `"all"` gives every entry of the info, and `"mask"` only the action mask. `"final"`
            gives the mask, and the totals on the last step.
        render_mode: `"rgb_array"`, `"ansi"` or `"human"`.
        **settings: Changes to any field of the scenario, the protocol or the dynamics.
    """

    def __init__(
        self,
        scenario: Scenario | PlainData | None = None,
        *,
        protocol: DutyCycle | Mapping[str, Any] | None = None,
        dynamics: Dynamics | Mapping[str, Any] | None = None,
        layout: Layout | PlainData | None = None,
        reward: str | Part = "team",
        extra_features: Part | None = None,
        info: str = "all",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(
            scenario,
            protocol=protocol,
            dynamics=dynamics,
            layout=layout,
            reward=reward,
            extra_features=extra_features,
            info=info,
            render_mode=render_mode,
            **{"simulator": DynamicSimulator} | settings,
        )

    @property
    def instance(self) -> Instance:
        """The true channel, at full power, of the subframe about to be played."""
        return self.world.instance

    @property
    def reported_instance(self) -> Instance:
        """What a central scheduler is told: every link, with the delay and noise of the CSI."""
        return self.world.reported_instance

    @property
    def queued_bits(self) -> np.ndarray:
        """The bits that wait at each user. They are infinite under full traffic."""
        return self.world.queued_bits

    def wifi_harm(self) -> dict[str, Any]:
        """The harm over the subframes played, as the duty-cycle environments report it."""
        return self.world.wifi_harm()

    @property
    def config(self) -> WorldConfig:
        """Not public: the settings as the simulator holds them."""
        return self.simulator.config  # type: ignore[attr-defined]

    @property
    def world(self) -> World:
        """Not public: the episode in play."""
        return self.episode
