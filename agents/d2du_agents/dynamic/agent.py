"""`ppo`: every user plays the same trained network on its own observation."""

from typing import Any, ClassVar

import numpy as np

from d2du_agents.dynamic import network as networks
from d2du_agents.dynamic.actions import best_actions, in_action_space, nearest_levels
from d2du_agents.multi_agent.agent import SharedNetwork
from d2du_agents.multi_agent.method import Rule
from d2du_agents.ppo.networks import Network


class Ppo(SharedNetwork):
    load_network: ClassVar[Any] = staticmethod(networks.load_network)

    def rule_of(self, network: Network, simulator: Any, seed: int) -> Rule:
        """Where the power levels are not those that it learned, it takes the nearest."""
        config, trained_on = simulator.config, network.settings["env"]
        if trained_on != simulator.id:
            raise ValueError(f"the network was trained on {trained_on}, not {simulator.id}")
        learned_db = np.array(network.settings["cells"]["dynamics"]["power_levels_db"])
        first = 1 + len(config.dynamics.power_levels_db) * np.arange(config.scenario.n_subchannels)
        actions = np.append(0, first[:, None] + nearest_levels(config, learned_db))
        fixed = networks.constants_for(config)
        rng = np.random.default_rng(seed)

        def choose(observations: np.ndarray) -> np.ndarray:
            logits = networks.logits(network.layers, fixed, observations)
            for part in logits if self.temperature else ():
                part += self.temperature * rng.gumbel(size=part.shape)
            return actions[best_actions(*logits)]

        return in_action_space(choose, config)
