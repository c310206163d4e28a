# ruff: noqa: F401
"""The checks, file helpers and sources of cells that `d2du_agents` shares. It is not public."""

from d2du_env._atomic import atomic_write
from d2du_env._checks import Settings, one_of, seeded_rng, whole_number
from d2du_env.envs.arguments import groups_from, suggest_own
from d2du_env.envs.base import AllocationEnv, episodes_of
from d2du_env.envs.idle import warn_of_idle, warn_of_idle_in_allocation
from d2du_env.envs.keywords import VIEW_KEYWORDS, keyword_names, refuse_unused, simulator_class
from d2du_env.envs.multi_agent import (
    MultiAgentEnv,
    infos_by_user,
    joined_space,
    make_unwrapped,
    register_simulator,
    spec_of,
)
from d2du_env.envs.native_vector import NativeVectorEnv, own_entry
from d2du_env.envs.parts import StepRecord, part_name
from d2du_env.envs.source import CellSource
from d2du_env.files.gain_files import GainStack, open_gain_file, read_gains, write_cells
from d2du_env.files.npz import read_npz
from d2du_env.radio.arrays import frozen_array
from d2du_env.radio.scenario import PRESETS
from d2du_env.rendering.gif import write_gif
from d2du_env.simulator import Episode, Simulator, stacked
