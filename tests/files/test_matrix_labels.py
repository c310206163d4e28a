"""A gain table's labels decide which link is which, or a message says that they could not."""

import numpy as np
import pandas as pd
import pytest

from d2du_env import Scenario, instance_from_gains
from d2du_env.files.gain_files import read_gains

pytestmark = pytest.mark.filterwarnings("error")

LOSS_DB = np.array([[65, 110, 104], [118, 62, 97], [109, 101, 58]])  # a row for each receiver
SHUFFLE = [2, 0, 1]
LABELS = {
    "ends": (["rx1", "rx2", "rx3"], ["tx1", "tx2", "tx3"]),
    "words": (["Receiver A", "Receiver B", "Receiver C"], ["TxA", "TxB", "TxC"]),
    "names": (["anna", "ben", "cleo"],) * 2,
    "the paper's": (["DR1", "DR2", "DR10"], ["DT01", "DT02", "DT10"]),
    "kinds": (["lte_0_rx", "D2D_0_Rx", "D2D_1_Rx"], ["lte_0_tx", "D2D_0_Tx", "D2D_1_Tx"]),
    "from 0": ([0, 1, 2],) * 2,
    "from 1": ([1.0, 2.0, 3.0],) * 2,
    "ids": ([101, 205, 307],) * 2,
}
WRITERS = {
    "pandas.csv": lambda frame, path: frame.to_csv(path),
    "german.csv": lambda frame, path: frame.to_csv(path, sep=";", encoding="utf-16"),
    "pivot.csv": lambda frame, path: frame.rename_axis(index="rx", columns="tx").to_csv(path),
    "book.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
}
TEXT_WRITERS = {  # these leave nothing to tell labels that are numbers from values
    "no-corner.csv": lambda frame, path: frame.to_csv(path, index_label=False),
    "two-levels.csv": lambda frame, path: pd.concat({"loss": frame}, axis=1).to_csv(path),
}


def read(path, axes="rx,tx"):
    return read_gains(path, axes, {"gains": path.stem}, None).arrays["gains"][0].tolist()


def read_text(folder, text, axes="rx,tx"):
    (folder / "G.csv").write_text(text)
    return read(folder / "G.csv", axes)


def shuffled(labels):
    return pd.DataFrame(LOSS_DB, *LABELS[labels]).iloc[:, SHUFFLE]


@pytest.mark.parametrize(
    ("labels", "name"),
    [(labels, name) for labels in LABELS for name in WRITERS]
    + [(labels, name) for labels in ("ends", "names") for name in TEXT_WRITERS],
)
def test_columns_are_matched_to_rows(tmp_path, labels, name):
    (WRITERS | TEXT_WRITERS)[name](shuffled(labels), tmp_path / name)
    assert read(tmp_path / name) == LOSS_DB.tolist()


@pytest.mark.parametrize("labels", LABELS)
def test_a_data_frames_columns_are_matched_to_its_rows(labels):
    scenario = Scenario(n_lte=0, n_d2d=3, d2d_power_dbm=0)
    cell = instance_from_gains(shuffled(labels), scenario, axes="rx,tx", unit="loss_db")
    np.testing.assert_allclose(cell.received_mw[0], 10 ** (-LOSS_DB.T / 10))


@pytest.mark.parametrize(
    "text",
    [
        "    tx2 tx1\nrx1  90  60\nrx2  61  92",
        "# tx2 tx1\nrx1 90 60\nrx2 61 92",
        "Run 3\n,b,a\n,dB,dB\na,90,60\nb,61,92",
        "floor,user,b,a\nground,a,90,60\nground,b,61,92",
        "user,b,a,note\na,90,60,wall\nb,61,92,door",
        "tx2,tx1,\n90,60,rx1\n61,92,rx2",
        "0,2,1\n1,90,60\n2,61,92",
        "NaN,1,2\n1,60,90\n2,92,61",
    ],
)
def test_labels_are_found_wherever_people_put_them(tmp_path, text):
    assert read_text(tmp_path, text) == [[60, 90], [92, 61]]


@pytest.mark.parametrize(
    "header_and_labels",
    [
        ",tx0,tx1 rx1 rx2",
        ",tx1,tx2 rx3 rx4",
        ",CUE1,DT1 BS DR1",
        ",ue2,ue1 ue2 ue1",
        ",0,1 anna ben",
        ",north,south a b",
    ],
)
def test_labels_that_show_no_other_order_change_nothing(tmp_path, header_and_labels):
    header, first, second = header_and_labels.split()
    assert read_text(tmp_path, f"{header}\n{first},60,90\n{second},92,61") == [[60, 90], [92, 61]]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("tx2,tx1\n60,90\n92,61", "cannot be matched"),
        ("tx,a,b\na,60,90\nb,92,61", "titled 'tx'; are the axes tx,rx"),
        ("rx2,60,90\nrx1,92,61", "cannot be matched"),
        (",tx1,tx0\n0,60,90\n1,92,61", "cannot be matched"),
        (",ue2,ue1\nbs1,60,90\nbs2,92,61", "cannot be matched"),
        (",DT1,CUE1\nBS,60,90\nDR1,92,61", "cannot be matched|LTE users must come first"),
        (",d2d_0,lte_0\nd2d_0,60,90\nlte_0,92,61", "LTE users must come first"),
    ],
)
def test_labels_that_cannot_be_followed_get_a_warning(tmp_path, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert read_text(tmp_path, text) == [[60, 90], [92, 61]]


@pytest.mark.parametrize(
    "text",
    [",rx1,rx2\ntx1,60,90\ntx2,92,61", "to a,to b\n60,90\n92,61"],
)
def test_axes_that_contradict_the_labels_are_refused(tmp_path, text):
    assert read_text(tmp_path, text, "tx,rx") == [[60, 90], [92, 61]]
    with pytest.raises(ValueError, match="the labels say that the axes are tx,rx, not rx,tx"):
        read_text(tmp_path, text, "rx,tx")


def test_a_list_of_links_is_not_taken_for_a_matrix(tmp_path):
    text = "tx,rx,distance,loss\n1,1,9,60\n1,2,80,90\n2,1,85,92\n2,2,10,61"
    with pytest.raises(ValueError, match="a row for each link; pivot it"):
        read_text(tmp_path, text)


def test_small_whole_gains_are_not_taken_for_labels(tmp_path):
    assert read_text(tmp_path, "9,1,2\n1,9,3\n2,3,9") == [[9, 1, 2], [1, 9, 3], [2, 3, 9]]
