"""Fixed actions played on copies of an episode, for a central planner."""

from copy import deepcopy

import numpy as np

from d2du_env.coexistence.episode import CoexistenceEpisode
from d2du_env.coexistence.events import play
from d2du_env.coexistence.results import by_owner
from d2du_env.coexistence.state import STEP_US, Medium


class Rehearsal:
    """The next `n_steps` of an episode, which it leaves as it was.

    With an `rng`, fading, backoffs and the files' order are drawn anew. Without one they are those
    that the episode will meet, so a planner knows the future.
    """

    def __init__(
        self, episode: CoexistenceEpisode, n_steps: int, rng: np.random.Generator | None = None
    ) -> None:
        self._hall, self._radio, self._first_step = episode.hall, episode.radio, episode.n_played
        self._channels, self._n_files = episode.channels, episode.coming_files(n_steps)
        # Nobody reads a copy's measurements.
        self._medium = deepcopy(episode.medium._replace(meters=episode.reference.meters))
        reference = deepcopy(episode.reference)
        if rng is not None:
            self._n_files = rng.permuted(self._n_files, axis=0)
            keys = rng.integers(2**64, size=2 + len(reference.nodes), dtype=np.uint64)
            self._channels = self._channels._replace(keys=keys[:2])
            self._medium.nodes["backoff_key"] = reference.nodes["backoff_key"] = keys[2:]
        as_wifi, n_channels = episode.plan.reference_actions, len(self._radio.noise_mw)
        self._reference_bits = self._delivered_bits(reference, as_wifi, 1, n_channels)
        self._bits_before = by_owner(self._medium, "delivered_bits")

    def channel_of(self, action: int) -> int:
        return int(self._radio.rules["channel"][action])

    def reward_on(self, channel: int, actions: np.ndarray) -> float:
        """One channel's part of the mean reward, if the pairs keep to `actions`.

        The shortfall is that at the last step. Channels do not disturb each other, so the parts
        add up to the reward, and a pair's move changes only two of them.
        """
        hall, n_users = self._hall, self._hall.n_d2d + self._hall.n_lte
        medium = deepcopy(self._medium)
        bits = self._delivered_bits(medium, actions, channel, channel + 1)
        is_here = self._radio.rules["channel"][medium.nodes["rule"][: len(bits)]] == channel
        shortfall = np.maximum(self._reference_bits - bits, 0) * is_here
        cellular = (bits - self._bits_before)[:n_users].sum()
        earned = cellular - hall.wifi_sensitivity * shortfall[n_users:].sum()
        return float(earned / (len(self._n_files) * STEP_US))

    def _delivered_bits(
        self, medium: Medium, actions: np.ndarray, first_channel: int, end_channel: int
    ) -> np.ndarray:
        steps = self._n_files, self._first_step
        play(self._radio, self._channels, medium, actions, *steps, first_channel, end_channel)
        return by_owner(medium, "delivered_bits")
