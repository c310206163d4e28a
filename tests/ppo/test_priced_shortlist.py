"""`Shortlist(ranking="priced")`, and the belief propagation behind it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import reference
from d2du_agents import solve
from d2du_env import Scenario, Shortlist, core, generate
from d2du_env.compiler import kernel
from d2du_env.shortlist import subchannel_bids, user_prices


def unsquashed(shown):
    return shown / (1 - abs(shown) / 2)


@pytest.mark.parametrize("seed", range(12))
def test_rows_are_legal_actions_in_order_and_show_their_true_gain(seed):
    instance, rng = reference.random_instance(seed), np.random.default_rng(seed)
    env = Shortlist(gym.make("D2DU-v0", instances=[instance], rounds=4), 4, "priced")
    observation, _ = env.reset()
    for turn in itertools.count():
        allocation, user = env.unwrapped.allocation, env.unwrapped.acting_user
        admitting = turn < instance.n_users
        outcomes = reference.legal_outcomes(instance, allocation, user, admitting=admitting)
        n_listed = min(4, len(outcomes.keys() - {0}))
        assert env.action_masks().tolist() == [0 in outcomes] + [r < n_listed for r in range(4)]
        listed, before = (
            env.listed_actions[1 : 1 + n_listed],
            reference.objective(instance, allocation),
        )
        gains = [reference.objective(instance, outcomes[action]) - before for action in listed]
        rows = observation["rows"].reshape(5, -1)[1 : 1 + n_listed].astype(float)
        shown = dict(zip(env.ROW_FEATURES, rows.T, strict=True))
        assert unsquashed(shown["gain"]) == pytest.approx(gains, rel=1e-3, abs=1e-4)
        assert len(set(listed)) == n_listed and (np.diff(shown["priced_gain"]) <= 0).all()
        assert observation in env.observation_space
        observation, _, ended, _, _ = env.step(rng.choice(np.flatnonzero(env.action_masks())))
        if ended:
            break


def test_taking_the_best_row_is_priced_gain():
    env = Shortlist(gym.make("D2DU-v0", wifi_sensitivity=0.5), 1, "priced")
    (observation, _), ended = env.reset(seed=0), False
    while not ended:
        may_pass, may_move = env.action_masks()
        priced_gain = observation["rows"][len(env.ROW_FEATURES)]
        observation, _, ended, _, _ = env.step(int(may_move and (priced_gain > 0 or not may_pass)))
    assert (env.unwrapped.allocation == solve("priced-gain", env.unwrapped.instance)).all()


@kernel
def settle(cell, state, messages, subchannel, user):
    """Repeat the update of one subchannel, or else of one user, while all else stands."""
    for _ in range(300):
        if subchannel >= 0:
            subchannel_bids.update_bids(cell, state, messages, subchannel)
        else:
            user_prices.update_prices(cell, state, messages, user, 0.0)


def beliefs_of(instance):
    env = Shortlist(gym.make("D2DU-v0", instances=[instance]), 1, "priced")
    env.reset()
    episodes = env.unwrapped._episodes
    return [
        core.one_cell(part, 0) for part in (episodes.cells, episodes.states, env._lister.tables)
    ]


def lead_of_each(values):
    """`values` has a value for each set of members: the best with each, less the best without."""
    members = sorted(set().union(*values))
    best = {
        (member, is_in): max(value for key, value in values.items() if (member in key) == is_in)
        for member in members
        for is_in in (True, False)
    }
    return np.array([best[member, True] - best[member, False] for member in members])


def subsets(n, most):
    return [s for size in range(most + 1) for s in itertools.combinations(range(n), size)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_a_price_is_what_the_user_would_lose_elsewhere(seed):
    size = {"n_lte": 0, "n_d2d": 1, "n_licensed": 3, "n_unlicensed": 4}
    instance = generate(Scenario(**size, wifi_sensitivity=0.3), seed)
    cell, state, messages = beliefs_of(instance)
    messages.bid[:, 0] = bids = np.random.default_rng(seed).normal(4, 6, 7)
    settle(cell, state, messages, -1, 0)
    entry_cost = 0.3 * 2 * instance.interference_radius_m[0]
    totals = {
        held: bids[list(held)].sum() - entry_cost * (max(held) >= 3)
        for held in subsets(7, 4)
        if held and min(held) < 3
    }
    assert bids - messages.price[:, 0] == pytest.approx(lead_of_each(totals))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_a_bid_is_what_the_user_adds_to_the_subchannels_best_group(seed):
    size = {"n_lte": 0, "n_d2d": 5, "n_licensed": 2, "n_unlicensed": 0, "cell_radius_m": 150}
    instance = generate(Scenario(**size, max_users_per_subchannel=3), seed)
    cell, state, messages = beliefs_of(instance)
    messages.price[0, :5] = prices = np.random.default_rng(seed).uniform(0, 6, 5)
    settle(cell, state, messages, 0, -1)
    profits = {}
    for group in map(list, subsets(5, 3)):
        allocation = np.zeros((5, 2), dtype=bool)
        allocation[group, 0] = True
        profits[tuple(group)] = reference.sum_rate(instance, allocation) - prices[group].sum()
    assert messages.best_profit[0] == pytest.approx(max(profits.values()), abs=0.01)
    assert messages.bid[0, :5] - prices == pytest.approx(lead_of_each(profits), abs=0.01)


def test_an_unknown_ranking_is_named():
    with pytest.raises(ValueError, match="unknown ranking 'price'; did you mean 'priced'"):
        Shortlist(gym.make("D2DU-v0"), ranking="price")
    with pytest.raises(ValueError, match="ranking needs a shortlist"):
        gym.make_vec("D2DU-v0", 2, ranking="priced")
