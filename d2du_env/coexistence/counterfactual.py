"""What each pair adds to every delivery, found by replaying its channel with that pair silent."""

from copy import deepcopy

import numpy as np

from d2du_env.coexistence.episode import CoexistenceEpisode
from d2du_env.coexistence.events import play
from d2du_env.coexistence.results import by_owner
from d2du_env.coexistence.state import NO_CHANNEL, STEP_US, Medium


class Counterfactual:
    """Make it before an episode holds `actions` for `n_steps`, and read it afterwards."""

    def __init__(self, episode: CoexistenceEpisode, actions: np.ndarray, n_steps: int) -> None:
        self._episode, self._span_us = episode, n_steps * STEP_US
        radio, n_files = episode.radio, episode.coming_files(n_steps)
        scratch = deepcopy(episode.reference)  # of the same shape, and it measures nothing
        state = list(zip(_lasting_bytes(scratch), _lasting_bytes(episode.medium), strict=True))
        self._without_bits = np.zeros((len(actions), episode.hall.n_owners))
        for pair, channel in enumerate(radio.rules["channel"][actions].tolist()):
            if channel != NO_CHANNEL:
                for copy, original in state:
                    copy[:] = original
                silenced = np.where(np.arange(len(actions)) == pair, 0, actions)
                steps = n_files, episode.n_played
                play(radio, episode.channels, scratch, silenced, *steps, channel, channel + 1)
                self._without_bits[pair] = by_owner(scratch, "delivered_bits")

    def marginal_mbps(self) -> np.ndarray:
        """[pairs, owners]: what each pair, LTE user and network delivered thanks to each pair."""
        medium, (n_pairs, n_owners) = self._episode.medium, self._without_bits.shape
        channel = self._episode.radio.rules["channel"][medium.nodes["rule"][:n_owners]]
        shares_channel = (channel[:n_pairs, None] == channel) & (channel != NO_CHANNEL)
        added_bits = by_owner(medium, "delivered_bits") - self._without_bits
        return shares_channel * added_bits / self._span_us


def _lasting_bytes(medium: Medium) -> list[np.ndarray]:
    """What one step hands to the next. NumPy copies records far more slowly than bytes."""
    links, files, _ = medium.queues
    arrays = medium.nodes, links, files, medium.carried, medium.decodable_us
    return [array.view(np.uint8) for array in arrays]
