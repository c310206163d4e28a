"""From the keywords of `gym.make` to a simulator, for any multi-agent id."""

import pkgutil
from collections.abc import Iterable
from typing import Any

from d2du_env.envs import arguments
from d2du_env.simulator import Simulator

VIEW_KEYWORDS = ("reward", "extra_features", "info")


def simulator_class(named: str | type[Simulator]) -> type[Simulator]:
    """From itself or "module:Class", which is how an id's `spec` holds it."""
    return pkgutil.resolve_name(named) if isinstance(named, str) else named


def setting_names(kind: type[Simulator]) -> list[str]:
    """The fields of its groups of settings, but for those that it refuses."""
    fields = (name for group in kind.groups.values() for name in group.model_fields)
    return [name for name in fields if name not in kind.refused]


def keyword_names(kind: type[Simulator]) -> list[str]:
    return ["layout", *VIEW_KEYWORDS, *kind.groups, *setting_names(kind)]


def refuse_unused(kind: type[Simulator], keywords: Iterable[str]) -> None:
    for name in keywords:
        if name in ("instance", "instances"):
            raise ValueError(
                f"{kind.id} draws its own channels, so it cannot start from an instance; "
                "give a scenario or a layout"
            )
        if name in kind.refused:
            raise ValueError(f"{name} does not apply to {kind.id}: {kind.refused[name]}")


def make_simulator(
    kind: type[Simulator], scenario: Any = None, layout: Any = None, **keywords: Any
) -> Simulator:
    """`keywords` are its groups of settings and their fields. All are checked."""
    if keywords.get("instances") is None:
        keywords.pop("instances", None)
    refuse_unused(kind, keywords)
    arguments.refuse_unknown(keywords, keyword_names(kind))
    groups = arguments.groups_from(kind.groups, kind.default_scenario, scenario, dict(keywords))
    simulator = kind(arguments.layout_from(layout), **groups)
    if simulator.layout is not None:
        arguments.refuse_other_counts(keywords, simulator.settings["scenario"])
    simulator.check_size()
    return simulator
