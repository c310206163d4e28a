"""The methods of `D2DU-Coexistence-v0`, and its shipped agent."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hall_play import ID, MODES, play_out, start

from d2du_agents import cell_seeds, make_policy
from d2du_agents.coexistence.duty_cycle import PapersProtocol
from d2du_agents.methods import configured
from d2du_agents.multi_agent.method import LocalMethod, mean_totals
from d2du_agents.problems import problem_named
from d2du_env import Layout

COEXISTENCE = problem_named(ID)
NAMES = list(COEXISTENCE.methods)


def played(method, seed=0, options=None, **settings):
    """The environment at its episode's end, and the actions [frames, pairs]."""
    env = gym.make(ID, **{"frames": 10} | settings).unwrapped
    policy, (observation, _) = make_policy(method, env, **options or {}), env.reset(seed=seed)
    actions = []
    while not env.episode.is_over:
        actions.append(policy.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    return env, np.array(actions)


def mean_reward(name, n_drops=12, **options):
    method, seeds = configured(name, options, COEXISTENCE), cell_seeds("validation", n_drops)
    is_local = isinstance(method, LocalMethod)
    totals = mean_totals(method.rule_for, gym.make(ID).unwrapped, seeds, is_local=is_local)
    return totals["mean_reward"]


@pytest.mark.parametrize("n_channels", [0, 1, 3])
@pytest.mark.parametrize("name", NAMES)
def test_every_method_plays_any_number_of_channels_and_repeats_itself(name, n_channels):
    settings = {"n_d2d": 3, "n_channels": n_channels, "frames": 4}
    if name == "wifi-direct" and n_channels:
        settings["access_modes"] = "wifi"
    assert np.array_equal(played(name, **settings)[1], played(name, **settings)[1])


@pytest.mark.parametrize(
    ("name", "options", "settings", "cause"),
    [
        ("lbt", {}, {"access_modes": "duty"}, "kind 'lbt'"),
        ("wifi-direct", {}, {}, "kind 'wifi'"),
        ("duty-cycle", {"duty_cycle": 0.3}, {}, r"access_modes=\['duty:.*duty_cycle=0.3"),
        ("ppo", {}, {"access_modes": MODES}, "trained with access_modes"),
        ("ppo", {}, {"power_levels_db": (0, -3, -6)}, "trained with power_levels_db"),
    ],
)
def test_a_method_names_the_access_mode_that_it_lacks(name, options, settings, cause):
    with pytest.raises(ValueError, match=cause):
        played(name, options=options, **settings)


# The pairs stand beside access point 0, and far from access point 1.
BESIDE_ONE_NETWORK = {
    "layout": Layout(
        d2d_tx_xy_m=[[2, 0], [0, 2]],
        d2d_rx_xy_m=[[4, 0], [0, 4]],
        access_point_xy_m=[[0, 0], [5000, 0]],
    ),
    "wifi_load_mbps": 300,
    "d2d_load_mbps": 1,
    "frames": 60,
}


@pytest.mark.parametrize(
    ("name", "options"), [("lbt", {}), ("duty-cycle", {}), ("duty-cycle", {"selection": "pair"})]
)
def test_channel_selection_finds_the_channel_without_wifi(name, options):
    env, _ = played(name, options=options, **BESIDE_ONE_NETWORK)
    assert env.last_step.channel.tolist() == [2, 2]


@pytest.mark.parametrize(("n_channels", "last_duty_cycle"), [(1, 0.1), (2, 0.8)])
def test_csat_shortens_the_duty_cycle_beside_wifi_and_lengthens_it_alone(
    n_channels, last_duty_cycle
):
    needed = PapersProtocol(adaptation="csat").needed_settings()
    settings = BESIDE_ONE_NETWORK | needed | {"n_channels": n_channels}
    env, _ = played("duty-cycle", options={"adaptation": "csat"}, **settings)
    mode = env.hall.features(env.user_observations)["last_mode"].argmax(axis=1)[0]
    assert env.hall.access_modes[mode].duty_cycle == last_duty_cycle


def test_no_single_pair_can_improve_on_what_search_finds():
    settings = {"n_d2d": 3, "frames": 10, "hall_length_m": 40}
    env, actions = played("search", options={"passes": 20}, **settings)
    assert (actions == actions[0]).all()
    for pair, action in np.ndindex(3, env.hall.n_actions):
        episode = start(0, **settings)
        play_out(episode, np.where(np.arange(3) == pair, action, actions[0]))
        assert episode.totals()["mean_reward"] <= env.episode.totals()["mean_reward"] + 1e-9


def test_the_tuned_rule_beats_the_standard_one_and_the_one_that_ignores_its_observations():
    assert mean_reward("lbt-tuned") > 1.1 * max(mean_reward("lbt"), mean_reward("blind"))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_shipped_agent_beats_the_tuned_rule_and_its_untrained_weights_do_not(seed):
    folder, to_beat = COEXISTENCE.shipped / f"seed-{seed}", mean_reward("lbt-tuned", 24)
    assert mean_reward("ppo", 24, weights=folder / "weights.npz") > to_beat
    assert mean_reward("ppo", 24, weights=folder / "untrained.npz") < 0.85 * to_beat


def test_the_shipped_agent_plays_without_torch():
    script = f"""
import sys, gymnasium as gym, d2du_agents
env = gym.make("d2du_env:{ID}")
env.step(d2du_agents.make_policy("ppo", env).predict(env.reset(seed=0)[0])[0])
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
