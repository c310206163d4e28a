"""The graph network of `channel_network.py` as a policy for MaskablePPO."""

from typing import Any

import torch
from torch import Tensor, nn

from d2du_agents.ppo.actor_critic import ActorCriticPair
from d2du_agents.ppo.channel_network import ChannelNetwork
from d2du_env.support import whole_number

_VALUE_UNIT = 10.0  # bit/s/Hz: about one link's rate


class ChannelPolicy(ActorCriticPair):
    """A graph neural network for MaskablePPO on `observation="channel"`, with no look-ahead.

    To try another architecture, subclass it and override `networks`. Pass the arguments below in
    `policy_kwargs`.

    Args:
        hidden: The width of its layers.
        seats: The scenario's `max_users_per_subchannel`. It is needed only if it cannot be inferred
            from the spaces.
    """

    def __init__(
        self, *arguments: Any, hidden: int = 32, seats: int | None = None, **options: Any
    ) -> None:
        self._hidden, self._seats = whole_number("hidden", hidden, 1), seats
        super().__init__(*arguments, **options)

    def networks(self) -> tuple[nn.Module, nn.Module]:
        """A new actor, which returns [B, actions] logits, and a critic, which returns [B, 1].

        Each is called with the observation's dict of [B, size] tensors.
        """
        return ChannelNetwork(self._hidden, *self._seats_and_holdings()), _ClockCritic(self._hidden)

    def _seats_and_holdings(self) -> tuple[int, int]:
        """From the number of actions, (holdings + 1) × (subchannels × seats + 1)."""
        entries = getattr(self.observation_space, "spaces", {})
        if "received" not in entries:
            raise ValueError('ChannelPolicy needs an environment made with observation="channel"')
        n_actions, n_subchannels = int(self.action_space.n), entries["bandwidth"].shape[0]  # type: ignore[attr-defined]
        fitting = [
            (seats, n_actions // n_takes - 1)
            for seats, n_takes in enumerate(range(1, n_actions // 2 + 1, n_subchannels))
            if seats and n_actions % n_takes == 0 and self._seats in (None, seats)
        ]
        if len(fitting) != 1:
            raise ValueError(
                f"{n_actions} actions on {n_subchannels} subchannels do not fix the number of "
                'seats; pass policy_kwargs={"seats": max_users_per_subchannel}'
            )
        return fitting[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"hidden": self._hidden, "seats": self._seats}
        return super()._get_constructor_parameters() | own


class _ClockCritic(nn.Module):
    """From the clock, the acting user's kind and how many subchannels it holds."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.value = nn.Sequential(nn.Linear(6, hidden), nn.ReLU(), nn.Linear(hidden, 1))

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        acting = observation["acting_user"]
        n_held = observation["allocation"].view(*acting.shape, -1).sum(-1)
        own = [(acting * each).sum(1, keepdim=True) for each in (observation["is_lte"], n_held)]
        return _VALUE_UNIT * self.value(torch.cat([observation["progress"], *own], 1))
