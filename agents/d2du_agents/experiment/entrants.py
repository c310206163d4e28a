"""Who takes part in a comparison: our methods, training runs and other people's agents."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym
import numpy as np

from d2du_agents.experiment.outside import OutsideAgent, Snapshot, outside_agent
from d2du_agents.methods import METHODS, configured, make_policy, solve
from d2du_env import Instance
from d2du_env.support import one_of

BOUND = "upper bound"
CLASSICAL_METHODS = ("random", "greedy", "swap", "go", "best-gain", "noisy-gain", "anneal")
MAX_NAME_LENGTH = 300

Kind = Literal["classical", "agent", "untrained"]


@dataclass(frozen=True)
class Method:
    """One of `METHODS`, with options for `solve` or `make_policy`."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    weights: Snapshot | None = None

    def __post_init__(self) -> None:
        configured(self.name, self._arguments())

    @property
    def identity(self) -> dict[str, Any]:
        return {"method": self.name, **self.options} | (
            {"weights": self.weights.digest} if self.weights else {}
        )

    def solver(self, seed: int, rounds: int) -> Callable[[Instance], np.ndarray]:
        """`rounds` is for a method that takes turns and has no such option of its own."""
        takes_turns = "rounds" in type(configured(self.name, {})).model_fields
        options = ({"rounds": rounds} if takes_turns else {}) | self._arguments()
        return lambda instance: solve(self.name, instance, seed, **options)

    def start(self, make_env: Callable[..., gym.Env], seed: int) -> tuple[gym.Env, Any]:
        """A new environment and a policy for it."""
        env = make_env()
        return env, make_policy(self.name, env, seed, **self._arguments())

    def _arguments(self) -> dict[str, Any]:
        if self.weights is None:
            return dict(self.options)
        from d2du_agents.ppo.networks import load_network

        path = self.weights.on_disk()
        load_network(path)  # names a bad file, and fills the cache before any timing
        return {**self.options, "weights": path}


@dataclass(frozen=True)
class Entrant:
    """A row of the report. The entrants of a run share a name, and differ in `training_seed`."""

    name: str
    kind: Kind
    player: Method | OutsideAgent
    training_seed: int | None = None

    @property
    def label(self) -> str:
        """Unique in a comparison."""
        return self.name + ("" if self.training_seed is None else f", seed {self.training_seed}")

    @property
    def is_milp(self) -> bool:
        return isinstance(self.player, Method) and self.player.name == "milp"


def gather_entrants(
    methods: Sequence[str] | None = None,
    runs: Sequence[str | os.PathLike[str]] = (),
    agents: Mapping[str, Any] | None = None,
    *,
    allow_pickle: bool = False,
) -> list[Entrant]:
    """With `methods` None: the classical methods, and the shipped run unless others are given."""
    for name, given in (("methods", methods), ("runs", runs)):
        if isinstance(given, str | os.PathLike):
            raise TypeError(f"{name} must be a list, such as [{given!r}]")
    if not isinstance(agents or {}, Mapping):
        raise TypeError("agents must be a dict from each agent's name to its factory")
    if methods is None:
        methods, runs = CLASSICAL_METHODS, runs or ["shipped"]
    entrants = [entrant for spec in methods for entrant in _method_entrants(spec)]
    entrants += _run_entrants([os.fspath(run) for run in runs])
    for name, agent in (agents or {}).items():
        entrants.append(Entrant(name, "agent", outside_agent(agent, allow_pickle=allow_pickle)))
    _check_names(entrants)
    return entrants


def parse_agents(specs: Sequence[str]) -> dict[str, str]:
    """`NAME=module:factory` or `NAME=file.zip`, as a mapping. Without a name, it is its own."""
    agents: dict[str, str] = {}
    for spec in specs:
        name, _, source = spec.rpartition("=")
        if Path(spec).is_file():
            name, source = "", spec
        if (name or source) in agents:
            raise ValueError(f"two agents are named {name or source!r}; give each its own name")
        agents[name or source] = source
    return agents


def _method_entrants(spec: str) -> list[Entrant]:
    name, options = split_options(spec)
    if one_of("method", name, METHODS) != "ppo":
        return [Entrant(spec, "classical", Method(name, options))]
    if "weights" in options:
        path = str(options.pop("weights"))
        weights = Snapshot.of(_trained_agents(path)[0].weights if Path(path).is_dir() else path)
        return [Entrant(spec, "agent", Method(name, options, weights))]
    return _networks(spec, _trained_agents("shipped")[0], options, None)


def _run_entrants(specs: list[str]) -> list[Entrant]:
    folders = [split_options(spec)[0] for spec in specs]
    short_names = Counter(Path(folder).resolve().name for folder in set(folders))
    entrants = []
    for spec in specs:
        folder, options = split_options(spec)
        if "weights" in options:
            raise ValueError(f"{spec}: a run has its own weights; for a file, use ppo:weights=FILE")
        short = Path(folder).resolve().name
        name = short if short_names[short] == 1 and short not in METHODS else folder
        if folder == "shipped":
            name = "ppo-shipped"
        elif name in METHODS:
            name = f"run {name}"
        for agent in _trained_agents(folder):
            entrants += _networks(name + spec.removeprefix(folder), agent, options, agent.seed)
    return entrants


def _trained_agents(folder: str) -> list[Any]:
    from d2du_agents.ppo.runs import SHIPPED, trained_agents

    return trained_agents(SHIPPED if folder == "shipped" else Path(folder))


def _networks(name: str, agent: Any, options: dict[str, Any], seed: int | None) -> list[Entrant]:
    """The trained network and, unless options make this an extra row, the untrained one."""
    entrants = [Entrant(name, "agent", Method("ppo", options, Snapshot.of(agent.weights)), seed)]
    if not options:
        untrained = Method("ppo", {}, Snapshot.of(agent.untrained))
        entrants.append(Entrant(f"{name} untrained", "untrained", untrained, seed))
    return entrants


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    """`go:iterations=1000,other=2` is `go` and two options."""
    match = re.fullmatch(r"(.+?):([\w-]+=.*)", spec)
    if match is None or Path(spec).exists():
        return spec, {}
    options = {}
    for option in re.split(r"[,:](?=[\w-]+=)", match[2]):
        key, _, text = option.partition("=")
        options[key.replace("-", "_")] = _option_value(text)
    return match[1], options


def _option_value(text: str) -> Any:
    try:
        value = json.loads(text.lower())
    except ValueError:
        return text
    return int(value) if isinstance(value, float) and value.is_integer() else value  # 1e5


def _check_names(entrants: list[Entrant]) -> None:
    if not entrants:
        raise ValueError("there is nothing to compare: give a method, a run or an agent")
    for name in (entrant.name for entrant in entrants):
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"a name must be one line of printable text, got {name!r}")
        if len(name) > MAX_NAME_LENGTH:
            raise ValueError(f"a name has at most {MAX_NAME_LENGTH} characters, got {name!r:.120}")
    pooled = {entrant.name for entrant in entrants if entrant.training_seed is not None}
    for label, count in Counter([BOUND, *pooled, *(e.label for e in entrants)]).items():
        if count > 1:
            raise ValueError(f"two rows are named {label!r}; give each its own name")
