"""What the networks on `observation="channel"` share."""

from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

NOBODY = -1


class ChannelActor(nn.Module):
    """A subclass is built from its width, the seats of a subchannel and a user's holdings."""

    width_from: ClassVar[str]  # a weight with a row for each hidden unit

    @classmethod
    def stored(cls, layers: dict[str, np.ndarray], n_seats: int, n_held: int) -> Self:
        """The network with these weights, for drops of any size."""
        with torch.device("meta"):  # so that no initial weights are drawn
            network = cls(len(layers[cls.width_from]), n_seats, n_held)
        network.load_state_dict({name: torch.tensor(layers[name]) for name in layers}, assign=True)
        return network

    @torch.inference_mode()
    def logits(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        return self({name: torch.from_numpy(observation[name]) for name in observation}).numpy()


def index(length: int, ndim: int) -> Tensor:
    """0, 1, … along the first of `ndim` axes."""
    return torch.arange(length).view(-1, *[1] * (ndim - 1))


def listed(is_member: Tensor, length: int) -> Tensor:
    """The indices of the ones along the last axis, in ascending order, and then nobody."""
    place = (is_member.cumsum(-1) * is_member).long()  # from 1; the zeros all go to place 0
    members = place.new_full((*place.shape[:-1], 1 + length), NOBODY)
    return members.scatter_(-1, place, torch.arange(place.shape[-1]).expand_as(place))[..., 1:]
