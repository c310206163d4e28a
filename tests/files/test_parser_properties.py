"""What is written reads back, and a damaged file gets one line of our own that names it."""

import csv
import io
import json
import string
import traceback
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as np_st

import d2du_env
from d2du_env import Dynamics, Layout, Scenario, load_layout, load_scenario, save_scenario
from d2du_env.files.arrays import open_arrays, read_numbers
from d2du_env.files.gain_files import read_gains
from d2du_env.files.scenarios import read_settings
from d2du_env.files.traces import load_trace

# Random data is rightly doubted, but no library may warn.
pytestmark = pytest.mark.filterwarnings("error", "ignore::UserWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

TESTS = Path(__file__).parents[1]
GROUPS = {"scenario": Scenario, "dynamics": Dynamics}

names = st.text(string.ascii_letters, min_size=1, max_size=12)
lengths_m = st.floats(-1e5, 1e5)
points_m = st.tuples(lengths_m, lengths_m)
dialects = st.tuples(
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers")


def write_table(path, rows, dialect):
    (separator, mark), encoding, newline = dialect
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def read_arrays(path):
    with open_arrays(path) as arrays:
        numeric = [name for name, array in arrays.items() if array.kind in ("real", "complex")]
        return {name: read_numbers(name, arrays[name]) for name in numeric}


def read_table(path):
    return read_gains(path, "rx,tx", {"gains": path.stem}, None).arrays["gains"][0]


matlab_arrays = np_st.arrays(
    st.sampled_from(["f8", "f4", "c16", "c8", "i1", "u2", "i4", "u8"]),
    np_st.array_shapes(min_dims=2, max_dims=4, min_side=0, max_side=3),
)


@seeded
@given(st.dictionaries(names, matlab_arrays, min_size=1, max_size=3), st.booleans())
def test_matlab_arrays_read_back(folder, arrays, is_compressed):
    scipy.io.savemat(folder / "a.mat", {**arrays, "s_1": arrays}, do_compression=is_compressed)
    found = read_arrays(folder / "a.mat")
    assert len(found) == 2 * len(arrays)
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
        np.testing.assert_array_equal(found[f"s_1.{name}"], array, strict=True)


@seeded
@given(st.data(), st.integers(2, 5), st.booleans(), dialects)
def test_a_gain_table_reads_back_in_any_order_of_labelled_columns(
    folder, data, n_users, is_labelled, dialect
):
    gains = data.draw(np_st.arrays(float, (n_users,) * 2, elements=st.floats(allow_nan=False)))
    rows = gains.tolist()
    if is_labelled:
        order = data.draw(st.permutations(range(n_users)))
        rows = [[f"rx{user}", *row] for user, row in enumerate(gains[:, order].tolist())]
        rows.insert(0, ["", *(f"tx{user}" for user in order)])
    np.testing.assert_array_equal(read_table(write_table(folder / "G.csv", rows, dialect)), gains)


@seeded
@given(
    st.lists(points_m, min_size=1, max_size=4),
    st.lists(st.tuples(points_m, points_m), max_size=4),
    st.lists(points_m, max_size=2),
    st.permutations(range(5)),
    dialects,
)
def test_a_layout_reads_back(folder, lte, pairs, access_points, order, dialect):
    rows = [
        ["kind", "x_m", "y_m", "rx_x_m", "rx_y_m"],
        *(["ap", *xy_m, "", ""] for xy_m in access_points),
        *(["d2d", *tx_m, *rx_m] for tx_m, rx_m in pairs),
        *(["lte", *xy_m, "", ""] for xy_m in lte),
    ]
    shuffled = [[row[place] for place in order] for row in rows]
    assert load_layout(write_table(folder / "a.csv", shuffled, dialect)) == Layout(
        lte_xy_m=lte,
        d2d_tx_xy_m=[tx_m for tx_m, _ in pairs],
        d2d_rx_xy_m=[rx_m for _, rx_m in pairs],
        access_point_xy_m=access_points,
    )


@st.composite
def trace_rows(draw):
    """Time, id, x and y in any order of rows, with at least two times for each device."""
    track = st.dictionaries(st.floats(0, 1e9), points_m, min_size=2, max_size=4)
    ids = st.text(string.ascii_letters + string.digits + "._&<é", min_size=1, max_size=6)
    tracks = draw(st.dictionaries(ids, track, min_size=1, max_size=3))
    rows = [[t, device, *xy_m] for device in tracks for t, xy_m in tracks[device].items()]
    return draw(st.permutations(rows))


@seeded
@given(trace_rows(), dialects)
def test_a_trace_reads_back_from_a_table_and_from_xml(folder, rows, dialect):
    header, root = ["time_s", "id", "x_m", "y_m"], ElementTree.Element("fcd-export")
    for time_s, device, x_m, y_m in rows:
        step = ElementTree.SubElement(root, "timestep", time=str(time_s))
        ElementTree.SubElement(step, "vehicle", id=device, x=str(x_m), y=str(y_m))
    ElementTree.ElementTree(root).write(folder / "a.xml")
    expected = [
        (device, track.sort_values("time_s").drop(columns="id").to_numpy().tolist())
        for device, track in pd.DataFrame(rows, columns=header).groupby("id", sort=False)
    ]
    for path in (folder / "a.xml", write_table(folder / "a.csv", [header, *rows], dialect)):
        tracks = zip(*load_trace(path), strict=True)
        assert [(device, np.column_stack(own).tolist()) for device, *own in tracks] == expected


SETTINGS = {
    "n_d2d": st.integers(0, 100),
    "gain_db": st.floats(-200, 200),
    "wifi_sensitivity": st.floats(0, 1e6),
    "fading": st.sampled_from(["flat", "none"]),
    "speed_mps": st.floats(0, 300),
    "power_levels_db": st.lists(st.floats(-100, 0), min_size=1, max_size=3),
}


@seeded
@given(st.fixed_dictionaries(SETTINGS), st.sets(st.sampled_from(list(SETTINGS))))
def test_settings_read_back_whichever_stand_under_headings(folder, values, in_tables):
    def lines(names):
        return [f"{name} = {json.dumps(values[name])}" for name in sorted(names)]

    text = lines(values.keys() - in_tables)
    for heading, group in GROUPS.items():
        text += [f"[{heading}]", *lines(in_tables & group.model_fields.keys())]
    (folder / "a.toml").write_text("\n".join(text))
    assert read_settings(folder / "a.toml", GROUPS) == values
    scenario = Scenario(**{name: values[name] for name in values if name in Scenario.model_fields})
    save_scenario(folder / "a.toml", scenario, overwrite=True)
    assert load_scenario(folder / "a.toml") == scenario


SOUND = {  # a reader, and a file that it reads
    "cell.mat": (d2du_env.load_instance, (TESTS / "data/instance-v1.mat").read_bytes()),
    "cell.npz": (d2du_env.load_instance, (TESTS / "data/instance-v1.npz").read_bytes()),
    "G.csv": (read_table, b"Run 3\n,tx2,tx1\nrx1,90.5,-inf\nrx2,1e-3+2i,92\n"),
    "layout.csv": (load_layout, (TESTS.parent / "examples/devices.csv").read_bytes()),
    "map.csv": (load_layout, b"id;lat;lon\nbs;45 N;7\ntx1;45,001;7,002\nrx1;45,001;7,0021\n"),
    "trace.csv": (load_trace, (TESTS / "files/samples/sumo-xml2csv.csv").read_bytes()),
    "trace.xml": (load_trace, (TESTS / "files/samples/sumo-fcd.xml").read_bytes()),
    "scenario.toml": (load_scenario, b'preset = "small"\n[scenario]\nn_d2d = 2\ngain_db = -3e1'),
}
WORDS = [b"", b"1e999", b"1e308", b"nan", b"\n", b'"', b",", b";", b"\xff\xff\xff\x7f", b"\0" * 4]
edits = st.tuples(
    st.sampled_from(np.linspace(0, 1, 4001).tolist()),  # where, as a share of the length
    st.sampled_from([None, 0, 1, 4, 10**6]),  # how many bytes go: by default, as many as come
    st.sampled_from(WORDS) | st.binary(min_size=1, max_size=4),
)


def assert_read_or_explained(read, path):
    try:
        read(path)
    except ValueError as error:
        refusal = error
    else:
        return
    assert str(refusal).startswith(f"{path}: ")
    assert "\n" not in str(refusal)
    # Our messages get a place put in front. So would a plain ValueError that a library let slip.
    while type(cause := refusal.__context__) is ValueError and str(refusal).endswith(f": {cause}"):
        refusal = cause
    origin = traceback.extract_tb(refusal.__traceback__)[-1]
    assert Path(d2du_env.__file__).parent in Path(origin.filename).parents
    assert origin.line.startswith("raise ")


@pytest.mark.parametrize("name", SOUND)
@settings(seeded, max_examples=100)
@given(st.lists(edits, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_explained(folder, name, changes):
    read, content = SOUND[name]
    for share, n_removed, added in changes:
        start = int(share * len(content))
        end = start + (len(added) if n_removed is None else n_removed)
        content = content[:start] + added + content[end:]
    (folder / name).write_bytes(content)
    assert_read_or_explained(read, folder / name)


@pytest.mark.parametrize("name", SOUND)
def test_the_files_are_sound_before_they_are_damaged(folder, name):
    read, content = SOUND[name]
    (folder / name).write_bytes(content)
    assert read(folder / name) is not None


ONCE_MISHANDLED = {  # each gave a traceback, a library's own words or warning, or took minutes
    "deep.toml": (load_scenario, b"n_lte" + b".a" * 1500 + b" = 1", "nested more deeply"),
    "digits.toml": (load_scenario, b"n_lte = " + b"9" * 5000, "64 bits"),
    "hexadecimal.toml": (load_scenario, b"format_version = 0x" + b"f" * 5000, "64 bits"),
    "infinite.csv": (load_layout, b"kind,x,y\nbs,1e999,0\nlte,1e999,0", "past the limit"),
    "overflow.csv": (load_layout, b"kind,x,y\nbs,-1e308,0\nlte,1e308,0", "past the limit"),
    "wide.csv": (load_trace, b"t,id,x,y" + b"," * 20_000 + b"\n0,a,1,1", "more columns"),
    "escape.npy": (read_arrays, b"\x93NUMPY\x01\x00\x09\x00{'\\o': 1}", "damaged"),
}


@pytest.mark.parametrize("name", ONCE_MISHANDLED)
def test_an_extreme_file_is_explained_and_nothing_warns(folder, recwarn, name):
    read, content, message = ONCE_MISHANDLED[name]
    (folder / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(folder / name)
    assert not recwarn.list
