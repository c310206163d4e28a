"""The one table of problems: for each id, its methods, study, training and flags.

Classes are named as "module:Class" and imported on first use, since they are slow to load.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from d2du_env.support import MultiAgentEnv, one_of, register_simulator, simulator_class

_HERE = Path(__file__).parent
_ANY_SIMULATORS_METHODS = {
    "random": "multi_agent.method:RandomPlay",
    "ppo": "multi_agent.agent:Ppo",
}


@dataclass(frozen=True)
class Problem:
    """The defaults serve any simulator. A name in a string is relative to `d2du_agents`."""

    id: str
    methods: Mapping[str, Any] = field(default_factory=_ANY_SIMULATORS_METHODS.copy)
    study: Any = "multi_agent.study:MultiAgentStudy"
    training: Any = "multi_agent.training:SharedPolicyTraining"  # or None
    flags: Literal["subframe", "duty cycle", "multi-agent"] = "multi-agent"
    load_network: Any = "multi_agent.network:load_network"  # reads the weights of its `ppo`
    shipped: Path | None = None  # the run whose weights `ppo` plays by default
    is_implied: bool = False  # its reports do not store its id, as release 0.1's did not

    @property
    def is_multi_agent(self) -> bool:
        return self.flags == "multi-agent"

    @property
    def simulator(self) -> Any:
        """The class of a multi-agent problem's simulator."""
        return simulator_class(gym.spec(self.id).kwargs["simulator"])


ALLOCATION = Problem(
    "D2DU-v0",
    methods={
        "random": "baselines.random_play:RandomPlay",
        "greedy": "baselines.greedy:Greedy",
        "swap": "baselines.swap:Swap",
        "go": "baselines.go:Go",
        "best-gain": "baselines.best_gain:BestGain",
        "noisy-gain": "baselines.noisy_gain:NoisyGain",
        "priced-gain": "baselines.priced_gain:PricedGain",
        "anneal": "baselines.anneal:Anneal",
        "milp": "exact.milp:Milp",
        "ppo": "ppo.agent:Ppo",
    },
    study="studies.subframe:SubframeStudy",
    training="training.config:TrainingConfig",
    flags="subframe",
    load_network="ppo.networks:load_network",
    shipped=_HERE / "ppo" / "shipped",
    is_implied=True,
)
_DUTY_CYCLE = replace(
    ALLOCATION, study="studies.duty_cycle:DutyCycleStudy", training=None, flags="duty cycle"
)
DYNAMIC = Problem(
    "D2DU-Dynamic-v0",
    methods={
        "random": "dynamic.local:RandomPlay",
        "round-robin": "dynamic.round_robin:RoundRobin",
        "sensing": "dynamic.local:Sensing",
        "max-weight": "dynamic.max_weight:MaxWeight",
        "ppo": "dynamic.agent:Ppo",
    },
    study="dynamic.study:DynamicStudy",
    training="dynamic.training:DynamicTraining",
    load_network="dynamic.network:load_network",
    shipped=_HERE / "dynamic" / "shipped",
)
_DYNAMIC_V1 = replace(
    DYNAMIC,
    id="D2DU-Dynamic-v1",
    methods={
        "random": "dynamic.local:RandomPlay",
        "round-robin": "dynamic.round_robin:RoundRobinV1",
        "sensing": "dynamic.local:SensingV1",
        "max-weight": "dynamic.max_weight:MaxWeightV1",
        "ppo": "dynamic.agent:Ppo",
    },
    study="dynamic.study:DynamicV1Study",
    training="dynamic.training:DynamicV1Training",
    shipped=_HERE / "dynamic" / "shipped-v1",
)
_COEXISTENCE = Problem(
    "D2DU-Coexistence-v0",
    methods={
        "random": "multi_agent.method:RandomPlay",
        "licensed": "coexistence.fixed:Licensed",
        "blind": "coexistence.fixed:Blind",
        "wifi-direct": "coexistence.fixed:WifiDirect",
        "duty-cycle": "coexistence.duty_cycle:PapersProtocol",
        "lbt": "coexistence.lbt:StandardLbt",
        "lbt-tuned": "coexistence.lbt:TunedLbt",
        "search": "coexistence.search:Search",
        "ppo": "coexistence.agent:Ppo",
    },
    study="coexistence.study:CoexistenceStudy",
    training="coexistence.training:CoexistenceTraining",
    load_network="coexistence.agent:load_network",
    shipped=_HERE / "coexistence" / "shipped",
)

PROBLEMS = {
    problem.id: problem
    for problem in (
        ALLOCATION,
        replace(ALLOCATION, id="D2DU-Shortlist-v0", training=None, is_implied=False),
        replace(_DUTY_CYCLE, id="D2DU-DutyCycle-v0"),
        replace(_DUTY_CYCLE, id="D2DU-DutyCycle-v1", is_implied=False),
        DYNAMIC,
        _DYNAMIC_V1,
        _COEXISTENCE,
    )
}


def add_problem(simulator: Any, **row: Any) -> None:
    """Add a row for a simulator class, and register its id with Gymnasium."""
    register_simulator(simulator.id, simulator)
    PROBLEMS[simulator.id] = Problem(simulator.id, **row)


def resolved(named: Any) -> Any:
    """What an entry of the table names."""
    return pkgutil.resolve_name(f"d2du_agents.{named}") if isinstance(named, str) else named


def problem_named(env_id: str) -> Problem:
    return PROBLEMS[one_of("environment", str(env_id).removeprefix("d2du_env:"), PROBLEMS)]


def multi_agent_env(env: Any) -> MultiAgentEnv | None:
    """What is inside a Gymnasium or PettingZoo view, or inside a DummyVecEnv of one."""
    if len(getattr(env, "envs", ())) == 1:
        env = env.envs[0]
    inner = getattr(env, "unwrapped", None)
    inner = getattr(inner, "gym_env", inner)
    return inner if isinstance(inner, MultiAgentEnv) else None


def problem_of(env: Any) -> Problem:
    """The problem that an environment poses, whatever its id and wrappers."""
    inner = multi_agent_env(env)
    return ALLOCATION if inner is None else problem_named(inner.simulator.id)


def problem_posed_by(spec: EnvSpec) -> Problem:
    """By one of our ids, or by an id of the user's around a multi-agent one."""
    if spec.id in PROBLEMS:
        return PROBLEMS[spec.id]
    made = gym.make(spec, disable_env_checker=True)
    made.close()
    if multi_agent_env(made) is None:
        raise ValueError(
            f"{spec.id} has no report: choose from {', '.join(PROBLEMS)}, or register an id "
            "around one of the multi-agent ones"
        )
    return problem_of(made)
