"""What `generate` draws, against the distributions and link budget that the model states."""

import numpy as np
import pytest
from scipy import stats

from d2du_env import Layout, Scenario, generate, interference_radius_m


def dbm(power_mw):
    return 10 * np.log10(power_mw)


def mean_power_mw(power_dbm, distance_m):
    return 10 ** ((power_dbm - 33.58) / 10) * np.maximum(distance_m, 1) ** -2.2


def random_factor(instance):
    """[S, U, U]: each received power over what path loss alone gives at the paper's settings."""
    distance_m = np.linalg.norm(instance.tx_xy_m[:, None] - instance.rx_xy_m, axis=-1)
    power_dbm = np.where(np.arange(instance.n_users) < instance.n_lte, 17, 10)
    return instance.received_mw / mean_power_mw(power_dbm[:, None], distance_m)


def follows(samples, distribution, *parameters):
    return stats.kstest(np.ravel(samples), distribution, parameters).pvalue > 1e-3


def test_fading_is_exponential_and_independent_across_subchannels():
    factor = random_factor(generate(Scenario(shadowing_db=0), 1))[:, :, 9:]
    assert follows(factor, "expon")
    assert abs(np.corrcoef(factor[:-1].ravel(), factor[1:].ravel())[0, 1]) < 0.03


def test_flat_fading_is_one_exponential_draw_per_link():
    instance = generate(Scenario(shadowing_db=0, fading="flat", n_d2d=60), 1)
    assert (instance.received_mw == instance.received_mw[0]).all()
    assert (instance.wifi_mw[10:] == instance.wifi_mw[10]).all()
    assert follows(random_factor(instance)[0, :, 9:], "expon")


def test_shadowing_is_log_normal_and_one_draw_per_link():
    shadowed, plain = (generate(Scenario(shadowing_db=db, n_d2d=60), 1) for db in (4, 0))
    shadowing_db = dbm(shadowed.received_mw / plain.received_mw)
    assert np.ptp(shadowing_db, axis=0).max() < 1e-9
    assert follows(shadowing_db[0, :, 9:] / 4, "norm")


def test_devices_are_uniform_over_their_discs():
    scenario = Scenario(n_lte=50, n_d2d=500, n_licensed=1, n_unlicensed=0, n_access_points=500)
    cell = generate(scenario, 1)
    offset_m = (cell.rx_xy_m - cell.tx_xy_m)[50:]
    for xy in (cell.tx_xy_m / 500, cell.access_point_xy_m / 500, offset_m / 20):
        assert follows((xy**2).sum(axis=1), "uniform")
        assert follows(np.arctan2(*xy.T) / (2 * np.pi) + 0.5, "uniform")


def test_lte_users_share_the_base_stations_receiver():
    cell = generate(Scenario(), 1)
    assert not cell.rx_xy_m[:10].any()
    for power_mw in (cell.received_mw, cell.wifi_mw):
        assert (power_mw[..., :10] == power_mw[..., :1]).all()


def test_noise_follows_bandwidth():
    cell = generate(Scenario(unlicensed_bandwidth_hz=1.8e6), 1)
    assert dbm(cell.noise_mw) == pytest.approx([-116.45] * 10 + [-106.45] * 20, abs=0.005)


def test_one_station_per_access_point_spreads_its_power_over_the_band():
    layout = Layout(lte_xy_m=[[10, 0]], access_point_xy_m=[[100, 0], [0, -100]])
    scenario = Scenario(n_unlicensed=1500, shadowing_db=0, access_point_radius_m=1e-6)
    wifi_mw = generate(scenario, 1, layout=layout).wifi_mw
    assert not wifi_mw[:10].any()
    assert follows(wifi_mw[10:] / (mean_power_mw(23, 100) / 1500), "gamma", 2)


def test_a_seed_fixes_the_cell():
    assert generate(Scenario(), 7) == generate("paper", np.int64(7)) != generate(Scenario(), 8)


def test_a_seed_pairs_cells_across_settings():
    cell = generate(Scenario(), 7)
    assert (generate(Scenario(n_lte=32, n_d2d=0), 7).tx_xy_m == cell.tx_xy_m).all()
    assert (generate(Scenario(n_access_points=9), 7).received_mw == cell.received_mw).all()


@pytest.mark.parametrize("seed", [-1, 1.5, None, True])
def test_a_bad_seed_is_named(seed):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        generate("small", seed)


def test_a_path_loss_function_replaces_the_papers():
    lossier = Scenario(path_loss=lambda distance_m: 43.58 + 22 * np.log10(distance_m))
    own, paper = generate(lossier, 1), generate(Scenario(), 1)
    np.testing.assert_allclose(10 * own.received_mw, paper.received_mw)
    np.testing.assert_allclose(10 * own.wifi_mw, paper.wifi_mw)


@pytest.mark.parametrize("path_loss", [lambda _: 60.0, lambda d: d * np.nan, lambda d: -d])
def test_a_bad_path_loss_function_is_named(path_loss):
    with pytest.raises(ValueError, match="path_loss"):
        generate(Scenario(path_loss=path_loss), 1)


def test_the_papers_radii_follow_from_its_powers():
    for power_dbm, papers_m in ((17, 50), (10, 23)):
        radius_m = interference_radius_m(power_dbm)
        assert dbm(mean_power_mw(power_dbm, radius_m)) == pytest.approx(-54)
        assert radius_m == pytest.approx(papers_m, abs=1.2)
    assert interference_radius_m(-60) == 0
    with pytest.raises(ValueError, match="finite"):
        interference_radius_m(np.nan)


def test_a_layout_fixes_positions_and_counts_but_not_channels():
    layout = Layout(lte_xy_m=[[1, 2]], d2d_tx_xy_m=[[30, 40]], d2d_rx_xy_m=[[35, 40]])
    first, second = (generate(Scenario(), seed, layout=layout) for seed in (1, 2))
    assert (first.n_lte, first.n_d2d, first.wifi_mw.any()) == (1, 1, False)
    assert first.tx_xy_m.tolist() == second.tx_xy_m.tolist() == [[1, 2], [30, 40]]
    assert first.rx_xy_m.tolist() == [[0, 0], [35, 40]]
    assert (first.received_mw != second.received_mw).all()


def test_a_bad_layout_is_named():
    with pytest.raises(ValueError, match="each transmitter needs one receiver"):
        Layout(d2d_tx_xy_m=[[0, 0]])
    with pytest.raises(ValueError, match="raise cell_radius_m"):
        generate(Scenario(), 0, layout=Layout(lte_xy_m=[[600, 0]]))
