"""The cells of a comparison, at each value of a swept setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from d2du_agents.experiment.stored import digest
from d2du_agents.seeds import cell_seeds
from d2du_env import Instance, Scenario
from d2du_env.support import CellSource, one_of, seeded_rng, whole_number

DEFAULT_CELLS = 20
SENSITIVITY = "wifi_sensitivity"


@dataclass(frozen=True)
class Point:
    """One setting at one value. With no field, the cells as they are."""

    field: str | None = None
    value: Any = None

    @property
    def changes(self) -> dict[str, Any]:
        return {} if self.field is None else {self.field: self.value}

    @property
    def text(self) -> str:
        return f"{self.value:.12g}" if isinstance(self.value, float) else str(self.value)

    @property
    def where(self) -> str:
        """To end a phrase with: ` at n_d2d = 10`, or nothing."""
        return "" if self.field is None else f" at {self.field} = {self.text}"


@dataclass(frozen=True)
class Cell:
    """What a worker needs to draw one cell: arguments for `gym.make`, and a seed for `reset`."""

    arguments: dict[str, Any]
    seed: int

    def instance(self) -> Instance:
        return CellSource(**self.arguments).draw(seeded_rng(self.seed))


class Cells:
    """`numbers` are the seeds of drawn cells, or the positions of given instances."""

    def __init__(
        self, count: int | None, split: str, *, instances: Any = None, **arguments: Any
    ) -> None:
        self.split = one_of("split", split, ("test", "validation"))
        self.instances: Sequence[Instance] = ()
        # No environment serves two of the instances, so they may differ in size.
        first = instances[:1] if isinstance(instances, list | tuple) else instances
        source = CellSource(instances=first, **arguments)
        self.scenario, self.layout = source.scenario, source.layout
        if instances is None:
            self.numbers = cell_seeds(split, DEFAULT_CELLS if count is None else count)
        else:
            self.instances = [CellSource(instances=[one]).instances[0] for one in instances]
            count = len(instances) if count is None else count
            self.numbers = list(range(whole_number("cells", count, 1, len(instances))))
        self._sensitivities = {instance.wifi_sensitivity for instance in self.instances}

    def sweep(self, sweep: Mapping[str, Sequence[Any]] | None) -> list[Point]:
        """The points of `{field: values}`, all checked."""
        if not sweep:
            return [Point()]
        if not isinstance(sweep, Mapping) or len(sweep) != 1:
            raise ValueError("sweep takes one setting and its values, such as {'n_d2d': [10, 22]}")
        ((field, values),) = sweep.items()
        one_of("setting to sweep", field, [f for f in Scenario.model_fields if f != "path_loss"])
        if self.scenario is None and field != SENSITIVITY:
            raise ValueError(f"instances are whole cells: only {SENSITIVITY} can be swept on them")
        if np.ndim(values) != 1 or not len(values):
            raise ValueError(f"a sweep of {field} needs a list of values, got {values!r}")
        points = []
        for value in values:
            changes = {field: value.item() if isinstance(value, np.generic) else value}
            value = getattr((self.scenario or Scenario()).replace(**changes), field)
            points.append(Point(field, value))
            self.cell(points[-1], self.numbers[0])
        if len(set(points)) < len(points):
            raise ValueError(f"the sweep of {field} has a value twice")
        return points

    def cell(self, point: Point, number: int) -> Cell:
        if self.scenario is None:
            instance = self.instances[number]
            changed = instance.replace(**point.changes) if point.changes else instance
            return Cell({"instances": [changed]}, number)
        scenario = CellSource(self.scenario, self.layout, **point.changes).scenario
        return Cell({"scenario": scenario, "layout": self.layout}, number)

    def key(self, point: Point, number: int) -> str:
        """A journal's name for the cell. A point that changes nothing shares the plain cell's."""
        return f"{number}" if self.is_unchanged(point) else f"{number} {point.field}={point.value}"

    def is_unchanged(self, point: Point) -> bool:
        if point.field is None:
            return True
        if self.scenario is None:
            return self._sensitivities == {point.value}
        return bool(getattr(self.scenario, point.field) == point.value)

    def identity(self) -> dict[str, Any]:
        """Everything that fixes the cells but their count."""
        if self.scenario is None:
            return {"instances": digest("".join(map(_fingerprint, self.instances)).encode())}
        identity = {"scenario": self.scenario.model_dump(mode="json"), "split": self.split}
        if self.layout is not None:
            identity["layout"] = _fingerprint(self.layout)
        if self.scenario.path_loss is not None:  # its name does not say what it computes
            loss_db = self.scenario.path_loss(np.geomspace(1, 2 * self.scenario.cell_radius_m, 64))
            identity["path_loss_values"] = digest(np.round(loss_db, 6).tobytes())
        return identity

    def __str__(self) -> str:
        count = f"{len(self.numbers)} {'given' if self.instances else self.split} cell"
        count += "s" * (len(self.numbers) > 1)
        return count + (" on a given layout" if self.layout else "")


def _fingerprint(arrays: object) -> str:
    """Of an Instance or a Layout."""
    fields = {name: np.asarray(v) for name, v in sorted(vars(arrays).items()) if v is not None}
    parts = [(name, array.shape, digest(array.tobytes())) for name, array in fields.items()]
    return digest(repr(parts).encode())
