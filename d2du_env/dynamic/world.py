"""One episode of the dynamic environment, as every view of it plays it."""

from functools import cache
from typing import Any

import numba
import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.dynamic import hindsight, observation, subframe, summaries, totals
from d2du_env.dynamic.cell import MovingCell
from d2du_env.dynamic.queues import Queues
from d2du_env.dynamic.scene import DynamicScene, scene_of
from d2du_env.dynamic.settings import WorldConfig
from d2du_env.dynamic.state import new_discs, new_transmissions, radio_of
from d2du_env.radio.instance import Instance
from d2du_env.simulator import Arrays, Episode
from d2du_env.wifi import harm
from d2du_env.wifi.duty_cycle import DutyCycle

REWARDS = ("team", "own", "difference")
_OF_THE_LAST_STEP = (
    "subchannel",
    "sinr",
    "delivered_bits",
    "arrived_packets",
    "delivered_packets",
    "lost_packets",
    "age_ms",
    "penalty_m",
    "own_reward",
    "difference_reward",
)


class World(Episode):
    """`subframe` is the number of the one about to be played, `allowed` [U] says who may use the
    unlicensed band in it, and `sent` describes the last."""

    exposed = ("instance", "reported_instance", "queued_bits", "wifi_harm", "config")

    def __init__(self, config: WorldConfig, rng: np.random.Generator) -> None:
        scenario, dynamics = config.scenario, config.dynamics
        n_users, n_subchannels = scenario.n_users, scenario.n_subchannels
        self.config, self.radio, self.subframe, self.reward = config, radio_of(config), 0, 0.0
        self._masks = config.action_masks()
        self.cell = cell = MovingCell(config, rng)
        self.queues = Queues(
            by_age=np.zeros((n_users, dynamics.deadline_subframes), dtype=np.int64),
            packets=np.zeros(n_users, dtype=np.int64),
            sent_bits=np.zeros(n_users),
            packet_bits=float(dynamics.packet_bits),
            always_full=dynamics.traffic == "full",
        )
        self.sent = new_transmissions(n_users, 1 + scenario.n_d2d, n_subchannels)
        kept_among = _kept_among(config.protocol, scenario.stations_per_access_point).copy()
        self.tally = totals.new_tally(
            n_users, cell.station_xy_m, cell.access_point_channel, kept_among
        )
        self._discs = new_discs(n_users)
        self._reports = observation.new_reports(config)
        self.observations = self._reports.observations  # each step writes over them
        self._instances: dict[int, Instance] = {}
        # The first reports are of the subframes before the episode, in which no user sends.
        span = cell.span_at(0)
        for earlier in range(-max(1, dynamics.report_delay), 0):
            cell.draw_report_errors(self._reports.error_db)
            _record(self.radio, span, earlier, self.sent, self._reports)
            _measure(self.radio, span, earlier, self.sent)
        self._begin()

    @property
    def is_over(self) -> bool:
        return self.subframe == self.config.dynamics.subframes

    def step(self, actions: np.ndarray) -> None:
        """`actions` is a checked int64 [U]."""
        arrays = self.queues, self.sent, self._discs, self.tally
        self.reward = _play(self.radio, self._span, self.subframe, actions, *arrays)
        self.subframe += 1
        self._begin()

    def step_in_hindsight(self, actions: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Step, and return [U, actions]: what each would have earned, with users so weighted."""
        radio, played = self.radio, (self._span.cellular, self.subframe, self.sent)
        queued_bits = self.queued_bits
        self.step(actions)
        values = np.empty((len(actions), len(radio.noise_mw), len(radio.power_share)))
        _fill_values(radio, *played, queued_bits, weight / radio.bits_per_unit, values)
        return np.hstack([np.zeros((len(actions), 1)), values.reshape(len(actions), -1)])

    def may_use_unlicensed(self, subframe: int) -> np.ndarray:
        span = self.cell.span_at(subframe)
        return span.allowed[subframe - span.cellular.first_subframe]

    def user_rewards(self, kind: str) -> np.ndarray:
        """[U], of one of REWARDS."""
        if kind == "team":
            return np.full(len(self.sent.sinr), self.reward)
        return (self.sent.own_reward if kind == "own" else self.sent.difference_reward).copy()

    def action_masks(self) -> np.ndarray:
        return self._masks.take(self.allowed, axis=0)

    def user_info(self) -> Arrays:
        return {"illegal_action": self.sent.illegal.copy(), "sinr": self.sent.sinr.copy()}

    def last_step(self) -> Arrays:
        """`queued_bits` and `waiting_ms` are as the next subframe finds them, with its arrivals."""
        sent, radio, by_age = self.sent, self.radio, self.queues.by_age
        power_mw = radio.full_power_mw * radio.power_share[sent.level]
        positions_m = self.cell.positions_m(max(0, self.subframe - 1))
        return {name: getattr(sent, name).copy() for name in _OF_THE_LAST_STEP} | {
            "power_mw": np.where(sent.subchannel == NOTHING, 0.0, power_mw),
            "unlicensed": sent.subchannel >= radio.n_licensed,
            "illegal_action": sent.illegal.copy(),
            "delay_ms": sent.delay_ms / np.maximum(1, sent.delivered_packets),
            "queued_bits": self.queued_bits,
            "waiting_ms": ((by_age > 0) * np.arange(float(by_age.shape[1]))).max(axis=1),
            "is_lte": np.arange(len(by_age)) < radio.n_lte,
            "xy_m": positions_m[:, :2],
            "rx_xy_m": positions_m[:, 2:],
        }

    def summary(self) -> dict[str, Any]:
        harms = {name: value for name, value in self.wifi_harm().items() if np.isscalar(value)}
        return summaries.of_episode(self.tally, self.radio.n_lte, self.queues.always_full) | harms

    def user_summary(self) -> Arrays:
        return summaries.by_user(self.tally)

    def hidden_state(self) -> np.ndarray:
        """x and y of each user's transmitter and receiver, in cell radii."""
        positions = self.cell.positions_m(self.subframe) / self.config.scenario.cell_radius_m
        return positions.clip(-observation.FEATURE_LIMIT, observation.FEATURE_LIMIT).ravel()

    def scene(self) -> DynamicScene:
        return scene_of(self)

    def totals(self) -> dict[str, float]:
        return dict(zip(totals.TOTALS, self.tally.totals.tolist(), strict=True))

    @property
    def queued_bits(self) -> np.ndarray:
        queues = self.queues
        bits = queues.packets * queues.packet_bits - queues.sent_bits
        return np.full_like(bits, np.inf) if queues.always_full else bits

    @property
    def instance(self) -> Instance:
        return self.past_instance(0)

    def past_instance(self, age: int) -> Instance:
        """The true channel so many subframes ago, up to the report delay."""
        if age not in self._instances:
            self._instances[age] = self.cell.instance(self.subframe - age, self.allowed)
        return self._instances[age]

    @property
    def reported_instance(self) -> Instance:
        true = self.past_instance(self.config.dynamics.report_delay)
        return self.cell.with_report_errors(true, self.subframe)

    def wifi_harm(self) -> dict[str, Any]:
        tally = self.tally
        if not self.subframe:
            return harm.harm_summary(np.ones(tally.defers.shape), tally.station_deferred)
        return harm.harm_summary(
            tally.station_kept / self.subframe, tally.station_deferred / self.subframe
        )

    def _begin(self) -> None:
        self._span = span = self.cell.span_at(self.subframe)
        self.allowed = span.allowed[self.subframe - span.cellular.first_subframe]
        self._instances.clear()
        self.cell.draw_report_errors(self._reports.error_db)
        _begin(self.radio, span, self.subframe, self.queues, self.sent, self._reports)


def _typed_once(kernel: Any) -> Any:
    """Numba would look up the types of these 40 arrays in each call, which takes longer than the
    kernel itself. They are the same in every world, so the first call's serve for all."""
    if not hasattr(kernel, "compile"):  # NUMBA_DISABLE_JIT
        return kernel
    compiled: list[Any] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(kernel.compile(tuple(map(numba.typeof, arguments))))
        return compiled[0](*arguments)

    return call


_play, _begin = _typed_once(subframe.play), _typed_once(observation.begin)
_fill_values = _typed_once(hindsight.fill_action_values)
_record, _measure = _typed_once(observation.record), _typed_once(subframe.measure_interference)


@cache
def _kept_among(protocol: DutyCycle, n_stations: int) -> np.ndarray:
    """`harm.kept_by_station` for each number of stations that contend, as a table for kernels."""
    defers = np.arange(n_stations) >= np.arange(n_stations + 1)[:, None]
    return harm.kept_by_station(protocol, defers)[:, 0]
