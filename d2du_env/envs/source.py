"""Where an environment's cells come from: a scenario, perhaps on a layout, or given instances."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from d2du_env._checks import one_of
from d2du_env.envs import arguments
from d2du_env.envs.arguments import PlainData
from d2du_env.radio.generator import draw_instance
from d2du_env.radio.instance import Instance, dimensions_of
from d2du_env.radio.placement import Layout, fit_to_layout
from d2du_env.radio.scenario import Scenario

_KEYWORDS = ("scenario", "layout", "rounds", "observation", "reward", "strict")
ARGUMENTS = (*Scenario.model_fields, *_KEYWORDS)  # of every allocation id, for its hints


class CellSource:
    def __init__(
        self,
        scenario: Scenario | PlainData | None = None,
        layout: Layout | PlainData | None = None,
        instances: Sequence[Instance | PlainData] | PlainData | None = None,
        **settings: Any,
    ) -> None:
        arguments.refuse_unknown(settings, [*Scenario.model_fields, "scenario", "layout"])
        self.layout = layout = arguments.layout_from(layout)
        self.scenario: Scenario | None = None
        self.instances: tuple[Instance, ...] = ()
        if instances is None:
            groups = arguments.groups_from(
                {"scenario": Scenario}, "paper", scenario, dict(settings)
            )
            self.scenario = fit_to_layout(groups["scenario"], layout)
            self.dimensions = dimensions_of(self.scenario)
            arguments.refuse_other_counts(settings, self.scenario)
            return
        if scenario is not None or layout is not None or settings:
            raise ValueError("instances are whole drops: give no scenario, layout or setting too")
        self.instances = arguments.instances_from(instances)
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
            return arguments.instance_from(options["instance"])
        if self.scenario is None:
            return self.instances[rng.integers(len(self.instances))]
        return draw_instance(self.scenario, self.layout, rng)
