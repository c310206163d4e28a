"""Warnings of settings that were changed to no effect."""

import warnings
from collections.abc import Iterable, Mapping

from d2du_env._checks import Settings
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import PRESETS, Scenario
from d2du_env.wifi import idle
from d2du_env.wifi.duty_cycle import DutyCycle


def warn_of_idle(groups: Iterable[Settings], reasons: Mapping[str, str]) -> None:
    """Names each of `reasons` that is not at its default, however it was given."""
    for group in groups:
        presets = PRESETS.values() if isinstance(group, Scenario) else ()
        for name in sorted(reasons.keys() & group.model_fields_set):
            value, default = getattr(group, name), type(group).model_fields[name].default
            if value not in (default, *(preset.get(name, default) for preset in presets)):
                warnings.warn(f"{name} = {value} does nothing: {reasons[name]}", stacklevel=2)


def warn_of_idle_in_allocation(
    scenario: Scenario | None, layout: Layout | None, protocol: DutyCycle | None = None
) -> None:
    """For the ids of the paper's problem. There is no scenario where instances are given."""
    if scenario is None:
        return
    modes = [
        (scenario.channel_model == "paper", idle.CARRIERS, "the paper's path loss has no carrier"),
        (
            scenario.path_loss is not None,
            ("path_loss_exponent",),
            "the path_loss function replaces it",
        ),
        (scenario.fading == "none", ("fading_correlation",), "there is no fading"),
        *idle.cell_modes(scenario, layout, protocol),
    ]
    warn_of_idle(filter(None, [scenario, protocol]), idle.reasons(modes))
