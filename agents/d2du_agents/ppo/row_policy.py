"""The policy that scores each row of the shortlist, in torch. Agents play without it."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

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


class _ActorAndCritic(nn.Module):
    """In the place of Stable-Baselines3's MlpExtractor."""

    def __init__(self, ranking: str, hidden: int) -> None:
        super().__init__()
        self.forward_actor = RowScorer(ranking, hidden)
        self.forward_critic = _Critic(features.NAMES[ranking], hidden)

    def forward(self, observation: _Tensors) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observation), self.forward_critic(observation)


class _Unchanged(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observation: _Tensors) -> _Tensors:
        return observation


class RowPolicy(MaskableMultiInputActorCriticPolicy):
    def __init__(self, *arguments: Any, hidden: int, ranking: str = "gain", **options: Any) -> None:
        self._ranking, self._hidden = ranking, hidden
        options["features_extractor_class"] = _Unchanged
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor: Any = _ActorAndCritic(self._ranking, self._hidden)
        self.action_net = nn.Identity()
        self.value_net: Any = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5)
