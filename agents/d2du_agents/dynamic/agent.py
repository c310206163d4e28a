"""`ppo`: every user plays the same trained network on its own observation."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from d2du_agents.dynamic import network as networks
from d2du_agents.dynamic.method import LocalMethod, Rule, best_actions
from d2du_agents.ppo.networks import Network
from d2du_agents.ppo.runs import weights_file
from d2du_env.core import WorldConfig

SHIPPED = Path(__file__).parent / "shipped"


class Ppo(LocalMethod):
    weights: Path | None = None
    """A weights file, or a run's folder, whose first seed then plays. By default the shipped."""
    temperature: Annotated[float, Field(ge=0, le=100)] = 0.0
    """0 takes the likeliest action, and 1 samples as in training."""

    def rule(self, config: WorldConfig, seed: int) -> Rule:
        network = networks.load_network(weights_file(self.weights, SHIPPED))
        return self.rule_of(network, config, seed)

    def rule_of(self, network: Network, config: WorldConfig, seed: int) -> Rule:
        """Where the power levels are not those that it learned, it takes the nearest."""
        learned_db = np.array(network.settings["cells"]["dynamics"]["power_levels_db"])
        levels_db = np.array(config.dynamics.power_levels_db)
        nearest = abs(learned_db[:, None] - levels_db).argmin(axis=1)
        first = 1 + len(levels_db) * np.arange(config.scenario.n_subchannels)
        actions = np.append(0, first[:, None] + nearest)
        fixed = networks.constants(config.scenario.n_licensed, config.scenario.n_unlicensed)
        rng = np.random.default_rng(seed)

        def choose(observations: np.ndarray) -> np.ndarray:
            logits = networks.logits(network.layers, fixed, observations)
            for part in logits if self.temperature else ():
                part += self.temperature * rng.gumbel(size=part.shape)
            return actions[best_actions(*logits)]

        return choose
