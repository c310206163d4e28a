import numpy as np
import pytest

from d2du_env import DutyCycle, saturation_throughput


@pytest.mark.parametrize(("n_stations", "published"), [(2, 0.8473), (3, 0.8368)])
def test_bianchis_published_values(n_stations, published):
    assert saturation_throughput(n_stations) == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize(
    ("standard", "rate_mbps", "ns3_mbps"),
    [
        ("802.11a", 54, {5: 29.8324, 10: 28.1519, 50: 23.5618}),
        ("802.11ax", 86, {5: 34.9671, 10: 33.0739, 50: 27.6975}),
    ],
)
def test_ns3s_values(standard, rate_mbps, ns3_mbps):
    for n_stations, mbps in ns3_mbps.items():
        share = saturation_throughput(n_stations, standard=standard)
        assert share * rate_mbps == pytest.approx(mbps, rel=8e-4)
        assert DutyCycle(standard=standard).wifi_mbps(n_stations) == pytest.approx(mbps, rel=8e-4)


def test_backoff_follows_the_standard_unless_it_is_given():
    def backoff(protocol):
        return protocol.contention_window, protocol.backoff_stages

    modern = DutyCycle().replace(cycles=1).replace(standard="802.11a")
    assert backoff(modern) == (16, 6)
    assert backoff(modern.replace(standard="fhss")) == (32, 3)
    wide = DutyCycle(contention_window=32).replace(standard="802.11a")
    assert backoff(wide) == (32, 6)
    share = saturation_throughput(1, contention_window=32, standard="802.11a")
    assert 54 * share == pytest.approx(wide.wifi_mbps(1))
    assert wide.wifi_mbps(1) == pytest.approx(12_000 / (326 + 9 * 16.5 * 31 / 32))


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


@pytest.mark.parametrize("name", ["n_stations", "contention_window", "backoff_stages", "standard"])
@pytest.mark.parametrize("value", [-1, 2.5, float("nan")])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        saturation_throughput(**{"n_stations": 2, name: value})
