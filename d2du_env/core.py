# ruff: noqa: F401
"""The compiled core as `d2du_agents` builds its solvers on it. It is not public."""

from d2du_env.allocation import moves, penalty, rates, turns
from d2du_env.allocation.batches import one_cell
from d2du_env.allocation.episodes import DEFAULT_ROUNDS, MAX_ROUNDS, Episodes
from d2du_env.allocation.feasibility import as_allocation, feasible_allocation, served_quotas
from d2du_env.allocation.rates import link_rate
from d2du_env.allocation.state import (
    ILLEGAL,
    NOBODY,
    NOTHING,
    TOLERANCE,
    Cell,
    Move,
    State,
    cell_of,
    new_state,
    seat_of,
)
from d2du_env.allocation.stepping import WAIT, Play, step_cells
from d2du_env.compiler import inline, kernel, routine
from d2du_env.envs.observations import ALL, Observation, Observer
from d2du_env.envs.shortlister import DEFAULT_SIZE, MAX_SIZE, Shortlister
from d2du_env.radio.generator import draw_instance
from d2du_env.radio.instance import Dimensions, dimensions_of, require_instance
from d2du_env.shortlist import beliefs, features
from d2du_env.shortlist.lists import Shortlists
from d2du_env.shortlist.messages import Messages, new_messages
from d2du_env.shortlist.priced_gain import best_action, fill_priced_gains
from d2du_env.shortlist.priced_rows import fill_priced_lists
