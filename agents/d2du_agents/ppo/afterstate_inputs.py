"""What the afterstate network reads of `observation="channel"`, as tensors near 1 in size.

B is the batch, U users and S subchannels. A band is 0 for licensed and 1 for unlicensed.
"""

import torch
from torch import Tensor

N_CLOCK_FEATURES = 4
N_USER_FEATURES = 10 + N_CLOCK_FEATURES
N_HOLDING_FEATURES = 6
BELS = 10.0  # observed powers are in units of 100 dB above the noise


def clock(observation: dict[str, Tensor]) -> Tensor:
    """[B, features]: the share of the rounds played, with bends near both ends, and admission."""
    played, _, admitting, _ = observation["progress"].T
    bends = (10 * played - 8).relu(), (1.5 - 5 * played).relu()
    return torch.stack([2 * played - 1, admitting, *bends], -1)


def links_by_band(observation: dict[str, Tensor]) -> Tensor:
    """[B, U, bands]: how many subchannels each user holds."""
    holds = observation["allocation"].view(*observation["is_lte"].shape, -1)
    return holds @ _bands(observation)


def holding_features(n_links: Tensor, n_held: int) -> Tensor:
    """[B, U, features], from `links_by_band` and the most that a user may hold."""
    is_full = n_links.sum(-1, keepdim=True) == n_held
    return torch.cat([n_links / 2 - 0.5, n_links == 0, n_links[..., 1:] == 1, is_full], -1)


def user_features(observation: dict[str, Tensor], n_links: Tensor) -> Tensor:
    """[B, U, features]: a user's channel and disc, its kind, and the clock."""
    is_lte = observation["is_lte"][..., None]
    time = clock(observation)[:, None].expand(*is_lte.shape[:2], -1)
    return torch.cat([_strengths(observation), _discs(observation, n_links), is_lte, time], -1)


def _bands(observation: dict[str, Tensor]) -> Tensor:
    """[B, S, bands], one-hot."""
    return torch.stack([observation["is_licensed"], 1 - observation["is_licensed"]], -1)


def _strengths(observation: dict[str, Tensor]) -> Tensor:
    """Mean levels, less their mean over the users.

    They are the signal in each band, the interference received and caused on the first
    subchannel, and Wi-Fi's interference.
    """
    n_cells, n_users = observation["is_lte"].shape
    received = observation["received"].view(n_cells, -1, n_users, n_users)
    bands = _bands(observation)
    mean_by_band = bands / bands.sum(1, keepdim=True).clamp(min=1)
    signal = received.diagonal(dim1=2, dim2=3).relu().mT @ mean_by_band
    wifi = observation["wifi"].view(n_cells, -1, n_users).relu().mT @ mean_by_band[..., 1:]
    crossing = received[:, 0].relu() * (1 - torch.eye(n_users, device=received.device))
    levels = torch.cat([signal, torch.stack([crossing.mean(1), crossing.mean(2)], -1), wifi], -1)
    return 2 * BELS * (levels - levels.mean(1, keepdim=True))


def _discs(observation: dict[str, Tensor], n_links: Tensor) -> Tensor:
    """Lengths, multiplied by λ.

    They are the diameter of the user's disc, its deepest overlap with any other, and the deepest
    and the sum of its overlaps with the discs of users on the unlicensed band.
    """
    radius = observation["interference_radius"]
    xy = observation["position"].view(*radius.shape, 2)
    distance = torch.cdist(xy, xy, compute_mode="donot_use_mm_for_euclid_dist")
    own, other = radius[:, :, None], radius[:, None]
    overlap = (own + other - distance).relu().minimum(2 * own.minimum(other))
    overlap.diagonal(dim1=1, dim2=2).zero_()
    unlicensed = overlap * (n_links[:, None, :, 1] > 0)
    lengths = 2 * radius, overlap.amax(2), unlicensed.amax(2), unlicensed.sum(2)
    return 10 * observation["wifi_price"][..., None] * torch.stack(lengths, -1)
