"""The report of any simulator. A problem subclasses it for tables and figures of its own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from d2du_agents.experiment.cells import Case, CellSpec
from d2du_agents.experiment.entrants import Entrant, Player, Solver
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.outside import UsersAsBatch
from d2du_agents.experiment.playing import steps
from d2du_agents.experiment.results import Results, Row
from d2du_agents.experiment.stored import function_identity
from d2du_agents.experiment.study import Stage, Study
from d2du_agents.multi_agent import users
from d2du_agents.multi_agent.drops import Drops
from d2du_agents.multi_agent.recording import MAX_RECORDED_USER_STEPS, OwnMeasures, Recorder
from d2du_agents.problems import Problem
from d2du_agents.report import summaries
from d2du_agents.report.document import Document
from d2du_agents.report.figures import Figures
from d2du_agents.report.findings import verdicts
from d2du_agents.report.summaries import Columns, Measure, rows_table, with_intervals
from d2du_agents.report.tables import NONE, Table
from d2du_env.core import DEFAULT_ROUNDS
from d2du_env.support import keyword_names, part_name, seeded_rng

MAX_STEPS = 200_000_000
MAX_OWN_MEASURES = 100
_OTHER_COLUMNS = ("method", "training_seed", "cell", "error", "note", "d2du_version", "own_reward")
_ALSO_STORED = ("users", "sinr_db", "decides", "measured_by", "checksum", "upper_bound")
_DECIDES = (
    "A local method chooses each user's action from that user's own observation. A central one "
    "is given more: every user's observation, or the environment itself."
)
_PAST_THE_WRAPPERS = "it played without the id's wrappers, since they change the spaces"


@dataclass(frozen=True, kw_only=True)
class MultiAgentStudy(Study):
    """A subclass's field with a `help` in its metadata is a flag of `d2du evaluate` too."""

    kind = "evaluate multi-agent"
    default_methods: ClassVar[Sequence[str]] = ("random",)
    objective: ClassVar[Measure] = Measure("objective", "Reward per step")
    swept_measures: ClassVar[Mapping[str, Measure]] = {}  # drawn beside the objective, by file name
    method_notes: ClassVar[Sequence[str]] = ()

    cells: Drops
    own_measures: OwnMeasures = field(default_factory=dict)

    @classmethod
    def setting_names(cls, problem: Problem) -> list[str]:
        return [*keyword_names(problem.simulator), *problem.simulator.refused, "instances"]

    @classmethod
    def cells_of(cls, spec: EnvSpec, count: int | None, split: str, keywords: Any) -> Drops:
        return Drops(spec, count, split, keywords)

    def stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        if self.rounds != DEFAULT_ROUNDS:
            raise ValueError(f"rounds does not apply to {self.env}: all users act at once")
        simulators = [self.cells.simulator(case) for case in cases]
        n_steps = sum(simulator.n_steps for simulator in simulators)
        if len(entrants) * len(self.cells.numbers) * n_steps > MAX_STEPS:
            raise ValueError(f"episodes × steps is past the size limit of {MAX_STEPS:,}")
        if self.own_measures:
            self._check_own_measures(simulators)
        return super().stages(entrants, cases)

    def columns(self) -> Sequence[str]:
        return (*self._own_columns(), *(measure.name for measure in self._users_measures()))

    def make_env(self, cell: CellSpec, **changes: Any) -> gym.Env:
        return self.cells.make(cell.arguments | changes)

    def draws(self, cell: CellSpec) -> np.ndarray:
        episode = self.cells.simulator(Case(cell.arguments)).start(seeded_rng(cell.seed))
        return np.exp(episode.observations.astype(float).clip(-50, 50))

    def start(self, player: Player, cell: CellSpec, seed: int) -> tuple[gym.Env, Any]:
        env, policy = super().start(player, cell, seed)
        inner = env.unwrapped
        is_same = (env.observation_space, env.action_space) == (
            inner.observation_space,
            inner.action_space,
        )
        if isinstance(player, Solver) and player.is_ours and not is_same:
            warnings.warn(_PAST_THE_WRAPPERS, stacklevel=1)
            return inner, policy
        return env, policy

    def prepare(self, player: Player, cell: CellSpec) -> None:
        if isinstance(player, Solver):
            env, policy = self.start(player, cell, self.seed)
            with self.loading():
                next(steps(env, policy, cell.seed))

    def measure(self, player: Player, cell: CellSpec) -> Result:
        recorder = Recorder(keeps_steps=bool(self.own_measures))

        def attach(env: Any) -> None:
            env.unwrapped.after_step = recorder

        env, played = self.play(player, cell, before=attach)
        inner: Any = env.unwrapped
        result = dict(inner.episode.summary())
        result["objective"] = result.pop("mean_reward")
        result |= {"illegal_actions": recorder.illegal_actions}
        result |= {"cpu_s": max(0.0, played["cpu_s"] - recorder.cpu_s)}
        result |= {"decides": "local" if isinstance(env, UsersAsBatch) else "central"}
        result |= {"users": users.as_stored(inner), "sinr_db": recorder.sinr_histogram()}
        if callable(inner.parts.reward):
            result["own_reward"] = recorder.mean_paid
        return result | recorder.measured(self.own_measures) | {"measured_by": self._measured_by}

    def is_complete(self, result: Result) -> bool:
        """A trial is played again for a measure that is new or has been edited."""
        return self._measured_by.items() <= result.get("measured_by", {}).items()

    def repeatable_measures(self) -> Sequence[str]:
        return ("objective", *(measure.name for measure in self._users_measures()))

    def document(self, results: Results) -> Document:
        frames = {
            "episodes": results.frame(),
            "differences": summaries.all_differences(results, self.objective),
            "users": users.frame(results),
        }
        return Document(
            self.title(),
            f"{self.lead(results.featured.case)}{self._own_parts_in_words()}",
            [*self.tables(results), self._own_table(results)],
            self.findings(results),
            lambda: self.sections(results, Figures(results, with_random=True)),
            frames,
            (_DECIDES, *self.method_notes),
        )

    def title(self) -> str:
        return f"{self.env}: every device an agent"

    def lead(self, case: Case) -> str:
        """The sentences under the title, which say what was played."""
        simulator = self.cells.simulator(case)
        n_users = len(simulator.agent_names)
        return (
            f"{self.cells}. An episode{case.where} is {simulator.n_steps} steps of {n_users} users."
        )

    def tables(self, results: Results) -> list[Table]:
        """Those that open the page, and that the command prints."""
        caption = f"Means over one episode in each of {self.cells}, with 95% bootstrap intervals."
        return [self.summary_table(results, caption, with_intervals(self.objective))]

    def summary_table(self, results: Results, caption: str, columns: Columns) -> Table:
        """The first table, which also says which methods are central."""
        return rows_table("summary", caption, results.rows, columns, {"Decides": decides})

    def findings(self, results: Results) -> list[str]:
        return verdicts(results, self.objective)

    def sections(self, results: Results, figures: Figures) -> dict[str, list[Any]]:
        """Figures and further tables, by the title of their section."""
        fitted = [measure.fitted_to(results.rows) for measure in self._users_measures()]
        own = {f"own-{number}": measure for number, measure in enumerate(fitted, 1)}
        swept = {"reward": self.objective, **self.swept_measures, **own}
        return {
            "Results": figures.quality(self.objective),
            "Sweep": [
                plot for name, one in swept.items() for plot in figures.sweep(f"sweep-{name}", one)
            ],
            "Paired differences": [
                *figures.differences(self.objective),
                summaries.differences_table(results, self.objective),
                summaries.seeds_table(results, *swept.values()),
            ],
            "Distributions": users.distributions(figures),
        }

    def _own_columns(self) -> Sequence[str]:
        """The study's `measures`, or else every number of the episode's summary."""
        if self.measures:
            return self.measures
        summary = self.cells.env.simulator.start(seeded_rng(0)).summary()
        numbers = [name for name, value in summary.items() if np.isscalar(value) or value is None]
        numbers.remove("mean_reward")
        return ("objective", *numbers, "illegal_actions", "cpu_s")

    def _users_measures(self) -> list[Measure]:
        measures = [Measure(name, name) for name in self.own_measures]
        has_own_reward = callable(self.cells.env.parts.reward)
        return measures + [Measure("own_reward", "Own reward per step")] * has_own_reward

    def _own_table(self, results: Results) -> Table:
        measures = [measure.fitted_to(results.rows) for measure in self._users_measures()]
        caption = "Your own measures: means over the episodes, with 95% bootstrap intervals."
        rows = results.rows if measures else []
        return rows_table("own-measures", caption, rows, with_intervals(*measures))

    def _own_parts_in_words(self) -> str:
        parts, said = self.cells.env.parts, ""
        if callable(parts.reward):
            said += (
                f" Agents are paid by {part_name(parts.reward)}, and ranked by the team's reward."
            )
        if parts.extra_features is not None:
            said += f" Observations end with the features of {part_name(parts.extra_features)}."
        return said

    @cached_property
    def _measured_by(self) -> dict[str, str]:
        return {name: function_identity(one) for name, one in self.own_measures.items()}

    def _check_own_measures(self, simulators: Sequence[Any]) -> None:
        """Tries them on an episode of random actions, so that a mistake costs no long run."""
        measures: Mapping[Any, Callable[..., Any]] = self.own_measures
        if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
            raise TypeError("measures must be a dict from each name to a function of the steps")
        if len(measures) > MAX_OWN_MEASURES:
            raise ValueError(f"{len(measures):,} measures is past the limit of {MAX_OWN_MEASURES}")
        if max(one.n_steps * len(one.agent_names) for one in simulators) > MAX_RECORDED_USER_STEPS:
            raise ValueError(
                f"with measures, steps × users may be at most {MAX_RECORDED_USER_STEPS:,}"
            )
        env, recorder = self.cells.make(self.cells.arguments).unwrapped, Recorder(keeps_steps=True)
        inner: Any = env
        env.reset(seed=0)
        taken = {*_OTHER_COLUMNS, *_ALSO_STORED, *self._own_columns(), *inner.episode.summary()}
        taken |= {name for group in inner.simulator.settings.values() for name, _ in group}
        for name in measures:
            if not (isinstance(name, str) and name.strip() and name.isprintable()) or name in taken:
                raise ValueError(
                    f"a measure needs a name that the report does not use, got {name!r}"
                )
        env.action_space.seed(0)
        inner.after_step = recorder
        while not inner.episode.is_over:
            env.step(env.action_space.sample())
        recorder.measured(measures)


def decides(row: Row) -> str:
    """ "local" or "central"."""
    if isinstance(row.player, Solver):
        return "central" if getattr(row.player.configured(), "is_central", True) else "local"
    return str(row.results[-1].get("decides", NONE))
