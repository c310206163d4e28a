"""Where an environment's cells come from: a scenario, perhaps on a layout, or given instances."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from d2du_env._checks import one_of
from d2du_env.radio.generator import draw_instance
from d2du_env.radio.instance import Instance, dimensions_of, require_instance
from d2du_env.radio.placement import Layout, fit_to_layout
from d2du_env.radio.scenario import Scenario, as_scenario

_KEYWORDS = ("scenario", "layout", "instances", "rounds", "observation", "reward", "strict")
ARGUMENTS = (*Scenario.model_fields, *_KEYWORDS)  # for the hint when a name is misspelt


class CellSource:
    def __init__(
        self,
        scenario: Scenario | str | None = None,
        layout: Layout | None = None,
        instances: Sequence[Instance] | None = None,
        **settings: Any,
    ) -> None:
        for name in settings:
            one_of("setting", name, ARGUMENTS)
        self.layout = layout
        self.scenario: Scenario | None = None
        self.instances: tuple[Instance, ...] = ()
        if instances is None:
            self.scenario = fit_to_layout(as_scenario(scenario, **settings), layout)
            self.dimensions = dimensions_of(self.scenario)
            for name in settings.keys() & {"n_lte", "n_d2d", "n_access_points"}:
                if (count := getattr(self.scenario, name)) != int(settings[name]):
                    raise ValueError(f"{name} = {settings[name]}, but the layout has {count}")
            return
        if scenario is not None or layout is not None or settings:
            raise ValueError("instances are whole cells: give no scenario, layout or setting too")
        if isinstance(instances, str) or not isinstance(instances, Sequence) or not instances:
            raise ValueError("instances must be a list of at least one Instance")
        self.instances = tuple(map(require_instance, instances))
        self.dimensions = dimensions_of(self.instances[0])
        for index, instance in enumerate(self.instances):
            if dimensions_of(instance) != self.dimensions:
                raise ValueError(
                    f"an environment's instances must be of one size, but number {index} has "
                    f"{dimensions_of(instance)} and number 0 has {self.dimensions}"
                )

    def draw(self, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Instance:
        """The next cell, or the one that `reset`'s options name."""
        for name in options or ():
            one_of("reset option", name, ["instance"])
        if options:
            return require_instance(options["instance"])
        if self.scenario is None:
            return self.instances[rng.integers(len(self.instances))]
        return draw_instance(self.scenario, self.layout, rng)
