# ruff: noqa: F401
"""What `d2du_agents` builds its coexistence methods on. It is not public."""

from d2du_env.coexistence.counterfactual import Counterfactual
from d2du_env.coexistence.features import CHANNEL_FEATURES, DB_UNIT, RATE_UNIT_MBPS, SENSED
from d2du_env.coexistence.rehearsal import Rehearsal
from d2du_env.coexistence.rules import noise_dbm
from d2du_env.coexistence.state import BUSY_THRESHOLDS_DBM, STEP_US
