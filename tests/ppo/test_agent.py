import json

import gymnasium as gym
import numpy as np
import pytest

import reference
from d2du_agents import cell_seeds, make_policy, solve
from d2du_agents.ppo.runs import FIRST_SHIPPED, SHIPPED, trained_agents
from d2du_env import Scenario, generate, score, violations

AGENTS = trained_agents(SHIPPED)


def mean_objective(method, cells, **options):
    return np.mean([score(cell, solve(method, cell, **options)).objective for cell in cells])


@pytest.mark.parametrize("wifi_sensitivity", [0.1, 0.5, 1.5])
def test_each_shipped_seed_keeps_up_with_priced_gain_and_beats_the_first_agent(wifi_sensitivity):
    scenario = Scenario(wifi_sensitivity=wifi_sensitivity)
    cells = [generate(scenario, seed) for seed in cell_seeds("validation", 6)]
    first = mean_objective("ppo", cells, weights="shipped-0.1")
    floor = max(first, 0.995 * mean_objective("priced-gain", cells))
    assert [agent.seed for agent in AGENTS] == [0, 1, 2]
    for agent in AGENTS:
        assert mean_objective("ppo", cells, weights=agent.weights) > floor


@pytest.mark.parametrize("agent", trained_agents(FIRST_SHIPPED), ids=lambda agent: agent.seed)
def test_the_first_agent_beats_noisy_gain_only_once_it_is_trained(agent):
    cells = [generate("paper", seed) for seed in cell_seeds("validation", 12)]
    trained = mean_objective("ppo", cells, weights=agent.weights)
    untrained = mean_objective("ppo", cells, weights=agent.untrained)
    # The lead is about 9 bit/s/Hz, with a standard error of 2.
    assert trained > mean_objective("noisy-gain", cells) + 3 > untrained


def test_the_shipped_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in SHIPPED.rglob("*.npz")) < 1e6


@pytest.mark.parametrize(("run", "rule"), [(SHIPPED, "priced-gain"), (FIRST_SHIPPED, "best-gain")])
def test_an_untrained_networks_likeliest_action_is_its_rules(run, rule):
    cell = generate("paper", 0)
    likeliest = solve("ppo", cell, weights=trained_agents(run)[0].untrained, temperature=0)
    assert (likeliest == solve(rule, cell)).all()


@pytest.mark.parametrize("seed", range(20))
def test_it_ends_feasible_on_odd_cells(seed):
    cell = reference.random_instance(seed)
    assert reference.feasible(cell, solve("ppo", cell, seed))


@pytest.mark.parametrize("options", [{}, {"temperature": 50}, {"weights": "shipped-0.1"}], ids=str)
@pytest.mark.slow
def test_the_policy_plays_the_episode_of_solve_however_often_it_is_asked(options):
    env = gym.make("D2DU-v0", strict=True, fading="flat")
    policy = make_policy("ppo", env, seed=4, **options)
    for cell_seed in (0, 1, 1):
        observation, _ = env.reset(seed=cell_seed)
        ended = False
        while not ended:
            action, _ = policy.predict(observation)
            assert policy.predict(observation)[0] == action
            observation, _, ended, _, _ = env.step(action)
        solved = solve("ppo", env.unwrapped.instance, seed=4, **options)
        assert (env.unwrapped.allocation == solved).all()


@pytest.mark.parametrize("weights", ["shipped", "shipped-0.1"])
def test_the_seed_fixes_the_draws_and_more_samples_do_better(weights):
    cells = [generate("paper", seed) for seed in range(3)]
    hot = {"weights": weights, "temperature": 50}
    first, again, other = (solve("ppo", cells[0], seed, **hot) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    few = {"weights": weights, "rounds": 4}
    assert mean_objective("ppo", cells, samples=8, **few) > mean_objective("ppo", cells, **few)
    assert violations(cells[0], solve("ppo", cells[0], samples=2, **few)) == []


def edit_header(**changes):
    def edit(arrays):
        header = json.loads(arrays["header"].tobytes()) | changes
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)

    return edit


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (edit_header(version=2), "format version 2"),
        (edit_header(features=["gain"]), "other features"),
        (edit_header(recipe={}), "do not match the settings"),
        (lambda arrays: arrays.pop("header"), "not a d2du weights file"),
        (lambda arrays: arrays.pop("middle.weight"), "do not match the settings"),
        (lambda arrays: arrays.pop("middle.bias"), "do not match the settings"),
        (lambda arrays: arrays.update({"middle.weight": np.ones((3, 3))}), "do not match"),
        (edit_header(recipe={"policy": "priced", "shortlist": 4}), "do not match the settings"),
        (lambda arrays: arrays["score.weight"].fill(np.nan), "NaN"),
        (lambda arrays: arrays.update(extra=np.array([print])), "pickle"),
    ],
)
def test_bad_weights_are_named(tmp_path, edit, cause):
    with np.load(AGENTS[0].weights) as stored:
        arrays = dict(stored)
    edit(arrays)
    np.savez(tmp_path / "weights.npz", **arrays)
    with pytest.raises(ValueError, match=cause):
        solve("ppo", generate("small", 0), weights=tmp_path / "weights.npz")


def test_missing_weights_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="no weights file"):
        solve("ppo", generate("small", 0), weights=tmp_path / "absent.npz")
    with pytest.raises(ValueError, match="not a training run"):
        solve("ppo", generate("small", 0), weights=tmp_path)
