"""A graph network for `observation="channel"`: it sees received powers, and no rates or gains.

A node is a link: one user on one subchannel. Edges join the links of a subchannel, and carry the
interference each way. A candidate link gathers a message from each seat, and so scores taking
that seat. An action seats at most two users, the acting one and its partner, and its logit is
the sum of their two scores.

B is the batch, U users, S subchannels, Vs seats and Vu holdings. No weight depends on them.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from d2du_agents.ppo.channel_actor import NOBODY, ChannelActor, index, listed

_N_NODE_FEATURES = 9
_NO_POWER = -1.0  # observed powers are in units of 100 dB above noise


class Graph(NamedTuple):
    nodes: Tensor  # [B, S, U + 1, features]; NOBODY, as an index, reads the last row, of zeros
    edges: Tensor  # [B, S, U + 1, U + 1] interference from one link to another
    seats: Tensor  # [B, S, Vs] who sits there


def graph_of(observation: dict[str, Tensor], n_seats: int) -> Graph:
    n_cells, n_users = observation["is_lte"].shape
    holds = observation["allocation"].view(n_cells, n_users, -1).mT
    received = observation["received"].view(n_cells, -1, n_users, n_users)
    edges = pad(received, (0, 1, 0, 1), value=_NO_POWER)
    edges.diagonal(dim1=2, dim2=3).fill_(_NO_POWER)
    seats = listed(holds, n_seats)
    from_seats = edges[index(n_cells, 3), index(holds.shape[1], 2), seats, :-1]
    from_wifi = observation["wifi"].view(n_cells, -1, 1, n_users)
    interference = _sum_with_noise(torch.cat([from_seats, from_wifi], 2))
    is_licensed = observation["is_licensed"][..., None]
    features = torch.broadcast_tensors(
        torch.ones_like(holds),
        _centred(received.diagonal(dim1=2, dim2=3)),
        _centred(interference),
        is_licensed,
        observation["bandwidth"][..., None],
        observation["is_lte"][:, None],
        (holds * is_licensed).sum(1, keepdim=True) / 2,
        (holds * (1 - is_licensed)).sum(1, keepdim=True) / 2,
        10 * (observation["interference_radius"] * observation["wifi_price"])[:, None],
    )
    return Graph(pad(torch.stack(features, -1), (0, 0, 0, 1)), edges, seats)


class ChannelNetwork(ChannelActor):
    """One round of message passing, and a score for each seat."""

    width_from = "from_edge.weight"

    def __init__(self, hidden: int, n_seats: int, n_held: int) -> None:
        super().__init__()
        self._n_seats, self._n_held = n_seats, n_held
        self.from_candidate = nn.Linear(_N_NODE_FEATURES, hidden)
        self.from_neighbour = nn.Linear(_N_NODE_FEATURES, hidden, bias=False)
        self.from_edge = nn.Linear(2, hidden, bias=False)
        self.from_seat = nn.Linear(hidden, hidden, bias=False)
        self.from_all_seats = nn.Linear(hidden, hidden)
        self.score = nn.Linear(hidden, 1)
        self.log_sharpness = nn.Linear(4, 1)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """[B, actions] logits, in the order of the action space."""
        graph = graph_of(observation, self._n_seats)
        n_cells, n_subchannels, n_nodes, _ = graph.nodes.shape
        acting = observation["acting_user"].argmax(1, keepdim=True)

        # The acting user in every seat. Taking nothing scores 0.
        take = self._seat_scores(graph, index(n_subchannels, 1)[None], acting)
        take = pad(take.flatten(1), (1, 0))

        # Every user, and nobody, in each seat of the acting user. Giving nothing scores 0.
        is_own = graph.seats == acting[..., None]
        held = listed(is_own.any(-1), self._n_held)
        give = self._seat_scores(graph, held, index(n_nodes, 1)[None])
        give = (give * is_own[index(n_cells, 2), held, None]).sum(-1)
        give = pad(give, (0, 0, 1, 0))

        partners = pad(graph.seats.flatten(1), (1, 0), value=NOBODY) % n_nodes
        logits = take[:, None] + give.take_along_dim(partners[:, None], -1)
        return logits.flatten(1) * self.log_sharpness(observation["progress"]).exp()

    def _seat_scores(self, graph: Graph, subchannels: Tensor, users: Tensor) -> Tensor:
        """[B, K, N, Vs]: each of [B, N] users in each seat of [B, K] subchannels."""
        b, k, user = (
            index(len(graph.nodes), 4),
            subchannels[..., None, None],
            users[:, None, :, None],
        )
        neighbour = graph.seats[b[..., 0], k[..., 0]]
        edges = graph.edges[b, k, neighbour, user], graph.edges[b, k, user, neighbour]
        messages = self.from_edge(_centred(torch.stack(edges, -1)))
        messages += self.from_candidate(graph.nodes[b, k, user])
        messages += self.from_neighbour(graph.nodes[b, k, neighbour])
        messages = messages.relu_()
        hidden = self.from_seat(messages).add_(self.from_all_seats(messages.sum(-2, keepdim=True)))
        return self.score(hidden.relu_())[..., 0]


def _centred(power: Tensor) -> Tensor:
    """In units of 10 dB, around 30 dB. Below the noise is as good as nothing."""
    return 10 * power.relu() - 3


def _sum_with_noise(powers: Tensor) -> Tensor:
    """Along axis 2. Powers add in mW, not in dB."""
    nepers = 10 * math.log(10)
    return (nepers * powers).exp().sum(2).log1p() / nepers
