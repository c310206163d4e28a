"""A MaskablePPO policy that is just two modules, each of which reads the observation's dict."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn


class ActorCriticPair(MaskableMultiInputActorCriticPolicy):
    """Subclasses give `networks`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["features_extractor_class"] = _Passthrough
        super().__init__(*arguments, **options)

    def networks(self) -> tuple[nn.Module, nn.Module]:
        """A new actor, which returns [B, actions] logits, and a critic, which returns [B, 1]."""
        raise NotImplementedError

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor: Any = _SideBySide(*self.networks())
        self.action_net = nn.Identity()
        self.value_net: Any = nn.Identity()
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer: torch.optim.Optimizer = self.optimizer_class(self.parameters(), **options)


class _SideBySide(nn.Module):
    """In the place of Stable-Baselines3's MlpExtractor."""

    def __init__(self, actor: nn.Module, critic: nn.Module) -> None:
        super().__init__()
        self.forward_actor, self.forward_critic = actor, critic

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observation), self.forward_critic(observation)


class _Passthrough(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observation: dict[str, Tensor]) -> dict[str, Tensor]:
        return observation
