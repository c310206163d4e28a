"""The interface of a channel model: from a set of links to their path loss and shadowing."""

import hashlib
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from d2du_env.radio.user_model import UserModel

_Height = Annotated[float, Field(ge=0, le=1e6)]


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkGeometry:
    """The links from T transmitters of one kind to R receivers of one kind, on one carrier."""

    tx_kind: Literal["user", "wifi"]
    """Whether the transmitters are users or Wi-Fi stations."""
    rx_kind: Literal["base_station", "user"]
    """Whether the receiver is the base station, or the receivers are users' devices."""
    tx_xy_m: np.ndarray
    """The transmitters' positions, [T, 2]."""
    rx_xy_m: np.ndarray
    """The receivers' positions, [R, 2]."""
    tx_height_m: float
    """The height of the transmitters' antennas."""
    rx_height_m: float
    """The height of the receivers' antennas."""
    ground_distance_m: np.ndarray
    """Each link's length along the ground, [T, R], and at least the scenario's `min_distance_m`."""
    carrier_hz: float
    """The carrier frequency."""


class PathLoss(NamedTuple):
    """What a channel model returns. Each field is one number, or one for each link."""

    loss_db: np.ndarray | float
    """The path loss, without shadowing."""
    shadowing_db: np.ndarray | float = 0.0
    """The standard deviation of the log-normal shadowing, which D2DU draws."""
    decorrelation_m: np.ndarray | float = 10.0
    """The distance moved after which the shadowing's correlation has fallen to 1/e."""


class ChannelModel(UserModel):
    """The base class of models of path loss and shadowing.

    Subclass it, write `path_loss`, and pass an instance as a scenario's `channel_model`. Its
    annotated fields are its options.
    """

    base_station_height_m: _Height = 25.0
    """The height of the base station's antenna."""
    device_height_m: _Height = 1.5
    """The height of every user's and Wi-Fi station's antenna."""

    @abstractmethod
    def path_loss(self, links: LinkGeometry, rng: np.random.Generator) -> PathLoss:
        """Return the path loss of these links, and the statistics of their shadowing.

        Take every random number from `rng`. It starts from the same state whenever these links are
        asked for, so a draw such as line of sight stays the same on both carriers and while users
        move.
        """


def checked_path_loss(
    model: ChannelModel, links: LinkGeometry, rng: np.random.Generator
) -> PathLoss:
    answer, shape = model.path_loss(links, rng), links.ground_distance_m.shape
    who = f"{type(model).__name__}.path_loss"
    if not isinstance(answer, PathLoss):
        raise ValueError(f"{who} must return a PathLoss, got {type(answer).__name__}")
    for name, values in zip(PathLoss._fields, map(np.asarray, answer), strict=True):
        if values.shape not in ((), shape) or values.dtype.kind not in "iuf":
            raise ValueError(
                f"{who} must give {name} as one real number or an array of shape {shape}, got "
                f"{values.dtype} of shape {values.shape}"
            )
        if not np.isfinite(values).all():
            raise ValueError(f"{who} gave a {name} that is not finite")
        if (values < 0).any():
            hint = "; it must be a loss, not a gain" if name == "loss_db" else ""
            raise ValueError(f"{who} gave a negative {name}{hint}")
    if not np.all(answer.decorrelation_m):
        raise ValueError(f"{who} gave a decorrelation_m of 0; it must be positive")
    return answer


def probe_links(model: ChannelModel, distance_m: np.ndarray, carrier_hz: float) -> LinkGeometry:
    """Return links from users at these distances along the x axis to a user at the origin."""
    return LinkGeometry(
        tx_kind="user",
        rx_kind="user",
        tx_xy_m=distance_m[:, None] * [1.0, 0.0],
        rx_xy_m=np.zeros((1, 2)),
        tx_height_m=model.device_height_m,
        rx_height_m=model.device_height_m,
        ground_distance_m=distance_m[:, None],
        carrier_hz=carrier_hz,
    )


def stored_name(model: ChannelModel) -> str:
    """Identify a model by its class, options and outputs, so that resuming notices edited code."""
    between_users = probe_links(model, np.geomspace(1, 2000, 64), carrier_hz=5e9)
    uplinks = replace(
        between_users, rx_kind="base_station", rx_height_m=model.base_station_height_m
    )
    digest = hashlib.sha256()
    for links in (between_users, uplinks):
        for variant in (links, replace(links, carrier_hz=2e9), replace(links, tx_kind="wifi")):
            for values in checked_path_loss(model, variant, np.random.default_rng(0)):
                digest.update(np.round(np.asarray(values, dtype=float), 6).tobytes())
    return f"{digest.hexdigest()[:8]} {model}"
