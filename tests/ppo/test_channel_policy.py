"""The graph network on `observation="channel"`: in MaskablePPO, in runs and in reports."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

from d2du_agents import ChannelPolicy, evaluate, make_policy, make_sb3_vec_env, solve, train
from d2du_agents.ppo import channel_network
from d2du_agents.ppo.networks import load_network
from d2du_env import describe_action, generate, score, violations

BRIEF = {"policy": "channel", "scenario": "small", "rounds": 3, "validation_cells": 2, "workers": 1}
QUICK = {"scenario": "small", "cells": 2, "rounds": 3, "bound": False, "trade_off_cells": 0}


def in_mid_episode(n_steps, **settings):
    env, rng = gym.make("D2DU-v0", observation="channel", **settings), np.random.default_rng(0)
    observation, info = env.reset(seed=1)
    for _ in range(n_steps):
        observation, *_, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
    return env.unwrapped, {name: torch.tensor(observation[name])[None] for name in observation}


def test_a_node_holds_the_signal_and_interference_that_the_scorer_finds():
    env, observation = in_mid_episode(40, scenario="small", cell_radius_m=100)
    nodes = channel_network.graph_of(observation, 4).nodes[0, :, :-1].numpy()
    sinr_db = 10 * np.log10(score(env.instance, env.allocation).sinr[env.allocation])
    assert 10 * (nodes[..., 1] - nodes[..., 2]).T[env.allocation] == pytest.approx(
        sinr_db, abs=0.01
    )


@torch.no_grad()
def test_a_logit_sums_the_scores_of_the_two_seats_that_the_action_fills():
    env, observation = in_mid_episode(42, scenario="small", max_users_per_subchannel=3)
    torch.manual_seed(0)
    network, graph = (
        channel_network.ChannelNetwork(8, 3, 4),
        channel_network.graph_of(observation, 3),
    )
    logits = network(observation)[0] / network.log_sharpness(observation["progress"]).exp()[0]

    def seat_score(user, subchannel, replaced):
        if subchannel is None:
            return 0.0
        where = torch.tensor([[subchannel]]), torch.tensor([[-1 if user is None else user]])
        seat = env.allocation[:replaced, subchannel].sum()
        return network._seat_scores(graph, *where)[0, 0, 0, seat].item()

    kinds = set()
    for action in np.flatnonzero(env.action_masks()):
        move = describe_action(env.instance, env.allocation, env.acting_user, action)
        taking = seat_score(move.user, move.take, move.partner)
        giving = seat_score(move.partner, move.give, move.user)
        assert logits[action].item() == pytest.approx(taking + giving, abs=1e-5)
        kinds.add(move.kind)
    assert kinds >= {"pass", "release", "move", "swap"}


@pytest.mark.slow
def test_it_learns_in_maskable_ppo_and_its_checkpoint_enters_a_report(tmp_path):
    envs = make_sb3_vec_env(24, scenario="small", rounds=3, observation="channel", strict=True)
    options = {"n_steps": 8, "n_epochs": 1, "gamma": 0, "learning_rate": 5e-3, "seed": 0}
    model = MaskablePPO(ChannelPolicy, envs, policy_kwargs={"hidden": 16}, **options)
    model.save(tmp_path / "before.zip")
    model.learn(5000).save(tmp_path / "after.zip")
    agents = {name: tmp_path / f"{name}.zip" for name in ("before", "after")}
    cells = evaluate(["random"], agents=agents, allow_pickle=True, **QUICK)
    means = cells.groupby("method")["objective"].mean()
    assert means["after"] > 1.3 * max(means["before"], means["random"])
    assert not cells["illegal_actions"].any()


@pytest.mark.slow
def test_a_run_resumes_exactly_enters_a_report_and_plays_other_sizes(tmp_path, ctrl_c):
    whole = train(out=tmp_path / "whole", steps=300, **BRIEF)
    with ctrl_c(rollout=2), pytest.raises(KeyboardInterrupt):
        train(out=tmp_path / "cut", steps=300, **BRIEF)
    resumed = train(out=tmp_path / "cut", resume=True, workers=1)
    np.testing.assert_equal(
        *(load_network(run / "seed-0/weights.npz").layers for run in (whole, resumed))
    )
    cells = evaluate([], runs=[whole], **QUICK)
    assert set(cells["method"]) == {"whole", "whole untrained"} and not cells["error"].any()

    other = generate("small", 0).replace(max_users_per_subchannel=3, max_subchannels_per_user=2)
    allocation = solve("ppo", other, weights=whole, rounds=3)
    env = gym.make("D2DU-v0", instances=[other], rounds=3, strict=True)
    policy, (observation, _), ended = make_policy("ppo", env, weights=whole), env.reset(), False
    while not ended:
        observation, _, ended, *_ = env.step(policy.predict(observation)[0])
    assert not violations(other, allocation) and (env.unwrapped.allocation == allocation).all()


def test_spaces_that_it_cannot_read_are_named():
    with pytest.raises(ValueError, match='observation="channel"'):
        MaskablePPO(ChannelPolicy, gym.make("D2DU-v0", scenario="small"))
    # 2 seats and 2 holdings give 15 actions on 2 subchannels, and so do 1 seat and 4 holdings.
    sizes = {"n_licensed": 1, "n_unlicensed": 1, "max_subchannels_per_user": 2}
    env = gym.make("D2DU-v0", observation="channel", max_users_per_subchannel=2, **sizes)
    with pytest.raises(ValueError, match=r'pass policy_kwargs=\{"seats"'):
        MaskablePPO(ChannelPolicy, env)
    MaskablePPO(ChannelPolicy, env, policy_kwargs={"seats": 2}, n_steps=64).learn(64)
