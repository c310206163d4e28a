"""The vector entry point that an `EnvSpec` saved by release 0.2 names."""

from functools import partial

from d2du_env.dynamic.simulator import DynamicSimulator
from d2du_env.envs.multi_agent_vector import MultiAgentVectorEnv

DynamicVectorEnv = partial(MultiAgentVectorEnv, simulator=DynamicSimulator)
