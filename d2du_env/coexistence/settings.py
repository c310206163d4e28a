"""The settings of the coexistence environment."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, field_validator, model_validator

from d2du_env._checks import Settings, one_of
from d2du_env.coexistence.access import Access, as_access
from d2du_env.coexistence.features import named_features
from d2du_env.radio import limits
from d2du_env.radio.channel_model import ChannelModel, stored_name
from d2du_env.radio.mcs import DEFAULT_GAP_DB
from d2du_env.radio.scenario import Scenario
from d2du_env.radio.traffic import Traffic, traffic_setting

COEXISTENCE_ID = "D2DU-Coexistence-v0"
MAX_BUFFERED_FILES = 100_000
SLOTS_MS = (0.25, 0.5, 1.0)

_Count = Annotated[int, Field(ge=0, le=limits.MAX_USERS)]
_Length = Annotated[float, Field(gt=0, le=limits.MAX_DISTANCE_M)]
_Power = Annotated[float, Field(ge=-50, le=50)]
_PowerLevel = Annotated[float, Field(ge=-100, le=0)]
_Bandwidth = Annotated[float, Field(ge=1e6, le=1e9)]
_Carrier = Annotated[float, Field(ge=limits.MIN_CARRIER_HZ, le=limits.MAX_CARRIER_HZ)]
_Rate = Annotated[float, Field(ge=0, le=10_000)]
_Bytes = Annotated[int, Field(ge=10, le=10**10)]
_Share = Annotated[float, Field(ge=0, le=1)]
_ModelName = Literal["paper", "uma", "umi", "inh"]
_TrafficName = Literal["poisson", "periodic", "bursty"]
if TYPE_CHECKING:
    _Model = _ModelName | ChannelModel
    _Traffic = _TrafficName | Traffic
else:  # flags and error messages list the names; validators let users' own models through
    _Model, _Traffic = _ModelName, _TrafficName

PRESETS: dict[str, dict[str, Any]] = {
    "hall": {},
    # TR 36.889's files of 0.5 MB, and an episode long enough to hold many of them.
    "3gpp-indoor": {"file_bytes": 500_000, "buffer_bytes": 10_000_000, "frames": 2_000},
}


class Hall(Settings):
    """A distribution of halls, with a base station in the centre. A step is 10 ms."""

    n_d2d: Annotated[int, Field(ge=1, le=limits.MAX_USERS)] = 12
    """D2D pairs, who are the agents."""
    n_lte: _Count = 4
    """Saturated LTE users, who take turns by slot on the licensed channel."""
    n_access_points: Annotated[int, Field(ge=0, le=limits.MAX_ACCESS_POINTS)] = 4
    """Wi-Fi networks. Access point q is on unlicensed channel q mod n_channels."""
    stations_per_access_point: Annotated[int, Field(ge=1, le=1000)] = 5
    """Wi-Fi stations around each access point."""
    hall_length_m: _Length = 120.0
    """Length of the hall. The access points stand evenly along its middle."""
    hall_width_m: _Length = 50.0
    """Width of the hall."""
    d2d_radius_m: _Length = 20.0
    """Greatest distance from a D2D transmitter to its receiver."""
    access_point_radius_m: _Length = 20.0
    """Greatest distance from a station to its access point."""
    min_distance_m: Annotated[float, Field(ge=1e-3, le=limits.MAX_DISTANCE_M)] = 1.0
    """Shorter distances count as this one in the path loss."""
    channel_model: _Model = "inh"
    """Path loss and shadowing: the paper's, or 3GPP's. In Python, also your own ChannelModel."""
    fading: Literal["rayleigh", "none"] = "rayleigh"
    """Fast fading, drawn anew for each link, channel and step."""
    fading_diversity: Annotated[int, Field(ge=1, le=1000)] = 4
    """A wide channel's fading is the mean of this many Rayleigh powers."""
    n_channels: Annotated[int, Field(ge=0, le=64)] = 2
    """Unlicensed channels. With 0 there is no Wi-Fi."""
    licensed_bandwidth_hz: _Bandwidth = 5e6
    """Width of the licensed channel."""
    unlicensed_bandwidth_hz: _Bandwidth = 20e6
    """Width of each unlicensed channel."""
    licensed_carrier_hz: _Carrier = 2e9
    """Carrier of the licensed band."""
    unlicensed_carrier_hz: _Carrier = 5e9
    """Carrier of the unlicensed band."""
    d2d_power_dbm: _Power = 18.0
    """A pair's full power."""
    lte_power_dbm: _Power = 18.0
    """An LTE user's power."""
    wifi_power_dbm: _Power = 18.0
    """The power of an access point or a station."""
    power_levels_db: Annotated[tuple[_PowerLevel, ...], Field(min_length=1, max_length=64)] = (
        0.0,
        -8.0,
        -16.0,
    )
    """The powers that a pair may choose, in dB relative to its full power."""
    noise_figure_db: Annotated[float, Field(ge=0, le=50)] = 7.0
    """Receiver noise above the thermal floor."""
    mcs_gap_db: Annotated[float, Field(ge=0, le=30)] = DEFAULT_GAP_DB
    """A cellular MCS needs this much more SINR than Shannon's formula does."""
    slot_ms: float = 0.5
    """Length of a cellular slot: 0.25, 0.5 or 1."""
    access_modes: Annotated[tuple[Access, ...], Field(min_length=1, max_length=64)] = (
        Access(kind="lbt"),
        Access(kind="lbt", threshold_dbm=-82),
        Access(kind="duty"),
    )
    """The modes that a pair may choose: each an Access, or text as in lbt:threshold_dbm=-82."""
    early_start_slots: Annotated[int, Field(ge=0, le=20)] = 6
    """After a gap, LBT starts a random number of 9 µs slots before the boundary, up to this."""
    wifi_frame_ms: Annotated[float, Field(ge=0.1, le=100)] = 4.0
    """The longest Wi-Fi frame, with its preamble."""
    traffic: _Traffic = "poisson"
    """How the pairs' files arrive. In Python, also a Traffic, or files [steps, pairs]."""
    wifi_traffic: _Traffic = "poisson"
    """How Wi-Fi's files arrive. In Python, also a Traffic, or files [steps, access points]."""
    d2d_load_mbps: _Rate = 20.0
    """Mean traffic offered to a pair."""
    wifi_load_mbps: _Rate = 40.0
    """Mean traffic offered to a Wi-Fi network."""
    load: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """Multiplies both, so that one sweep moves both."""
    load_spread: _Share = 0.7
    """Each pair's and each network's traffic is multiplied by a draw from 1 ± this."""
    uplink_share: _Share = 0.0
    """Share of Wi-Fi's files that a station sends, for which it contends too."""
    file_bytes: _Bytes = 25_000
    """Size of a file."""
    buffer_bytes: _Bytes = 500_000
    """Size of each transmitter's buffer. A file that does not fit is dropped."""
    frames: Annotated[int, Field(ge=1, le=10**7)] = 100
    """Steps in an episode, each a radio frame of 10 ms."""
    wifi_sensitivity: Annotated[float, Field(ge=0, le=limits.MAX_WIFI_SENSITIVITY)] = 3.0
    """λ: the price of 1 Mbit/s by which a Wi-Fi network falls short of the reference."""
    reference_backoff: Literal["same", "independent"] = "same"
    """Whether the reference shares the episode's backoff draws. Others show the noise floor."""

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """The preset `hall` or `3gpp-indoor`, with any settings changed."""
        return cls(**{**PRESETS[one_of("preset", name, PRESETS)], **changes})

    @property
    def n_networks(self) -> int:
        """The access points that have a channel."""
        return self.n_access_points if self.n_channels else 0

    @property
    def n_owners(self) -> int:
        """Of throughput: the pairs, the LTE users and the Wi-Fi networks."""
        return self.n_d2d + self.n_lte + self.n_networks

    @property
    def n_stations(self) -> int:
        return self.n_networks * self.stations_per_access_point

    @property
    def n_actions(self) -> int:
        return 1 + len(self.power_levels_db) * (1 + self.n_channels * len(self.access_modes))

    def action(self, channel: Any, mode: Any = 0, level: Any = 0) -> Any:
        """The action that sends on a channel: 0 is the licensed one, and 1 + c unlicensed one c.

        `mode` indexes `access_modes`, and `level` `power_levels_db`. All three may be arrays.
        """
        place = (channel > 0) * (1 + (channel - 1) * len(self.access_modes) + mode)
        return 1 + place * len(self.power_levels_db) + level

    def home_channels(self) -> np.ndarray:
        """[pairs]: each one's channel in the reference, numbered as `action` takes it.

        Pair m has unlicensed channel m mod n_channels, or the licensed one if there is no other.
        """
        return np.resize(np.arange(1, 1 + self.n_channels), self.n_d2d)

    def features(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        """Views of pairs' observations [..., features] by name.

        A channel's feature is [..., 1 + n_channels], a pair's own is [..., 1], and `last_mode` is
        [..., modes].
        """
        return named_features(observations, 1 + self.n_channels)

    def propagation(self) -> Scenario:
        """The settings that path loss and noise are computed from."""
        names = ("channel_model", "min_distance_m", "noise_figure_db")
        carriers = ("licensed_carrier_hz", "unlicensed_carrier_hz")
        return Scenario(**{name: getattr(self, name) for name in names + carriers})

    @field_validator("slot_ms")
    @classmethod
    def _check_slot(cls, slot_ms: float) -> float:
        if slot_ms not in SLOTS_MS:
            raise ValueError("input should be 0.25, 0.5 or 1")
        return slot_ms

    @field_validator("power_levels_db", mode="before")
    @classmethod
    def _accept_one_level(cls, levels: Any) -> Any:
        return (levels,) if isinstance(levels, int | float | str) else levels

    @field_validator("access_modes", mode="before")
    @classmethod
    def _read_modes(cls, modes: Any) -> tuple[Access, ...]:
        return tuple(map(as_access, modes if isinstance(modes, list | tuple) else [modes]))

    @field_validator("channel_model", mode="plain")
    @classmethod
    def _check_channel_model(cls, model: Any) -> Any:
        try:
            return Scenario(channel_model=model).channel_model
        except ValueError:
            raise ValueError("input should be paper, uma, umi, inh or a ChannelModel") from None

    @field_validator("traffic", "wifi_traffic", mode="wrap")
    @classmethod
    def _accept_own_traffic(cls, traffic: Any, as_name: Callable[[Any], str]) -> Any:
        return traffic_setting(traffic, as_name)

    @model_validator(mode="after")
    def _check_buffer(self) -> Self:
        if not 1 <= self.buffer_bytes / self.file_bytes <= MAX_BUFFERED_FILES:
            raise ValueError(
                f"buffer_bytes = {self.buffer_bytes:,} must hold from 1 to "
                f"{MAX_BUFFERED_FILES:,} files of file_bytes = {self.file_bytes:,}"
            )
        return self

    @field_serializer("channel_model")
    def _name_channel_model(self, model: str | ChannelModel) -> str:
        return model if isinstance(model, str) else stored_name(model)

    @field_serializer("traffic", "wifi_traffic")
    def _name_traffic(self, traffic: str | Traffic) -> str:
        return traffic if isinstance(traffic, str) else traffic.stored_name()

    @field_serializer("access_modes")
    def _name_modes(self, modes: tuple[Access, ...]) -> tuple[str, ...]:
        return tuple(map(str, modes))
