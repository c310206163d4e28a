"""The settings of a training run."""

from typing import Annotated, Any, Literal

from pydantic import Field

from d2du_env.core import DEFAULT_ROUNDS, DEFAULT_SIZE, MAX_ROUNDS, MAX_SIZE
from d2du_env.support import Settings, warn_of_idle

_Share = Annotated[float, Field(ge=0, le=1)]

CHANNEL_POLICIES = ("channel", "afterstate")  # these read observation="channel"

# Stable-Baselines3's own defaults, with about as many steps in a rollout.
_STOCK: dict[str, Any] = {
    "rollout_cells": 8,
    "siblings": 1,
    "learning_rate": 3e-4,
    "final_learning_rate_share": 1.0,
    "batch_size": 64,
    "epochs": 10,
    "gamma": 0.99,
    "gae_lambda": 0.95,
    "entropy_bonus": 0.0,
}
_CHANNEL: dict[str, Any] = {
    "steps": 150_000,
    "hidden": 32,
    "rollout_cells": 4,
    "siblings": 1,
    "batch_size": 64,
    "gamma": 0.0,
}
_AFTERSTATE: dict[str, Any] = {
    "steps": 1_800_000,
    "hidden": 32,
    "rollout_cells": 12,
    "learning_rate": 4e-3,
    "gae_lambda": 0.96,
    "entropy_bonus": 0.002,
    "myopic_share": 0.05,
    "pass_charge": 0.7,
    "first_scale": 0.35,
}
_PRICED: dict[str, Any] = {
    "shortlist": 4,
    "hidden": 16,
    "rollout_cells": 32,
    "learning_rate": 5e-4,
    "batch_size": 4096,
    "gae_lambda": 1.0,
    "entropy_bonus": 0.0,
}
_DEFAULTS: dict[Any, dict[str, Any]] = {
    "priced": _PRICED,
    "channel": _CHANNEL,
    "afterstate": _AFTERSTATE,
    "stock": _STOCK,
    "stock-shortlist": _STOCK,
}


class Recipe(Settings):
    """How to train."""

    policy: Literal["rows", "priced", "afterstate", "channel", "stock", "stock-shortlist"] = "rows"
    """rows scores each row of the shortlist, and priced, the shipped agent's, each row of the
    priced one. afterstate, that of shipped-channel, is a graph network on the received powers, and
    channel a simpler one. stock is MaskablePPO's MultiInputPolicy on the raw actions, and
    stock-shortlist plain PPO's on the shortlist. Each has defaults of its own; those below are for
    rows."""
    steps: Annotated[int, Field(ge=1, le=10**12)] = 1_000_000
    """Environment steps, rounded up to whole rollouts."""
    mix: bool = False
    """Vary the number of pairs, λ and the D2D radius, and for the priced policy the fading."""
    first_scale: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Begin on drops with this share of the scenario's users and subchannels, which is quicker.
    They grow to the full size by the end. A layout or instances keep their size."""
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = DEFAULT_ROUNDS
    """Rounds in an episode."""
    network_rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = 2
    """For the priced policy: the network plays this many before the last; priced-gain the rest."""
    shortlist: Annotated[int, Field(ge=1, le=MAX_SIZE)] = DEFAULT_SIZE
    """Actions offered beside pass."""
    hidden: Annotated[int, Field(ge=1, le=2048)] = 64
    """Width of the two hidden layers."""
    rollout_cells: Annotated[int, Field(ge=1, le=4096)] = 8
    """Different drops in a rollout."""
    siblings: Annotated[int, Field(ge=1, le=256)] = 8
    """Episodes on each of those drops, whose mean is the baseline of each. 1 turns that off."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 2e-3
    """Adam's step at the start."""
    final_learning_rate_share: _Share = 0.0
    """The step falls in a straight line to this share of it."""
    batch_size: Annotated[int, Field(ge=2, le=2**20)] = 512
    """Steps in a minibatch."""
    epochs: Annotated[int, Field(ge=1, le=1000)] = 1
    """Passes over each rollout."""
    gamma: _Share = 1.0
    """Discount."""
    gae_lambda: _Share = 0.92
    """How far ahead credit reaches."""
    myopic_share: _Share = 0.0
    """Share of the steps, at the start, in which gae_lambda is 0."""
    pass_charge: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """For the afterstate policy: what a pass costs in training, in bit/s/Hz. It is free in
    admission and in the last sixth of the rounds."""
    entropy_bonus: Annotated[float, Field(ge=0, le=10)] = 0.05
    """Weight of the policy's entropy in the loss."""
    validation_cells: Annotated[int, Field(ge=1, le=4096)] = 32
    """Drops behind each point of the validation curves."""
    checkpoint_steps: Annotated[int, Field(ge=1)] = 250_000
    """Steps between checkpoints, each a point of the curves. A short run gets about ten."""

    @property
    def scores_rows(self) -> bool:
        """Whether the policy is a `RowPolicy`."""
        return self.policy in ("rows", "priced")

    @property
    def reads_shortlist(self) -> bool:
        return self.policy not in ("stock", *CHANNEL_POLICIES)

    @property
    def ranking(self) -> str:
        return ranking_for(self.policy)


def ranking_for(policy: str) -> str:
    """Of the shortlist that it reads."""
    return "priced" if policy == "priced" else "gain"


def priced_network_rounds(rounds: int, network_rounds: int) -> range:
    """The rounds, from 0, that a priced network plays. Nothing beats immediate gain in the last."""
    return range(rounds - 1)[-network_rounds:]


def make_recipe(**settings: Any) -> Recipe:
    """A recipe with the defaults that suit its policy."""
    recipe = Recipe(**_DEFAULTS.get(settings.get("policy"), {}) | settings)
    if recipe.network_rounds != Recipe().network_rounds and recipe.policy != "priced":
        raise ValueError("network_rounds needs the priced policy: priced-gain plays the others")
    if recipe.policy == "priced" and recipe.rounds == 1:
        raise ValueError("the priced policy needs at least 2 rounds: priced-gain plays the last")
    if recipe.pass_charge and recipe.policy != "afterstate":
        raise ValueError("pass_charge needs the afterstate policy")
    if not recipe.scores_rows and recipe.policy != "afterstate" and recipe.siblings > 1:
        raise ValueError(
            "siblings needs the rows, priced or afterstate policy: another would see the baseline"
        )
    if recipe.policy in ("stock", "channel") and (recipe.mix or recipe.first_scale < 1):
        name = "mix" if recipe.mix else "first_scale"
        raise ValueError(f"{name} changes the drop's size, which {recipe.policy}'s spaces fix")
    if not recipe.reads_shortlist:
        warn_of_idle([recipe], {"shortlist": f"the {recipe.policy} policy reads no shortlist"})
    return recipe
