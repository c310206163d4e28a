"""Slips of unit or axis are named, and right data never warns."""

import numpy as np
import pytest

from d2du_env import (
    Scenario,
    generate,
    instance_from_gains,
    load_instance,
    load_instances,
    load_layout,
    load_scenario,
    save_instance,
    save_scenario,
)
from d2du_env.files import physics
from d2du_env.support import PRESETS

pytestmark = pytest.mark.filterwarnings("error")

CELL = generate("paper", 0)
SQUARE = generate(Scenario(n_unlicensed=22), 0)
PAIRS = generate(Scenario(n_lte=0, n_d2d=32, cell_radius_m=30), 0)
IS_D2D = (np.arange(32) >= 10)[:, None]
RIGHT = [
    *(Scenario.preset(name) for name in PRESETS),
    Scenario(n_lte=0, n_d2d=1),
    Scenario(n_lte=2, n_d2d=0, n_licensed=1, n_unlicensed=0),
    Scenario(n_lte=1, n_d2d=3, n_licensed=2, n_unlicensed=2, fading="flat"),
    Scenario(cell_radius_m=10, d2d_radius_m=5, lte_power_dbm=30, shadowing_db=8),
    Scenario(cell_radius_m=3000, d2d_radius_m=500, path_loss_exponent=3.5, shadowing_db=0),
    Scenario(licensed_bandwidth_hz=15e3, unlicensed_bandwidth_hz=160e6, noise_figure_db=0),
    Scenario(gain_db=0, path_loss_exponent=4),
    Scenario(n_lte=4, n_d2d=0, cell_radius_m=1000, path_loss_exponent=4, fading="flat"),
    Scenario.preset("indoor", cell_radius_m=5, d2d_radius_m=2, licensed_carrier_hz=7e8),
    Scenario.preset("indoor", fading="none", n_unlicensed=22),
    Scenario(channel_model="umi", licensed_carrier_hz=28e9, unlicensed_carrier_hz=60e9),
    Scenario(shadowing_db=0, fading="none"),
    *(
        Scenario.preset(preset, channel_model=model, fading=fading)
        for preset in ("small", "paper")
        for model in ("uma", "umi")
        for fading in ("per_subchannel", "none")
    ),
]


def gains_of(cell, scenario):
    is_lte = np.arange(cell.n_users)[:, None] < cell.n_lte
    power_dbm = np.where(is_lte, scenario.lte_power_dbm, scenario.d2d_power_dbm)
    return cell.received_mw / 10 ** (power_dbm / 10)


@pytest.mark.parametrize("scenario", RIGHT)
@pytest.mark.slow
def test_right_data_never_warns(scenario):
    assert not list(physics.doubt_scenario(scenario))
    for seed in range(10):
        cell = generate(scenario, seed)
        assert not list(physics.doubt_instance(cell))
        gains = gains_of(cell, scenario)
        for places in ({}, {"tx_xy_m": cell.tx_xy_m, "rx_xy_m": cell.rx_xy_m}):
            instance_from_gains(gains, scenario, axes="subchannel,tx,rx", unit="power", **places)


def test_the_normalised_gaussian_channel_does_not_warn():
    one_mw = {"d2d_power_dbm": 0, "noise_figure_db": 174, "licensed_bandwidth_hz": 1}
    scenario = Scenario(n_lte=0, n_d2d=10, n_licensed=1, n_unlicensed=0, **one_mw)
    h = np.random.default_rng(0).normal(size=(10, 10, 2)) @ [1, 1j] / np.sqrt(2)
    cell = instance_from_gains(h, scenario, axes="rx,tx", unit="amplitude")
    np.testing.assert_allclose(cell.received_mw[0] / cell.noise_mw, abs(h.T) ** 2)
    with pytest.warns(UserWarning, match="normalised"):
        instance_from_gains(h, Scenario(n_lte=0, n_d2d=10), axes="rx,tx", unit="amplitude")


def moved(change):
    return CELL.replace(tx_xy_m=change(CELL.tx_xy_m), rx_xy_m=change(CELL.rx_xy_m))


SLIPS = {
    "tx and rx axes swapped": CELL.replace(received_mw=CELL.received_mw.swapaxes(1, 2)),
    "longer links are the stronger": PAIRS.replace(received_mw=PAIRS.received_mw.swapaxes(1, 2)),
    "subchannel axis": SQUARE.replace(received_mw=np.moveaxis(SQUARE.received_mw, 0, 2)),
    "LTE users must come first": CELL.replace(received_mw=CELL.received_mw[:, ::-1, ::-1]),
    "but n_lte is 4": CELL.replace(n_lte=4, rx_xy_m=None),
    "set n_lte to 0": generate(Scenario(n_lte=0), 0).replace(n_lte=10),
    "every direct link is 0": PAIRS.replace(received_mw=PAIRS.received_mw * (1 - np.eye(32))),
    "received_mw .* loss in dB": CELL.replace(received_mw=-10 * np.log10(CELL.received_mw)),
    "wifi_mw .* without its sign": CELL.replace(wifi_mw=70.0 * (CELL.wifi_mw > 0)),
    "noise_mw .* without its sign": CELL.replace(noise_mw=np.full(30, 116.0)),
    "is it in W": CELL.replace(noise_mw=CELL.noise_mw / 1e3),
    "for one hertz": CELL.replace(noise_mw=CELL.noise_mw / 180e3),
    "in kHz or MHz": CELL.replace(bandwidth_hz=CELL.bandwidth_hz / 1e3),
    "radius_m .* in km": CELL.replace(interference_radius_m=CELL.interference_radius_m / 1e3),
    "are they in km": moved(lambda xy_m: xy_m / 1e3),
    "in cm or mm": moved(lambda xy_m: xy_m * 100),
    "degrees": moved(lambda xy_m: xy_m / 1e5 + [11.57, 48.14]),
    "map coordinates": moved(lambda xy_m: xy_m + np.array([691e3, 5335e3])),
    "x and y swapped": CELL.replace(rx_xy_m=CELL.rx_xy_m[:, ::-1]),
    "as offsets": CELL.replace(rx_xy_m=(CELL.rx_xy_m - CELL.tx_xy_m) * IS_D2D),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_a_slip_in_an_instance_file_is_named_and_the_file_still_loads(tmp_path, cause):
    save_instance(tmp_path / "cell.npz", SLIPS[cause])
    with pytest.warns(UserWarning, match=rf"cell\.npz: .*{cause}") as caught:
        assert load_instance(tmp_path / "cell.npz") == SLIPS[cause]
    assert [warning.filename for warning in caught] == [__file__]


def test_a_folder_with_one_slip_throughout_warns_once(tmp_path):
    for number in range(3):
        save_instance(tmp_path / f"cell{number}.npz", SLIPS["is it in W"])
    with pytest.warns(UserWarning, match="first of 3 doubtful drops") as caught:
        assert len(load_instances(tmp_path)) == 3
    assert len(caught) == 1


GAIN = gains_of(CELL, Scenario())[0]


@pytest.mark.parametrize(
    ("gains", "unit", "cause"),
    [
        (GAIN.T, "power", "tx and rx axes swapped"),
        (np.sqrt(GAIN), "power", "amplitudes, not powers"),
        (GAIN, "amplitude", "powers, squared once too often"),
        (20 * np.log10(GAIN), "db", "20 log10 of powers"),
        (5 * np.log10(GAIN), "db", "10 log10 of amplitudes"),
        (GAIN, "db", "not in dB"),
        (GAIN, "loss_db", "not in dB"),
        (np.where(GAIN < 1e-10, 0, 10 * np.log10(GAIN)), "db", "a missing link"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slip_in_gains_is_named(gains, unit, cause):
    with pytest.warns(UserWarning, match=cause):
        instance_from_gains(gains, "paper", axes="tx,rx", unit=unit)


@pytest.mark.parametrize("model", ["uma", "umi", "inh"])
@pytest.mark.parametrize("fading", ["per_subchannel", "none"])
def test_slips_are_named_under_the_standard_models_too(model, fading):
    preset = "indoor" if model == "inh" else "paper"
    scenario = Scenario.preset(preset, channel_model=model, fading=fading)
    gain = gains_of(generate(scenario, 0), scenario)
    for gains, cause in [(gain.swapaxes(1, 2), "axes swapped"), (gain**0.5, "not powers")]:
        with pytest.warns(UserWarning, match=cause):
            instance_from_gains(gains, scenario, axes="subchannel,tx,rx", unit="power")


@pytest.mark.parametrize(
    "scenario", [Scenario(n_d2d=0), Scenario(channel_model="uma", cell_radius_m=2000)]
)
def test_positions_give_away_amplitudes_that_would_pass_without(scenario):
    cell = generate(scenario, 0)
    given = {"gains": gains_of(cell, scenario) ** 0.5, "axes": "subchannel,tx,rx", "unit": "power"}
    instance_from_gains(scenario=scenario, **given)
    with pytest.warns(UserWarning, match="stronger than in free space .* not powers"):
        instance_from_gains(scenario=scenario, tx_xy_m=cell.tx_xy_m, rx_xy_m=cell.rx_xy_m, **given)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("lte,11.5710,48.1390\nd2d,11.5735,48.1402,11.5736,48.1403", "degrees"),
        ("bs,11.5710,48.1390\nlte,11.5762,48.1361", "degrees"),
        ("lte,0.12,-0.3\nlte,0.4,0.1", "in km"),
        ("lte,2.1,-0.3\nd2d,0.4,0.1,0.41,0.11", "in km"),
    ],
)
def test_a_layout_that_is_not_in_metres_is_named(tmp_path, rows, cause):
    (tmp_path / "devices.csv").write_text(f"kind,x_m,y_m,rx_x_m,rx_y_m\n{rows}")
    with pytest.warns(UserWarning, match=cause):
        load_layout(tmp_path / "devices.csv")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lte_power_dbm": 200}, "in mW"),
        ({"licensed_bandwidth_hz": 180}, "in kHz"),
        ({"gain_db": 33.58}, "make it negative"),
        ({"cell_radius_m": 0.5}, "in km"),
    ],
)
def test_a_slip_in_a_scenario_file_is_named(tmp_path, settings, cause):
    save_scenario(tmp_path / "cell.toml", Scenario(**settings))
    with pytest.warns(UserWarning, match=cause):
        assert load_scenario(tmp_path / "cell.toml") == Scenario(**settings)
