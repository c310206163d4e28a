"""The cells of a multi-agent report or run, and what identifies them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from d2du_agents.experiment.cells import Case, Cells, CellSpec
from d2du_agents.experiment.stored import function_identity
from d2du_env.support import VIEW_KEYWORDS, refuse_unused


class Drops(Cells):
    """Seeds of the id `spec`, under `keywords` of `gym.make`. `env` is one such, unwrapped."""

    def __init__(self, spec: EnvSpec, count: int | None, split: str, keywords: dict[str, Any]):
        self._spec = spec
        self.arguments = {name: value for name, value in keywords.items() if value is not None}
        self.env = self.make(self.arguments).unwrapped
        simulator = self.env.simulator
        if spec.id == simulator.id:
            # As objects, so that no file is read again. An id of the user's gets what was given,
            # since its own keywords would override a group of settings.
            parts = {name: self.arguments[name] for name in self.arguments.keys() & VIEW_KEYWORDS}
            self.arguments = {"layout": simulator.layout, **simulator.settings, **parts}
        self._set_up(count, split, simulator.settings, simulator.layout)

    def make(self, arguments: dict[str, Any]) -> Any:
        return gym.make(self._spec, disable_env_checker=True, **arguments)

    def simulator(self, case: Case) -> Any:
        with _without_warnings():  # each trial repeats them, and the report notes those
            return self.make(self.arguments | case.changes).unwrapped.simulator

    def sweepable(self) -> list[str]:
        return [name for name in super().sweepable() if name not in self.env.simulator.refused]

    def sweep(self, sweep: Mapping[str, Sequence[Any]] | None) -> list[Case]:
        refuse_unused(type(self.env.simulator), sweep if isinstance(sweep, Mapping) else ())
        cases = super().sweep(sweep)
        for case in cases:
            self.simulator(case)
        return cases

    def spec(self, case: Case, number: int) -> CellSpec:
        return CellSpec(self.arguments | case.changes, number)

    def identity(self) -> dict[str, Any]:
        return super().identity() | self.own_functions()

    def own_functions(self) -> dict[str, str]:
        """The user's own reward and features, as stored work names them."""
        functions = {name: getattr(self.env.parts, name) for name in ("reward", "extra_features")}
        return {name: function_identity(one) for name, one in functions.items() if callable(one)}


@contextmanager
def _without_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield
