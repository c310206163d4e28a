"""`D2DU-Coexistence-v0` as a `Simulator`."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
from gymnasium import spaces

from d2du_env.coexistence import features, rules
from d2du_env.coexistence.episode import CoexistenceEpisode, Plan
from d2du_env.coexistence.settings import COEXISTENCE_ID, Hall
from d2du_env.coexistence.state import STEP_US
from d2du_env.radio.placement import Layout
from d2du_env.radio.traffic import MAX_PACKETS, Recorded, Traffic
from d2du_env.simulator import Simulator

MAX_ENTRIES = 2**28  # of 8 bytes each

_OF_WIFI = (
    "stations_per_access_point",
    "access_point_radius_m",
    "wifi_power_dbm",
    "wifi_traffic",
    "wifi_load_mbps",
    "uplink_share",
)
_OF_THE_UNLICENSED_BAND = (
    "n_access_points",
    "unlicensed_bandwidth_hz",
    "unlicensed_carrier_hz",
    "access_modes",
    "early_start_slots",
    "wifi_frame_ms",
    "reference_backoff",
)


class CoexistenceSimulator(Simulator):
    id = COEXISTENCE_ID
    groups: ClassVar = {"scenario": Hall}
    default_scenario = "hall"
    refused: ClassVar[Mapping[str, str]] = {
        "mobility": "devices stand still, since who hears whom is worked out once for a drop",
        "speed_mps": "devices stand still",
        "subframes": "set the episode's length with frames, of 10 ms each",
        "cell_radius_m": "set the hall's size with hall_length_m and hall_width_m",
        "duty_cycle": "it belongs to an access mode, as in access_modes='duty:duty_cycle=0.3'",
    }
    rewards = ("team", "own")
    painter = "d2du_env.coexistence.picture:HallPainter"

    def __init__(self, layout: Layout | None, *, scenario: Hall) -> None:
        self.hall = hall = scenario if layout is None else _fit_to_layout(scenario, layout)
        super().__init__(layout, scenario=hall)
        if isinstance(hall.traffic, Traffic):
            hall.traffic.check_fits(hall.frames, hall.n_d2d)
        if isinstance(hall.wifi_traffic, Traffic) and hall.n_networks:
            try:
                hall.wifi_traffic.check_fits(hall.frames, hall.n_networks)
            except ValueError as error:
                raise ValueError(f"for wifi_traffic, users are access points: {error}") from None
        mbps = hall.load * max(hall.d2d_load_mbps, hall.wifi_load_mbps)
        if mbps * STEP_US / (8 * hall.file_bytes) > MAX_PACKETS / 100:
            raise ValueError(
                f"{mbps:,.0f} Mbit/s in files of {hall.file_bytes:,} bytes is past the limit of "
                f"{MAX_PACKETS // 100:,} files a step; lower load or raise file_bytes"
            )

    @property
    def agent_names(self) -> list[str]:
        return [f"pair_{pair}" for pair in range(self.hall.n_d2d)]

    def observation_space(self) -> spaces.Box:
        return features.observation_space(1 + self.hall.n_channels, len(self.hall.access_modes))

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.hall.n_actions)

    def hidden_state_space(self) -> spaces.Box:
        limit = features.FEATURE_LIMIT
        return spaces.Box(-limit, limit, (2 * self.hall.n_networks + 1,))

    @property
    def n_steps(self) -> int:
        return self.hall.frames

    def start(self, rng: np.random.Generator) -> CoexistenceEpisode:
        return CoexistenceEpisode(self._plan, rng)

    @cached_property
    def _plan(self) -> Plan:
        self.check_size()
        hall = self.hall
        return Plan(
            hall,
            self.layout,
            hall.propagation(),
            rules.radio_of(hall),
            *rules.nodes_and_links(hall),
            reference_actions=rules.reference_actions(hall),
            observation_space=self.observation_space(),
        )

    def check_size(self, n_episodes: int = 1) -> None:
        hall = self.hall
        n_devices = 2 * hall.n_d2d + hall.n_lte + hall.n_networks + hall.n_stations + 1
        n_files = hall.buffer_bytes // hall.file_bytes
        # The constants stand for gains while they are drawn, logs, rings and rate histories.
        entries = n_devices * (20 * n_devices + 1500 + 4 * n_files)
        entries += 60 * hall.n_d2d * (hall.n_actions + 3 * hall.n_channels)
        if n_episodes * entries > MAX_ENTRIES:
            raise ValueError(
                f"{n_episodes:,} × a hall of {n_devices:,} devices, {hall.n_actions:,} actions and "
                f"buffers of {n_files:,} files is past the size limit: it needs about "
                f"{8 * n_episodes * entries / 2**30:,.1f} GiB, and may take "
                f"{8 * MAX_ENTRIES / 2**30:g}"
            )

    def idle_settings(self) -> dict[str, str]:
        hall, idle = self.hall, {}

        def name(condition: object, reason: str, *settings: str) -> None:
            idle.update(dict.fromkeys(settings if condition else (), reason))

        kinds = {(access.kind, access.alignment) for access in hall.access_modes}
        name(("lbt", "gap") not in kinds, "no access mode is LBT with a gap", "early_start_slots")
        name(hall.fading == "none", "there is no fading", "fading_diversity")
        name(not hall.n_lte, "there are no LTE users", "lte_power_dbm")
        name(not hall.n_networks, "there is no Wi-Fi network", *_OF_WIFI)
        name(not hall.n_channels, "there is no unlicensed channel", *_OF_THE_UNLICENSED_BAND)
        carriers = ("licensed_carrier_hz", "unlicensed_carrier_hz")
        name(hall.channel_model == "paper", "the paper's path loss has no carrier", *carriers)
        d2d_is_given = isinstance(hall.traffic, Recorded)
        wifi_is_given = isinstance(hall.wifi_traffic, Recorded)
        name(d2d_is_given, "traffic gives the arrivals", "d2d_load_mbps")
        name(wifi_is_given, "wifi_traffic gives the arrivals", "wifi_load_mbps")
        draws_none = d2d_is_given and (wifi_is_given or not hall.n_networks)
        name(draws_none, "all arrivals are given", "load", "load_spread")
        sizes = ("hall_length_m", "hall_width_m", "d2d_radius_m")
        name(self.layout is not None, "the layout gives the positions", *sizes)
        return idle


def _fit_to_layout(hall: Hall, layout: Layout) -> Hall:
    if not isinstance(layout, Layout):
        raise TypeError(f"layout must be a Layout, got {layout!r}; read a file with load_layout")
    if not len(layout.d2d_tx_xy_m):
        raise ValueError("the layout has no D2D pair, and the pairs are the agents")
    counts = {
        "n_lte": len(layout.lte_xy_m),
        "n_d2d": len(layout.d2d_tx_xy_m),
        "n_access_points": len(layout.access_point_xy_m),
    }
    for name, count in counts.items():
        if getattr(hall, name) not in (count, Hall.model_fields[name].default):
            raise ValueError(f"{name} = {getattr(hall, name)}, but the layout has {count}")
    return hall.replace(**counts)
