"""The settings from which drops are drawn."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, field_validator, model_validator

from d2du_env._checks import Settings, one_of
from d2du_env.radio import limits
from d2du_env.radio.channel_model import ChannelModel, stored_name

_Count = Annotated[int, Field(ge=0)]
_Sharing = Annotated[int, Field(ge=1, le=limits.MAX_SHARING)]
_Length = Annotated[float, Field(gt=0, le=limits.MAX_DISTANCE_M)]
_Radius = Annotated[float, Field(ge=0, le=limits.MAX_DISTANCE_M)]
_Decibels = Annotated[float, Field(ge=-200, le=200)]
_Bandwidth = Annotated[float, Field(ge=1, le=1e12)]
_Carrier = Annotated[float, Field(ge=limits.MIN_CARRIER_HZ, le=limits.MAX_CARRIER_HZ)]
_ModelName = Literal["paper", "uma", "umi", "inh"]
if TYPE_CHECKING:
    _Model = _ModelName | ChannelModel
else:  # flags and error messages list the names; a validator lets a ChannelModel through
    _Model = _ModelName
_OF_THE_PAPERS_MODEL = ("path_loss_exponent", "gain_db", "shadowing_db", "path_loss")

PRESETS: dict[str, dict[str, Any]] = {
    "small": {"n_lte": 3, "n_d2d": 6, "n_licensed": 3, "n_unlicensed": 5},
    "paper": {},
    "large": {"n_lte": 20, "n_d2d": 44, "n_licensed": 20, "n_unlicensed": 40},
    "dense": {"n_lte": 4, "n_d2d": 16, "n_licensed": 4, "n_unlicensed": 4, "cell_radius_m": 250},
    # The dense cell, short of licensed spectrum, and with a λ that 64-QAM's rates can pay.
    "offload": {
        **{"n_lte": 4, "n_d2d": 16, "n_licensed": 3, "n_unlicensed": 5, "cell_radius_m": 250},
        "wifi_sensitivity": 0.02,
    },
    # The floor area of TR 38.901's office. Its radii lie at -54 dBm, as the paper's do, and λ keeps
    # the price of entering the unlicensed band near the paper's.
    "indoor": {
        "channel_model": "inh",
        "cell_radius_m": 44,
        "d2d_radius_m": 5,
        "access_point_radius_m": 10,
        "lte_interference_radius_m": 10.5,
        "d2d_interference_radius_m": 6.5,
        "wifi_sensitivity": 0.4,
    },
}


class Scenario(Settings):
    """The settings from which drops are drawn. The defaults are those of the paper.

    A drop is one random realization of the devices' positions and channels. A scenario is
    immutable, and each field is also a keyword of `gym.make` and a flag of the commands.
    """

    n_lte: _Count = 10
    """The number of LTE users, who transmit to the base station."""
    n_d2d: _Count = 22
    """The number of D2D pairs."""
    n_licensed: Annotated[int, Field(ge=1)] = 10
    """The number of licensed subchannels."""
    n_unlicensed: _Count = 20
    """The number of subchannels in the unlicensed channel."""
    max_users_per_subchannel: _Sharing = 4
    """The most users that may share a subchannel, which is its number of seats."""
    max_subchannels_per_user: _Sharing = 4
    """The most subchannels that one user may hold."""
    wifi_sensitivity: Annotated[float, Field(ge=0, le=limits.MAX_WIFI_SENSITIVITY)] = 0.1
    """λ, the price of one metre of Wi-Fi penalty, in bit/s/Hz."""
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
    """α, such that received power falls as distance to the power -α."""
    gain_db: _Decibels = -33.58
    """G, the path gain at one metre."""
    shadowing_db: Annotated[float, Field(ge=0, le=30)] = 4.0
    """Standard deviation of log-normal shadowing."""
    noise_figure_db: Annotated[float, Field(ge=0, le=200)] = 5.0
    """Receiver noise above the thermal floor."""
    lte_interference_radius_m: _Radius = 50.0
    """Wi-Fi defers within this distance of an LTE user on the unlicensed band."""
    d2d_interference_radius_m: _Radius = 23.0
    """Wi-Fi defers within this distance of a D2D transmitter on the unlicensed band."""
    n_access_points: Annotated[int, Field(ge=0, le=limits.MAX_ACCESS_POINTS)] = 3
    """The number of Wi-Fi access points."""
    stations_per_access_point: Annotated[int, Field(ge=1, le=1000)] = 5
    """The number of Wi-Fi stations around each access point."""
    access_point_radius_m: _Length = 30.0
    """Greatest distance from a station to its access point."""
    min_distance_m: Annotated[float, Field(ge=1e-3, le=limits.MAX_DISTANCE_M)] = 1.0
    """Shorter distances count as this one in the path loss."""
    fading: Literal["per_subchannel", "flat", "none"] = "per_subchannel"
    """Rayleigh fading is drawn for each link and subchannel, for each link, or not at all."""
    path_loss: Callable[[np.ndarray], np.ndarray] | None = None
    """Loss in dB for an array of distances in metres, in place of G and α. Python only."""
    channel_model: _Model = "paper"
    """Path loss and shadowing: the paper's, or 3GPP's. In Python, also your own ChannelModel."""
    licensed_carrier_hz: _Carrier = 2e9
    """Carrier of the licensed band. The paper's path loss does not depend on it."""
    unlicensed_carrier_hz: _Carrier = 5e9
    """Carrier of the unlicensed band. The paper's path loss does not depend on it."""

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Return a preset, with any changes: small, paper, large, dense, offload or indoor."""
        return cls(**{**PRESETS[one_of("preset", name, PRESETS)], **changes})

    @property
    def n_users(self) -> int:
        """The number of LTE users and D2D pairs together."""
        return self.n_lte + self.n_d2d

    @property
    def n_subchannels(self) -> int:
        """The number of subchannels in both bands."""
        return self.n_licensed + self.n_unlicensed

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        limits.check_cell_size(self.n_users, self.n_subchannels)
        return self

    @field_validator("channel_model", mode="wrap")
    @classmethod
    def _accept_own_model(cls, model: Any, as_name: Callable[[Any], str]) -> Any:
        if isinstance(model, ChannelModel):
            return model
        if not isinstance(model, str):
            raise ValueError("input should be a model's name or an instance of a ChannelModel")
        return as_name(model.lower())

    @model_validator(mode="after")
    def _refuse_unused_settings(self) -> Self:
        for name in _OF_THE_PAPERS_MODEL if self.channel_model != "paper" else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f"{name} belongs to channel_model 'paper', and would do nothing: "
                    f"{self.channel_model} has its own path loss and shadowing"
                )
        return self

    @field_serializer("channel_model")
    def _name_channel_model(self, model: str | ChannelModel) -> str:
        return model if isinstance(model, str) else stored_name(model)

    @field_serializer("path_loss", when_used="json-unless-none")
    def _name_path_loss(self, function: Any) -> str:
        named = function if hasattr(function, "__qualname__") else type(function)
        return f"{named.__module__}:{named.__qualname__}"


def as_scenario(scenario: Scenario | str | None, **changes: Any) -> Scenario:
    """Return a Scenario from one, from a preset's name or from None, with any settings changed."""
    if scenario is None or isinstance(scenario, str):
        return Scenario.preset("paper" if scenario is None else scenario, **changes)
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a Scenario or a preset's name, got {scenario!r}")
    return scenario.replace(**changes) if changes else scenario
