"""One drop in play, beside its reference: the same hall with every pair a Wi-Fi Direct link."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from d2du_env.coexistence import results
from d2du_env.coexistence.drop import draw_gains, place_devices
from d2du_env.coexistence.events import play
from d2du_env.coexistence.fairness import COUNTED, count_bits
from d2du_env.coexistence.features import FEATURE_LIMIT, RATE_UNIT_MBPS
from d2du_env.coexistence.observation import COUNTERS, first_observations, observe
from d2du_env.coexistence.scene import HallScene, transmissions_of
from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.state import STEP_US, Channels, Radio, new_medium
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.radio.traffic import Arrivals
from d2du_env.simulator import Arrays, Episode

_TOTALS = tuple(f"{name}_mbps" for name in COUNTED)
_STEPS_AT_A_TIME = 128  # for which arrivals are drawn


class Plan(NamedTuple):
    """What all episodes of a simulator share. `hall` has the layout's device counts."""

    hall: Hall
    layout: Layout | None
    propagation: Scenario
    radio: Radio
    nodes: np.ndarray
    links: np.ndarray
    reference_actions: np.ndarray
    observation_space: Box


class CoexistenceEpisode(Episode):
    exposed = ("hall", "transmissions")

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self.plan, self.hall, self.radio = plan, plan.hall, plan.radio
        hall, radio, n_nodes = plan.hall, plan.radio, len(plan.nodes)
        # Each part has a stream of its own, so that a setting moves only the draws it concerns.
        placing, shadowing, d2d, wifi, keying = map(
            np.random.default_rng, rng.integers(2**63, size=5)
        )
        self.xy_m = place_devices(hall, plan.layout, placing)
        gain = draw_gains(hall, plan.propagation, self.xy_m, shadowing)[:, :n_nodes].copy()
        keys = keying.integers(2**64, size=(1 + n_nodes, 2), dtype=np.uint64)
        self.channels = Channels(gain, keys[0])
        self._sources = [
            self._arrivals(hall.traffic, hall.d2d_load_mbps, hall.n_d2d, d2d),
            self._arrivals(hall.wifi_traffic, hall.wifi_load_mbps, hall.n_networks, wifi),
        ]
        self._coming_files = np.zeros((0, hall.n_d2d + hall.n_networks), dtype=np.int64)
        self.medium = new_medium(radio, plan.nodes, plan.links, len(self.xy_m), measures=True)
        self.reference = new_medium(radio, plan.nodes, plan.links, len(self.xy_m), measures=False)
        self.medium.nodes["backoff_key"] = keys[1:, 0]
        self.reference.nodes["backoff_key"] = keys[1:, int(hall.reference_backoff != "same")]

        self.n_played, self.reward, self.cost = 0, 0.0, 0.0
        n_features = len(plan.observation_space.low)
        self.observations = first_observations(hall, radio, gain, plan.links, n_features)
        self._tally = np.zeros((2, hall.n_d2d), dtype=COUNTERS)
        self._owner_bits = np.zeros((2, hall.n_owners), dtype=np.int64)
        self._bits: tuple[int, ...] = (0,) * len(COUNTED)

    def _arrivals(self, traffic: Any, mbps: float, count: int, rng: Any) -> Arrivals:
        hall = self.hall
        mean_files = hall.load * mbps * STEP_US / self.radio.file_bits
        spread = rng.uniform(1 - hall.load_spread, 1 + hall.load_spread, count)
        return Arrivals(traffic if count else "poisson", mean_files * spread, hall.frames, rng)

    def coming_files(self, n_steps: int) -> np.ndarray:
        """[steps, sources]: the files that will arrive in the next steps."""
        if len(self._coming_files) < n_steps:
            count = max(n_steps, _STEPS_AT_A_TIME)
            drawn = np.hstack([source.take(count) for source in self._sources])
            self._coming_files = np.vstack([self._coming_files, drawn])
        return self._coming_files[:n_steps]

    @property
    def is_over(self) -> bool:
        return self.n_played >= self.hall.frames

    def step(self, actions: np.ndarray) -> None:
        radio, medium, reference, step = self.radio, self.medium, self.reference, self.n_played
        n_files, n_channels = self.coming_files(1), len(radio.noise_mw)
        play(radio, self.channels, medium, actions, n_files, step, 0, n_channels)
        as_wifi = self.plan.reference_actions
        play(radio, self.channels, reference, as_wifi, n_files, step, 1, n_channels)
        self._coming_files, self.n_played = self._coming_files[1:], step + 1

        links, before = medium.queues.links, self._bits
        observe(radio, medium.nodes, links, medium.meters, step + 1, self._tally, self.observations)
        self._bits = bits = count_bits(
            links, reference.queues.links, radio.n_pairs, radio.n_lte, self._owner_bits
        )
        self.cost = (bits[-1] - before[-1]) / STEP_US
        cellular_mbps = (bits[0] + bits[1] - before[0] - before[1]) / STEP_US
        self.reward = cellular_mbps - self.hall.wifi_sensitivity * self.cost

    def action_masks(self) -> np.ndarray:
        return np.ones((self.hall.n_d2d, self.hall.n_actions), dtype=np.int8)

    def user_rewards(self, kind: str) -> np.ndarray:
        if kind == "team":
            return super().user_rewards(kind)
        share_of_cost = self.hall.wifi_sensitivity * self.cost / self.hall.n_d2d
        return self._tally[0]["delivered_bits"] / STEP_US - share_of_cost

    def totals(self) -> dict[str, float]:
        elapsed_us = max(1, self.n_played) * STEP_US
        mbps = {name: bits / elapsed_us for name, bits in zip(_TOTALS, self._bits, strict=True)}
        harm = self.hall.wifi_sensitivity * mbps["shortfall_mbps"]
        mean_reward = mbps["d2d_mbps"] + mbps["lte_mbps"] - harm
        return {"step": self.n_played, "cost": self.cost, "mean_reward": mean_reward, **mbps}

    def last_step(self) -> Arrays:
        n_pairs, last = self.hall.n_d2d, self._tally[0]
        links = self.medium.queues.links[:n_pairs]
        rules = self.radio.rules[self.medium.nodes["rule"][:n_pairs]]
        return {
            "sinr": last["sinr_us"] / np.maximum(last["sending_us"], 1),
            "power_mw": rules["power_mw"] * (last["airtime_us"] > 0),
            "channel": rules["channel"].copy(),
            "airtime": last["airtime_us"] / STEP_US,
            "transmissions": last["transmissions"].copy(),
            "errors": last["errors"].copy(),
            "delivered_bits": last["delivered_bits"].copy(),
            "lost_packets": last["lost_files"].copy(),
            "queued_bits": links["queued_bits"].copy(),
            "age_ms": (self.n_played * STEP_US - links["freshest_us"]) / 1e3,
            "xy_m": self.xy_m[:n_pairs].copy(),
        }

    def behind_mbps(self) -> np.ndarray:
        """[networks]: throughput so far in the reference less that here. It may be negative."""
        here, in_reference = self._owner_bits[:, self.hall.n_d2d + self.hall.n_lte :]
        return (in_reference - here) / (max(1, self.n_played) * STEP_US)

    def buffer_fill(self) -> np.ndarray:
        """[owners]: the queued bits as a share of one buffer, and at most 1."""
        return np.minimum(results.by_owner(self.medium, "queued_bits") / self.radio.buffer_bits, 1)

    def hidden_state(self) -> np.ndarray:
        """How far each network is behind the reference, its buffer, and the episode's progress."""
        hall = self.hall
        behind = (self.behind_mbps() / RATE_UNIT_MBPS).clip(-FEATURE_LIMIT, FEATURE_LIMIT)
        fill = self.buffer_fill()[hall.n_d2d + hall.n_lte :]
        return np.concatenate([behind, fill, [self.n_played / hall.frames]], dtype=np.float32)

    def summary(self) -> dict[str, Any]:
        totals = {name: value for name, value in self.totals().items() if name != "cost"}
        return totals | results.summary(
            self.hall, self.medium, self.reference, self.radio.file_bits, self.n_played * STEP_US
        )

    def user_summary(self) -> Arrays:
        by_owner = results.file_results(self.medium, self.radio.file_bits, self.n_played * STEP_US)
        return {name: values[: self.hall.n_d2d] for name, values in by_owner.items()}

    def transmissions(self) -> Arrays:
        """Every frame, block and signal that was on the air in the last step, as columns."""
        return transmissions_of(self.radio, self.medium, self.n_played * STEP_US)

    def scene(self) -> HallScene:
        return HallScene(
            hall=self.hall,
            has_walls=self.plan.layout is None,
            xy_m=self.xy_m,
            rules=self.radio.rules[self.medium.nodes["rule"]],
            transmissions=self.transmissions(),
            reward=self.reward,
            totals=self.totals(),
        )
