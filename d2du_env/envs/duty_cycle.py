"""`D2DU-DutyCycle-v0`: allocating subframe after subframe under the paper's protocol."""

from typing import Any

import numpy as np

from d2du_env._checks import one_of
from d2du_env.allocation.episodes import DEFAULT_ROUNDS
from d2du_env.envs.base import AllocationEnv
from d2du_env.envs.observations import Observation
from d2du_env.envs.source import ARGUMENTS, CellSource
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi import harm
from d2du_env.wifi.cell import EvolvingCell, Subframe, check_wifi_size
from d2du_env.wifi.duty_cycle import DutyCycle
from d2du_env.wifi.protocol import TRANSMISSION

_AVERAGED = ("sum_rate", "sum_rate_mbps", "penalty_m", "wifi_blocked_share", "duty_cycle")
_NO_INSTANCES = (
    "D2DU-DutyCycle-v0 draws new fading for every subframe, so it cannot start from an "
    "instance; give a scenario or a layout"
)


class D2DUDutyCycleEnv(AllocationEnv):
    """Cycles of sensing, reserved and transmission subframes, each allocated as in `D2DU-v0`.

    A subframe starts from the last allocation less what is now forbidden, and its rewards add up
    to its own objective. The step that finishes one reports it in `info["finished_subframe"]`;
    that step's observation, `instance`, `allocation` and `info["subframe_kind"]` already describe
    the next. docs/protocol.md lists the info.

    scenario     a Scenario or a preset's name
    protocol     a DutyCycle; `settings` change any field of it or of the scenario
    layout       fixed positions, over which channels are drawn
    rounds       the most turns that each user has in a subframe
    observation  "features" or "channel"
    reward       "dense" pays each action's gain, and the inherited allocation's objective on a
                 subframe's first step; "terminal" pays a subframe's objective on its last
    strict       raise on an illegal action, where the default counts it as a pass
    """

    def __init__(
        self,
        scenario: Scenario | str | None = None,
        *,
        protocol: DutyCycle | None = None,
        layout: Layout | None = None,
        rounds: int = DEFAULT_ROUNDS,
        observation: str = "features",
        reward: str = "dense",
        strict: bool = False,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if settings.pop("instances", None) is not None:
            raise ValueError(_NO_INSTANCES)
        if not isinstance(protocol, DutyCycle | None):
            raise TypeError(f"protocol must be a DutyCycle, got {protocol!r}")
        for name in settings:
            one_of("setting", name, [*ARGUMENTS, "protocol", *DutyCycle.model_fields])
        changes = {name: settings.pop(name) for name in DutyCycle.model_fields if name in settings}
        self._protocol = (protocol or DutyCycle()).replace(**changes)
        source = CellSource(scenario, layout, **settings)
        assert source.scenario is not None
        self._scenario = source.scenario
        check_wifi_size(self._scenario)
        super().__init__(source, rounds, observation, reward, strict, render_mode)

    @property
    def protocol(self) -> DutyCycle:
        return self._protocol

    @property
    def station_xy_m(self) -> np.ndarray:
        """A [Q, F, 2] copy: the F stations of each of the Q access points, on every channel."""
        self._started()
        return self._cell.station_xy_m.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Draw a cell and start its first sensing subframe from nothing."""
        for name in options or ():
            if name == "instance":
                raise ValueError(_NO_INSTANCES)
            one_of("reset option", name, [])
        super().reset(seed=seed)
        scenario, protocol = self._scenario, self._protocol
        self._cell = EvolvingCell(scenario, self._source.layout, protocol, self.np_random)
        self._totals: dict[str, Any] = {}
        self._subframe: Subframe = self._cell.next_subframe()
        self._inherited_objective = 0.0
        self._begin(self._subframe.instance)
        return self._observe(0), self._info() | self._subframe_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        gain = self._play(action)
        extra_info: dict[str, Any] = {"inherited_objective": self._inherited_objective}
        reward = 0.0 if self._pays_at_end else gain + self._inherited_objective
        self._inherited_objective = 0.0
        if not self._running:
            # Read it now, since the next subframe clears it.
            extra_info["illegal_action"] = self._info()["illegal_action"]
            extra_info["finished_subframe"] = finished = self._finish_subframe()
            if self._pays_at_end:
                reward = finished["objective"]
            if self._subframe.index + 1 < self._protocol.n_subframes:
                self._begin_next_subframe()
            else:
                extra_info |= self._episode_summary()
        info = self._info() | self._subframe_info() | extra_info
        return self._observe(0), reward, not self._running, False, info

    def _subframe_info(self) -> dict[str, Any]:
        subframe = self._subframe
        return {
            "subframe": subframe.index,
            "subframe_kind": subframe.kind,
            "channel": subframe.channel,
            "duty_cycle": subframe.duty_cycle,
        }

    def _begin_next_subframe(self) -> None:
        self._subframe = self._cell.next_subframe()
        instance, allocation = self._subframe.instance, self.allocation
        allocation[~instance.may_use_unlicensed, instance.n_licensed :] = False
        self._begin(instance, allocation)
        self._inherited_objective = self._episodes.score(0).objective

    def _finish_subframe(self) -> dict[str, Any]:
        subframe, allocation = self._subframe, self.allocation
        defers = harm.deferring_stations(self._cell, subframe, allocation)
        finished = {
            **self._subframe_info(),
            "switched": subframe.switched,
            "sensed_busy": subframe.sensed_busy.copy(),
            "messages": subframe.messages,
            "allocation": allocation,
            **self._episodes.score(0).summary(),
            **harm.harm_summary(harm.kept_by_station(self._protocol, defers), defers),
        }
        # A sensing subframe still shows the last cycle's duty cycle, so count the subframes.
        counted = finished | {"defers": defers, "duty_cycle": subframe.kind == TRANSMISSION}
        for name in (*_AVERAGED, "objective", "messages", "switched", "station_kept", "defers"):
            self._totals[name] = self._totals.get(name, 0) + counted[name]
        return finished

    def _episode_summary(self) -> dict[str, Any]:
        totals, n_subframes = self._totals, self._protocol.n_subframes
        return {
            "objective": totals["objective"],
            "messages": totals["messages"],
            "channel_switches": totals["switched"],
            **{f"mean_{name}": totals[name] / n_subframes for name in _AVERAGED},
            **harm.harm_summary(
                totals["station_kept"] / n_subframes, totals["defers"] / n_subframes
            ),
        }
