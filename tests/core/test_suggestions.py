"""A suggested name is near in meaning, and is accepted when the user follows it."""

import re

import pytest

from d2du_env import DutyCycle, Dynamics, Scenario
from d2du_env._checks import one_of

SETTINGS = [name for group in (Scenario, DutyCycle, Dynamics) for name in group.model_fields]


def suggestion_in(message):
    found = re.search(r"did you mean '([^']+)'", str(message))
    return found and found[1]


def suggestion(name, known=SETTINGS):
    with pytest.raises(ValueError, match=f"unknown setting '{name}'") as caught:
        one_of("setting", name, known)
    return suggestion_in(caught.value)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("speed", "speed_mps"),
        ("speed_kmh", "speed_mps"),
        ("min_dist", "min_distance_m"),
        ("num_d2d", "n_d2d"),
        ("nLte", "n_lte"),
        ("dutycycle", "duty_cycle"),
        ("delay", "report_delay"),
        ("deadline", "deadline_subframes"),
        ("max_cycles", "subframes"),
        ("num_agents", "n_d2d"),
    ],
)
def test_another_name_for_a_setting_leads_to_it(name, meant):
    assert suggestion(name) == meant


@pytest.mark.parametrize(
    "name",
    ["deterministic", "seed", "verbose", "device", "config", "max_distance_m", "d2d_weight", "lr"],
)
def test_a_name_that_only_looks_like_a_setting_gets_no_suggestion(name):
    assert suggestion(name) is None


def slips(name):
    """With a letter near the end left out, doubled, or swapped with the next."""
    head, first, second = name[:-2], name[-2], name[-1]
    return [head + second, head + first + first + second, head + second + first, name.upper()]


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_slip_of_the_finger_leads_to_the_setting(setting):
    assert {suggestion(slip) for slip in slips(setting) if slip != setting} == {setting}


def test_a_usual_name_leads_to_whichever_of_ours_is_known():
    assert suggestion("max_cycles", ["load", "steps"]) == "steps"
    assert suggestion("max_cycles", ["cycle_subframes", "max_cells"]) is None
