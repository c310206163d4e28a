"""The settings from which cells are drawn."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, model_validator

from d2du_env._checks import Settings, one_of
from d2du_env.radio import limits

_Count = Annotated[int, Field(ge=0)]
_Sharing = Annotated[int, Field(ge=1, le=limits.MAX_SHARING)]
_Length = Annotated[float, Field(gt=0, le=limits.MAX_DISTANCE_M)]
_Radius = Annotated[float, Field(ge=0, le=limits.MAX_DISTANCE_M)]
_Decibels = Annotated[float, Field(ge=-200, le=200)]
_Bandwidth = Annotated[float, Field(ge=1, le=1e12)]

PRESETS: dict[str, dict[str, Any]] = {
    "small": {"n_lte": 3, "n_d2d": 6, "n_licensed": 3, "n_unlicensed": 5},
    "paper": {},
    "large": {"n_lte": 20, "n_d2d": 44, "n_licensed": 20, "n_unlicensed": 40},
}


class Scenario(Settings):
    """A distribution of cells. The defaults are the paper's table."""

    n_lte: _Count = 10
    """LTE users, who transmit to the base station."""
    n_d2d: _Count = 22
    """D2D pairs."""
    n_licensed: Annotated[int, Field(ge=1)] = 10
    """Licensed subchannels."""
    n_unlicensed: _Count = 20
    """Subchannels of the unlicensed channel."""
    max_users_per_subchannel: _Sharing = 4
    """Seats on a subchannel."""
    max_subchannels_per_user: _Sharing = 4
    """Subchannels that one user may hold."""
    wifi_sensitivity: Annotated[float, Field(ge=0, le=limits.MAX_WIFI_SENSITIVITY)] = 0.1
    """λ: the price of one metre of penalty, in bit/s/Hz."""
    cell_radius_m: _Length = 500.0
    """Radius of the cell around the base station."""
    d2d_radius_m: _Length = 20.0
    """Greatest distance from a D2D transmitter to its receiver."""
    lte_power_dbm: _Decibels = 17.0
    """An LTE user's power on each subchannel."""
    d2d_power_dbm: _Decibels = 10.0
    """A D2D transmitter's power on each subchannel."""
    wifi_power_dbm: _Decibels = 23.0
    """A Wi-Fi station's power over the whole unlicensed channel."""
    licensed_bandwidth_hz: _Bandwidth = 180e3
    """Width of a licensed subchannel."""
    unlicensed_bandwidth_hz: _Bandwidth = 180e3
    """Width of an unlicensed subchannel."""
    path_loss_exponent: Annotated[float, Field(gt=0, le=10)] = 2.2
    """α: received power falls as distance to the power -α."""
    gain_db: _Decibels = -33.58
    """G: the channel's gain at one metre."""
    shadowing_db: Annotated[float, Field(ge=0, le=30)] = 4.0
    """Standard deviation of log-normal shadowing."""
    noise_figure_db: Annotated[float, Field(ge=0, le=200)] = 5.0
    """Receiver noise above the thermal floor."""
    lte_interference_radius_m: _Radius = 50.0
    """Wi-Fi defers within this distance of an LTE user on the unlicensed band."""
    d2d_interference_radius_m: _Radius = 23.0
    """Wi-Fi defers within this distance of a D2D transmitter on the unlicensed band."""
    n_access_points: Annotated[int, Field(ge=0, le=limits.MAX_ACCESS_POINTS)] = 3
    """Wi-Fi access points."""
    stations_per_access_point: Annotated[int, Field(ge=1, le=1000)] = 5
    """Wi-Fi stations around each access point."""
    access_point_radius_m: _Length = 30.0
    """Greatest distance from a station to its access point."""
    min_distance_m: Annotated[float, Field(ge=1e-3, le=limits.MAX_DISTANCE_M)] = 1.0
    """Shorter distances count as this one in the path loss."""
    fading: Literal["per_subchannel", "flat"] = "per_subchannel"
    """One Rayleigh draw per link and subchannel, or one per link."""
    path_loss: Callable[[np.ndarray], np.ndarray] | None = None
    """Loss in dB for an array of distances in metres, in place of G and α. Python only."""

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """The preset `small`, `paper` or `large`, with any settings changed."""
        return cls(**{**PRESETS[one_of("preset", name, PRESETS)], **changes})

    @property
    def n_users(self) -> int:
        return self.n_lte + self.n_d2d

    @property
    def n_subchannels(self) -> int:
        return self.n_licensed + self.n_unlicensed

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        limits.check_cell_size(self.n_users, self.n_subchannels)
        return self

    @field_serializer("path_loss", when_used="json-unless-none")
    def _name_path_loss(self, function: Any) -> str:
        named = function if hasattr(function, "__qualname__") else type(function)
        return f"{named.__module__}:{named.__qualname__}"


def as_scenario(scenario: Scenario | str | None, **changes: Any) -> Scenario:
    """A scenario from itself, a preset's name or nothing, with any settings changed."""
    if scenario is None or isinstance(scenario, str):
        return Scenario.preset("paper" if scenario is None else scenario, **changes)
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a Scenario or a preset's name, got {scenario!r}")
    return scenario.replace(**changes) if changes else scenario
