"""The cells of a report, and the cases in which each is played."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from d2du_agents.experiment.stored import digest
from d2du_agents.seeds import cell_seeds
from d2du_env import Instance, Layout, Scenario
from d2du_env.support import CellSource, Settings, one_of, seeded_rng, whole_number

DEFAULT_CELLS = 20
SENSITIVITY = "wifi_sensitivity"


@dataclass(frozen=True, eq=False)
class Case:
    """Settings that differ from the report's own. With none, the cells as they are."""

    changes: dict[str, Any] = field(default_factory=dict)

    @property
    def value(self) -> Any:
        """Of the first change."""
        return next(iter(self.changes.values()), None)

    @property
    def text(self) -> str:
        return f"{self.value:.12g}" if isinstance(self.value, float) else str(self.value)

    @property
    def where(self) -> str:
        """To end a phrase with: ` at n_d2d = 10`, or nothing."""
        return "".join(f" at {name} = {self.text}" for name in self.changes)

    @property
    def key(self) -> str:
        """What a journal puts after the cell's number."""
        return "".join(f" {name}={value}" for name, value in self.changes.items())

    @property
    def columns(self) -> dict[str, Any]:
        """What a CSV file says of the case."""
        return self.changes

    @property
    def labels(self) -> dict[str, str]:
        """What a table says of it."""
        return dict.fromkeys(self.changes, self.text)


@dataclass(frozen=True)
class CellSpec:
    """What a worker needs to draw one cell: arguments for `gym.make`, and a seed for `reset`."""

    arguments: dict[str, Any]
    seed: int

    def instance(self) -> Instance:
        source = map(self.arguments.get, ("scenario", "layout", "instances"))
        return CellSource(*source).draw(seeded_rng(self.seed))


class Cells:
    """`numbers` are the seeds of drawn cells, or the positions of given instances.

    `settings` are an environment's other settings by argument, such as {"protocol": DutyCycle()}.
    """

    instances: Sequence[Instance] = ()

    def __init__(
        self,
        count: int | None,
        split: str,
        settings: Mapping[str, Settings] | None = None,
        *,
        instances: Any = None,
        **arguments: Any,
    ) -> None:
        # No environment serves two of the instances, so they may differ in size.
        first = instances[:1] if isinstance(instances, list | tuple) else instances
        source = CellSource(instances=first, **arguments)
        if instances is not None:
            given = source.instances if first is instances else instances
            self.instances = [CellSource(instances=[one]).instances[0] for one in given]
        self._set_up(count, split, {"scenario": source.scenario, **(settings or {})}, source.layout)

    def _set_up(
        self, count: int | None, split: str, groups: Mapping[str, Any], layout: Layout | None
    ) -> None:
        self.split = one_of("split", split, ("test", "validation"))
        self.settings = dict(groups)
        self.scenario, self.layout = self.settings.pop("scenario"), layout
        if n_given := len(self.instances):
            count = n_given if count is None else count
            self.numbers = list(range(whole_number("cells", count, 1, n_given)))
        else:
            self.numbers = cell_seeds(split, DEFAULT_CELLS if count is None else count)
        self._groups = {"scenario": self.scenario or Scenario(), **self.settings}
        self._group_of = {
            name: group for group in self._groups.values() for name in type(group).model_fields
        }
        self._sensitivities = {instance.wifi_sensitivity for instance in self.instances}

    def sweepable(self) -> list[str]:
        return [name for name in self._group_of if name != "path_loss"]

    def sweep(self, sweep: Mapping[str, Sequence[Any]] | None) -> list[Case]:
        """The cases of `{setting: values}`, all checked."""
        if not sweep:
            return [Case()]
        if not isinstance(sweep, Mapping) or len(sweep) != 1:
            raise ValueError("sweep takes one setting and its values, such as {'n_d2d': [10, 22]}")
        ((name, values),) = sweep.items()
        one_of("setting to sweep", name, self.sweepable())
        if self.scenario is None and name != SENSITIVITY:
            raise ValueError(f"instances are whole drops: only {SENSITIVITY} can be swept on them")
        if not (isinstance(values, list | tuple) or np.ndim(values) == 1) or not len(values):
            raise ValueError(f"a sweep of {name} needs a list of values, got {values!r}")
        cases = []
        for value in values:
            changes = {name: value.item() if isinstance(value, np.generic) else value}
            cases.append(Case({name: getattr(self._group_of[name].replace(**changes), name)}))
            self.spec(cases[-1], self.numbers[0])
        if len({case.key for case in cases}) < len(cases):
            raise ValueError(f"the sweep of {name} has a value twice")
        return cases

    def spec(self, case: Case, number: int) -> CellSpec:
        if self.scenario is None:
            instance = self.instances[number]
            changed = instance.replace(**case.changes) if case.changes else instance
            return CellSpec({"instances": [changed]}, number)
        scenario = CellSource(self.scenario, self.layout, **self._changes(case, self.scenario))
        others = {n: one.replace(**self._changes(case, one)) for n, one in self.settings.items()}
        return CellSpec({"scenario": scenario.scenario, "layout": self.layout, **others}, number)

    def drawn(self) -> list[Instance]:
        return [self.spec(Case(), number).instance() for number in self.numbers]

    def key(self, case: Case, number: int) -> str:
        """A journal's name for the cell. A case that changes nothing shares the plain cell's."""
        return f"{number}{'' if self.is_unchanged(case) else case.key}"

    def is_unchanged(self, case: Case) -> bool:
        if self.scenario is None and case.changes:
            return self._sensitivities == {case.value}
        changes = case.changes.items()
        return all(getattr(self._group_of[name], name) == value for name, value in changes)

    def identity(self) -> dict[str, Any]:
        """Everything that fixes the cells but their count."""
        if self.scenario is None:
            return {"instances": digest("".join(map(fingerprint, self.instances)).encode())}
        identity: dict[str, Any] = {**self._groups, "split": self.split}
        if self.layout is not None:
            identity["layout"] = fingerprint(self.layout)
        # Its name does not say what it computes.
        if getattr(self.scenario, "path_loss", None) is not None:
            loss_db = self.scenario.path_loss(np.geomspace(1, 2 * self.scenario.cell_radius_m, 64))
            identity["path_loss_values"] = digest(np.round(loss_db, 6).tobytes())
        return identity

    def __str__(self) -> str:
        count = f"{len(self.numbers)} {'given' if self.instances else self.split} drop"
        count += "s" * (len(self.numbers) > 1)
        return count + (" on a given layout" if self.layout else "")

    def _changes(self, case: Case, group: Settings) -> dict[str, Any]:
        return {name: v for name, v in case.changes.items() if self._group_of[name] is group}


def fingerprint(arrays: object) -> str:
    """Of an Instance or a Layout."""
    fields = {name: np.asarray(v) for name, v in sorted(vars(arrays).items()) if v is not None}
    parts = [(name, array.shape, digest(array.tobytes())) for name, array in fields.items()]
    return digest(repr(parts).encode())
