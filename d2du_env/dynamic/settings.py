"""The settings of the dynamic environment."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from d2du_env._checks import Settings
from d2du_env.radio.links import per_user
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle

DYNAMIC_ID = "D2DU-Dynamic-v0"
DEFAULT_SCENARIO = "dense"
SUBFRAME_S = 1e-3
_LIGHT_MPS = 299_792_458.0
MAX_SPAN_M = 0.4
MAX_SPAN_SUBFRAMES = 256
MAX_ENTRIES = 2**25  # of about 100 bytes each at the worst

# The other environments' settings that mean nothing here, with the reason.
UNUSED_SETTINGS = {
    "max_users_per_subchannel": "there are no seats, and sharing is interference",
    "max_subchannels_per_user": "a user sends on one subchannel at a time",
    "rounds": "all users act at once, in every subframe",
    "cycles": "set the episode's length with subframes",
    "fading_correlation": "speed_mps and the carriers set how fast fading changes",
    "sensing_messages": "control signalling is not modelled",
    "report_messages": "control signalling is not modelled",
    "grant_messages": "control signalling is not modelled",
}


def refuse_unused(names: Iterable[str]) -> None:
    for name in names:
        if name in UNUSED_SETTINGS:
            raise ValueError(f"{name} does not apply to D2DU-Dynamic-v0: {UNUSED_SETTINGS[name]}")


_Load = Annotated[float, Field(ge=0, le=10_000)]
_PowerLevel = Annotated[float, Field(ge=-100, le=0)]


class Dynamics(Settings):
    """Power levels, movement, reports and traffic. A subframe is 1 ms."""

    subframes: Annotated[int, Field(ge=1, le=10**8)] = 200
    """Subframes in an episode."""
    power_levels_db: Annotated[tuple[_PowerLevel, ...], Field(min_length=1, max_length=64)] = (
        0.0,
        -6.0,
        -12.0,
        -18.0,
    )
    """The powers that a user may choose, in dB relative to its full power."""
    speed_mps: Annotated[float, Field(ge=0, le=300)] = 1.5
    """Every user's speed."""
    report_delay: Annotated[int, Field(ge=0, le=1000)] = 4
    """Age in subframes of the gains and interference that a user observes."""
    report_noise_db: Annotated[float, Field(ge=0, le=30)] = 0.0
    """Standard deviation of the error in each of those reports."""
    traffic: Literal["poisson", "full"] = "poisson"
    """Packets arrive at random, or every user always has bits to send."""
    packet_bits: Annotated[int, Field(ge=1, le=10**9)] = 800
    """Size of a packet."""
    deadline_subframes: Annotated[int, Field(ge=1, le=1000)] = 10
    """A packet is lost unless it is complete within this many subframes."""
    lte_packets_per_subframe: _Load = 0.6
    """Mean arrivals at each LTE user."""
    d2d_packets_per_subframe: _Load = 1.5
    """Mean arrivals at each D2D transmitter."""
    load: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """Multiplies both arrival rates, so that one sweep moves both."""
    lte_weight: Annotated[float, Field(ge=0, le=1e6)] = 3.0
    """What an LTE user's bit is worth. A pair's is worth 1."""

    @field_validator("power_levels_db", mode="before")
    @classmethod
    def _accept_one_level(cls, levels: Any) -> Any:
        return (levels,) if isinstance(levels, int | float | str) else levels


@dataclass(frozen=True)
class WorldConfig:
    """Everything but the seed that fixes an episode. `scenario` already fits `layout`."""

    scenario: Scenario
    layout: Layout | None
    protocol: DutyCycle
    dynamics: Dynamics

    @property
    def n_actions(self) -> int:
        return 1 + self.scenario.n_subchannels * len(self.dynamics.power_levels_db)

    @property
    def bits_per_unit(self) -> float:
        """The bits that earn a pair a reward of 1: 1 bit/s/Hz of a licensed subchannel."""
        return self.scenario.licensed_bandwidth_hz * SUBFRAME_S

    @property
    def step_m(self) -> float:
        """How far a user moves in a subframe."""
        return self.dynamics.speed_mps * SUBFRAME_S

    @property
    def doppler_turns(self) -> np.ndarray:
        """f_d × 1 ms, on the licensed and the unlicensed band."""
        carrier_hz = self.scenario.licensed_carrier_hz, self.scenario.unlicensed_carrier_hz
        return np.array(carrier_hz) * self.step_m / _LIGHT_MPS

    @property
    def span_subframes(self) -> int:
        """Path loss and shadowing are computed at a span's ends, and are linear in between."""
        return int(MAX_SPAN_M / max(self.step_m, MAX_SPAN_M / MAX_SPAN_SUBFRAMES))

    def action_masks(self) -> np.ndarray:
        """[2, actions] int8: of a user that may not use the unlicensed band, and one that may."""
        masks = np.ones((2, self.n_actions), dtype=np.int8)
        masks[0, 1 + self.scenario.n_licensed * len(self.dynamics.power_levels_db) :] = 0
        return masks

    def per_user(self, lte_value: float, d2d_value: float) -> np.ndarray:
        return per_user(self.scenario, lte_value, d2d_value)

    def check_size(self, n_cells: int = 1) -> None:
        scenario, dynamics = self.scenario, self.dynamics
        n_users, n_subchannels = scenario.n_users, scenario.n_subchannels
        n_stations = scenario.n_access_points * scenario.stations_per_access_point
        # The constants stand for what a cell holds however few its subchannels or its users.
        n_spans = dynamics.report_delay // self.span_subframes  # kept for late reports
        links = (n_subchannels + 4 + n_spans // 2) * n_users * (n_users + 2 * n_stations)
        history = n_users * (n_subchannels * (dynamics.report_delay + 1) + 1000) // 4
        if n_cells * (links + history) > MAX_ENTRIES:
            raise ValueError(
                f"{n_cells:,} × a cell of {n_users:,} users, {n_subchannels:,} subchannels, "
                f"{n_stations:,} Wi-Fi stations and report_delay = {dynamics.report_delay} is past "
                f"the size limit: it has {n_cells * (links + history):,} links and stored reports, "
                f"and may have {MAX_ENTRIES:,}"
            )
