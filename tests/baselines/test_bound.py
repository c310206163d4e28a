"""`upper_bound` and `solve_milp` against optima found by exhaustive search."""

import itertools
import math
import tracemalloc
from functools import cache
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

import reference
from d2du_agents import solve, solve_milp, upper_bound
from d2du_agents.baselines.greedy import Greedy
from d2du_agents.exact import milp
from d2du_agents.exact import relaxation as bound_relaxation
from d2du_agents.exact import search as bound_search
from d2du_agents.exact.bound import CellTooLarge
from d2du_env import Instance, Scenario, generate, score, violations


@cache
def optimum(instance):
    """Try every group on every subchannel, merging allocations that the rules cannot tell apart."""
    users, n_licensed = range(instance.n_users), instance.n_licensed
    groups = [
        np.isin(users, group)
        for size in range(instance.max_users_per_subchannel + 1)
        for group in itertools.combinations(users, size)
        if sum(user < instance.n_lte for user in group) <= 1
    ]
    everywhere = np.ones(instance.n_subchannels, dtype=bool)
    rates = np.array([reference.link_rates(instance, np.outer(g, everywhere)) for g in groups])
    groups, rates = np.array(groups), rates.sum(axis=1)
    held, total = np.zeros((1, 2, len(users)), dtype=int), np.zeros(1)  # [state, band, user]
    for subchannel in range(instance.n_subchannels):
        added = np.zeros((len(groups), 2, len(users)), dtype=int)
        added[:, int(subchannel >= n_licensed)] = groups
        held = (held[:, None] + added).reshape(-1, 2, len(users))
        total = (total[:, None] + rates[:, subchannel]).ravel()
        served = held[:, 0] > 0
        legal = (held.sum(axis=1) <= instance.max_subchannels_per_user).all(axis=1)
        legal &= ((held[:, 1] == 0) | (served & instance.may_use_unlicensed)).all(axis=1)
        if subchannel == n_licensed - 1:
            for kind, quota in zip(
                np.split(served, [instance.n_lte], axis=1), reference.quotas(instance), strict=True
            ):
                legal &= kind.sum(axis=1) == quota
        order = np.flatnonzero(legal)[np.argsort(-total[legal])]
        keys = (held[order].sum(axis=1) + 5 * (held[order, 1] > 0)) @ 10 ** np.array(users)
        kept = order[np.unique(keys, return_index=True)[1]]
        held, total = held[kept], total[kept]
    unlicensed, which = np.unique(held[:, 1] > 0, axis=0, return_inverse=True)
    penalty_m = np.array(
        [reference.penalty_m(instance, np.outer(u, everywhere)) for u in unlicensed]
    )
    return (total - instance.wifi_sensitivity * penalty_m[which.ravel()]).max()


@cache
def odd_cells():
    cells = map(reference.random_instance, itertools.count())
    return list(itertools.islice((cell for cell in cells if cell.n_users <= 6), 60))


@cache
def fractional_cells():
    """Cells whose first relaxation is no allocation, so that the search must split them."""
    scenario = Scenario(
        n_lte=2,
        n_d2d=4,
        n_licensed=2,
        n_unlicensed=3,
        max_users_per_subchannel=3,
        max_subchannels_per_user=2,
        cell_radius_m=120,
    )
    overloaded = scenario.replace(n_lte=1, n_d2d=5, max_users_per_subchannel=2)
    cells = (generate(each, seed) for seed in range(200) for each in (scenario, overloaded))
    fractional = (cell for cell in cells if bound_search.Search(cell).can_go_on)
    return list(itertools.islice(fractional, 12))


@pytest.fixture
def poor_start(monkeypatch):
    """So that the search, and not `anneal`, has to find the optimum."""
    monkeypatch.setattr(milp, "Anneal", Greedy)


def check_result(instance, result):
    assert reference.feasible(instance, result.allocation)
    assert result.objective == pytest.approx(reference.objective(instance, result.allocation))
    assert result.upper_bound >= optimum(instance) - 1e-12
    if result.proven_optimal:
        assert result.objective == pytest.approx(optimum(instance), abs=1e-5)


def test_the_exhaustive_search_agrees_with_listing_every_allocation():
    tiny = [cell for cell in odd_cells() if cell.n_users * cell.n_subchannels <= 10]
    assert len(tiny) >= 10
    for cell in tiny:
        best = max(reference.objective(cell, each) for each in reference.feasible_allocations(cell))
        assert optimum(cell) == pytest.approx(best)


def test_the_worked_example_is_solved(worked_example):
    instance, best = Instance(**worked_example["instance"]), worked_example["cases"][-1]
    result = solve_milp(instance)
    assert result.proven_optimal
    assert result.allocation.tolist() == best["allocation"]
    assert upper_bound(instance) == pytest.approx(best["objective"])


def test_small_cells_are_solved_exactly(poor_start):
    cells = odd_cells() + fractional_cells()
    for unusual in (
        lambda cell: sum(reference.quotas(cell)) < cell.n_users,
        lambda cell: not cell.may_use_unlicensed.all(),
        lambda cell: len(set(cell.bandwidth_hz)) > 1,
        lambda cell: cell.n_lte == 0,
        lambda cell: cell.n_d2d == 0,
        lambda cell: cell.n_unlicensed == 0,
    ):
        assert any(map(unusual, cells))
    assert len(fractional_cells()) == 12
    for cell in cells:
        excess = upper_bound(cell) - optimum(cell)
        assert excess >= -1e-12
        # Under flat fading subchannels are interchangeable, and a dozen splits may not be enough.
        assert excess <= 1e-5 or np.array_equal(cell.received_mw[0], cell.received_mw[-1])
        result = solve_milp(cell)
        assert result.proven_optimal
        check_result(cell, result)


def test_a_search_stopped_at_any_moment_is_still_right(monkeypatch, poor_start):
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr(bound_search, "time", clock)
    monkeypatch.setattr(bound_relaxation, "time", clock)
    for cell in fractional_cells()[:4]:
        bounds = [upper_bound(cell, time_limit_s=ticks) for ticks in range(12)]
        assert math.inf > bounds[0] > bounds[-1]
        assert min(bounds) >= optimum(cell) - 1e-12
        results = [solve_milp(cell, time_limit_s=ticks) for ticks in (0, 3, 5, 7, 9, 10_000)]
        assert not results[0].proven_optimal
        assert results[-1].proven_optimal
        for result in results:
            check_result(cell, result)


def test_wrong_prices_from_the_solver_cannot_break_the_bound(monkeypatch, poor_start):
    cells, rng, exact = fractional_cells(), np.random.default_rng(0), highspy.Highs.getSolution

    def sloppy(highs):
        solution = exact(highs)
        solution.row_dual = solution.row_dual + rng.normal(0, 0.05, len(solution.row_dual))
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", sloppy)
    for cell in cells[:6]:
        assert upper_bound(cell) > optimum(cell) + 1e-3
        check_result(cell, solve_milp(cell))


@pytest.mark.parametrize("n_kept", [2, 8])
def test_groups_left_out_of_the_search_still_count(monkeypatch, poor_start, n_kept):
    cells = fractional_cells()
    monkeypatch.setattr(bound_search, "_GROUPS_KEPT", n_kept)
    for cell in cells:
        check_result(cell, solve_milp(cell))


@pytest.mark.parametrize(
    "settings",
    [
        {"wifi_sensitivity": 1e6},
        {"unlicensed_bandwidth_hz": 1e12, "licensed_bandwidth_hz": 1e3},
        {"gain_db": -200},
        {"cell_radius_m": 1e-3},
        {"max_users_per_subchannel": 64},
    ],
    ids=str,
)
def test_extreme_settings(settings):
    cell = generate(Scenario(n_lte=2, n_d2d=3, n_licensed=2, n_unlicensed=2, **settings), 0)
    best = optimum(cell)
    assert best * (1 - 1e-14) <= upper_bound(cell) <= best * 1.001 + 0.01


@pytest.mark.slow
def test_a_full_size_cell():
    cell = generate("paper", 1_000_000_000)
    bound, result = upper_bound(cell), solve_milp(cell)
    assert result.proven_optimal
    assert violations(cell, result.allocation) == []
    assert score(cell, solve("anneal", cell)).objective <= result.objective <= bound
    assert bound < 1.005 * result.objective


def test_milp_with_no_time_returns_what_anneal_finds():
    cell = generate("small", 0)
    assert np.array_equal(solve("milp", cell, time_limit_s=0), solve("anneal", cell))


@pytest.mark.parametrize("function", [upper_bound, lambda cell: solve_milp(cell).objective])
def test_other_code_may_run_highs_with_more_threads_before_and_after(function):
    cell, other = fractional_cells()[0], highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    try:
        for _ in range(2):
            assert function(cell) == pytest.approx(optimum(cell))
            assert other.run() == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("function", [upper_bound, solve_milp])
@pytest.mark.parametrize(
    "settings",
    [
        {"n_d2d": 100},
        {"n_d2d": 64, "max_users_per_subchannel": 64},
        {"n_d2d": 300, "max_users_per_subchannel": 1},
        {"n_unlicensed": 1000},
    ],
    ids=str,
)
def test_a_cell_past_the_limits_is_refused_before_allocating(function, settings):
    cell = generate(Scenario(**settings), 0)
    tracemalloc.start()
    try:
        with pytest.raises(CellTooLarge, match="too large for the upper bound"):
            function(cell)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("function", [upper_bound, solve_milp])
def test_bad_arguments_are_named(function):
    for time_limit_s in (-1, math.nan, "5", True):
        with pytest.raises(ValueError, match="time_limit_s"):
            function(odd_cells()[0], time_limit_s=time_limit_s)
    with pytest.raises(TypeError, match="expected an Instance"):
        function(Scenario())
