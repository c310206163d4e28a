"""A suggested name is near in meaning, and is accepted when the user follows it."""

import json
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import gymnasium as gym
import pytest

import d2du_agents
import d2du_env
from d2du_agents.cli.main import main
from d2du_agents.problems import PROBLEMS
from d2du_env import DutyCycle, Dynamics, Scenario
from d2du_env._checks import USUAL_NAMES, Settings, one_of
from d2du_env.envs.arguments import given_fields

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of settings that do nothing

IDS = [name for name in gym.registry if name.startswith("D2DU")]
TRAINABLE = [name for name in IDS if PROBLEMS[name].training]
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


class Accepted(Exception):
    """Every argument has been checked, and the work would now begin."""


@pytest.fixture(autouse=True)
def _stop_before_the_work(monkeypatch, tmp_path):
    def stop(*_, **__):
        raise Accepted

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("d2du_agents.experiment.pipeline._Ledger", stop)
    monkeypatch.setattr("d2du_agents.training.run.Checkpoint", stop)


KEYWORD_VALUES = {  # for keywords that are no field of a group of settings
    "scenario": [{}, "small"],
    "preset": ["small", "hall"],
    "layout": [{"lte_xy_m": [[9, 9]], "d2d_tx_xy_m": [[-9, 0]], "d2d_rx_xy_m": [[-9, 5]]}],
    "instances": [str(Path(__file__).parents[1] / "data/instance-v1.npz")],
    "reward": ["dense", "team"],
    "observation": ["features"],
    "info": ["all"],
    "render_mode": ["ansi"],
    "rounds": [2],
}


def groups_of_settings(parent=Settings):
    for group in parent.__subclasses__():
        yield group
        yield from groups_of_settings(group)


def values_for(name):
    """Each default that a setting of this name has, so that one of them suits the caller."""
    fields = [group.model_fields.get(name) for group in groups_of_settings()]
    defaults = [field.default for field in fields if field and not field.is_required()]
    return [*KEYWORD_VALUES.get(name, []), *defaults] or [{}, 1, None]


def error_of(call, name, value):
    try:
        with suppress(Accepted):
            call(name, value)
    except (ValueError, TypeError) as error:
        return str(error)
    return None


def assert_hints_work(call):
    """`call(name, value)` gives one keyword. A list to choose from counts as a hint too."""
    hinted = set()
    for wrong in ["qqq", "instancez", "path_losz", "roundz", *USUAL_NAMES]:
        message = error_of(call, wrong, 1) or ""
        if listed := re.search(rf"'{wrong}'; choose from: ([\w, ]+\w)", message):
            hinted |= {*listed[1].split(", ")}
        hinted |= {suggestion_in(message)} - {None}
    assert hinted or "there are none" in error_of(call, "qqq", 1)
    refused = {}
    for name in sorted(hinted):
        errors = (error_of(call, name, value) for value in values_for(name))
        if (first := next(errors)) and all(errors):
            refused[name] = first
    assert not refused, "\n".join(f"{name}: {error:.150}" for name, error in refused.items())


def with_keyword(function):
    return lambda name, value: function(**{name: value})


def in_a_file(function):
    def call(name, value):
        text = json.dumps(value, default=given_fields, separators=(", ", " = "))  # so it is TOML
        Path("settings.toml").write_text(f"{name} = {text}")
        function(scenario="settings.toml")

    return call


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("giving", [with_keyword, in_a_file])
def test_an_environments_hints_work(env_id, giving):
    assert_hints_work(giving(partial(gym.make, env_id, disable_env_checker=True)))


@pytest.mark.parametrize("env_id", [name for name in IDS if gym.spec(name).vector_entry_point])
def test_a_vector_environments_hints_work(env_id):
    assert_hints_work(with_keyword(partial(gym.make_vec, env_id)))


@pytest.mark.parametrize("env_id", [name for name in IDS if PROBLEMS[name].is_multi_agent])
def test_a_parallel_environments_hints_work(env_id):
    assert_hints_work(with_keyword(partial(d2du_env.parallel_env, env=env_id)))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("giving", [with_keyword, in_a_file])
def test_evaluates_hints_work(env_id, giving):
    assert_hints_work(giving(partial(d2du_agents.evaluate, ["random"], env=env_id)))


@pytest.mark.parametrize("env_id", IDS)
def test_a_sweeps_hints_work(env_id):
    assert_hints_work(
        lambda name, value: d2du_agents.evaluate(["random"], env=env_id, sweep={name: [value]})
    )


@pytest.mark.parametrize("env_id", TRAINABLE)
@pytest.mark.parametrize("giving", [with_keyword, in_a_file])
def test_trains_hints_work(env_id, giving):
    assert_hints_work(giving(partial(d2du_agents.train, env=env_id)))


@pytest.mark.parametrize("env_id", IDS)
def test_the_hints_for_methods_options_work(env_id):
    env = gym.make(env_id)
    for method in PROBLEMS[env_id].methods:
        call = with_keyword(partial(d2du_agents.make_policy, method, env))
        if not error_of(call, "seed", 0):  # not every method plays every id of its problem
            assert_hints_work(call)


@pytest.mark.parametrize(
    ("command", "env_id"),
    [("evaluate", name) for name in IDS] + [("train", name) for name in TRAINABLE],
)
def test_a_command_accepts_every_setting_that_it_could_suggest(command, env_id, capsys):
    """A command's hints are flags from its help, so all are given at once, with their defaults."""
    words = [command, "--env", env_id, "--workers", "1"]
    with pytest.raises(SystemExit):
        main([*words, "--help"])
    text = " ".join(re.sub(r"[│╭╮╰╯─]", " ", capsys.readouterr().out).split())
    flags = re.findall(
        r"(--[a-z0-9-]+) (?:INT|FLOAT) (?:(?! --).)*?\(default: ([-0-9.e+]+)\)", text
    )
    assert len(flags) > 20
    with suppress(Accepted):
        main([*words, *(f"{flag}={default}" for flag, default in flags)])
    assert "error" not in capsys.readouterr().err
