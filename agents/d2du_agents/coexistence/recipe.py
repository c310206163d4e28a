"""The hyperparameters of the coexistence agent. The defaults trained the shipped one."""

from typing import Annotated, Literal

from pydantic import Field

from d2du_agents.multi_agent.recipe import SharedPolicyRecipe

_Share = Annotated[float, Field(ge=0, le=1)]


class CoexistenceRecipe(SharedPolicyRecipe):
    """How to train. A step here is one decision of one pair, which holds for `hold_frames`."""

    steps: Annotated[int, Field(ge=1, le=10**12)] = 1_000_000
    """Decisions of all pairs together, rounded up to whole rollouts."""
    hidden: Annotated[int, Field(ge=1, le=2048)] = 128
    """Width of the two hidden layers."""
    rollout_cells: Annotated[int, Field(ge=1, le=4096)] = 24
    """Fresh drops in a rollout."""
    rollout_steps: Annotated[int, Field(ge=2, le=100_000)] = 25
    """Decisions of each pair in each."""
    reward_scale: Annotated[float, Field(gt=0, le=1e6)] = 0.05
    """Multiplies the rewards, so that the critic's targets are near 1."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 1.5e-3
    """Adam's step at the start."""
    batch_size: Annotated[int, Field(ge=2, le=2**20)] = 768
    """Steps in a minibatch."""
    gamma: _Share = 0.0
    """Discount."""
    signal: Literal["contribution", "reward"] = "contribution"
    """Learn from each pair's share of the team's reward, by replays, or from the reward itself."""
    hold_frames: Annotated[int, Field(ge=1, le=1000)] = 4
    """In training a pair keeps each action this long, so that its effect stands out."""
    empty_buffer_worth: _Share = 0.2
    """What a bit counts for at a sender whose buffer is empty, and who could send it later."""
    worthy_fill: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The share of its buffer that a sender must have filled for a bit to count in full."""
    shortfall_softness_mbps: Annotated[float, Field(gt=0, le=1e6)] = 2.0
    """Wi-Fi's bits are priced at λ × the logistic function of a network's deficit over this."""
    harm_weight: Annotated[float, Field(ge=0, le=1000)] = 1.15
    """Multiplies that price, since Wi-Fi recovers too slowly for a short replay to show it all."""
    varied_share: _Share = 0.33
    """Share of the drops with half to twice the pairs and the load, and with another λ."""
    measurements: bool = True
    """Whether the network sees what a pair senses of the channels. Hiding it is a control."""
