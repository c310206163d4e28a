"""Saturated nodes against published simulations and against Bianchi's model."""

import math
from pathlib import Path

import numpy as np
import pytest

from d2du_env import Hall, saturated_coexistence, saturation_throughput
from d2du_env.coexistence import rules
from d2du_env.coexistence.saturated import play_saturated
from d2du_env.wifi import csma


def test_it_meets_both_published_simulators(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from results.coexistence_checks import PUBLISHED

    assert len(PUBLISHED) == 6
    for (alignment, count), published in PUBLISHED.items():
        found = saturated_coexistence(count, count, alignment=alignment, seconds=300)
        assert (np.abs(np.subtract(found, published)) <= [0.02, 0.02, 0.03]).all(), found


@pytest.mark.parametrize("n_stations", [1, 2, 5, 10, 20])
def test_wifi_alone_agrees_with_bianchis_model(n_stations, monkeypatch):
    frame_us, ack_us, aifs_us = 1000, 44, 43
    busy_us = frame_us + ack_us + aifs_us
    # A payload of one bit a microsecond makes the model's throughput the successful airtime.
    timing = csma.Timing(1, frame_us + ack_us, 9, busy_us, busy_us, 16, 6, True, 1)
    monkeypatch.setitem(csma.TIMINGS, "hall", timing)
    hall = Hall(access_modes="wifi", wifi_frame_ms=frame_us / 1000, fading="none")
    actions, rng = np.full(n_stations, hall.action(1)), np.random.default_rng(0)
    nodes = play_saturated(rules.radio_of(hall), actions, 3000, rng).nodes
    expected = saturation_throughput(n_stations, standard="hall")
    assert nodes["successful_us"].sum() / 30e6 == pytest.approx(expected, rel=0.02)


def test_a_seed_fixes_the_result_and_no_frame_means_no_collision_rate():
    assert saturated_coexistence(2, 2, seed=1) == saturated_coexistence(2, 2, seed=1)
    assert saturated_coexistence(2, 2, seed=1) != saturated_coexistence(2, 2, seed=2)
    alone = saturated_coexistence(0, 1, alignment="reservation")
    assert alone.cellular_airtime == pytest.approx(6000 / (6000 + 43 + 7.5 * 9), abs=0.002)
    assert alone.wifi_airtime == 0 and math.isnan(alone.wifi_collisions)
    assert saturated_coexistence(0, 0)[:2] == (0, 0)


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ((-1, 1), {}, "n_wifi"),
        ((1, 10**6), {}, "n_cellular"),
        ((1, 1), {"alignment": "gaps"}, "did you mean 'gap'"),
        ((1, 1), {"seconds": 0}, "seconds"),
        ((1, 1), {"seconds": math.nan}, "seconds"),
        ((1, 1), {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(counts, options, cause):
    with pytest.raises(ValueError, match=cause):
        saturated_coexistence(*counts, **options)
