# ruff: noqa: F401
"""What the dynamic methods in `d2du_agents` build on. It is not public."""

from d2du_env.dynamic.actions import as_continuous
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.features import DB_UNIT, RATE_UNIT, feature_names, split_observation
from d2du_env.dynamic.link_adaptation import Adaptation, efficiency, new_adaptation, scheme_for
from d2du_env.dynamic.settings import DYNAMIC_ID, DYNAMIC_V1_ID, MAX_DELAY, MAX_LOAD, MAX_SPEED_MPS
from d2du_env.dynamic.simulator import simulator_for
from d2du_env.dynamic.state import Discs, Radio, new_discs, radio_of
from d2du_env.dynamic.subframe import penalty_m
from d2du_env.radio.mcs import NO_MCS
