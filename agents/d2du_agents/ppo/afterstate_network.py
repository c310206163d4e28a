"""A network for `observation="channel"` that compares subchannels before and after each action.

A group is the users of one subchannel. An action changes at most two groups, and a graph network
gives each group a value from the received powers among its members. The action's logit is the
change in those values, plus a term each for the acting user and its partner. Every value is
learned: the network is given no rate, SINR or reward.

B is the batch, U users, S subchannels, Vs seats, Vu holdings and G groups. No weight depends on
them.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from d2du_agents.ppo import afterstate_inputs as inputs
from d2du_agents.ppo.channel_actor import NOBODY, ChannelActor, index, listed

_LINK_WIDTH = 12
_N_LINK_VALUES = 4
_N_KINDS = 9  # of action: it gives and takes nothing, a licensed subchannel or an unlicensed one
_LOGIT_SCALE = 3.0  # so that weights near 1 give a decided policy
_POWER_RANGE_BELS = (-4.0, 12.0)  # keeps the exponential finite


class AfterstateNetwork(ChannelActor):
    width_from = "user.0.weight"

    def __init__(self, hidden: int, n_seats: int, n_held: int) -> None:
        super().__init__()
        self._n_seats, self._n_held = n_seats, n_held
        self.log_pooling_sharpness = nn.Parameter(0.3 * torch.randn(1))
        self.link_hidden = nn.Linear(4, _LINK_WIDTH)
        self.link_output = nn.Linear(_LINK_WIDTH, _N_LINK_VALUES)
        self.link_weights = nn.Parameter(0.5 * torch.randn(_N_LINK_VALUES))
        n_user_inputs = inputs.N_USER_FEATURES + inputs.N_HOLDING_FEATURES + 2 * _N_LINK_VALUES
        self.user = nn.Sequential(
            nn.Linear(n_user_inputs, hidden),
            nn.ReLU(),
            nn.Linear(hidden, hidden),
            nn.ReLU(),
            starting_near_zero(nn.Linear(hidden, 2 * _N_KINDS)),
        )
        self.clock = clock_network(1 + _N_LINK_VALUES)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """[B, actions] logits, in the order of the action space."""
        n_cells, n_users = observation["is_lte"].shape
        holds = observation["allocation"].view(n_cells, n_users, -1)
        acting = observation["acting_user"].argmax(1, keepdim=True)
        seats = listed(holds.mT, self._n_seats)
        held = listed(holds[index(n_cells, 1), acting[:, 0]], self._n_held).clamp(min=0)
        # Of each take: who sits there now. Row U of a table by user is nobody's.
        partners = pad(seats.flatten(1), (1, 0), value=NOBODY) % (n_users + 1)

        link_values = self.link_values(observation, *_groups(seats, held, acting, n_users))
        log_sharpness, shifts = self.clock(inputs.clock(observation)).split([1, _N_LINK_VALUES], 1)
        weights = (self.link_weights + shifts).T[..., None]
        changes = _changes((weights * link_values.sum(1)).sum(0), seats, held, partners)

        terms = self._user_terms(observation, seats, link_values[..., : seats.shape[1]].detach())
        kinds = _kinds(observation["is_licensed"], held, self._n_seats)
        cell = index(n_cells, 3)
        own = terms[cell, acting[..., None], 0, kinds] + terms[cell, partners[:, None], 1, kinds]
        return _LOGIT_SCALE * (changes + own).flatten(1) * log_sharpness.exp()

    def link_values(
        self, observation: dict[str, Tensor], subchannels: Tensor, members: Tensor
    ) -> Tensor:
        """[values, Vs, B, G] for the [Vs, B, G] members of groups on the [B, G] subchannels.

        The long axes come last, which is much the faster order.
        """
        n_cells, n_users = observation["is_lte"].shape
        cell, is_there, users = index(n_cells, 2), members != NOBODY, members.clamp(min=0)
        links = (cell * observation["bandwidth"].shape[1] + subchannels) * n_users + users
        # From each member's transmitter, along the first axis, to each member's receiver.
        powers = _at(observation["received"], links.int()[:, None] * n_users + users.int())
        own = powers.diagonal().movedim(-1, 0)
        signal = inputs.BELS * own
        powers.masked_fill_(~is_there[:, None], -1.0)
        own.copy_(_at(observation["wifi"], links))

        # A soft maximum over the receiver's other inputs and 0 dB, of learned sharpness.
        sharpness = self.log_pooling_sharpness.exp()
        bels = powers.mul_(inputs.BELS).clamp_(*_POWER_RANGE_BELS)
        pooled = (sharpness * bels).exp().sum(0).log1p() / sharpness

        is_lte = _at(observation["is_lte"], cell * n_users + users)
        is_licensed = observation["is_licensed"].gather(1, subchannels).expand_as(signal)
        features = torch.stack([signal - 4, pooled - 2, is_lte, is_licensed]).flatten(1)
        values = _by_column(self.link_output, _by_column(self.link_hidden, features).relu_())
        bandwidth = observation["bandwidth"].gather(1, subchannels)
        return values.view(-1, *members.shape) * (is_there * bandwidth)

    def _user_terms(
        self, observation: dict[str, Tensor], seats: Tensor, link_values: Tensor
    ) -> Tensor:
        """[B, U + 1, 2, kinds]: each user's term as the acting user, and as the partner."""
        n_links = inputs.links_by_band(observation)
        n_cells, n_users, _ = n_links.shape
        band = (1 - observation["is_licensed"]).long()[..., None]
        totals = n_links.new_zeros(n_cells, n_users + 1, 2, _N_LINK_VALUES)
        totals.index_put_((index(n_cells, 3), seats, band), link_values.permute(2, 3, 1, 0), True)
        present = totals[:, :-1] / n_links.clamp(min=1)[..., None]
        features = (
            inputs.user_features(observation, n_links),
            inputs.holding_features(n_links, self._n_held),
            present.flatten(2) / 2,
        )
        return pad(self.user(torch.cat(features, -1)), (0, 0, 0, 1)).unflatten(-1, (2, _N_KINDS))


def clock_network(n_outputs: int) -> nn.Module:
    """Of `inputs.clock`."""
    last = starting_near_zero(nn.Linear(16, n_outputs))
    return nn.Sequential(nn.Linear(inputs.N_CLOCK_FEATURES, 16), nn.Tanh(), last)


@torch.no_grad()
def starting_near_zero(layer: nn.Linear) -> nn.Linear:
    for parameter in layer.parameters():
        parameter.mul_(0.01)
    return layer


def _groups(seats: Tensor, held: Tensor, acting: Tensor, n_users: int) -> tuple[Tensor, Tensor]:
    """The [B, G] subchannels and the [Vs, B, G] members of the groups that an action can touch.

    First come the present groups. Then each has the acting user in each of its seats. Last, each
    of the acting user's has every user, and then nobody, in that user's seat.
    """
    n_cells, n_subchannels, n_seats = seats.shape
    acting = acting[..., None, None]
    taken = torch.where(index(n_seats, 2) == index(n_seats, 1), acting, seats[:, :, None])
    own = seats[index(n_cells, 2), held, None]
    successors = pad(index(n_users, 2), (0, 0, 0, 1), value=NOBODY)
    given = torch.where(own == acting, successors, own)
    members = torch.cat([seats, taken.flatten(1, 2), given.flatten(1, 2)], 1)
    every = index(n_subchannels, 1).expand(n_cells, -1)
    repeated = every.repeat_interleave(n_seats, 1), held.repeat_interleave(n_users + 1, 1)
    return torch.cat([every, *repeated], 1), members.permute(2, 0, 1).contiguous()


def _changes(values: Tensor, seats: Tensor, held: Tensor, partners: Tensor) -> Tensor:
    """[B, gives, takes]: each action's change in the [B, G] values of `_groups`."""
    n_cells, n_subchannels, n_seats = seats.shape
    present, taken, given = values.tensor_split([n_subchannels, n_subchannels * (1 + n_seats)], 1)
    by_take = taken.view(seats.shape) - present[..., None]
    by_give = given.view(*held.shape, -1) - present.gather(1, held)[..., None]
    by_give = pad(by_give, (0, 0, 1, 0)).take_along_dim(partners[:, None], 2)
    return pad(by_take.view(n_cells, 1, -1), (1, 0)) + by_give


def _kinds(is_licensed: Tensor, held: Tensor, n_seats: int) -> Tensor:
    """[B, gives, takes]: each action's kind."""
    band = 2 - is_licensed.long()  # 0 is for nothing
    given, taken = band.gather(1, held), band.repeat_interleave(n_seats, 1)
    return 3 * pad(given, (1, 0))[..., None] + pad(taken, (1, 0))[:, None]


def _at(table: Tensor, flat_indices: Tensor) -> Tensor:
    return table.flatten().index_select(0, flat_indices.flatten()).view(flat_indices.shape)


def _by_column(layer: nn.Linear, columns: Tensor) -> Tensor:
    return torch.addmm(layer.bias[:, None], layer.weight, columns)
