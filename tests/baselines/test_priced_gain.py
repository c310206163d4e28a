"""`priced-gain`, on cells whose optimum is known. The shared tests cover it too."""

import numpy as np
import pytest

import reference
from d2du_agents import cell_seeds, solve
from d2du_env import Scenario, generate, score


def quiet_pairs(gaps_m, wifi_sensitivity):
    """Pairs in a row that do not interfere. Each link earns 10, and a disc alone is 46 m wide."""
    n_pairs = len(gaps_m)
    size = {"n_lte": 0, "n_d2d": n_pairs, "n_licensed": 1, "n_unlicensed": 3}
    cell = generate(Scenario(**size, wifi_sensitivity=wifi_sensitivity), 0)
    return cell.replace(
        received_mw=cell.noise_mw[:, None, None] * (2**10 - 1) * np.eye(n_pairs),
        wifi_mw=np.zeros_like(cell.wifi_mw),
        tx_xy_m=np.column_stack([np.cumsum(gaps_m), np.zeros(n_pairs)]),
    )


@pytest.mark.parametrize(
    ("gaps_m", "wifi_sensitivity", "entering"),
    [
        ([0], 0.5, [True]),  # one link does not repay 23, but three do
        ([0], 0.7, [False]),
        ([0, 10], 1, [True, True]),  # alone each would pay 46, and together 10
        ([0, 35], 1, [False, False]),
        ([0, 10, 200], 1, [True, True, False]),
    ],
)
def test_it_enters_the_band_where_that_pays_in_the_end(gaps_m, wifi_sensitivity, entering):
    cell = quiet_pairs(gaps_m, wifi_sensitivity)
    optimum = max(reference.feasible_allocations(cell), key=lambda a: reference.objective(cell, a))
    assert optimum[:, 1:].all(axis=1).tolist() == entering
    assert (solve("priced-gain", cell) == optimum).all()
    assert not solve("best-gain", cell)[:, 1:].any()


@pytest.mark.slow
def test_it_is_near_the_optimum_of_tiny_cells():
    size = {"n_lte": 1, "n_d2d": 2, "n_licensed": 2, "n_unlicensed": 2, "cell_radius_m": 60}
    limits = {"max_users_per_subchannel": 2, "max_subchannels_per_user": 3}
    shares = []
    for seed in range(12):
        cell = generate(Scenario(**size, **limits, wifi_sensitivity=seed % 4 / 4), seed)
        optimum = max(reference.objective(cell, a) for a in reference.feasible_allocations(cell))
        shares.append(reference.objective(cell, solve("priced-gain", cell)) / optimum)
    assert np.median(shares) == pytest.approx(1) and np.mean(shares) > 0.98


@pytest.mark.parametrize(
    ("settings", "lead"),
    [
        ({"wifi_sensitivity": 0}, 1.015),
        ({"wifi_sensitivity": 0.5}, 1.2),
        ({"wifi_sensitivity": 1}, 1.03),
        ({"fading": "none"}, 1.01),  # every subchannel ties
        ({"n_lte": 16, "n_d2d": 40}, 1.03),  # some of each kind stay silent
    ],
    ids=str,
)
def test_it_leads_best_gain(settings, lead):
    cells = [generate(Scenario(**settings), seed) for seed in cell_seeds("validation", 8)]
    priced, best = (
        sum(score(cell, solve(method, cell)).objective for cell in cells)
        for method in ("priced-gain", "best-gain")
    )
    assert priced > lead * best
