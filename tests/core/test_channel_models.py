"""3GPP's channel models and users' own, against ns-3's values and the formulas in plain NumPy."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from d2du_agents import evaluate
from d2du_agents.cli.main import main
from d2du_env import (
    ChannelModel,
    Layout,
    PathLoss,
    Scenario,
    generate,
    interference_radius_m,
    load_scenario,
    save_scenario,
    standard_path_loss_db,
)
from d2du_env.radio.links import LinkBudget


class Walls(ChannelModel):
    """Free space, and a wall on about half of the links."""

    wall_db: float = 12

    def path_loss(self, links, rng):
        free_db = 20 * np.log10(links.ground_distance_m * links.carrier_hz) - 147.55
        return PathLoss(free_db + self.wall_db * (rng.random(free_db.shape) < 0.5))


def answering(function):
    class Mine(ChannelModel):
        def path_loss(self, links, rng):
            return function(links)

    return Mine()


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize(
    ("model", "distance_m", "los_db", "nlos_db"),
    [
        ("uma", 10, 72.9380, 82.5131),
        ("uma", 1000, 109.7252, 144.7641),
        ("umi", 100, 88.4122, 107.9432),
        ("umi", 5000, 147.2696, 167.8617),
        ("inh", 1, 50.8072, 50.8072),
        ("inh", 50, 75.7750, 99.7824),
        ("v2v-urban", 100, 84.8913, 110.0605),
    ],
)
def test_losses_are_those_of_ns3(model, distance_m, los_db, nlos_db):
    found = standard_path_loss_db(model, distance_m, carrier_hz=5e9, los=[True, False])
    assert found == pytest.approx([los_db, nlos_db], abs=1e-4)


@pytest.mark.parametrize(
    ("model", "at_1_m", "slope", "bend", "nlos"),
    [
        ("uma", 28, 22, 9, (13.54, 39.08, 20, 0.6)),
        ("umi", 32.4, 21, 9.5, (22.4, 35.3, 21.3, 0.3)),
    ],
)
def test_other_heights_and_carriers_follow_the_formulas(model, at_1_m, slope, bend, nlos):
    ground_m, breakpoint_m = np.geomspace(0.1, 9000, 200), 4 * 19 * 2 * 0.9e9 / 3e8
    log_d, log_f = np.log10(np.hypot(ground_m, 17)), np.log10(0.9)
    far_db = 40 * log_d - bend * np.log10(breakpoint_m**2 + 17**2)
    los_db = at_1_m + 20 * log_f + np.where(ground_m <= breakpoint_m, slope * log_d, far_db)
    nlos_db = nlos[0] + nlos[1] * log_d + nlos[2] * log_f - nlos[3] * 1.5
    link = {"carrier_hz": 0.9e9, "base_station_height_m": 20, "device_height_m": 3}
    for los, expected_db in ((True, los_db), (False, np.maximum(los_db, nlos_db))):
        assert standard_path_loss_db(model, ground_m, los=los, **link) == pytest.approx(expected_db)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "v2v"}, "did you mean 'v2v-urban'"),
        ({"ground_distance_m": [5, -1]}, r"ground_distance_m\[1\] is -1"),
        ({"carrier_hz": 5}, "carrier_hz is 5; it must be from 1e"),
        ({"los": 0.3}, "los must be True or False"),
        ({"device_height_m": 20}, "device_height_m is 20"),
    ],
)
def test_a_bad_link_is_named(arguments, message):
    link = {"model": "UMi", "ground_distance_m": 10, "carrier_hz": 5e9, "los": True}
    with pytest.raises(ValueError, match=message):
        standard_path_loss_db(**link | arguments)


def street(distance_m, scale_m):
    return 18 / distance_m + np.exp(-distance_m / scale_m) * (1 - 18 / distance_m)


@pytest.mark.parametrize(
    ("model", "receiver", "formulas", "distance_m", "los_chance", "deviations_db"),
    [
        ("uma", 0, "uma", 100, street(100, 63), (4, 6)),
        ("umi", 0, "umi", 100, street(100, 36), (4, 7.82)),
        ("inh", 0, "inh", 20, 0.32 * np.exp(-13.5 / 32.6), (3, 8.03)),
        ("inh", 0, "inh", 5, np.exp(-3.8 / 4.7), (3, 8.03)),
        ("uma", -1, "v2v-urban", 60, street(60, 36), (3, 4)),
        ("umi", -1, "v2v-urban", 15, 1, (3, 4)),
        ("inh", -1, "inh", 20, 0.32 * np.exp(-13.5 / 32.6), (3, 8.03)),
    ],
)
def test_a_link_draws_line_of_sight_and_shadowing_once_for_both_bands(
    model, receiver, formulas, distance_m, los_chance, deviations_db
):
    layout = Layout(
        lte_xy_m=[[distance_m, 0]] * 1000, d2d_tx_xy_m=[[1, 1]], d2d_rx_xy_m=[[2 * distance_m, 0]]
    )
    scenario = Scenario(channel_model=model, fading="none", n_licensed=1, n_unlicensed=1)
    cells = (generate(scenario, seed, layout=layout) for seed in range(4))
    loss_db = 17 - db(np.hstack([cell.received_mw[:, :1000, receiver] for cell in cells]))
    level = {"base_station_height_m": 1.5, "device_height_m": 1.5} if receiver else {}
    licensed_db, unlicensed_db = (
        standard_path_loss_db(formulas, distance_m, carrier_hz=hz, los=[True, False], **level)
        for hz in (2e9, 5e9)
    )
    weights = np.array([los_chance, 1 - los_chance])

    def mixture(x):
        return stats.norm.cdf(x[:, None], licensed_db, deviations_db) @ weights

    assert stats.kstest(loss_db[0], mixture).pvalue > 1e-3
    gaps_db = (loss_db[1] - loss_db[0])[:, None] - (unlicensed_db - licensed_db)
    assert np.abs(gaps_db).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("model", ["uma", "inh", Walls()], ids=str)
def test_a_seed_gives_every_model_the_same_positions_and_fading(model):
    def fading(**settings):
        faded, plain = (generate(Scenario(**settings, **f), 3) for f in ({}, {"fading": "none"}))
        return faded, faded.received_mw / plain.received_mw

    (cell, own), (papers_cell, papers) = fading(channel_model=model), fading()
    assert (cell.rx_xy_m == papers_cell.rx_xy_m).all()
    assert (cell.access_point_xy_m == papers_cell.access_point_xy_m).all()
    np.testing.assert_allclose(own, papers)
    assert own.std() == pytest.approx(1, abs=0.05)


def test_flat_fading_is_drawn_for_each_carrier():
    flat, plain = (generate(Scenario(channel_model="umi", fading=f), 1) for f in ("flat", "none"))
    gain = (flat.received_mw / plain.received_mw)[..., 9:].reshape(30, -1)
    assert (gain[:10] == gain[0]).all()
    assert (gain[10:] == gain[10]).all()
    assert abs(np.corrcoef(gain[0], gain[10])[0, 1]) < 0.12


@pytest.mark.parametrize("correlation", [0, 0.5])
@pytest.mark.parametrize("fading", ["none", "flat", "per_subchannel"])
def test_the_duty_cycle_fades_around_the_same_cell(fading, correlation):
    scenario = Scenario.preset("small", channel_model="uma", fading=fading)
    env = gym.make("D2DU-DutyCycle-v0", scenario=scenario, fading_correlation=correlation)
    env.reset(seed=2)
    gain = env.unwrapped.instance.received_mw
    gain = gain / generate(scenario.replace(fading="none"), 2).received_mw
    assert [gain[:3].mean(), gain[3:].mean()] == pytest.approx([1, 1], abs=0.4)
    assert (gain == 1).all() == (fading == "none")


def test_an_own_model_sees_every_kind_of_link_and_its_answer_is_used():
    seen = set()

    def loss(links):
        seen.add((links.tx_kind, links.rx_kind, links.rx_height_m, links.carrier_hz))
        distance_m = np.linalg.norm(links.tx_xy_m[:, None] - links.rx_xy_m, axis=-1)
        assert links.ground_distance_m == pytest.approx(np.maximum(distance_m, 1))
        return PathLoss(60 + links.carrier_hz / 1e9 + 10 * (links.rx_kind == "base_station"))

    cell = generate(Scenario.preset("small", channel_model=answering(loss), fading="none"), 0)
    assert seen == {
        (tx, rx, height_m, hz)
        for tx, hz in (("user", 2e9), ("user", 5e9), ("wifi", 5e9))
        for rx, height_m in (("base_station", 25), ("user", 1.5))
    }
    assert db(cell.received_mw[2:4, 0, 2:4]) == pytest.approx(17 - np.array([[72, 62], [75, 65]]))
    assert db(cell.wifi_mw[3, 2:4] * 5 / 3) == pytest.approx([23 - 75, 23 - 65])


def test_a_models_draws_last_while_users_move():
    scenario = Scenario(channel_model=Walls(), n_lte=50, n_d2d=0)
    tx_xy_m, rx_xy_m = np.full((50, 2), 10.0), np.zeros((2, 2))
    budget = LinkBudget(scenario, "cellular", tx_xy_m, rx_xy_m, np.random.default_rng(0))
    assert np.ptp(db(budget.mean_mw[0])) == pytest.approx(12)
    moved_mw = budget.mean_power_mw(2 * tx_xy_m, rx_xy_m, budget.shadowing)
    np.testing.assert_allclose(moved_mw, budget.mean_mw / 4)
    np.testing.assert_allclose(moved_mw[0], moved_mw[1] * 2.5**2)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda links: links.ground_distance_m, "must return a PathLoss, got ndarray"),
        (lambda _: PathLoss(np.ones(7)), r"loss_db as one real number or .* shape \(9, 1\)"),
        (lambda _: PathLoss(np.nan), "loss_db that is not finite"),
        (lambda _: PathLoss(-80), "a loss, not a gain"),
        (lambda _: PathLoss(80, 4, 0), "decorrelation_m of 0"),
    ],
)
def test_a_bad_answer_is_named(answer, message):
    with pytest.raises(ValueError, match=f"Mine.path_loss .*{message}"):
        generate(Scenario.preset("small", channel_model=answering(answer)), 0)


def test_an_own_model_pickles_and_is_swept_beside_the_standard_ones():
    scenario = Scenario.preset("small", channel_model=Walls(wall_db=3))
    assert generate(pickle.loads(pickle.dumps(scenario)), 1) == generate(scenario, 1)
    sweep = {"channel_model": ["paper", "UMi", Walls(), Walls(wall_db=3)]}
    cells = evaluate(["greedy"], scenario="small", cells=1, bound=False, sweep=sweep, workers=1)
    assert cells["objective"].nunique() == 4


@pytest.mark.slow
def test_a_report_notices_that_an_own_models_code_changed(tmp_path):
    def report(loss_db):
        model = answering(lambda links: PathLoss(loss_db if links.tx_kind == "wifi" else 70))
        quick = {"cells": 1, "bound": False, "trade_off_cells": 0, "workers": 1}
        return evaluate(["greedy"], scenario="small", channel_model=model, out=tmp_path, **quick)

    assert report(80)["objective"].equals(report(80)["objective"])
    with pytest.raises(ValueError, match="channel_model was"):
        report(81)


def test_a_model_is_named_by_a_file_or_a_flag(tmp_path, capsys):
    scenario = Scenario.preset("small", channel_model="uma", licensed_carrier_hz=3.5e9)
    save_scenario(tmp_path / "cell.toml", scenario)
    assert load_scenario(tmp_path / "cell.toml") == scenario
    printed = []
    for flags in ("", "--channel-model uma --licensed-carrier-hz 3.5e9"):
        main(["solve", "--method", "greedy", "--scenario", "small", *flags.split()])
        printed.append(capsys.readouterr().out)
    main(["solve", "--method", "greedy", "--scenario", str(tmp_path / "cell.toml")])
    assert printed[0] != printed[1] == capsys.readouterr().out


def test_the_indoor_radii_lie_at_the_papers_threshold():
    indoor = Scenario.preset("indoor")
    radii_m = indoor.lte_interference_radius_m, indoor.d2d_interference_radius_m
    for power_dbm, presets_m in zip((17, 10), radii_m, strict=True):
        radius_m = interference_radius_m(power_dbm, scenario=indoor)
        los_db, nlos_db = standard_path_loss_db(
            "inh", radius_m, carrier_hz=5e9, los=[True, False], base_station_height_m=1.5
        )
        chance = 0.32 * np.exp(-(radius_m - 6.5) / 32.6)
        assert power_dbm - chance * los_db - (1 - chance) * nlos_db == pytest.approx(-54, abs=0.1)
        assert radius_m == pytest.approx(presets_m, abs=0.25)
