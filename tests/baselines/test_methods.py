"""`solve`: what holds for every method, and what bad input is told."""

import numpy as np
import pytest
from baseline_cases import AWKWARD, BASELINES, awkward_cells, env_of, play, quick

import reference
from d2du_agents import METHODS, cell_seeds, make_policy, solve
from d2du_agents.method import Method
from d2du_env import Scenario, generate, score

CELL = generate(Scenario(), 0)


def test_the_method_names():
    names = "random greedy swap go best-gain noisy-gain priced-gain anneal milp ppo"
    assert " ".join(METHODS) == names


@pytest.mark.parametrize("method", BASELINES)
def test_allocations_are_feasible(method):
    cells = [reference.random_instance(seed) for seed in range(60)]
    cells += [cell for name in AWKWARD for cell in awkward_cells(name, 2)]
    for cell in cells:
        allocation = solve(method, cell, **quick(method))
        assert allocation.dtype == bool
        assert allocation.shape == (cell.n_users, cell.n_subchannels)
        assert reference.feasible(cell, allocation)


@pytest.mark.parametrize("method", BASELINES)
def test_a_dead_channel_and_users_on_one_spot_give_a_feasible_allocation(method):
    for power_mw in (0.0, 1e-6):
        cell = CELL.replace(
            received_mw=np.full_like(CELL.received_mw, power_mw), tx_xy_m=0 * CELL.tx_xy_m
        )
        assert reference.feasible(cell, solve(method, cell, **quick(method)))


@pytest.mark.parametrize("method", BASELINES)
def test_the_seed_fixes_the_result_and_moves_only_the_random_methods(method):
    first, again, other = (solve(method, CELL, seed, **quick(method)) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first == other).all() == (method in ("greedy", "swap", "best-gain", "priced-gain"))


def test_one_seed_does_not_repeat_its_draws_in_every_cell():
    # Legality ignores the channel, so with shared draws `random` would give one allocation.
    assert (solve("random", CELL) != solve("random", generate(Scenario(), 1))).any()


def test_the_methods_rank_as_documented():
    cells = [generate(Scenario(), seed) for seed in cell_seeds("validation", 4)]
    mean = {
        method: np.mean([score(cell, solve(method, cell)).objective for cell in cells])
        for method in BASELINES
    }
    assert mean["random"] < mean["greedy"] < mean["swap"] < mean["go"] < mean["anneal"]
    assert mean["swap"] < mean["best-gain"] < mean["noisy-gain"] < mean["anneal"]


@pytest.mark.parametrize(
    ("method", "option"),
    [
        ("random", {"rounds": 3}),
        ("best-gain", {"rounds": 3}),
        ("noisy-gain", {"rounds": 3}),
        ("noisy-gain", {"start_temperature": 3}),
        ("noisy-gain", {"end_temperature": 3}),
        ("noisy-gain", {"pass_cost": 0}),
        ("noisy-gain", {"settling_share": 0.9}),
        ("priced-gain", {"rounds": 3}),
        ("priced-gain", {"sweeps": 1}),
        ("go", {"iterations": 100}),
        ("go", {"t_per_kbps": 0.001}),
        ("anneal", {"iterations": 100}),
        ("anneal", {"start_temperature": 10}),
        ("anneal", {"end_temperature": 10}),
    ],
)
def test_every_option_has_an_effect(method, option):
    changed = solve(method, CELL, **quick(method) | option)
    assert (changed != solve(method, CELL, **quick(method))).any()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("best_gain", {}, "unknown method 'best_gain'; did you mean 'best-gain'"),
        ("GO", {}, "did you mean 'go'"),
        (None, {}, "unknown method None"),
        ("go", {"iteration": 5}, "unknown go option 'iteration'; did you mean 'iterations'"),
        ("swap", {"rounds": 5}, "unknown swap option 'rounds'; there are none"),
        ("milp", {"time_limit": 5}, "did you mean 'time_limit_s'"),
        ("ppo", {"weight": "a.npz"}, "did you mean 'weights'"),
        ("go", {"iterations": 0}, "iterations: .* got 0"),
        ("go", {"iterations": 2.5}, "iterations: .* got 2.5"),
        ("go", {"iterations": True}, "iterations: .* got True"),
        ("go", {"t_per_kbps": float("nan")}, "t_per_kbps: .* got nan"),
        ("anneal", {"end_temperature": 0}, "end_temperature: .* got 0"),
        ("noisy-gain", {"settling_share": 2}, "settling_share: .* got 2"),
        ("noisy-gain", {"pass_cost": -1}, "pass_cost: .* got -1"),
        ("random", {"rounds": 10**9}, "rounds: .* 10000"),
        ("greedy", {"seed": -1}, "seed must be a whole number"),
        ("random", {"seed": None}, "seed must be a whole number"),
    ],
)
def test_bad_input_is_named_before_any_work(method, options, message):
    with pytest.raises(ValueError, match=message):
        solve(method, CELL, **options)
    with pytest.raises(ValueError, match=message):
        make_policy(method, env_of(CELL), **options)


def test_a_scenario_is_not_an_instance():
    with pytest.raises(TypeError, match="expected an Instance, got Scenario"):
        solve("swap", Scenario())


def test_options_reach_milp():
    with pytest.raises(ValueError, match="time_limit_s"):
        solve("milp", CELL, time_limit_s=-1)


def test_options_reach_ppo(tmp_path):
    with pytest.raises((ValueError, OSError), match="absent"):
        solve("ppo", CELL, weights=tmp_path / "absent.npz")
    with pytest.raises((ValueError, OSError), match="absent"):
        make_policy("ppo", env_of(CELL), weights=tmp_path / "absent.npz")
    with pytest.raises(ValueError, match="samples is an option of solve"):
        make_policy("ppo", env_of(CELL), samples=4)


class Borrowed(Method):
    source: str = "greedy"
    users: int = 32

    def solve(self, instance, seed):
        return solve(self.source, instance, seed)[: self.users].astype(int).tolist()


def test_a_users_method_solves_and_plays_and_options_replace_its_fields():
    greedy, swap = solve("greedy", CELL), solve("swap", CELL)
    assert solve(Borrowed(), CELL).dtype == bool
    assert (solve(Borrowed(), CELL) == greedy).all()
    assert (solve(Borrowed(source="swap"), CELL, users=40) == swap).all()
    assert (solve(Borrowed(users=3), CELL, users=40, source="swap") == swap).all()
    env = env_of(CELL)
    assert (play(env, make_policy(Borrowed(), env, source="swap")) == swap).all()


class Everywhere(Method):
    def solve(self, instance, seed):
        return np.ones((instance.n_users, instance.n_subchannels))


@pytest.mark.parametrize(
    ("method", "options", "error", "message"),
    [
        (Borrowed, {}, TypeError, r"pass an instance, Borrowed\(\)"),
        (len, {}, TypeError, "instance of a subclass of d2du_agents.Method"),
        (Borrowed(), {"user": 3}, ValueError, "unknown Borrowed option 'user'; did you mean"),
        (Borrowed(), {"users": "many"}, ValueError, "users: .* got 'many'"),
        (Borrowed(users=3), {}, ValueError, r"Borrowed.solve returned is no .* got \(3, 30\)"),
        (Everywhere(), {}, ValueError, "Everywhere.solve returned is infeasible: Subchannel 0"),
    ],
)
def test_a_users_mistake_is_named(method, options, error, message):
    with pytest.raises(error, match=message):
        solve(method, CELL, **options)
