"""`score` and `violations` against the worked example, sums on paper and the reference."""

import math

import numpy as np
import pytest

import reference
from d2du_env import Instance, Scenario, generate, score, violations


@pytest.fixture(scope="module")
def example(worked_example):
    return Instance(**worked_example["instance"])


def two_links(**changes):
    """An LTE user and a pair 200 m apart, with a licensed and a twice as wide unlicensed band."""
    fields = {
        "n_lte": 1,
        "n_licensed": 1,
        "received_mw": [[[12.0, 2.0], [3.0, 21.0]]] * 2,
        "wifi_mw": [[0.0, 0.0], [8.0, 4.0]],
        "noise_mw": [1.0, 1.0],
        "bandwidth_hz": [1e6, 2e6],
        "tx_xy_m": [[100.0, 0.0], [-100.0, 0.0]],
        "interference_radius_m": [50.0, 23.0],
        "may_use_unlicensed": [True, True],
        "wifi_sensitivity": 0.1,
        "max_users_per_subchannel": 2,
        "max_subchannels_per_user": 2,
    }
    return Instance(**fields | changes)


def test_the_worked_example_is_reproduced(example, worked_example):
    for case in worked_example["cases"]:
        allocation = case["allocation"]
        assert (not violations(example, allocation)) == case["feasible"], case["name"]
        assert reference.feasible(example, allocation) == case["feasible"], case["name"]
        if case["feasible"]:
            for name in ("objective", "sum_rate", "penalty_m"):
                expected = pytest.approx(case[name], abs=1e-8)
                assert getattr(score(example, allocation), name) == expected
                assert getattr(reference, name)(example, allocation) == expected


def test_two_links_worked_out_on_paper():
    result = score(two_links(), np.ones((2, 2)))
    # Licensed: 12 / (1 + 3) and 21 / (1 + 2). Unlicensed: 12 / (1 + 3 + 8) and 21 / (1 + 2 + 4).
    assert result.sinr.tolist() == [[3, 1], [7, 3]]
    assert result.link_rate.tolist() == [[2, 2], [3, 4]]
    assert result.summary() == pytest.approx(
        {
            "objective": 11 - 14.6,
            "sum_rate": 11,
            "sum_rate_mbps": 11,
            "penalty_m": 100 + 46,
            "wifi_blocked_share": (50**2 + 23**2) / 500**2,
            "lte_rate": 4,
            "d2d_rate": 7,
            "licensed_links": 2,
            "unlicensed_links": 2,
            "lte_served": 1,
            "d2d_served": 1,
        }
    )


@pytest.mark.parametrize("radii_m", [(50, 50), (50, 23), (23, 50), (23, 23), (0, 23)])
def test_the_penalty_follows_the_papers_pieces(radii_m):
    for distance_m in (0, 10, 27, 28, 45, 46, 72, 73, 74, 99, 100, 101):
        cell = two_links(tx_xy_m=[[0, 0], [0, distance_m]], interference_radius_m=radii_m)
        both = np.ones((2, 2))
        assert score(cell, both).penalty_m == pytest.approx(reference.penalty_m(cell, both))


def test_score_and_violations_agree_with_the_reference_on_any_allocation():
    verdicts = []
    for seed in range(80):
        instance, rng = reference.random_instance(seed), np.random.default_rng(seed)
        for density in (0.0, 0.2, 0.3, 0.4, 0.5, 1.0):
            allocation = rng.random((instance.n_users, instance.n_subchannels)) < density
            result = score(instance, allocation)
            np.testing.assert_allclose(result.sinr, reference.sinr(instance, allocation), 1e-12)
            assert result.penalty_m == pytest.approx(reference.penalty_m(instance, allocation))
            assert result.objective == pytest.approx(reference.objective(instance, allocation))
            verdicts.append(reference.feasible(instance, allocation))
            assert (not violations(instance, allocation)) == verdicts[-1]
    assert 10 < sum(verdicts) < len(verdicts) - 10


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("two LTE users on an unlicensed subchannel", "Subchannel 2 holds 2 LTE users"),
        ("a pair with no licensed subchannel", "User 4 holds an unlicensed subchannel but no"),
        ("a pair left silent though it fits", "2 of the D2D pairs are served, but 3 fit"),
        ("a pair on three subchannels", "User 2 holds 3 subchannels; the limit is 2"),
        ("four users on a subchannel", "Subchannel 0 holds 4 users; the limit is 3"),
    ],
)
def test_a_violation_names_its_rule(example, worked_example, name, sentence):
    (case,) = (case for case in worked_example["cases"] if case["name"] == name)
    assert sentence in violations(example, case["allocation"])[0]


def test_a_barred_user_on_the_unlicensed_band_is_named():
    found = violations(two_links(may_use_unlicensed=[True, False]), np.ones((2, 2)))
    assert found == ["User 1 holds an unlicensed subchannel but may not use that band."]


@pytest.mark.parametrize("check", [score, violations])
def test_bad_arguments_are_named(check):
    with pytest.raises(ValueError, match=r"shape \(users, subchannels\) = \(2, 2\)"):
        check(two_links(), np.ones((2, 3)))
    with pytest.raises(ValueError, match="only true and false"):
        check(two_links(), [[0.5, 0], [0, math.nan]])
    with pytest.raises(TypeError, match="expected an Instance, got Scenario"):
        check(Scenario(), np.ones((2, 2)))


def blocked_share(xy_m, radius_m):
    """With every user unlicensed, in a cell of radius 500 m."""
    cell = generate(Scenario(n_lte=0, n_d2d=len(xy_m), n_licensed=1, n_unlicensed=1), 0)
    cell = cell.replace(tx_xy_m=xy_m, interference_radius_m=radius_m)
    return score(cell, np.ones((len(xy_m), 2))).wifi_blocked_share


LENS = 2 / 3 - math.sqrt(3) / (2 * math.pi)  # of two equal discs through each other's centres


@pytest.mark.parametrize(
    ("xy_m", "radius_m", "share"),
    [
        ([[10, 20]] * 3, [50, 50, 50], 0.01),
        ([[0, 0], [27, 0]], [50, 23], 0.01),
        ([[0, 0], [100, 0]], [50, 50], 0.02),
        ([[0, 0], [0, 50]], [50, 50], 0.01 * (2 - LENS)),
        ([[500, 0]], [500], LENS),
        ([[0, 0]], [500], 1),
        ([[100, 0], [0, 0]], [900, 50], 1),
        ([[900, 0]], [50], 0),
        ([[0, 0]], [0], 0),
    ],
)
def test_blocked_share_of_known_shapes(xy_m, radius_m, share):
    assert blocked_share(xy_m, radius_m) == pytest.approx(share, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_blocked_share_matches_a_count_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    xy_m, radius_m = rng.uniform(-500, 500, (15, 2)), rng.uniform(20, 220, 15)
    axis_m = np.linspace(-500, 500, 400)
    grid = (axis_m + 1j * axis_m[:, None]).ravel()
    grid = grid[abs(grid) < 500]
    covered = (abs(grid[:, None] - xy_m @ [1, 1j]) < radius_m).any(axis=1)
    assert blocked_share(xy_m, radius_m) == pytest.approx(covered.mean(), abs=1e-3)
