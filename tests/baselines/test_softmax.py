"""`random`, `best-gain` and `noisy-gain` choose as they say."""

import numpy as np
import pytest
from baseline_cases import env_of
from scipy import stats

import reference
from d2du_agents import make_policy, solve
from d2du_env import Scenario, generate


def plain_gains(env, *, admitting):
    cell, allocation = env.instance, env.allocation
    outcomes = reference.legal_outcomes(cell, allocation, env.acting_user, admitting=admitting)
    before = reference.objective(cell, allocation)
    return {action: reference.objective(cell, after) - before for action, after in outcomes.items()}


def test_best_gain_takes_the_largest_gain_and_passes_when_there_is_none():
    for seed in range(25):
        env = env_of(reference.random_instance(seed)).unwrapped
        policy, terminated, step = make_policy("best-gain", env), False, 0
        observation, _ = env.reset()
        while not terminated:
            gains = plain_gains(env, admitting=step < env.instance.n_users)
            action, _ = policy.predict(observation)
            assert gains[action] == pytest.approx(max(gains.values()), abs=1e-7)
            assert action == 0 or 0 not in gains or gains[action] > 0
            observation, _, terminated, _, _ = env.step(action)
            step += 1


@pytest.mark.parametrize(
    ("method", "options", "temperature", "pass_cost"),
    [
        ("random", {}, np.inf, 0),
        ("noisy-gain", {"start_temperature": 8, "end_temperature": 8, "pass_cost": 0}, 8, 0),
        ("noisy-gain", {"start_temperature": 8, "end_temperature": 8, "pass_cost": 9}, 8, 9),
        # The turn below is the tenth of 108, and 90 are noisy.
        ("noisy-gain", {"start_temperature": 0, "end_temperature": 89, "pass_cost": 0}, 9, 0),
    ],
)
def test_choices_follow_the_softmax(method, options, temperature, pass_cost):
    env = env_of(generate("small", 0)).unwrapped
    env.reset()
    for _ in range(env.instance.n_users):
        env.step(env.action_masks().argmax())
    gains = plain_gains(env, admitting=False)
    gains[0] -= pass_cost
    weights = np.exp(np.array(list(gains.values())) / temperature)
    chosen = [make_policy(method, env, seed, **options).act() for seed in range(3000)]
    counts = [chosen.count(action) for action in gains]
    assert sum(counts) == len(chosen)
    assert stats.chisquare(counts, len(chosen) * weights / weights.sum()).pvalue > 1e-3


def test_noisy_gain_without_noise_is_best_gain():
    cell = generate(Scenario(), 0)
    for options in (
        {"settling_share": 1},
        {"start_temperature": 0, "end_temperature": 0, "pass_cost": 0},
        {"start_temperature": 1e-300, "end_temperature": 1e-300, "pass_cost": 0},
    ):
        assert (solve("noisy-gain", cell, **options) == solve("best-gain", cell)).all()
