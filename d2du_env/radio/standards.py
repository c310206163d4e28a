"""3GPP's path loss, line of sight and shadowing: TR 38.901, and TR 37.885 between devices outdoors.

The formulas are as ns-3 has them. d is the ground distance and D the direct one, in metres, and f
is the carrier in GHz. Without line of sight the loss is the larger of a model's two formulas.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy import exp, log10

from d2du_env._checks import one_of
from d2du_env.radio import limits
from d2du_env.radio.arrays import as_array, frozen_array
from d2du_env.radio.channel_model import ChannelModel, LinkGeometry, PathLoss

_LIGHT_MPS = 3e8  # as the standard rounds it
_ENVIRONMENT_HEIGHT_M = 1.0
_MAX_DEVICE_HEIGHT_M = 13.0  # above it, UMa's breakpoint is random


class _StandardLinks(ABC):
    """Links of one standard scenario. Pairs of values are with and without line of sight."""

    heights_m: ClassVar[tuple[float, float]]  # the base station's, and a device's
    shadowing_db: ClassVar[tuple[float, float]]
    decorrelation_m: ClassVar[tuple[float, float]]

    def __init__(self, ground_m: np.ndarray, carrier_hz: float, high_m: float, low_m: float):
        self.ground_m, self.device_height_m, self.rise_m = ground_m, low_m, high_m - low_m
        self.log_distance = log10(np.maximum(np.hypot(ground_m, self.rise_m), 1.0))  # log D
        self.log_carrier = log10(carrier_hz / 1e9)  # log f
        clearance_m2 = (high_m - _ENVIRONMENT_HEIGHT_M) * (low_m - _ENVIRONMENT_HEIGHT_M)
        self.breakpoint_m = 4 * clearance_m2 * carrier_hz / _LIGHT_MPS

    @abstractmethod
    def los_db(self) -> np.ndarray: ...

    @abstractmethod
    def nlos_db(self) -> np.ndarray: ...

    @abstractmethod
    def los_probability(self) -> np.ndarray: ...

    def path_loss(self, los: np.ndarray) -> PathLoss:
        los_db = self.los_db()
        return PathLoss(
            np.where(los, los_db, np.maximum(los_db, self.nlos_db())),
            np.where(los, *self.shadowing_db),
            np.where(los, *self.decorrelation_m),
        )

    def _street_los_probability(self, scale_m: float) -> np.ndarray:
        near = 18 / np.maximum(self.ground_m, 18)
        return near + exp(-self.ground_m / scale_m) * (1 - near)

    def _two_slopes_db(self, at_1_m_db: float, near_slope_db: float) -> np.ndarray:
        """Past the breakpoint, the loss grows by 40 dB a decade from where it stood."""
        past = np.maximum(self.log_distance - log10(np.hypot(self.breakpoint_m, self.rise_m)), 0)
        near_db = at_1_m_db + near_slope_db * self.log_distance + 20 * self.log_carrier
        return near_db + (40 - near_slope_db) * past


class _UrbanMacro(_StandardLinks):
    """TR 38.901 UMa, for d from 10 m to 5 km."""

    heights_m, shadowing_db, decorrelation_m = (25, 1.5), (4, 6), (37, 50)

    def los_db(self) -> np.ndarray:
        return self._two_slopes_db(28, 22)

    def nlos_db(self) -> np.ndarray:
        height_gain_db = 0.6 * (self.device_height_m - 1.5)
        return 13.54 + 39.08 * self.log_distance + 20 * self.log_carrier - height_gain_db

    def los_probability(self) -> np.ndarray:
        return self._street_los_probability(63)


class _UrbanMicro(_StandardLinks):
    """TR 38.901 UMi street canyon, for d from 10 m to 5 km."""

    heights_m, shadowing_db, decorrelation_m = (10, 1.5), (4, 7.82), (10, 13)

    def los_db(self) -> np.ndarray:
        return self._two_slopes_db(32.4, 21)

    def nlos_db(self) -> np.ndarray:
        height_gain_db = 0.3 * (self.device_height_m - 1.5)
        return 22.4 + 35.3 * self.log_distance + 21.3 * self.log_carrier - height_gain_db

    def los_probability(self) -> np.ndarray:
        return self._street_los_probability(36)


class _IndoorOffice(_StandardLinks):
    """TR 38.901 InH mixed office, for D from 1 to 150 m."""

    heights_m, shadowing_db, decorrelation_m = (3, 1.5), (3, 8.03), (10, 6)

    def los_db(self) -> np.ndarray:
        return 32.4 + 17.3 * self.log_distance + 20 * self.log_carrier

    def nlos_db(self) -> np.ndarray:
        return 17.3 + 38.3 * self.log_distance + 24.9 * self.log_carrier

    def los_probability(self) -> np.ndarray:
        ground_m = np.maximum(self.ground_m, 1.2)
        near, far = exp(-(ground_m - 1.2) / 4.7), 0.32 * exp(-(ground_m - 6.5) / 32.6)
        return np.where(ground_m < 6.5, near, far)


class _UrbanSidelink(_StandardLinks):
    """TR 37.885 V2V urban. Its line of sight needs a street map, so we take UMi's chance of it."""

    heights_m, shadowing_db, decorrelation_m = (1.6, 1.6), (3, 4), (10, 13)

    def los_db(self) -> np.ndarray:
        return 38.77 + 16.7 * self.log_distance + 18.2 * self.log_carrier

    def nlos_db(self) -> np.ndarray:
        return 36.85 + 30 * self.log_distance + 18.9 * self.log_carrier

    def los_probability(self) -> np.ndarray:
        return self._street_los_probability(36)


_STANDARDS: dict[str, type[_StandardLinks]] = {
    "uma": _UrbanMacro,
    "umi": _UrbanMicro,
    "inh": _IndoorOffice,
    "v2v-urban": _UrbanSidelink,
}


class _StandardModel(ChannelModel):
    to_base_station: str
    between_devices: str

    def path_loss(self, links: LinkGeometry, rng: np.random.Generator) -> PathLoss:
        name = self.to_base_station if links.rx_kind == "base_station" else self.between_devices
        ground_m = links.ground_distance_m
        found = _STANDARDS[name](ground_m, links.carrier_hz, links.rx_height_m, links.tx_height_m)
        return found.path_loss(los=rng.random(ground_m.shape) < found.los_probability())


STANDARD_MODELS: dict[str, ChannelModel] = {
    name: _StandardModel(
        to_base_station=name,
        between_devices=between_devices,
        base_station_height_m=_STANDARDS[name].heights_m[0],
    )
    for name, between_devices in {"uma": "v2v-urban", "umi": "v2v-urban", "inh": "inh"}.items()
}


def standard_path_loss_db(
    model: str,
    ground_distance_m: Any,
    *,
    carrier_hz: float,
    los: Any,
    base_station_height_m: float | None = None,
    device_height_m: float | None = None,
) -> Any:
    """Return the path loss of one of 3GPP's models, without shadowing.

    Outside a model's range of distances, its formulas are extrapolated.

    Args:
        model: `"uma"`, `"umi"` or `"inh"` of TR 38.901, or `"v2v-urban"` of TR 37.885.
        ground_distance_m: The distance along the ground, as a number or an array.
        carrier_hz: The carrier frequency.
        los: Whether there is line of sight, as one value or an array.
        base_station_height_m: The base station's height, by default the model's own.
        device_height_m: The device's height, by default the model's own.
    """
    standard = _STANDARDS[one_of("model", str(model).lower(), _STANDARDS)]

    def number(name: str, value: Any, default: Any, low: float, high: float) -> float:
        return float(frozen_array(name, default if value is None else value, (), low, high))

    if as_array("los", los).dtype != bool:
        raise ValueError(f"los must be True or False, or an array of those, got {los!r}")
    high_m, low_m = standard.heights_m
    shape = as_array("ground_distance_m", ground_distance_m).shape
    links = standard(
        frozen_array("ground_distance_m", ground_distance_m, shape, 0, 10 * limits.MAX_DISTANCE_M),
        number("carrier_hz", carrier_hz, None, limits.MIN_CARRIER_HZ, limits.MAX_CARRIER_HZ),
        number("base_station_height_m", base_station_height_m, high_m, 1.5, 150),
        number("device_height_m", device_height_m, low_m, 1.5, _MAX_DEVICE_HEIGHT_M),
    )
    return np.asarray(links.path_loss(los).loss_db)[()]
