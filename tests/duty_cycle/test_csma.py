import numpy as np
import pytest

from d2du_env import saturation_throughput


@pytest.mark.parametrize(("n_stations", "published"), [(2, 0.8473), (3, 0.8368)])
def test_bianchis_published_values(n_stations, published):
    assert saturation_throughput(n_stations) == pytest.approx(published, abs=5e-5)


def test_a_lone_station_waits_half_its_window_and_never_collides():
    assert saturation_throughput(1) == pytest.approx(8184 / (8982 + 50 * 31 / 2))
    assert saturation_throughput(0) == 0


def simulated_throughput(n_stations, window, stages, rng):
    """Binary exponential backoff, one transmission at a time."""
    stage, counter = np.zeros(n_stations, dtype=int), rng.integers(window, size=n_stations)
    payload_us = time_us = 0
    for _ in range(20_000):
        wait = counter.min()
        sending = counter == wait
        alone = sending.sum() == 1
        payload_us += 8184 * alone
        time_us += 50 * wait + (8982 if alone else 8713)
        stage[sending] = 0 if alone else np.minimum(stage[sending] + 1, stages)
        counter -= wait + 1
        counter[sending] = rng.integers(window * 2 ** stage[sending])
    return payload_us / time_us


@pytest.mark.parametrize(("n_stations", "window", "stages"), [(10, 32, 3), (40, 16, 5)])
def test_the_model_agrees_with_a_simulation_of_backoff(n_stations, window, stages):
    model = saturation_throughput(n_stations, contention_window=window, backoff_stages=stages)
    simulated = simulated_throughput(n_stations, window, stages, np.random.default_rng(0))
    assert model == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize("name", ["n_stations", "contention_window", "backoff_stages"])
@pytest.mark.parametrize("value", [-1, 2.5, float("nan")])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        saturation_throughput(**{"n_stations": 2, name: value})
