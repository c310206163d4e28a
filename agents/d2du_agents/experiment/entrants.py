"""Who takes part in a report: methods, training runs and other people's agents."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import gymnasium as gym

from d2du_agents.experiment.cells import CellSpec
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.outside import OutsideAgent, Snapshot, outside_agent, source_digest
from d2du_agents.experiment.specs import named_method, split_options
from d2du_agents.method import Method
from d2du_agents.methods import configured
from d2du_agents.ppo.runs import (
    CURVES,
    FIRST_SHIPPED,
    SHIPPED,
    TrainedAgent,
    located,
    run_settings,
    trained_agents,
    weights_file,
)
from d2du_agents.problems import Problem, resolved
from d2du_env.support import one_of

BOUND = "upper bound"
ANY_INSTANCE = "any"
MAX_NAME_LENGTH = 300

Kind = Literal["classical", "agent", "untrained", "reference"]


@dataclass(frozen=True)
class Solver:
    """A method's name, a `file.py:Class` or a user's `Method`, with its options."""

    method: str | Method
    problem: Problem
    options: Mapping[str, Any] = field(default_factory=dict)
    weights: Snapshot | None = None
    folder: Path = field(default_factory=Path.cwd)

    def __post_init__(self) -> None:
        self.configured()

    @property
    def is_ours(self) -> bool:
        return isinstance(self.method, str) and self.method in self.problem.methods

    @property
    def identity(self) -> dict[str, Any]:
        if not isinstance(self.method, str):
            return {"method": type(self.method).__name__, **_given_options(self.method)}
        if not self.is_ours:
            return {"method": self.method, **self.options, "source": source_digest(self.method)}
        weights = {"weights": self.weights.digest} if self.weights else {}
        return {"method": self.method, **self.options, **weights}

    def configured(self) -> Any:
        method, options = self.method, dict(self.options)
        if self.weights is not None:
            options["weights"] = self.weights.on_disk()
            # Names a bad file, and fills the cache before any timing.
            resolved(self.problem.load_network)(options["weights"])
        if isinstance(method, str):
            method = named_method(method, options, self.folder)
        return configured(method, options, self.problem)

    def start(self, make_env: Callable[..., gym.Env], seed: int) -> tuple[gym.Env, Any]:
        """A new environment and a policy for it."""
        env = make_env()
        return env, self.configured().policy(env, seed)


class Reference(NamedTuple):
    """A computation on a cell that competes with nobody, such as its upper bound."""

    measure: Callable[[CellSpec], Result]
    identity: dict[str, Any]


Player = Solver | OutsideAgent


@dataclass(frozen=True)
class Entrant:
    """A row of the report. The entrants of a run share a name, and differ in `training_seed`."""

    name: str
    kind: Kind
    player: Player | Reference
    training_seed: int | None = None
    trained_on: frozenset[str] = frozenset()  # the fingerprints of given instances
    variant: Mapping[str, Any] = field(default_factory=dict)  # keywords for `Study.measure`
    first_shipped: Player | Reference | None = None  # what this row was in release 0.1
    note: str = ""
    is_shipped: bool = False
    curves: Snapshot | None = None  # the learning curves of its run

    @property
    def identity(self) -> dict[str, Any]:
        return {**self.player.identity, **self.variant}

    @property
    def label(self) -> str:
        """Unique in a report."""
        return self.name + ("" if self.training_seed is None else f", seed {self.training_seed}")

    @property
    def is_milp(self) -> bool:
        return isinstance(self.player, Solver) and self.player.method == "milp"

    def sampling(self) -> "Entrant":
        """If it is one of our networks, with its actions sampled as in training."""

        def warmed(player: Any) -> Any:
            if isinstance(player, Solver) and player.method == "ppo":
                return replace(player, options={"temperature": 1, **player.options})
            return player

        return replace(self, player=warmed(self.player), first_shipped=warmed(self.first_shipped))

    def as_first_shipped(self) -> "Entrant":
        if self.first_shipped is None:
            return self
        note = f"it has the weights {FIRST_SHIPPED.name}, with which this report began"
        return replace(self, player=self.first_shipped, note=note, curves=None)


def gather_entrants(
    problem: Problem,
    methods: Sequence[str | Method],
    runs: Sequence[str | os.PathLike[str]] = (),
    agents: Mapping[str, Any] | None = None,
    *,
    allow_pickle: bool = False,
) -> list[Entrant]:
    for name, given in (("methods", methods), ("runs", runs)):
        if isinstance(given, str | os.PathLike | Method):
            raise TypeError(f"{name} must be a list, such as [{given!r}]")
    if not isinstance(agents or {}, Mapping):
        raise TypeError("agents must be a dict from each agent's name to its factory")
    entrants = [entrant for spec in methods for entrant in _method_entrants(problem, spec)]
    entrants += _run_entrants(problem, [os.fspath(run) for run in runs])
    for name, agent in (agents or {}).items():
        is_pooled = isinstance(agent, list | tuple)
        if is_pooled and not agent:
            raise ValueError(f"the list of {name!r} is empty; give an agent for each training seed")
        for seed, own in enumerate(agent) if is_pooled else [(None, agent)]:
            player = outside_agent(own, allow_pickle=allow_pickle)
            entrants.append(Entrant(name, "agent", player, seed))
    check_names(entrants)
    return entrants


def _method_entrants(problem: Problem, spec: str | Method) -> list[Entrant]:
    if not isinstance(spec, str):
        solver = Solver(spec, problem)
        listed = ",".join(f"{name}={value}" for name, value in _given_options(spec).items())
        return [Entrant(f"{type(spec).__name__}:{listed}".removesuffix(":"), "agent", solver)]
    name, options = split_options(spec)
    if ":" in name and name.partition(":")[0] not in problem.methods:
        return [Entrant(spec, "agent", Solver(name, problem, options))]
    if one_of("method", name, problem.methods) != "ppo":
        return [Entrant(spec, "classical", Solver(name, problem, options))]
    if "weights" not in options:
        return _shipped(problem, spec, options, every_seed=False)
    path = weights_file(Path(str(options.pop("weights"))), problem.shipped)
    solver = Solver(name, problem, options, Snapshot.of(path))
    return [Entrant(spec, "agent", solver, trained_on=_trained_on(path))]


def _run_entrants(problem: Problem, specs: list[str]) -> list[Entrant]:
    folders = [split_options(spec)[0] for spec in specs]
    short_names = Counter(Path(folder).resolve().name for folder in set(folders))
    entrants = []
    for spec in specs:
        folder, options = split_options(spec)
        if "weights" in options:
            raise ValueError(f"{spec}: a run has its own weights; for a file, use ppo:weights=FILE")
        short = Path(folder).resolve().name
        name = short if short_names[short] == 1 and short not in problem.methods else folder
        if folder == "shipped" or located(Path(folder)) != Path(folder):
            name = f"ppo-{folder}"
        elif name in problem.methods:
            name = f"run {name}"
        name += spec.removeprefix(folder)
        if folder == "shipped":
            entrants += _shipped(problem, name, options, every_seed=True)
            continue
        for agent in trained_agents(located(Path(folder))):
            entrants += _networks(problem, name, agent, options, agent.seed)
    return entrants


def _shipped(
    problem: Problem, name: str, options: dict[str, Any], *, every_seed: bool
) -> list[Entrant]:
    def rows(run: Path) -> list[Entrant]:
        return [
            replace(entrant, is_shipped=True)
            for agent in trained_agents(run)[: None if every_seed else 1]
            for entrant in _networks(
                problem, name, agent, options, agent.seed if every_seed else None
            )
        ]

    if problem.shipped is None:
        raise ValueError(f"{problem.id} ships no weights; train some, and name their run")
    if problem.shipped != SHIPPED:
        return rows(problem.shipped)
    first = {entrant.label: entrant.player for entrant in rows(FIRST_SHIPPED)}
    return [replace(entrant, first_shipped=first.get(entrant.label)) for entrant in rows(SHIPPED)]


def _networks(
    problem: Problem, name: str, agent: TrainedAgent, options: dict[str, Any], seed: int | None
) -> list[Entrant]:
    """The trained network and, unless options make this an extra row, the untrained one."""
    trained = Solver("ppo", problem, options, Snapshot.of(agent.weights))
    curves_file = agent.weights.with_name(CURVES)
    curves = Snapshot.of(curves_file) if curves_file.is_file() else None
    entrants = [Entrant(name, "agent", trained, seed, _trained_on(agent.weights), curves=curves)]
    if not options:
        untrained = Solver("ppo", problem, {}, Snapshot.of(agent.untrained))
        entrants.append(Entrant(f"{name} untrained", "untrained", untrained, seed))
    return entrants


def _trained_on(weights: Path) -> frozenset[str]:
    """The given instances that the weights' run has met. Runs of release 0.1 do not list them."""
    run = weights.resolve().parents[1]
    with suppress(ValueError, OSError, KeyError):
        settings = run_settings(run)
        if "instances" in settings["cells"]:
            return frozenset(settings.get("instance_fingerprints", [ANY_INSTANCE]))
    return frozenset()


def _given_options(method: Method) -> dict[str, Any]:
    return method.model_dump(exclude_defaults=True)


def check_names(entrants: Sequence[Entrant]) -> None:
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
