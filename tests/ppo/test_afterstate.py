"""The afterstate policy: its network, its training, and the shipped agent that it gave."""

import csv
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer

import reference
from d2du_agents import cell_seeds, solve, train
from d2du_agents.experiment.stored import as_stored
from d2du_agents.ppo import afterstate_inputs, learner, runs
from d2du_agents.ppo.afterstate_network import AfterstateNetwork
from d2du_agents.ppo.networks import load_network
from d2du_agents.ppo.recipe import make_recipe
from d2du_agents.ppo.rollouts import rollout_env
from d2du_agents.ppo.siblings import REWARD_UNIT
from d2du_env import Scenario, describe_action, generate, score

STORED_RUN = Path(__file__).parents[1] / "data" / "run-v1-afterstate"
BRIEF = {"scenario": "small", "rounds": 3, "rollout_cells": 2, "validation_cells": 2}


def mean_objective(method, drops, **options):
    return np.mean([score(drop, solve(method, drop, **options)).objective for drop in drops])


def validation_drops(count, **settings):
    return [generate(Scenario(**settings), seed) for seed in cell_seeds("validation", count)]


def layers(run):
    return load_network(run / "seed-0/weights.npz").layers


def after(allocation, move):
    changed = allocation.copy()
    for subchannel, leaving, joining in (
        (move.give, move.user, move.partner),
        (move.take, move.partner, move.user),
    ):
        for user, holds in ((leaving, False), (joining, True)):
            if subchannel is not None and user is not None:
                changed[user, subchannel] = holds
    return changed


def value_of(network, instance, allocation):
    """At a sharpness of ln 10, the pooled input is the true interference plus noise."""
    users, subchannels = np.nonzero(allocation)
    signal_bels = np.log10(instance.received_mw[subchannels, users, users])
    signal_bels -= np.log10(instance.noise_mw[subchannels])
    pooled_bels = signal_bels - np.log10(reference.sinr(instance, allocation)[allocation])
    kinds = users < instance.n_lte, subchannels < instance.n_licensed
    features = torch.tensor(np.stack([signal_bels - 4, pooled_bels - 2, *kinds], 1)).float()
    values = network.link_output(network.link_hidden(features).relu()) @ network.link_weights
    return values.numpy() @ (instance.bandwidth_hz[subchannels] / instance.bandwidth_hz[0])


@torch.no_grad()
def test_a_logit_is_the_change_in_the_value_of_the_whole_allocation():
    sizes = {"max_users_per_subchannel": 3, "unlicensed_bandwidth_hz": 360e3, "cell_radius_m": 100}
    env = gym.make("D2DU-v0", scenario="small", observation="channel", **sizes).unwrapped
    torch.manual_seed(0)
    network = AfterstateNetwork(8, 3, env.scenario.max_subchannels_per_user)
    network.log_pooling_sharpness.fill_(np.log(np.log(10)))
    for parameter in (*network.user[-1].parameters(), *network.clock[-1].parameters()):
        parameter.zero_()

    rng, kinds, (observation, _) = np.random.default_rng(0), set(), env.reset(seed=1)
    for _ in range(45):
        logits = network.logits({name: entry[None] for name, entry in observation.items()})[0]
        legal, now = np.flatnonzero(env.action_masks()), env.allocation
        for action in legal:
            move = describe_action(env.instance, now, env.acting_user, action)
            values = [value_of(network, env.instance, one) for one in (now, after(now, move))]
            assert logits[action] / 3 == pytest.approx(values[1] - values[0], abs=2e-3)
            kinds.add(move.kind)
        observation, *_ = env.step(rng.choice(legal))
    assert kinds >= {"pass", "assign", "release", "move", "swap"}


def test_a_disc_less_its_deepest_overlap_is_the_papers_penalty():
    env = gym.make("D2DU-v0", observation="channel", cell_radius_m=150).unwrapped
    rng, (observation, _) = np.random.default_rng(0), env.reset(seed=0)
    for _ in range(70):
        observation, *_ = env.step(rng.choice(np.flatnonzero(env.action_masks())))
    tensors = {name: torch.tensor(entry)[None] for name, entry in observation.items()}
    discs = afterstate_inputs._discs(tensors, afterstate_inputs.links_by_band(tensors))[0].numpy()
    is_unlicensed = env.allocation[:, env.instance.n_licensed :].any(axis=1)
    paid = 0.1 * reference.user_penalties_m(env.instance, env.allocation)[is_unlicensed]
    assert len(set(paid.round(3))) > 4
    assert 10 * (discs[:, 0] - discs[:, 2])[is_unlicensed] == pytest.approx(paid, abs=1e-3)


def test_a_pass_is_charged_only_between_admission_and_the_last_sixth():
    def first_siblings_rewards(pass_charge):
        recipe = make_recipe(
            policy="afterstate", rounds=6, rollout_cells=1, siblings=2, pass_charge=pass_charge
        )
        env, n_steps = rollout_env(recipe, {"scenario": Scenario()}, np.random.default_rng(0))
        env.reset()
        for _ in range(n_steps):
            first, second = map(np.flatnonzero, env.env_method("action_masks"))
            is_charged = first[0] == 0 and second[-1] != 0  # only the first passes
            yield env.step(np.array([first[0], second[-1]]))[1][0], is_charged

    free, _ = np.array(list(first_siblings_rewards(0.0))).T
    charged, only_first_passes = np.array(list(first_siblings_rewards(2.0))).T
    expected = only_first_passes.reshape(6, -1) * np.array([0, 1, 1, 1, 1, 0])[:, None]
    assert expected.sum() > 100
    assert REWARD_UNIT * (free - charged) == pytest.approx(expected.ravel(), abs=1e-3)


def test_the_drops_grow_from_first_scale_to_the_scenarios_size():
    recipe = make_recipe(policy="afterstate", rounds=1, rollout_cells=1, first_scale=0.5)
    cells, rng = {"scenario": Scenario()}, np.random.default_rng(0)
    n_users = [rollout_env(recipe, cells, rng, progress)[1] for progress in (0, 0.5, 1)]
    assert n_users == [16, 21, 32]


def test_keeping_the_received_powers_once_changes_no_weight(monkeypatch):
    def trained():
        recipe = make_recipe(policy="afterstate", rounds=2, rollout_cells=3, batch_size=64)
        own = learner.Learner(recipe, {"scenario": Scenario(n_lte=2, n_d2d=4)}, 0, "cpu")
        own.learn(1, recipe.steps // 2)
        return own.actor_layers()

    ours = trained()
    monkeypatch.setattr(learner, "ChannelBuffer", MaskableDictRolloutBuffer)
    np.testing.assert_equal(ours, trained())


def test_the_default_rollout_fits_at_twice_the_pairs():
    cells, rng = {"scenario": Scenario(n_d2d=44)}, np.random.default_rng(0)
    env, n_steps = rollout_env(make_recipe(policy="afterstate"), cells, rng)
    assert (env.num_envs, n_steps) == (96, 12 * 54)


@pytest.mark.slow
def test_a_run_learns_and_resumes_exactly_while_its_drops_change_size(tmp_path, ctrl_c):
    settings = BRIEF | {"policy": "afterstate", "steps": 3000, "mix": True, "batch_size": 32}
    settings |= {"myopic_share": 0.7, "learning_rate": 0.01}
    whole = train(out=tmp_path / "whole", checkpoint_steps=1, **settings)
    with ctrl_c(rollout=4), pytest.raises(KeyboardInterrupt):
        train(out=tmp_path / "cut", checkpoint_steps=1, **settings)
    np.testing.assert_equal(layers(whole), layers(train(out=tmp_path / "cut", resume=True)))
    drops = [generate("small", seed) for seed in range(8)]
    trained, untrained = (
        mean_objective("ppo", drops, weights=whole / "seed-0" / name, rounds=3)
        for name in (runs.WEIGHTS, runs.UNTRAINED)
    )
    assert trained > 1.1 * untrained


def test_a_stored_run_plays_as_it_did_and_trains_on(tmp_path):
    run = shutil.copytree(STORED_RUN, tmp_path / "run")
    with (run / "seed-0/curves.csv").open() as file:
        *_, last = csv.DictReader(file)
    drops = [generate("small", seed) for seed in cell_seeds("validation", 1)]
    played = mean_objective("ppo", drops, weights=run, rounds=3)
    assert played == pytest.approx(float(last["objective"]))
    before = layers(run)
    train(out=run, resume=True)
    assert (layers(run)["link_weights"] != before["link_weights"]).all()


def test_the_shipped_run_has_the_recipe_of_its_command():
    recipe = runs.run_settings(runs.CHANNEL_SHIPPED)["recipe"]
    assert recipe == as_stored(make_recipe(policy="afterstate", mix=True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_each_shipped_seed_beats_best_gain_only_once_it_is_trained(seed):
    agent, drops = runs.trained_agents(runs.CHANNEL_SHIPPED)[seed], validation_drops(16)
    trained = mean_objective("ppo", drops, weights=agent.weights)
    untrained = mean_objective("ppo", drops[:2], weights=agent.untrained)
    assert trained > mean_objective("best-gain", drops)
    assert untrained < mean_objective("swap", drops[:2])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{"wifi_sensitivity": value} for value in (0, 0.5, 1)] + [{"n_d2d": 11}, {"n_d2d": 44}],
    ids=str,
)
def test_the_shipped_agent_beats_swap_in_other_settings(settings):
    drops = validation_drops(3, **settings)
    assert mean_objective("ppo", drops, weights="shipped-channel") > mean_objective("swap", drops)


@pytest.mark.parametrize("seed", range(8))
def test_the_shipped_agent_ends_feasible_on_odd_drops(seed):
    drop = reference.random_instance(seed)
    assert reference.feasible(drop, solve("ppo", drop, seed, weights="shipped-channel"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pass_charge": 1}, "pass_charge needs the afterstate policy"),
        ({"policy": "channel", "first_scale": 0.5}, "first_scale changes the drop's size"),
    ],
)
def test_settings_that_do_not_fit_the_policy_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        make_recipe(**settings)
