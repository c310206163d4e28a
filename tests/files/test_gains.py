"""Instances from gain matrices, in Python and through `d2du import`."""

import shlex
import warnings
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from writers import FORMATS, write

from d2du_agents.cli.main import main
from d2du_env import Scenario, generate, instance_from_gains, load_instance, load_instances, score

pytestmark = pytest.mark.filterwarnings("error")

SMALL = Scenario.preset("small")
CELLS = [generate(SMALL, seed) for seed in range(3)]
POWER_MW = 10 ** (np.array([17] * 3 + [10] * 6) / 10)
STACK = np.array([cell.received_mw / POWER_MW[:, None] for cell in CELLS])
GAIN = STACK[0]
IN_UNIT = {
    "power": GAIN,
    "amplitude": np.sqrt(GAIN) * np.exp(1j * np.arange(9)),
    "db": 10 * np.log10(GAIN),
    "loss_db": -10 * np.log10(GAIN),
}


def assert_same_channels(cells, expected):
    np.testing.assert_allclose(
        [cell.received_mw for cell in cells], [cell.received_mw for cell in expected], rtol=1e-12
    )


@pytest.mark.parametrize("unit", IN_UNIT)
def test_every_unit_and_order_of_axes_gives_the_cell_back(unit):
    expected = CELLS[0].replace(access_point_xy_m=None)
    rest = {name: getattr(expected, name) for name in ("tx_xy_m", "rx_xy_m", "wifi_mw")}
    for order in permutations(range(3)):
        axes = ",".join(np.array(["subchannel", "tx", "rx"])[list(order)])
        gains = IN_UNIT[unit].transpose(order)
        cell = instance_from_gains(gains, SMALL, axes=axes, unit=unit, **rest)
        assert_same_channels([cell], [expected])
        assert cell.replace(received_mw=expected.received_mw) == expected


def test_one_matrix_serves_every_subchannel():
    scenario = Scenario(n_lte=1, n_d2d=1, n_licensed=1, n_unlicensed=1, lte_power_dbm=20)
    cell = instance_from_gains([[100, np.inf], [90, 60]], scenario, axes="RX, TX", unit="loss_db")
    np.testing.assert_allclose(cell.received_mw, [[[1e-8, 1e-7], [0, 1e-5]]] * 2)
    assert not cell.wifi_mw.any()


def test_without_positions_no_discs_overlap_even_in_a_tiny_cell():
    scenario = SMALL.replace(cell_radius_m=20, n_unlicensed=9)
    cell = instance_from_gains(GAIN[0], scenario, axes="tx,rx", unit="power")
    result, radius_m = score(cell, np.eye(9, 12, 3, dtype=bool)), cell.interference_radius_m
    assert result.penalty_m == pytest.approx(2 * radius_m.sum())
    assert result.wifi_blocked_share == pytest.approx((radius_m**2).sum() / cell.cell_radius_m**2)


@pytest.mark.parametrize(
    ("gains", "axes", "unit", "message"),
    [
        (GAIN, "tx,rx", "power", r"shape \(8, 9, 9\), but axes names 2"),
        (GAIN, "tx,rx,subchannel", "power", "8 transmitters and 9 receivers"),
        (GAIN[0], "tx,tx", "power", "each axis once"),
        (GAIN[0], "tx,rx", "dB!", "did you mean 'db'"),
        (IN_UNIT["db"][0], "tx,rx", "dBm", "gains exclude the transmit power"),
        (GAIN[0, :5, :5], "tx,rx", "power", "5 users, but the scenario has 9"),
        (GAIN[:5], "subchannel,tx,rx", "power", "5 subchannels, but the scenario has 8"),
        (IN_UNIT["amplitude"][0], "tx,rx", "power", "complex, so their unit is amplitude"),
        (IN_UNIT["db"][0], "tx,rx", "power", "is their unit db"),
        (IN_UNIT["db"][0], "tx,rx", "amplitude", "is their unit db"),
        (IN_UNIT["db"][0], "tx,rx", "loss_db", "is the unit db"),
        (IN_UNIT["loss_db"][0], "tx,rx", "db", "is the unit loss_db"),
        (IN_UNIT["loss_db"][0], "tx,rx", "power", "is the unit loss_db"),
        (np.where(np.eye(9, k=1), np.nan, -80), "tx,rx", "db", r"gains\[0, 1\] is nan"),
        (np.broadcast_to(0.0, (3000, 3000)), "tx,rx", "power", "past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_gains_that_cannot_be_are_refused(gains, axes, unit, message):
    with pytest.raises(ValueError, match=message):
        instance_from_gains(gains, SMALL, axes=axes, unit=unit)


@pytest.fixture
def d2du(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def d2du(command, status=0):
        assert main(shlex.split(command)) == status
        return "".join(capsys.readouterr())

    return d2du


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_stack_as_matlab_holds_it_is_listed_and_imported(d2du, suffix):
    arrays = {
        "H": (np.sqrt(STACK) * 1j).T,
        "xy": np.stack([cell.tx_xy_m for cell in CELLS], axis=-1),
        "note": "drive test",
    }
    path = write(Path(f"data{suffix}"), arrays)
    assert "H     (9, 9, 8, 3)  complex" in d2du(f"import {path}")
    said = d2du(
        f"import {path} --variable H --axes rx,tx,subchannel,cell --unit amplitude "
        "--tx-xy-m xy --scenario small --out cells"
    )
    assert_same_channels(cells := load_instances("cells"), CELLS)
    assert np.array_equal(cells[2].tx_xy_m, CELLS[2].tx_xy_m)
    assert "no power at any receiver" in said and "no interference discs" not in said


@pytest.mark.parametrize("suffix", FORMATS[1:])
def test_a_structs_field_is_imported(d2du, suffix):
    path = write(Path(f"data{suffix}"), {"s": {"a": "text", "run": {"G": GAIN, "z": [1, 2]}}})
    assert "s.run.G  (8, 9, 9)" in d2du(f"import {path}")
    d2du(f"import {path} --variable s.run.G --axes subchannel,tx,rx --unit power --out one.mat")
    assert_same_channels([load_instance("one.mat")], CELLS[:1])


def test_octaves_variable_may_be_named_as_hdf5_tools_list_it(d2du):
    path = write(Path("data.octave.mat"), {"G": GAIN})
    d2du(f"import {path} --variable G/value --axes subchannel,tx,rx --unit power --out one.npz")
    assert_same_channels([load_instance("one.npz")], CELLS[:1])


def test_plain_hdf5_keeps_its_order_of_axes(d2du):
    with h5py.File("data.h5", "w") as file:
        file["input/G"] = GAIN
    d2du("import data.h5 --variable input/G --axes subchannel,tx,rx --unit power")
    assert_same_channels(load_instances("data-cells"), CELLS[:1])


LOSS_DB = IN_UNIT["loss_db"][0]
NAMES = [f"user {number}" for number in range(9)]
TABLES = {
    "numpy.txt": lambda path: np.savetxt(path, LOSS_DB, header="Run 3 at 2 GHz"),
    "plain.csv": lambda path: np.savetxt(path, LOSS_DB, delimiter=","),
    "pandas.csv": pd.DataFrame(LOSS_DB).to_csv,
    "header.csv": lambda path: pd.DataFrame(LOSS_DB).to_csv(path, index=False),
    "german.csv": lambda path: pd.DataFrame(LOSS_DB, NAMES, NAMES).to_csv(
        path, sep=";", decimal=",", encoding="utf-16"
    ),
    "book.xlsx": lambda path: pd.DataFrame(LOSS_DB, range(1, 10), range(1, 10)).to_excel(
        path, startrow=2, startcol=1
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_imported_without_its_labels(d2du, name):
    TABLES[name](name)
    d2du(f"import {name} --axes tx,rx --unit loss_db --out cell.npz")
    np.testing.assert_allclose(load_instance("cell.npz").received_mw[0], CELLS[0].received_mw[0])


def test_a_table_may_hold_complex_gains_and_missing_links_but_no_gaps(d2du):
    command = "import G.csv --axes tx,rx --out cell.npz --overwrite --unit"
    for text, unit in [("6e-4-8e-4i,0\n1e-5,(0+1e-3j)", "amplitude"), ("-60 -Inf\n-100 -60", "db")]:
        Path("G.csv").write_text(text)
        d2du(f"{command} {unit}")
        received_mw = load_instance("cell.npz").received_mw[0]
        np.testing.assert_allclose(received_mw, [[1e-5, 0], [1e-9, 1e-5]])
    for text, message in [
        ("60,90,91\n92,,93\n94,95,60", "row 2, column 2: it is empty"),
        ("a,60,90,91\nb,n/a,?,93\nc,94,95,60", "row 2, column 2: 'n/a' is not a number"),
        ("(60.5),(90.5)\n(92.5),(61.5)", "found no matrix of numbers; write them plainly"),
        ("a,60,90,150\nb,92,61,153\nTotal,152,151,303", "row 3 holds totals"),
    ]:
        Path("G.csv").write_text(text)
        assert f"G.csv: {message}" in d2du(f"{command} loss_db", status=2)


def test_the_command_says_what_it_assumed_and_its_next_step_works(d2du):
    np.save("my gains.npy", IN_UNIT["db"][0].T)
    said = d2du("import 'my gains.npy' --axes rx,tx --unit dB")
    assert "3 LTE at 17 dBm, then 6 D2D pairs" in said and "no interference discs overlap" in said
    assert "objective" in d2du(said.splitlines()[-1].replace("d2du", "", 1) + " --method greedy")


def test_a_flag_that_would_change_nothing_is_named(d2du):
    warnings.simplefilter("default")
    np.save("G.npy", GAIN[0])
    said = d2du("import G.npy --axes tx,rx --unit power --fading flat --d2d-power-dbm 5")
    assert "not used: --fading;" in said


@pytest.mark.parametrize("flag", ["--layout", "--scenario"])
def test_arrays_given_as_text_are_pointed_to_import(d2du, flag):
    write(Path("data.mat"), {"G": GAIN})
    assert "a file of arrays, not text; d2du import" in d2du(f"solve {flag} data.mat", status=2)


def test_counts_that_are_left_open_follow_the_array(d2du):
    np.save("G.npy", GAIN[:, 3:, 3:])
    command = "import G.npy --axes subchannel,tx,rx --unit power --overwrite --out c.npz"
    for flags, counts in [("", (0, 6, 3, 5)), ("--n-lte 1 --n-unlicensed 2", (1, 5, 6, 2))]:
        d2du(f"{command} {flags}")
        cell = load_instance("c.npz")
        assert (cell.n_lte, cell.n_d2d, cell.n_licensed, cell.n_unlicensed) == counts
    for flags in ["--scenario small", "--n-lte 1 --n-d2d 3"]:
        assert "the gains are of 6 users" in d2du(f"{command} {flags}", status=2)


def test_a_layout_gives_positions_and_counts(d2du):
    Path("devices.csv").write_text("kind,x,y,rx_x,rx_y\nd2d,50,0,60,0\nlte,0,90\nap,9,9")
    np.save("G.npy", GAIN[0, 2:4, 2:4])
    d2du("import G.npy --axes tx,rx --unit power --layout devices.csv")
    (cell,) = load_instances("G-cells")
    assert (cell.n_lte, cell.tx_xy_m.tolist()) == (1, [[0, 90], [50, 0]])
    assert cell.access_point_xy_m.tolist() == [[9, 9]]


def test_old_cells_stay_until_all_new_ones_exist(d2du):
    np.savez("G.npz", good=STACK, bad=STACK * np.array([1, 1, np.nan])[:, None, None, None])
    command = "import G.npz --axes cell,subchannel,tx,rx --unit power --variable"
    d2du(f"{command} good")
    assert "--overwrite" in d2du(f"{command} good --first 1", status=2)
    assert "drop 2: gains" in d2du(f"{command} bad --overwrite --d2d-power-dbm 0", status=2)
    assert_same_channels(load_instances("G-cells"), CELLS)
    d2du(f"{command} good --first 2 --overwrite")
    assert_same_channels(load_instances("G-cells"), CELLS[:2])
    assert sorted(path.name for path in Path().iterdir()) == ["G-cells", "G.npz"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--variable G --unit db", "never guessed"),
        ("--variable G --axes rx,tx", "never guessed"),
        ("--axes rx,tx --unit db", "name the array of gains with --variable"),
        ("--variable g --axes rx,tx --unit db", "did you mean 'G'"),
        ("--variable G --axes subchannel,rx,tx --unit db", "also takes cell"),
        ("--variable C --axes rx,tx --unit db", "'C' is a cell array"),
        ("--variable G --axes cell,subchannel,tx,rx --unit power --out a.npz", "need a folder"),
        ("--variable G --axes rx,tx --unit db --out data.mat --overwrite", "itself lies"),
    ],
)
def test_a_wrong_request_writes_nothing(d2du, flags, message):
    write(Path("data.mat"), {"G": STACK, "C": np.array([GAIN, "a"], dtype=object)})
    assert message in d2du(f"import data.mat {flags}", status=2)
    assert [path.name for path in Path().iterdir()] == ["data.mat"]
