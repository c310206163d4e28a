"""The shortlists of a batch of episodes, as spaces and as fresh arrays."""

from typing import Any

import numpy as np
from gymnasium import spaces

from d2du_env._checks import one_of, whole_number
from d2du_env.allocation.episodes import Episodes
from d2du_env.envs.observations import ALL, Observation
from d2du_env.shortlist.features import MAX_FEATURE, NAMES
from d2du_env.shortlist.lists import new_shortlists
from d2du_env.shortlist.messages import new_messages
from d2du_env.shortlist.priced_rows import fill_priced_lists
from d2du_env.shortlist.prices import new_market
from d2du_env.shortlist.rows import fill_gain_lists

DEFAULT_SIZE = 16
MAX_SIZE = 256


class Shortlister:
    """Call `refresh` once after each step of the episodes, then observe a cell or ALL."""

    def __init__(self, episodes: Episodes, size: int, ranking: str = "gain") -> None:
        self.n_rows = 1 + whole_number("the shortlist's size", size, 1, MAX_SIZE)
        self.names = NAMES[one_of("ranking", ranking, NAMES)]
        self._episodes, self._is_priced = episodes, ranking == "priced"
        new_tables = new_messages if self._is_priced else new_market
        self.tables: Any = new_tables(episodes.dimensions, episodes.n_cells)
        self.lists = new_shortlists(self.names, episodes.n_cells, self.n_rows)
        self.actions, self.mask = self.lists.actions, self.lists.mask
        self.space = spaces.Dict(
            {
                name: spaces.Box(-MAX_FEATURE, MAX_FEATURE, shown.shape, dtype=np.float32)
                for name, shown in self(0).items()
            }
        )

    def refresh(self, *, afresh: bool = False) -> None:
        """`afresh` is for a caller that has missed steps, and perhaps a change of cell."""
        episodes, fill = self._episodes, fill_priced_lists if self._is_priced else fill_gain_lists
        fill(episodes.cells, episodes.states, episodes.play, self.tables, self.lists, afresh)

    def __call__(self, which: Any) -> Observation:
        lists = self.lists
        return {
            "cell": lists.cell[which].copy(),
            "rows": lists.rows[which].reshape((len(lists.rows), -1) if which is ALL else -1).copy(),
            "turn": lists.turn[which].copy(),
        }
