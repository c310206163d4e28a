"""One episode of a dynamic environment, as every view of it plays it."""

from typing import Any

import numpy as np

from d2du_env.dynamic import hindsight, stepping, summaries
from d2du_env.dynamic.actions import decoded
from d2du_env.dynamic.cell import MovingCell
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.features import FEATURE_LIMIT
from d2du_env.dynamic.scene import DynamicScene, scene_of
from d2du_env.dynamic.state import radio_of
from d2du_env.dynamic.totals import TOTALS
from d2du_env.dynamic.typed import typed_once
from d2du_env.radio.instance import Instance
from d2du_env.simulator import Arrays, Episode
from d2du_env.wifi import harm

REWARDS = ("team", "own", "difference")
_listen, _begin, _advance = map(typed_once, (stepping.listen, stepping.begin, stepping.advance))
_fill_action_values = typed_once(hindsight.fill_action_values)


class World(Episode):
    """`cell` holds what no action changes, `span` its present part, and `state` the rest."""

    exposed = ("instance", "reported_instance", "queued_bits", "wifi_harm", "config")

    def __init__(self, config: WorldConfig, rng: np.random.Generator) -> None:
        self.config, self.radio, self.masks = config, radio_of(config), config.action_masks()
        self.cell = MovingCell(config, rng)
        self.state = stepping.new_state(config, self.cell)
        self._instances: dict[tuple[int, int], Instance] = {}  # by subframe and age
        # The first reports are of the subframes before the episode.
        for earlier in range(-max(1, config.dynamics.report_delay), 0):
            self.draw_report_errors()
            _listen(self.radio, self.cell.span_at(0), earlier, self.state)
        self.draw_report_errors()
        self.begin_span()

    @property
    def subframe(self) -> int:
        """The number of the one about to be played."""
        return self.state.subframe.item()

    @property
    def observations(self) -> np.ndarray:  # type: ignore[override]
        return self.state.reports.observations

    @property
    def reward(self) -> float:  # type: ignore[override]
        return self.state.reward.item()

    @property
    def is_over(self) -> bool:
        return self.subframe == self.config.dynamics.subframes

    def step(self, actions: np.ndarray) -> None:
        """Discrete actions are understood even where the action space is continuous."""
        self.draw_report_errors()
        chosen = decoded(self.config, actions, self.state.reports.allowed)
        if not _advance(self.radio, self.span, *chosen, self.state):
            self.begin_span()

    def draw_report_errors(self) -> None:
        self.cell.draw_report_errors(self.state.reports.error_db)

    def begin_span(self) -> None:
        self.span = self.cell.span_at(self.subframe)
        _begin(self.radio, self.span, self.state)

    def step_in_hindsight(
        self, actions: np.ndarray, weight: np.ndarray, loss_cost: float = 0.0
    ) -> np.ndarray:
        """Step, and return [U, actions]: what each would have earned, with users so weighted."""
        radio, adaptation = self.radio, self.state.adaptation
        adaptation = adaptation._replace(expected_sinr_db=adaptation.expected_sinr_db.copy())
        played = self.span.cellular, self.subframe, self.state.sent, adaptation, self.queued_bits
        self.step(actions)
        values = np.empty((len(actions), len(radio.noise_mw), len(radio.power_share)))
        _fill_action_values(radio, *played, weight / radio.bits_per_unit, loss_cost, values)
        return np.hstack([np.zeros((len(actions), 1)), values.reshape(len(actions), -1)])

    def user_rewards(self, kind: str) -> np.ndarray:
        """[U], of one of REWARDS."""
        sent = self.state.sent
        if kind == "team":
            return self.state.reward.repeat(len(sent.sinr))
        return (sent.own_reward if kind == "own" else sent.difference_reward).copy()

    def action_masks(self) -> np.ndarray:
        return self.masks.take(self.state.reports.allowed, axis=0)

    def user_info(self) -> Arrays:
        sent = self.state.sent
        return {"illegal_action": sent.illegal.copy(), "sinr": sent.sinr.copy()}

    def totals(self) -> dict[str, float]:
        return dict(zip(TOTALS, self.state.tally.totals.tolist(), strict=True))

    def last_step(self) -> Arrays:
        positions_m = self.cell.positions_m(max(0, self.subframe - 1))
        where = {"xy_m": positions_m[:, :2], "rx_xy_m": positions_m[:, 2:]}
        record = summaries.of_last_step(self.config, self.radio, self.state)
        return record | where | {"queued_bits": self.queued_bits}

    def summary(self) -> dict[str, Any]:
        harms = {name: value for name, value in self.wifi_harm().items() if np.isscalar(value)}
        return summaries.of_episode(self.config, self.state) | harms

    def user_summary(self) -> Arrays:
        return summaries.by_user(self.state)

    def hidden_state(self) -> np.ndarray:
        """x and y of each user's transmitter and receiver, in cell radii."""
        positions = self.cell.positions_m(self.subframe) / self.config.scenario.cell_radius_m
        return positions.clip(-FEATURE_LIMIT, FEATURE_LIMIT).ravel()

    def scene(self) -> DynamicScene:
        return scene_of(self)

    @property
    def queued_bits(self) -> np.ndarray:
        queues = self.state.queues
        bits = queues.packets * queues.packet_bits - queues.sent_bits
        return np.full_like(bits, np.inf) if queues.always_full else bits

    @property
    def instance(self) -> Instance:
        return self.past_instance(0)

    def past_instance(self, age: int) -> Instance:
        """The true channel so many subframes ago, up to the report delay."""
        now = self.subframe
        if (now, age) not in self._instances:
            self._instances = {key: one for key, one in self._instances.items() if key[0] == now}
            self._instances[now, age] = self.cell.instance(now - age, self.state.reports.allowed)
        return self._instances[now, age]

    @property
    def reported_instance(self) -> Instance:
        true = self.past_instance(self.config.dynamics.report_delay)
        return self.cell.with_report_errors(true, self.subframe)

    def wifi_harm(self) -> dict[str, Any]:
        tally = self.state.tally
        if not self.subframe:
            return harm.harm_summary(np.ones(tally.defers.shape), tally.station_deferred)
        return harm.harm_summary(
            tally.station_kept / self.subframe, tally.station_deferred / self.subframe
        )
