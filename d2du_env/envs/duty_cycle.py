"""`D2DU-DutyCycle-v0` and `-v1`: allocating subframe after subframe under the paper's protocol."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from d2du_env._checks import one_of
from d2du_env.allocation.episodes import DEFAULT_ROUNDS
from d2du_env.envs.arguments import PlainData, groups_from, refuse_other_counts, refuse_unknown
from d2du_env.envs.base import AllocationEnv
from d2du_env.envs.idle import warn_of_idle_in_allocation
from d2du_env.envs.observations import Observation
from d2du_env.envs.source import ARGUMENTS, CellSource
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi import harm
from d2du_env.wifi.cell import EvolvingCell, Subframe, check_wifi_size
from d2du_env.wifi.duty_cycle import DutyCycle
from d2du_env.wifi.protocol import KINDS, TRANSMISSION

_AVERAGED = ("sum_rate", "sum_rate_mbps", "penalty_m", "wifi_blocked_share", "duty_cycle")
_SUMMED = (*_AVERAGED, "objective", "messages", "switched", "station_kept")
_GROUPS: dict[str, Any] = {"scenario": Scenario, "protocol": DutyCycle}
_NO_INSTANCES = (
    "the duty cycle draws new fading for every subframe, so it cannot start from an "
    "instance; give a scenario or a layout"
)


class D2DUDutyCycleEnv(AllocationEnv):
    """The allocation problem over many subframes, under the paper's duty-cycle protocol.

    Each subframe is allocated as in `D2DU-v0`. It starts from the previous allocation, less the
    links that are now forbidden, and its rewards add up to its own objective. The step that
    finishes a subframe describes it in `info["finished_subframe"]`. That step's observation,
    `instance`, `allocation` and `info["subframe_kind"]` already describe the next one.
    docs/protocol.md lists the info.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file or a dict.
        protocol: A `DutyCycle` or a dict.
        layout: Fixed positions, over which channels are drawn.
        rounds: The most turns that each user has in a subframe.
        observation: `"features"` or `"channel"`, as in `D2DUEnv`.
        reward: `"dense"` pays each action's change in the objective, and adds the inherited
            allocation's objective on a subframe's first step. `"terminal"` pays a subframe's
            objective on its last step.
        strict: Whether an illegal action raises an error. By default it counts as a pass.
        clock: Whether the observation has a `clock`, as in `D2DU-DutyCycle-v1`. Its entries, named
            in `CLOCK_FEATURES`, give the subframe's kind and its place in the cycle and episode.
        render_mode: `"rgb_array"`, `"ansi"` or `"human"`.
        **settings: Changes to any field of the scenario or of the protocol.
    """

    CLOCK_FEATURES = (*KINDS, "duty_cycle", "cycle_done", "episode_done", "log10_subframes_left")
    _inherited_objective: float  # still to be paid
    _is_counted: bool  # whether the totals hold every step so far

    def __init__(
        self,
        scenario: Scenario | PlainData | None = None,
        *,
        protocol: DutyCycle | Mapping[str, Any] | None = None,
        layout: Layout | PlainData | None = None,
        rounds: int = DEFAULT_ROUNDS,
        observation: str = "features",
        reward: str = "dense",
        strict: bool = False,
        clock: bool = False,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if settings.pop("instances", None) is not None:
            raise ValueError(_NO_INSTANCES)
        refuse_unknown(settings, [*ARGUMENTS, "protocol", *DutyCycle.model_fields])
        groups = groups_from(_GROUPS, "paper", scenario, settings | {"protocol": protocol})
        self._protocol: DutyCycle = groups["protocol"]
        source = CellSource(groups["scenario"], layout)
        refuse_other_counts(settings, source.scenario)
        assert source.scenario is not None
        self._scenario = source.scenario
        check_wifi_size(self._scenario)
        warn_of_idle_in_allocation(self._scenario, source.layout, self._protocol)
        super().__init__(source, rounds, observation, reward, strict, render_mode)
        self._shows_clock = clock
        if clock:
            high = np.array([1] * (len(self.CLOCK_FEATURES) - 1) + [10], dtype=np.float32)
            entries = {**self.observation_space, "clock": spaces.Box(0 * high, high)}
            self.observation_space = spaces.Dict(entries)

    @property
    def protocol(self) -> DutyCycle:
        """The settings of the duty cycle."""
        return self._protocol

    @property
    def station_xy_m(self) -> np.ndarray:
        """A copy of the Wi-Fi stations' positions on all channels, [access points, stations, 2]."""
        self._started()
        return self._cell.station_xy_m.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Draw a drop, and start its first sensing subframe with an empty allocation."""
        for name in options or ():
            if name == "instance":
                raise ValueError(_NO_INSTANCES)
            one_of("reset option", name, [])
        super().reset(seed=seed)
        scenario, protocol = self._scenario, self._protocol
        self._cell = EvolvingCell(scenario, self._source.layout, protocol, self.np_random)
        self._totals: dict[str, Any] = {}
        self._count_new_episode()
        self._begin_subframe(None)
        return self._observation(), self._info() | self._subframe_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play the acting user's action. If that finishes the subframe, start the next one."""
        gain, illegal = self._play(action)
        extra_info: dict[str, Any] = {"inherited_objective": self._inherited_objective}
        reward = 0.0 if self._pays_at_end else gain + self._inherited_objective
        self._inherited_objective, self._is_counted = 0.0, False
        if not self._running:
            finished, self._totals = self._finished_now()
            extra_info["finished_subframe"], self._is_counted = finished, True
            if self._pays_at_end:
                reward = finished["objective"]
            if self._subframe.index + 1 < self._protocol.n_subframes:
                self._begin_subframe(self.allocation)
        info = self._info(illegal)
        info.update(self._subframe_info(), **extra_info)
        return self._observation(), reward, not self._running, False, info

    def _observation(self) -> Observation:
        observation = self._observe(0)
        if self._shows_clock:
            observation["clock"] = self._clock.copy()
        return observation

    def _subframe_info(self) -> dict[str, Any]:
        subframe = self._subframe
        return {
            "subframe": subframe.index,
            "subframe_kind": subframe.kind,
            "channel": subframe.channel,
            "duty_cycle": subframe.duty_cycle,
        }

    def _begin_subframe(self, allocation: np.ndarray | None) -> None:
        """From nothing, or from the last allocation less what is now forbidden."""
        self._subframe: Subframe = self._cell.next_subframe()
        self._clock = _clock_of(self._subframe, self._protocol)
        instance = self._subframe.instance
        if allocation is not None:
            allocation[~instance.may_use_unlicensed, instance.n_licensed :] = False
        self._begin(instance, allocation)
        self._inherited_objective = 0.0 if allocation is None else self._episodes.score(0).objective

    def _finished_now(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The subframe's report as it stands, and the episode's totals with it."""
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
        counted = {"defers": defers, "duty_cycle": subframe.kind == TRANSMISSION, "subframes": 1}
        counted |= {name: finished[name] for name in _SUMMED if name not in counted}
        return finished, {name: self._totals.get(name, 0) + counted[name] for name in counted}

    def _summary(self) -> dict[str, Any]:
        totals = self._totals if self._is_counted else self._finished_now()[1]
        n_subframes = totals["subframes"]
        return {
            "objective": totals["objective"],
            "messages": totals["messages"],
            "channel_switches": totals["switched"],
            **{f"mean_{name}": totals[name] / n_subframes for name in _AVERAGED},
            **harm.harm_summary(
                totals["station_kept"] / n_subframes, totals["defers"] / n_subframes
            ),
        }


def _clock_of(subframe: Subframe, protocol: DutyCycle) -> np.ndarray:
    features = {kind: subframe.kind == kind for kind in KINDS} | {
        "duty_cycle": subframe.duty_cycle,
        "cycle_done": subframe.index % protocol.cycle_subframes / protocol.cycle_subframes,
        "episode_done": subframe.index / protocol.n_subframes,
        "log10_subframes_left": np.log10(protocol.n_subframes - subframe.index),
    }
    return np.array([features[name] for name in D2DUDutyCycleEnv.CLOCK_FEATURES], dtype=np.float32)
