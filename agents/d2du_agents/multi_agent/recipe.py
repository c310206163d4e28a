"""The hyperparameters of Stable-Baselines3's PPO on a network that all users share."""

from typing import Annotated

from pydantic import Field

from d2du_env.support import Settings

_Share = Annotated[float, Field(ge=0, le=1)]


class SharedPolicyRecipe(Settings):
    """How to train. A problem subclasses it to change the defaults."""

    steps: Annotated[int, Field(ge=1, le=10**12)] = 1_000_000
    """Environment steps × users, rounded up to whole rollouts."""
    hidden: Annotated[int, Field(ge=1, le=2048)] = 64
    """Width of the two hidden layers."""
    rollout_cells: Annotated[int, Field(ge=1, le=4096)] = 16
    """Fresh drops in a rollout."""
    rollout_steps: Annotated[int, Field(ge=2, le=100_000)] = 100
    """Steps played in each."""
    reward_scale: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    """Multiplies the rewards, so that the critic's targets are near 1."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 1e-3
    """Adam's step at the start."""
    final_learning_rate_share: _Share = 0.0
    """The step falls in a straight line to this share of its start."""
    batch_size: Annotated[int, Field(ge=2, le=2**20)] = 1024
    """Steps in a minibatch."""
    epochs: Annotated[int, Field(ge=1, le=1000)] = 4
    """Passes over each rollout."""
    gamma: _Share = 0.6
    """Discount."""
    gae_lambda: _Share = 0.9
    """How far ahead credit reaches."""
    clip_range: Annotated[float, Field(gt=0, le=100)] = 0.2
    """PPO's ε: an action gains nothing from a greater relative change in its probability."""
    entropy_bonus: Annotated[float, Field(ge=0, le=1000)] = 0.01
    """Weight of the policy's entropy in the loss."""
    validation_cells: Annotated[int, Field(ge=1, le=4096)] = 32
    """Drops behind each point of the validation curves."""
    checkpoint_steps: Annotated[int, Field(ge=1)] = 1_000_000
    """Steps between checkpoints, each a point of the curves. A short run gets about ten."""
