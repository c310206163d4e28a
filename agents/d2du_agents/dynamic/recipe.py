"""The hyperparameters of counterfactual PPO."""

from typing import Annotated, ClassVar

from pydantic import Field

from d2du_agents.dynamic.defaults import with_defaults
from d2du_env.support import Settings

_Share = Annotated[float, Field(ge=0, le=1)]


class DynamicRecipe(Settings):
    """How to train. The defaults made the shipped agent, bar `steps` and `mix`."""

    # An action is judged by its own subframe, and `urgency_share` stands for what follows.
    gamma: ClassVar[float] = 0.0
    gae_lambda: ClassVar[float] = 0.0

    steps: Annotated[int, Field(ge=1, le=10**12)] = 1_000_000
    """Subframes × users, rounded up to whole rollouts."""
    mix: bool = False
    """In a third of the drops, vary the users, load, speed, CSI delay, λ and path loss."""
    urgency_share: _Share = 0.85
    """The share of a bit's worth in training that grows with its queue's urgency."""
    lte_priority: Annotated[float, Field(ge=0, le=100)] = 0.85
    """Training counts an LTE user's bits this many times `lte_weight`."""
    hidden: Annotated[int, Field(ge=1, le=1024)] = 48
    """Width of the hidden layers."""
    rollout_cells: Annotated[int, Field(ge=1, le=4096)] = 10
    """Fresh drops in a rollout."""
    rollout_subframes: Annotated[int, Field(ge=2, le=10_000)] = 64
    """Subframes played in each."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 8e-3
    """Adam's step at the start."""
    final_learning_rate_share: _Share = 0.0
    """The step falls in a straight line to this share of its start."""
    batch_size: Annotated[int, Field(ge=2, le=2**20)] = 320
    """Steps in a minibatch."""
    epochs: Annotated[int, Field(ge=1, le=1000)] = 1
    """Passes over each rollout."""
    clip_range: Annotated[float, Field(gt=0, le=100)] = 0.5
    """PPO's ε: an action gains nothing from a greater relative change in its probability."""
    entropy_bonus: Annotated[float, Field(ge=0, le=1000)] = 0.7
    """Reward for a nat of the policy's entropy, at the start."""
    final_entropy_share: Annotated[float, Field(gt=0, le=1)] = 0.15
    """The bonus falls geometrically to this share of its start."""
    validation_cells: Annotated[int, Field(ge=1, le=4096)] = 32
    """Drops behind each point of the validation curves."""
    checkpoint_steps: Annotated[int, Field(ge=1)] = 1_000_000
    """Steps between checkpoints, each a point of the curves. A short run gets about ten."""


@with_defaults(lte_priority=1.2, entropy_bonus=0.6, rollout_cells=8, rollout_subframes=100)
class DynamicV1Recipe(DynamicRecipe):
    """The hyperparameters for `D2DU-Dynamic-v1`."""

    lost_block_cost: Annotated[float, Field(ge=0, le=100)] = 0.3
    """Charged in training for a lost block, in bit/s/Hz, since it raises the sender's margin."""
    timetable_price: Annotated[float, Field(ge=0, le=100)] = 3.0
    """Charged at the start for sending against the LTE users' timetable, in bit/s/Hz."""
    timetable_share: Annotated[float, Field(gt=0, le=1)] = 0.1
    """That price falls in a straight line, and is 0 after this share of the steps."""
