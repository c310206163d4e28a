"""`duty-cycle`: the paper's protocol, with its channel selection and optionally CSAT."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from d2du_agents.coexistence.modes import NeedsSettings, nearest_level
from d2du_agents.multi_agent.method import MultiAgentMethod, Rule
from d2du_env import Access
from d2du_env.coexistence.core import DB_UNIT, noise_dbm

_Share = Annotated[float, Field(ge=0, le=1)]
# As in `DutyCycle`, CSAT moves by one subframe, and leaves one of each kind.
_CSAT_DUTY_CYCLES = tuple(subframes / 10 for subframes in range(1, 9))


class PapersProtocol(NeedsSettings, MultiAgentMethod):
    """The base station hears which channels each pair found busy in the last sensing subframe.

    It moves the pairs to a cleaner channel when too many are interfered with. The defaults are
    those of `DutyCycle`.
    """

    duty_cycle: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    """Share of a cycle for transmission subframes. CSAT starts from the nearest of its own."""
    threshold_dbm: Annotated[float, Field(ge=-120, le=0)] = -62.0
    """A pair senses a channel busy at this energy or more."""
    level_db: Annotated[float, Field(ge=-100, le=0)] = 0.0
    """The power level that every pair takes, or the nearest."""
    adaptation: Literal["fixed", "csat"] = "fixed"
    """Keep the duty cycle, or move it by one subframe a cycle with the activity sensed."""
    csat_low_share: _Share = 0.1
    """CSAT lengthens transmission when less than this share of a channel's pairs sense it busy."""
    csat_high_share: _Share = 0.2
    """CSAT shortens transmission when more than this share do."""
    selection: Literal["cell", "pair", "home"] = "cell"
    """One channel for all as in the paper, each pair's cleanest, or each one's in the reference."""
    switch_share: _Share = 0.1
    """The cell leaves its channel when more than this share of pairs sense it busy."""
    patience: Annotated[float, Field(ge=1, le=1000)] = 10.0
    """A pair that selects for itself goes by its mean over about this many cycles."""

    def needed_settings(self) -> dict[str, Any]:
        return {"access_modes": self._modes()}

    def _idle_options(self) -> dict[str, str]:
        idle = {
            name: f"it belongs to selection = {selection!r}"
            for name, selection in (("switch_share", "cell"), ("patience", "pair"))
            if selection != self.selection
        }
        if self.adaptation == "fixed":
            idle |= dict.fromkeys(("csat_low_share", "csat_high_share"), "the duty cycle is fixed")
        return idle

    def _modes(self) -> tuple[Access, ...]:
        shares = _CSAT_DUTY_CYCLES if self.adaptation == "csat" else (self.duty_cycle,)
        return tuple(
            Access(kind="duty", duty_cycle=share, threshold_dbm=self.threshold_dbm)
            for share in shares
        )

    def rule_for(self, env: Any, seed: int) -> Rule:
        hall = env.simulator.hall
        level = nearest_level(hall, self.level_db)
        if not hall.n_channels:
            return lambda observations: np.full(hall.n_d2d, hall.action(0, level=level))
        modes = self._mode_indices(hall)
        first_rung = np.argmin([abs(one.duty_cycle - self.duty_cycle) for one in self._modes()])
        busy_level = (self.threshold_dbm - noise_dbm(hall)[1]) / DB_UNIT
        channel, rung = np.zeros(hall.n_d2d, dtype=int), np.zeros(hall.n_channels, dtype=int)
        mean_busy = np.zeros((hall.n_d2d, hall.n_channels))

        def choose(observations: np.ndarray) -> np.ndarray:
            is_busy = hall.features(observations)["sensed"][:, 1:] >= busy_level
            if env.episode.n_played == 0:
                channel[:] = 0 if self.selection == "cell" else hall.home_channels() - 1
                rung[:], mean_busy[:] = first_rung, 0
            else:
                mean_busy[:] += (is_busy - mean_busy) / self.patience
                channel[:] = self._selected(channel, is_busy, mean_busy)
                rung[:] = (rung + self._csat_steps(channel, is_busy)).clip(0, len(modes) - 1)
            return hall.action(1 + channel, modes[rung[channel]], level)

        return choose

    def _selected(self, channel: np.ndarray, is_busy: np.ndarray, mean_busy: np.ndarray) -> Any:
        if self.selection == "home":
            return channel
        if self.selection == "cell":
            share = is_busy.mean(axis=0)
            stays = share[channel[0]] <= max(self.switch_share, share.min())
            return channel if stays else share.argmin()
        stays = mean_busy[np.arange(len(channel)), channel] <= mean_busy.min(axis=1)
        return np.where(stays, channel, mean_busy.argmin(axis=1))

    def _csat_steps(self, channel: np.ndarray, is_busy: np.ndarray) -> np.ndarray:
        """[channels]: 1 to lengthen transmission, -1 to shorten it. An unused channel keeps its."""
        is_here = channel[:, None] == np.arange(is_busy.shape[1])
        n_busy, n_here = (is_busy & is_here).sum(axis=0), is_here.sum(axis=0)
        lengthens = n_busy < self.csat_low_share * n_here
        return lengthens.astype(int) - (n_busy > self.csat_high_share * n_here)

    def _mode_indices(self, hall: Any) -> np.ndarray:
        offered = [(mode.kind, mode.duty_cycle, mode.busy_dbm) for mode in hall.access_modes]
        needed = [(mode.kind, mode.duty_cycle, mode.busy_dbm) for mode in self._modes()]
        if not set(needed) <= set(offered):
            raise ValueError(
                "these options need other access modes; make the environment with "
                f"access_modes={[str(mode) for mode in self._modes()]}"
            )
        return np.array([offered.index(mode) for mode in needed])
