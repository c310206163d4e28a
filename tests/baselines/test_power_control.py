"""`score(power=)` and WMMSE, against the equations, a grid search and the Gaussian channel."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from d2du_agents import control_power, solve
from d2du_env import Instance, Scenario, generate, score


def interference_channel(gain):
    """Every link on every subchannel, with noise and full power of 1. `gain` is [S, tx, rx]."""
    n_subchannels, n_links, _ = gain.shape
    instance = Instance(
        n_lte=0,
        n_licensed=n_subchannels,
        received_mw=gain,
        wifi_mw=np.zeros((n_subchannels, n_links)),
        noise_mw=np.ones(n_subchannels),
        bandwidth_hz=np.ones(n_subchannels),
        tx_xy_m=np.zeros((n_links, 2)),
        interference_radius_m=np.zeros(n_links),
        may_use_unlicensed=np.ones(n_links),
        wifi_sensitivity=0,
        max_users_per_subchannel=n_links,
        max_subchannels_per_user=1,
    )
    return instance, np.ones((n_links, n_subchannels), dtype=bool)


def rates(gain, share, floor=1.0):
    """[..., link], for gains [tx, rx] and shares [..., link]."""
    signal = share * gain.diagonal()
    return np.log2(1 + signal / (floor + share @ (gain - np.diag(gain.diagonal()))))


def test_power_scales_a_links_signal_and_its_interference_but_not_the_penalty():
    cell = generate(Scenario(unlicensed_bandwidth_hz=360e3), 0)
    allocation = solve("greedy", cell)
    power = np.random.default_rng(0).choice([0, 0.1, 0.5, 1], allocation.shape)
    full, result = score(cell, allocation), score(cell, allocation, power=power)
    for k, gain in enumerate(cell.received_mw):
        expected = rates(gain, (power * allocation)[:, k], cell.noise_mw[k] + cell.wifi_mw[k])
        assert result.link_rate[:, k] == pytest.approx(expected * (1 + (k >= 10)))
    assert result.penalty_m == full.penalty_m > 0
    assert result.objective == pytest.approx(result.link_rate.sum() - 0.1 * full.penalty_m)
    assert score(cell, allocation, power=allocation) == full


@pytest.mark.parametrize(("n_links", "wmmse", "full"), [(10, 2.840, 1.42725), (30, 4.143, 1.44104)])
def test_the_means_of_the_gaussian_interference_channel(n_links, wmmse, full):
    gain = np.random.default_rng(0).exponential(size=(2000, n_links, n_links))
    cell, allocation = interference_channel(gain)
    for power, mean in ((None, full), (control_power(cell, allocation, iterations=100), wmmse)):
        sums = score(cell, allocation, power=power).link_rate.sum(axis=0)
        assert sums.mean() == pytest.approx(mean, abs=3 * np.hypot(0.007, sums.std() / 2000**0.5))


def test_the_iterations_are_the_papers():
    rng = np.random.default_rng(1)
    gain, weights = 5 * rng.exponential(size=(6, 6)), rng.uniform(0.5, 2, 6)
    h, v = np.sqrt(gain.T), np.ones(6)
    for iterations in range(1, 30):
        u = h.diagonal() * v / (1 + h**2 @ v**2)
        w = 1 / (1 - u * h.diagonal() * v)
        v = np.clip(weights * w * u * h.diagonal() / ((weights * w * u**2) @ h**2), 0, 1)
        channel = interference_channel(gain[None])
        power = control_power(*channel, weights=weights, iterations=iterations)
        assert power[:, 0] == pytest.approx(np.where(power[:, 0], v**2, 0))
        assert (rates(gain, v**2)[power[:, 0] == 0] < 0.002).all()
    assert power.min() == 0


@pytest.mark.parametrize(
    ("weights", "least_share"), [((1, 1), 0), ((1, 1, 1), 0), ((3, 1, 2), 0.1)]
)
def test_it_finds_a_local_maximum_and_so_the_grids_best_if_there_is_one_peak(weights, least_share):
    n_links = len(weights)
    gains = 3 * np.random.default_rng(2).exponential(size=(100, n_links, n_links))
    power = control_power(*interference_channel(gains), weights=weights, least_share=least_share)
    grid = np.stack(np.meshgrid(*[np.linspace(least_share, 1, 21)] * n_links), axis=-1)
    with_one_peak = []
    for gain, share in zip(gains, power.T, strict=True):
        found, on_grid = rates(gain, share) @ weights, rates(gain, grid) @ weights
        nearby = share + 1e-3 * (grid - share)
        assert found >= (rates(gain, nearby) @ weights).max() - 1e-8
        assert found >= on_grid.flat[-1] - 1e-12  # full power
        if (on_grid == maximum_filter(on_grid, size=3, mode="nearest")).sum() == 1:
            assert found == pytest.approx(on_grid.max(), rel=1e-3)
            with_one_peak.append(share)
    assert np.min(with_one_peak) == least_share


@pytest.mark.parametrize("model", ["paper", "uma", "inh"])
def test_it_gains_in_a_cell_and_no_subchannel_loses(model):
    cell = generate(Scenario(channel_model=model), 1)
    allocation = solve("greedy", cell)
    power = control_power(cell, allocation, "wmmse")
    full, controlled = score(cell, allocation), score(cell, allocation, power=power)
    assert controlled.objective > full.objective + 1
    assert (controlled.link_rate.sum(axis=0) >= full.link_rate.sum(axis=0)).all()
    assert not power[~allocation].any()
    assert (power[allocation] == 0).any()


def test_links_with_no_gain_no_weight_or_an_extreme_gain():
    gain = np.array([[[0, 1], [1, 5]], [[0, 0], [0, 0]], [[1e100, 1e100], [1e-100, 1e99]]])
    cell, allocation = interference_channel(gain)
    assert control_power(cell, allocation)[:, :2].tolist() == [[0, 1], [1, 1]]
    assert control_power(cell, allocation, weights=[0, 1])[:, 2].tolist() == [0, 1]
    assert (control_power(cell, allocation, weights=[0, 0]) == 1).all()
    assert not control_power(cell, ~allocation).any()


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (score, {"power": np.ones(9)}, r"power must have shape \(9, 8\)"),
        (score, {"power": np.full((9, 8), -3)}, r"power\[0, 0\] is -3; it must be from 0 to 1"),
        (score, {"power": np.full((9, 8), np.nan)}, "NaN"),
        (control_power, {"method": "wmse"}, "did you mean 'wmmse'"),
        (control_power, {"weights": [1, 2]}, r"weights must have shape \(9\)"),
        (control_power, {"weights": -np.ones(9)}, r"weights\[0\] is -1"),
        (control_power, {"least_share": 2}, "least_share is 2"),
        (control_power, {"iterations": 0}, "iterations must be a whole number"),
    ],
)
def test_a_bad_argument_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(generate("small", 0), np.zeros((9, 8)), **arguments)
