"""The shortlists of a batch of episodes, as spaces and as fresh arrays."""

from typing import Any

import numpy as np
from gymnasium import spaces

from d2du_env._checks import whole_number
from d2du_env.allocation.episodes import Episodes
from d2du_env.envs.observations import ALL, Observation
from d2du_env.shortlist.features import MAX_FEATURE
from d2du_env.shortlist.prices import new_market
from d2du_env.shortlist.rows import fill_shortlists, new_shortlists

DEFAULT_SIZE = 16
MAX_SIZE = 256


class Shortlister:
    """Call `refresh` once after each step of the episodes, then observe a cell or ALL."""

    def __init__(self, episodes: Episodes, size: int) -> None:
        self.n_rows = 1 + whole_number("the shortlist's size", size, 1, MAX_SIZE)
        self._episodes = episodes
        self._markets = new_market(episodes.dimensions, episodes.n_cells)
        self._lists = new_shortlists(episodes.dimensions, episodes.n_cells, self.n_rows)
        self.actions, self.mask = self._lists.actions, self._lists.mask
        self.space = spaces.Dict(
            {
                name: spaces.Box(-MAX_FEATURE, MAX_FEATURE, shown.shape, dtype=np.float32)
                for name, shown in self(0).items()
            }
        )

    def refresh(self, *, afresh: bool = False) -> None:
        """`afresh` is for a caller that has missed steps, and perhaps a change of cell."""
        episodes, markets, lists = self._episodes, self._markets, self._lists
        fill_shortlists(episodes.cells, episodes.states, episodes.play, markets, lists, afresh)

    def __call__(self, which: Any) -> Observation:
        lists = self._lists
        return {
            "cell": lists.cell[which].copy(),
            "rows": lists.rows[which].reshape((len(lists.rows), -1) if which is ALL else -1).copy(),
            "turn": lists.turn[which].copy(),
        }
