"""All the settings of a dynamic environment together, and what follows from them."""

from dataclasses import dataclass

import numpy as np

from d2du_env.dynamic.settings import SUBFRAME_S, Dynamics, DynamicsV1
from d2du_env.dynamic.trace import TraceFile
from d2du_env.radio.links import per_user
from d2du_env.radio.mobility import MOBILITY_MODELS, Mobility
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.radio.traffic import Traffic
from d2du_env.wifi.duty_cycle import DutyCycle

_LIGHT_MPS = 299_792_458.0
# Path loss and shadowing are computed at the ends of a span of subframes, and are linear between.
MAX_SPAN_M = 0.4
MAX_SPAN_SUBFRAMES = 256
MAX_ENTRIES = 2**25  # of about 100 bytes each at the worst


@dataclass(frozen=True)
class WorldConfig:
    """Everything but the seed that fixes an episode. `scenario` already fits `layout`."""

    scenario: Scenario
    layout: Layout | None
    protocol: DutyCycle
    dynamics: Dynamics

    @property
    def is_v1(self) -> bool:
        return isinstance(self.dynamics, DynamicsV1)

    @property
    def adapts_links(self) -> bool:
        """Whether a block's MCS comes from delayed CSI. If not, links reach Shannon's rate."""
        return isinstance(self.dynamics, DynamicsV1) and self.dynamics.link_adaptation != "ideal"

    @property
    def is_continuous(self) -> bool:
        return isinstance(self.dynamics, DynamicsV1) and self.dynamics.action == "continuous"

    @property
    def n_actions(self) -> int:
        """The number of a user's discrete actions."""
        return 1 + self.scenario.n_subchannels * len(self.dynamics.power_levels_db)

    @property
    def bits_per_unit(self) -> float:
        """The bits that earn a pair a reward of 1: 1 bit/s/Hz of a licensed subchannel."""
        return self.scenario.licensed_bandwidth_hz * SUBFRAME_S

    @property
    def wavelengths_per_m(self) -> np.ndarray:
        """On the licensed and the unlicensed band. Times a speed, it is the Doppler shift f_d."""
        carrier_hz = self.scenario.licensed_carrier_hz, self.scenario.unlicensed_carrier_hz
        return np.array(carrier_hz) / _LIGHT_MPS

    @property
    def speed_mps(self) -> np.ndarray:
        """[U], as the settings ask of the mobility model."""
        return self._for_each("speed_mps", self.scenario.n_users, "users")

    @property
    def mean_packets(self) -> np.ndarray:
        """[U] arrivals in a subframe, as the settings ask of the traffic model."""
        lte = self._for_each("lte_packets_per_subframe", self.scenario.n_lte, "LTE users")
        d2d = self._for_each("d2d_packets_per_subframe", self.scenario.n_d2d, "pairs")
        return np.concatenate([lte, d2d]) * self._for_each("load", self.scenario.n_users, "users")

    @property
    def mobility(self) -> Mobility:
        dynamics, given = self.dynamics, self.dynamics.mobility
        if isinstance(given, TraceFile):
            window = {"start_s": dynamics.trace_start_s, "spread_s": dynamics.trace_spread_s}
            return given.model_copy(update=window | {"origin_xy_m": dynamics.trace_origin_xy_m})
        return MOBILITY_MODELS[given] if isinstance(given, str) else given

    @property
    def has_one_speed(self) -> bool:
        """Whether all users keep the same speed throughout, so that time measures their paths."""
        return self.dynamics.mobility == "straight" and isinstance(self.dynamics.speed_mps, float)

    @property
    def shortest_span(self) -> int:
        """The fewest subframes that a span may have. At one speed, every span has so many."""
        if not isinstance(self.dynamics.mobility, str):
            return 1
        step_m = self.speed_mps.max() * SUBFRAME_S
        return int(MAX_SPAN_M / max(step_m, MAX_SPAN_M / MAX_SPAN_SUBFRAMES))

    def action_masks(self) -> np.ndarray:
        """[2, actions] int8: of a user that may not use the unlicensed band, and one that may.

        A continuous action has an entry for silence and one for each subchannel.
        """
        n_levels = 1 if self.is_continuous else len(self.dynamics.power_levels_db)
        masks = np.ones((2, 1 + self.scenario.n_subchannels * n_levels), dtype=np.int8)
        masks[0, 1 + self.scenario.n_licensed * n_levels :] = 0
        return masks

    def per_user(self, lte_value: float, d2d_value: float) -> np.ndarray:
        return per_user(self.scenario, lte_value, d2d_value)

    def check_fits(self) -> None:
        """Raises ValueError if speeds, rates, arrivals or a trace are not for these users."""
        scenario, dynamics = self.scenario, self.dynamics
        _ = self.speed_mps, self.mean_packets
        if isinstance(dynamics.traffic, Traffic):
            dynamics.traffic.check_fits(dynamics.subframes, scenario.n_users)
        if isinstance(mobility := self.mobility, TraceFile):
            episode_s = dynamics.subframes * SUBFRAME_S
            mobility.check_fits(scenario.n_users, episode_s, scenario.cell_radius_m)

    def _for_each(self, name: str, count: int, who: str) -> np.ndarray:
        value = getattr(self.dynamics, name)
        if isinstance(value, tuple) and len(value) != count:
            raise ValueError(
                f"{name} has {len(value)} values, but there are {count} {who}; give one number "
                "for all, or one for each"
            )
        return np.full(count, value, dtype=float)

    def check_size(self, n_cells: int = 1) -> None:
        scenario, dynamics = self.scenario, self.dynamics
        n_users, n_subchannels = scenario.n_users, scenario.n_subchannels
        n_stations = scenario.n_access_points * scenario.stations_per_access_point
        # The constants stand for what a cell holds however few its subchannels or its users.
        n_spans = dynamics.report_delay // self.shortest_span  # kept for delayed CSI
        links = (n_subchannels + 4 + n_spans // 2) * n_users * (n_users + 2 * n_stations)
        history = n_users * (n_subchannels * (dynamics.report_delay + 1) + 1000) // 4
        if n_cells * (links + history) > MAX_ENTRIES:
            raise ValueError(
                f"{n_cells:,} × a drop of {n_users:,} users, {n_subchannels:,} subchannels, "
                f"{n_stations:,} Wi-Fi stations and report_delay = {dynamics.report_delay} is past "
                f"the size limit: it has {n_cells * (links + history):,} links and stored reports, "
                f"and may have {MAX_ENTRIES:,}"
            )
