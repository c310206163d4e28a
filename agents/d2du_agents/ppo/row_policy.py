"""The policy that scores each row of the shortlist, in torch. Agents play without it."""

from typing import Any

import torch
from torch import nn

from d2du_agents.ppo.actor_critic import ActorCriticPair
from d2du_env.core import features

_Tensors = dict[str, torch.Tensor]
_FIRST_SHARPNESS = {"gain": 2.0, "priced": 4.0}  # logits per bit/s/Hz, by ranking


class RowScorer(nn.Module):
    """logit = sharpness(turn) × (weights(turn) · row + network(row, turn)).

    It starts with weight only on the feature that ranks the rows, so untrained its likeliest
    action is that of `best-gain` or `priced-gain`.
    """

    def __init__(self, ranking: str, hidden: int) -> None:
        super().__init__()
        names = features.NAMES[ranking]
        n_row, n_turn = len(names.row), len(names.turn)
        self.from_row = nn.Linear(n_row, hidden, bias=False)
        self.from_turn = nn.Linear(n_turn, hidden)
        self.middle = nn.Linear(hidden, hidden)
        self.score = nn.Linear(hidden, 1, bias=False)
        self.row_weights = nn.Linear(n_turn, n_row)
        self.log_sharpness = nn.Linear(n_turn, 1)
        with torch.no_grad():
            for layer in (self.score, self.row_weights, self.log_sharpness):
                for parameter in layer.parameters():
                    parameter.zero_()
            self.row_weights.bias[0] = 1.0
            self.log_sharpness.bias.fill_(_FIRST_SHARPNESS[ranking] * features.RATE_UNIT).log_()

    def forward(self, observation: _Tensors) -> torch.Tensor:
        turn = observation["turn"]
        rows = observation["rows"].reshape(len(turn), -1, self.from_row.in_features)
        hidden = self.from_row(rows).add_(self.from_turn(turn)[:, None]).relu_()
        scores = self.score(self.middle(hidden).relu())[..., 0]
        scores = scores + (rows * self.row_weights(turn)[:, None]).sum(-1)
        return scores * self.log_sharpness(turn).exp()


class _Critic(nn.Module):
    """The return still to come: the cell's totals, with weights that change over the episode."""

    def __init__(self, names: features.FeatureNames, hidden: int) -> None:
        super().__init__()
        n_cell = len(names.cell)
        self.weights = nn.Sequential(
            nn.Linear(len(names.turn), hidden), nn.Tanh(), nn.Linear(hidden, n_cell + 1)
        )
        for parameter in self.weights[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, observation: _Tensors) -> torch.Tensor:
        weights = self.weights(observation["turn"])
        return (weights[:, 1:] * observation["cell"]).sum(-1, keepdim=True) + weights[:, :1]


class RowPolicy(ActorCriticPair):
    """A MaskablePPO policy for the shortlist with the given `ranking`."""

    def __init__(self, *arguments: Any, hidden: int, ranking: str = "gain", **options: Any) -> None:
        self._ranking, self._hidden = ranking, hidden
        super().__init__(*arguments, **options)

    def networks(self) -> tuple[nn.Module, nn.Module]:
        actor = RowScorer(self._ranking, self._hidden)
        return actor, _Critic(features.NAMES[self._ranking], self._hidden)
