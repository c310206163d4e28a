"""Gymnasium environments for D2D links that share spectrum with LTE and Wi-Fi.

The names in `__all__` and the environment ids are public. Submodules are private.
"""

from typing import Any

import gymnasium

from d2du_env.allocation.actions import Action, describe_action, encode_action
from d2du_env.allocation.feasibility import violations
from d2du_env.allocation.scoring import Score, score
from d2du_env.coexistence.access import Access
from d2du_env.coexistence.saturated import saturated_coexistence
from d2du_env.coexistence.settings import Hall
from d2du_env.dynamic.features import (
    SUBCHANNEL_FEATURES,
    USER_FEATURES,
    USER_FEATURES_V1,
    named_features,
)
from d2du_env.dynamic.settings import Dynamics, DynamicsV1
from d2du_env.envs.duty_cycle import D2DUDutyCycleEnv
from d2du_env.envs.dynamic import D2DUDynamicEnv
from d2du_env.envs.flat import FlatObservation
from d2du_env.envs.multi_agent import make_unwrapped, register_simulator, spec_of
from d2du_env.envs.shortlist import Shortlist
from d2du_env.envs.single import D2DUEnv
from d2du_env.envs.vector import D2DUVectorEnv
from d2du_env.files.gains import instance_from_gains
from d2du_env.files.instances import load_instance, load_instances, save_instance
from d2du_env.files.layouts import load_layout
from d2du_env.files.scenarios import load_scenario, save_scenario
from d2du_env.radio.channel_model import ChannelModel, LinkGeometry, PathLoss
from d2du_env.radio.generator import generate
from d2du_env.radio.instance import Instance
from d2du_env.radio.mobility import Mobility, Waypoint
from d2du_env.radio.placement import Layout
from d2du_env.radio.propagation import interference_radius_m
from d2du_env.radio.scenario import Scenario
from d2du_env.radio.standards import standard_path_loss_db
from d2du_env.radio.traffic import Bursty, Periodic, Traffic
from d2du_env.wifi.csma import saturation_throughput
from d2du_env.wifi.duty_cycle import DutyCycle

__all__ = [
    "SUBCHANNEL_FEATURES",
    "USER_FEATURES",
    "USER_FEATURES_V1",
    "Access",
    "Action",
    "Bursty",
    "ChannelModel",
    "D2DUDutyCycleEnv",
    "D2DUDynamicEnv",
    "D2DUEnv",
    "D2DUVectorEnv",
    "DutyCycle",
    "Dynamics",
    "DynamicsV1",
    "FlatObservation",
    "Hall",
    "Instance",
    "Layout",
    "LinkGeometry",
    "Mobility",
    "PathLoss",
    "Periodic",
    "Scenario",
    "Score",
    "Shortlist",
    "Traffic",
    "Waypoint",
    "describe_action",
    "encode_action",
    "generate",
    "instance_from_gains",
    "interference_radius_m",
    "load_instance",
    "load_instances",
    "load_layout",
    "load_scenario",
    "named_features",
    "parallel_env",
    "saturated_coexistence",
    "saturation_throughput",
    "save_instance",
    "save_scenario",
    "score",
    "standard_path_loss_db",
    "violations",
]


def parallel_env(
    scenario: Scenario | str | None = None,
    *,
    env: str = "D2DU-Dynamic-v0",
    mask_in_observation: bool = False,
    **settings: Any,
) -> Any:
    """The multi-agent id `env` as a PettingZoo ParallelEnv. It takes the keywords of `gym.make`.

    With `mask_in_observation`, an agent observes a dict of `observation` and `action_mask`.
    """
    from d2du_env.envs.parallel import D2DUParallelEnv  # PettingZoo loads only if used

    if scenario is not None:
        settings["scenario"] = scenario
    return D2DUParallelEnv(make_unwrapped(spec_of(env), **settings), mask_in_observation)


gymnasium.register(
    "D2DU-v0", entry_point="d2du_env:D2DUEnv", vector_entry_point="d2du_env:D2DUVectorEnv"
)
gymnasium.register(
    "D2DU-Shortlist-v0",
    entry_point="d2du_env.envs.listed:ShortlistEnv",
    vector_entry_point="d2du_env:D2DUVectorEnv",
    kwargs={"shortlist": 16},
)
gymnasium.register("D2DU-DutyCycle-v0", entry_point="d2du_env:D2DUDutyCycleEnv")
gymnasium.register(
    "D2DU-DutyCycle-v1", entry_point="d2du_env:D2DUDutyCycleEnv", kwargs={"clock": True}
)
register_simulator(
    "D2DU-Dynamic-v0", "d2du_env.dynamic.simulator:DynamicSimulator", "d2du_env:D2DUDynamicEnv"
)
register_simulator(
    "D2DU-Dynamic-v1", "d2du_env.dynamic.simulator:DynamicV1Simulator", "d2du_env:D2DUDynamicEnv"
)
register_simulator("D2DU-Coexistence-v0", "d2du_env.coexistence.simulator:CoexistenceSimulator")
