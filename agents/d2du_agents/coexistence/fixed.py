"""`licensed`, `blind` and `wifi-direct`: rules that ignore their observations."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from d2du_agents.coexistence.modes import NeedsSettings, nearest_level, nearest_mode
from d2du_agents.multi_agent.method import LocalMethod, MultiAgentMethod, Rule
from d2du_env import Access

_Share = Annotated[float, Field(ge=0, le=1)]
_Level = Annotated[float, Field(ge=-100, le=0)]


class Licensed(LocalMethod):
    """Never leaves the licensed channel."""

    level_db: _Level = 0.0
    """The power level that every pair takes, or the nearest."""

    def rule(self, simulator: Any, seed: int) -> Rule:
        action = simulator.hall.action(0, level=nearest_level(simulator.hall, self.level_db))
        return lambda observations: np.full(len(observations), action)


class Blind(MultiAgentMethod):
    """One fixed action for each pair, by its number alone. It is the control for measuring.

    The defaults come from `benchmarks/coexistence_tuning.py`.
    """

    is_central: ClassVar[bool] = False

    silent_share: _Share = 0.0
    """Share of the pairs that stay silent."""
    licensed_share: _Share = 0.0
    """Share that stay on the licensed channel, at the lowest power. The rest stay at home."""
    threshold_dbm: float = -82.0
    """The others take the LBT mode whose threshold is nearest to this."""
    level_db: _Level = 0.0
    """Their power level, or the nearest."""

    def rule_for(self, env: Any, seed: int) -> Rule:
        hall = env.simulator.hall
        mode = nearest_mode(hall, "lbt", self.threshold_dbm)
        actions = hall.action(hall.home_channels(), mode, nearest_level(hall, self.level_db))
        n_licensed = round(self.licensed_share * hall.n_d2d)
        actions[:n_licensed] = hall.action(0, level=np.argmin(hall.power_levels_db))
        actions[hall.n_d2d - round(self.silent_share * hall.n_d2d) :] = 0
        return lambda observations: actions.copy()


class WifiDirect(NeedsSettings, MultiAgentMethod):
    """The reference's own actions. With other backoff draws, its shortfall is the noise floor."""

    is_central: ClassVar[bool] = False

    def needed_settings(self) -> dict[str, Any]:
        return {
            "access_modes": (Access(kind="wifi"),),
            "power_levels_db": (0.0,),
            "reference_backoff": "independent",
        }

    def rule_for(self, env: Any, seed: int) -> Rule:
        hall = env.simulator.hall
        actions = hall.action(
            hall.home_channels(), nearest_mode(hall, "wifi"), nearest_level(hall, 0)
        )
        return lambda observations: actions * bool(hall.n_channels)
