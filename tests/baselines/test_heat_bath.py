"""`go` and `anneal`."""

import numpy as np
import pytest

import reference
from d2du_agents import solve
from d2du_env import Scenario, generate, score


def lone_user(*rates):
    """One pair that must hold exactly one of the subchannels, which have these rates."""
    scenario = Scenario(
        n_lte=0, n_d2d=1, n_licensed=len(rates), n_unlicensed=0, max_subchannels_per_user=1
    )
    cell = generate(scenario, 0)
    return cell.replace(received_mw=(cell.noise_mw * (2.0 ** np.array(rates) - 1))[:, None, None])


def two_free_seats(rate):
    """As `lone_user`, but the only move from admission is to add a subchannel of that rate."""
    scenario = Scenario(n_lte=0, n_d2d=1, n_licensed=1, n_unlicensed=1, wifi_sensitivity=0)
    cell = generate(scenario, 0)
    signal_mw = cell.noise_mw * [1, 2.0**rate - 1]
    return cell.replace(received_mw=signal_mw[:, None, None], wifi_mw=np.zeros((2, 1)))


@pytest.mark.parametrize("gain_kbps", [0.1, 2.0, 5.0])
def test_go_accepts_with_the_papers_probability_for_gains_in_kbit_per_s(gain_kbps):
    # Most draws here are infeasible moves, so this also shows that they are not iterations.
    cell, n_runs = two_free_seats(gain_kbps / 180), 800
    accepted = np.mean([solve("go", cell, seed, iterations=1)[0, 1] for seed in range(n_runs)])
    expected = 1 / (1 + np.exp(-0.5 * gain_kbps))
    assert abs(accepted - expected) < 4 * np.sqrt(expected * (1 - expected) / n_runs)


def test_the_best_allocation_seen_is_kept_however_hot_the_chain():
    cell = lone_user(1, 2, 9, 3, 4)
    for seed in range(10):
        assert solve("go", cell, seed, iterations=100, t_per_kbps=0)[0, 2]


def test_a_longer_go_continues_the_shorter_one():
    cell = generate(Scenario(), 0)
    objectives = [score(cell, solve("go", cell, iterations=10**n)).objective for n in range(6)]
    assert objectives == sorted(objectives)
    assert objectives[-1] > 2 * objectives[0]


def test_anneal_at_one_temperature_is_go():
    cell = generate(Scenario(), 0)
    annealed = solve("anneal", cell, iterations=5000, start_temperature=2, end_temperature=2)
    assert (annealed == solve("go", cell, iterations=5000, t_per_kbps=0.5 / 180)).all()


@pytest.mark.parametrize(("n_lte", "n_d2d", "n_licensed"), [(1, 2, 2), (2, 2, 1), (0, 4, 1)])
def test_anneal_finds_the_optimum_of_tiny_cells(n_lte, n_d2d, n_licensed):
    # In the last two, users are left silent, and only a take-over can change which.
    scenario = Scenario(
        n_lte=n_lte,
        n_d2d=n_d2d,
        n_licensed=n_licensed,
        n_unlicensed=1,
        max_users_per_subchannel=2,
        max_subchannels_per_user=2,
    )
    for seed in range(5):
        cell = generate(scenario, seed)
        optimum = max(reference.objective(cell, a) for a in reference.feasible_allocations(cell))
        found = solve("anneal", cell, iterations=20_000, start_temperature=10)
        assert reference.objective(cell, found) == pytest.approx(optimum)


@pytest.mark.parametrize("method", ["go", "anneal"])
def test_a_cell_with_no_feasible_move_ends_at_once(method):
    assert solve(method, lone_user(3), iterations=10**12).tolist() == [[True]]
