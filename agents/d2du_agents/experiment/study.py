"""What a kind of report must say for the pipeline to run it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from d2du_agents.experiment.cells import Case, Cells, CellSpec
from d2du_agents.experiment.entrants import Entrant, Player, Solver
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.playing import global_generators_seeded, steps
from d2du_agents.experiment.workers import time_limit
from d2du_agents.problems import ALLOCATION, Problem
from d2du_env import Scenario
from d2du_env.core import DEFAULT_ROUNDS, MAX_ROUNDS
from d2du_env.support import Settings, groups_from, whole_number

LOADING_S = 60.0  # what loading and compiling may take beyond the time limit


class Stage(NamedTuple):
    """These entrants on these cells, in one case."""

    case: Case
    entrants: Sequence[Entrant]
    numbers: Sequence[int]


@dataclass(frozen=True, kw_only=True)
class Study:
    """Its cases, measures and sections. A subclass's own fields are options of `evaluate`."""

    kind: ClassVar[str]  # names the format of its folder
    measures: ClassVar[Sequence[str]] = ()
    default_methods: ClassVar[Sequence[str]] = ()
    every_shipped_seed: ClassVar[bool] = True  # whether the default rows hold the whole run
    takes_instances: ClassVar[bool] = False
    settings: ClassVar[Mapping[str, type[Settings]]] = {}  # the environment's, beside Scenario

    cells: Cells
    env: str = ALLOCATION.id
    problem: Problem = ALLOCATION
    deterministic: bool = True
    seed: int = 0
    rounds: int = DEFAULT_ROUNDS
    time_limit_s: float | None = None

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        if not isinstance(self.deterministic, bool | np.bool_):
            raise ValueError(f"deterministic must be True or False, got {self.deterministic!r}")
        whole_number("rounds", self.rounds, 1, MAX_ROUNDS)
        if self.cells.instances and not self.takes_instances:
            raise ValueError(f"{self.env} takes no instances: give a scenario or a layout")
        limit_s = self.time_limit_s
        if limit_s is not None and not (isinstance(limit_s, int | float) and 0 < limit_s <= 1e6):
            raise ValueError(f"time_limit_s must be above 0 and at most 1e6, got {limit_s!r}")

    @classmethod
    def setting_names(cls, problem: Problem) -> list[str]:
        """The keywords that `cells_of` knows."""
        groups: list[Any] = [Scenario, *cls.settings.values()]
        fields = [name for group in groups for name in group.model_fields]
        return ["scenario", "layout", "instances", *cls.settings, *fields]

    @classmethod
    def cells_of(cls, spec: EnvSpec, count: int | None, split: str, keywords: Any) -> Cells:
        """From the keywords of `gym.make`."""
        if not cls.settings or keywords.get("instances") is not None:
            return Cells(count, split, **keywords)
        kinds: dict[str, Any] = {"scenario": Scenario, **cls.settings}
        rest = dict(keywords)
        groups = groups_from(kinds, "paper", rest.pop("scenario", None), rest)
        # The counts are given again, so that a layout with others is refused.
        rest |= {name: keywords[name] for name in keywords.keys() & Scenario.model_fields}
        scenario = groups.pop("scenario")
        return Cells(count, split, groups, scenario=scenario, **rest)

    def identity(self) -> dict[str, Any]:
        """What all the results in a folder must share."""
        identity = self.cells.identity() | {"seed": int(self.seed), "rounds": int(self.rounds)}
        identity |= {} if self.deterministic else {"deterministic": False}
        return identity if self.problem.is_implied else identity | {"env": self.env}

    def columns(self) -> Sequence[str]:
        """The measures in its CSV file."""
        return self.measures

    def stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        """One for each case that the user asked for."""
        return [Stage(case, entrants, self.cells.numbers) for case in cases]

    def extra_stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        """What only the page needs."""
        return []

    def prepare(self, player: Player, cell: CellSpec) -> None:
        """Load and compile, so that no timing includes it. Raises if `player` cannot take part."""
        if isinstance(player, Solver):
            self.start(player, cell, self.seed)

    def measure(self, player: Player, cell: CellSpec) -> Result:
        """An `objective`, the `measures` and whatever else the page needs, as JSON holds them."""
        raise NotImplementedError

    def derived(self, result: Result, case: Case) -> Result:
        """Measures that follow from a stored result."""
        return {}

    def is_complete(self, result: Result) -> bool:
        """Whether a stored result holds all that is asked for now."""
        return True

    def repeatable_measures(self) -> Sequence[str]:
        """Those that a stored result must share with its replay."""
        return ("objective",)

    def draws(self, cell: CellSpec) -> np.ndarray:
        """Positive numbers that the cell's seed fixes, to show that all methods meet one cell."""
        return cell.instance().received_mw

    def document(self, results: Any) -> Any:
        """The `report.document.Document` of its `Results`: tables, findings and sections."""
        raise NotImplementedError

    def make_env(self, cell: CellSpec, **changes: Any) -> gym.Env:
        arguments = {"rounds": self.rounds, **cell.arguments, **changes}
        return gym.make(self.env, disable_env_checker=True, **arguments)

    def start(self, player: Player, cell: CellSpec, seed: int) -> tuple[gym.Env, Any]:
        with self.loading():
            return player.start(partial(self.make_env, cell), seed)

    def loading(self) -> Any:
        return time_limit(self.time_limit_s and self.time_limit_s + LOADING_S)

    def policy_seed(self, cell: CellSpec) -> int:
        return int(np.random.SeedSequence([self.seed, cell.seed]).generate_state(1)[0])

    def play(
        self,
        player: Player,
        cell: CellSpec,
        watch: Callable[[Result], None] = lambda info: None,
        before: Callable[[gym.Env], None] = lambda env: None,
    ) -> tuple[gym.Env, Result]:
        """One episode: its environment, and its last info with `illegal_actions` and `cpu_s`."""
        seed, n_illegal = self.policy_seed(cell), 0
        with global_generators_seeded(seed):
            env, policy = self.start(player, cell, seed)
        before(env)
        # Seeded afresh, because a factory may draw more on its first call, when it loads a model.
        with global_generators_seeded(seed), env, time_limit(self.time_limit_s):
            start_s = time.process_time()
            for info in steps(env, policy, cell.seed, self.deterministic):
                n_illegal += int(np.count_nonzero(info.get("illegal_action", 0)))
                watch(info)
            cpu_s = time.process_time() - start_s
        return env, info | {"illegal_actions": n_illegal, "cpu_s": cpu_s}
