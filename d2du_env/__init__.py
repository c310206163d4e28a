"""Gymnasium environments for D2D links that share spectrum with LTE and Wi-Fi.

The names in `__all__` and the environment ids are public. Submodules are private.
"""

import gymnasium

from d2du_env.allocation.feasibility import violations
from d2du_env.allocation.scoring import Score, score
from d2du_env.envs.actions import Action, describe_action, encode_action
from d2du_env.envs.single import D2DUEnv
from d2du_env.envs.vector import D2DUVectorEnv
from d2du_env.radio.generator import generate
from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import Layout
from d2du_env.radio.propagation import interference_radius_m
from d2du_env.radio.scenario import Scenario

__all__ = [
    "Action",
    "D2DUEnv",
    "D2DUVectorEnv",
    "Instance",
    "Layout",
    "Scenario",
    "Score",
    "describe_action",
    "encode_action",
    "generate",
    "interference_radius_m",
    "score",
    "violations",
]

gymnasium.register(
    "D2DU-v0", entry_point="d2du_env:D2DUEnv", vector_entry_point="d2du_env:D2DUVectorEnv"
)
gymnasium.register("D2DU-DutyCycle-v0", entry_point="d2du_env:D2DUDutyCycleEnv")

_PENDING = {
    "D2DUDutyCycleEnv": "envs.duty_cycle",
    "DutyCycle": "radio.duty_cycle",
    "saturation_throughput": "radio.csma",
    "FlatObservation": "envs.flat",
    "Shortlist": "shortlist.wrapper",
    "load_scenario": "files.scenarios",
    "save_scenario": "files.scenarios",
    "load_layout": "files.layouts",
    "load_instance": "files.instances",
    "load_instances": "files.instances",
    "save_instance": "files.instances",
}


def __getattr__(name: str):  # type: ignore[no-untyped-def]
    import importlib

    if name not in _PENDING:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"d2du_env.{_PENDING[name]}"), name)
