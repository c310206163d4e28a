"""The settings that the dynamic environments have beside a scenario and a duty cycle."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_serializer, field_validator

from d2du_env._checks import Settings, one_of
from d2du_env.dynamic.trace import TraceFile
from d2du_env.radio import limits
from d2du_env.radio.mcs import DEFAULT_GAP_DB
from d2du_env.radio.mobility import MOBILITY_MODELS, Mobility
from d2du_env.radio.traffic import Traffic, traffic_setting

DYNAMIC_ID = "D2DU-Dynamic-v0"
DYNAMIC_V1_ID = "D2DU-Dynamic-v1"
DEFAULT_SCENARIO = "dense"
SUBFRAME_S = 1e-3
MAX_SPEED_MPS, MAX_DELAY, MAX_LOAD = 300, 1000, 1000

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


if TYPE_CHECKING:
    _Traffic = str | Traffic
    _Mobility = str | Mobility
    _ByUser = float | tuple[float, ...]
else:  # flags, sweeps and error messages know the plain forms; validators let the others through
    _Traffic = Literal["poisson", "periodic", "bursty", "full"]
    _Mobility = str
    _ByUser = float
_BY_USER = ("speed_mps", "lte_packets_per_subframe", "d2d_packets_per_subframe", "load")
_Load = Annotated[_ByUser, Field(ge=0, le=10_000)]
_Seconds = Annotated[float, Field(ge=0, le=1e10)]
_Coordinate = Annotated[float, Field(ge=-limits.MAX_DISTANCE_M, le=limits.MAX_DISTANCE_M)]
_PowerLevel = Annotated[float, Field(ge=-100, le=0)]


class Dynamics(Settings):
    """The settings of power levels, mobility, CSI and traffic. A subframe is 1 ms."""

    subframes: Annotated[int, Field(ge=1, le=10**8)] = 200
    """Subframes in an episode."""
    power_levels_db: Annotated[tuple[_PowerLevel, ...], Field(min_length=1, max_length=64)] = (
        0.0,
        -6.0,
        -12.0,
        -18.0,
    )
    """The powers that a user may choose, in dB relative to its full power."""
    speed_mps: Annotated[_ByUser, Field(ge=0, le=MAX_SPEED_MPS)] = 1.5
    """Every user's speed. In Python or a file, also a list with one for each user."""
    mobility: _Mobility = "straight"
    """straight, waypoint, or the path of a trace file. In Python, also your own Mobility."""
    trace_start_s: _Seconds = 0.0
    """An episode starts this long after the trace's first time."""
    trace_spread_s: _Seconds = 0.0
    """Each episode starts later still, by a random time up to this."""
    trace_origin_xy_m: tuple[_Coordinate, _Coordinate] = (0.0, 0.0)
    """Where the base station stands, in the trace's coordinates."""
    report_delay: Annotated[int, Field(ge=0, le=MAX_DELAY)] = 4
    """Age in subframes of the gains and interference that a user observes."""
    report_noise_db: Annotated[float, Field(ge=0, le=30)] = 0.0
    """Standard deviation of the error in each of those measurements."""
    traffic: _Traffic = "poisson"
    """How packets arrive; full means full buffers. In Python, also a Traffic or an array."""
    packet_bits: Annotated[int, Field(ge=1, le=10**9)] = 800
    """Size of a packet."""
    deadline_subframes: Annotated[int, Field(ge=1, le=1000)] = 10
    """A packet is lost unless it is complete within this many subframes."""
    lte_packets_per_subframe: _Load = 0.6
    """Mean arrivals at each LTE user. In Python or a file, also a list with one for each."""
    d2d_packets_per_subframe: _Load = 1.5
    """Mean arrivals at each D2D transmitter. In Python or a file, also a list."""
    load: Annotated[_ByUser, Field(ge=0, le=MAX_LOAD)] = 1.0
    """Multiplies both arrival rates, so that one sweep moves both. It may be a list by user."""
    lte_weight: Annotated[float, Field(ge=0, le=1e6)] = 3.0
    """What an LTE user's bit is worth. A pair's is worth 1."""

    @field_validator("power_levels_db", mode="before")
    @classmethod
    def _accept_one_level(cls, levels: Any) -> Any:
        return (levels,) if isinstance(levels, int | float | str) else levels

    @field_validator(*_BY_USER, mode="wrap")
    @classmethod
    def _accept_one_for_each_user(cls, value: Any, as_number: Callable[[Any], float]) -> Any:
        if isinstance(value, list | tuple) or np.ndim(value):
            return tuple(as_number(own) for own in value)
        return as_number(value)

    @field_validator("traffic", mode="wrap")
    @classmethod
    def _accept_own_traffic(cls, value: Any, as_name: Callable[[Any], str]) -> Any:
        return traffic_setting(value, as_name)

    @field_validator("mobility", mode="plain")
    @classmethod
    def _accept_own_mobility(cls, value: Any) -> Any:
        if isinstance(value, type) and issubclass(value, Mobility):
            value = value()
        if isinstance(value, Mobility):
            return value
        if not isinstance(value, str | os.PathLike):
            raise ValueError("input should be a model's name, a Mobility, or a trace file's path")
        if isinstance(value, str) and not (Path(value).suffix or Path(value).is_file()):
            return one_of("mobility", value.lower(), MOBILITY_MODELS)
        return TraceFile.read(value)

    @field_serializer("traffic", "mobility", *_BY_USER)
    def _name_models(self, value: Any) -> Any:
        return value.stored_name() if isinstance(value, Traffic | Mobility) else value


class DynamicsV1(Dynamics):
    """The settings of `D2DU-Dynamic-v1`: those of `Dynamics`, link adaptation and the action."""

    lte_packets_per_subframe: _Load = 0.4
    """Mean arrivals at each LTE user. In Python or a file, also a list with one for each."""
    d2d_packets_per_subframe: _Load = 0.7
    """Mean arrivals at each D2D transmitter. In Python or a file, also a list."""
    link_adaptation: Literal["reported", "ideal"] = "reported"
    """Choose each block's MCS from the delayed CSI, or reach Shannon's rate at the true SINR."""
    mcs_gap_db: Annotated[float, Field(ge=0, le=30)] = DEFAULT_GAP_DB
    """An MCS needs this much more SINR than Shannon's formula gives for its rate."""
    target_bler: Annotated[float, Field(gt=0, le=0.9)] = 0.1
    """The block error rate at which the outer loop aims."""
    outer_loop_step_db: Annotated[float, Field(ge=0, le=20)] = 1.0
    """A lost block raises the user's margin by this much. 0 switches the outer loop off."""
    action: Literal["discrete", "continuous"] = "discrete"
    """One number for a subchannel and a power level, or a Box of scores and a power."""
