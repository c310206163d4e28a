"""A trace reads the same in every form, or the error says where to look."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from d2du_env.files import fcd, traces
from d2du_env.files.traces import load_trace

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = Path(__file__).parent / "samples"
HEADER = "time_s,id,x_m,y_m\n"
ROWS = "0,b,40,-35.5\n0,a,80,-95\n0.5,b,43,-35\n1.25,a,83.125,-90\n2,b,46,-30\n"
CLEAN = HEADER + ROWS
EXPECTED = {
    "b": [[0, 40, -35.5], [0.5, 43, -35], [2, 46, -30]],
    "a": [[0, 80, -95], [1.25, 83.125, -90]],
}
IN_MS_AND_CM = "0,b,4000,-3550\n0,a,8000,-9500\n500,b,4300,-3500\n1250,a,8312.5,-9000\n"
IN_MS_AND_CM += "2000,b,4600,-3000"
XML = """<?xml version="1.0"?>
<fcd-export>
<timestep time="0"><vehicle id="b" x="40" y="-35.5"/><person id="a" x="80" y="-95"/></timestep>
<timestep time="0.5"><vehicle id="b" x="43" y="-35"/><container id="c" x="1" y="1"/></timestep>
<timestep time="1.25"><person id="a" x="83.125" y="-90"/></timestep>
<timestep time="2"><vehicle id="b" x="46" y="-30"/></timestep>
</fcd-export>"""
SAME = {
    "clean": CLEAN,
    "short names": "t,node,x,y\n" + ROWS,
    "a simulator's names": "sec,ue_id,ue_x,ue_y\n" + ROWS,
    "units in brackets": "Time (s),Vehicle ID,X [m],Y [m]\n" + ROWS,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "  "),
    "title, comments and gaps": "Walk, May\n\n" + CLEAN.replace("0.5,", "# turn\n,,,\n0.5,"),
    "other units": "time_ms,id,x_cm,y\n" + IN_MS_AND_CM,
    "row of units": "time,id,x,y\nms,-,cm,cm\n" + IN_MS_AND_CM,
    "an id for each row too": "id,time,node_id,x,y\n"
    + "".join(f"{number},{row}\n" for number, row in enumerate(ROWS.split())),
    "backwards in time": HEADER + "\n".join(ROWS.split()[::-1]),
    "pasted twice": CLEAN + CLEAN,
    "xml": XML,
    "xml in UTF-16": XML.encode("utf-16"),
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "walk.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_trace(path)

    return load


def assert_is_expected(trace):
    assert trace.ids == list(EXPECTED)
    for device, times_s, xy_m in zip(*trace, strict=True):
        np.testing.assert_allclose(np.column_stack([times_s, xy_m]), EXPECTED[device])


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_trace(load, form):
    assert_is_expected(load(SAME[form]))


def test_a_workbook_reads_like_its_csv(tmp_path):
    (tmp_path / "walk.csv").write_text(CLEAN)
    pd.read_csv(tmp_path / "walk.csv").to_excel(tmp_path / "walk.xlsx")
    assert_is_expected(load_trace(tmp_path / "walk.xlsx"))


@pytest.mark.parametrize(
    ("name", "person"),
    [("sumo-fcd.xml", "person 0"), ("sumo-xml2csv.csv", "person 0"), ("sumo-fcd.csv", "p")],
)
def test_files_from_sumo_itself_hold_its_vehicles_and_persons(name, person):
    trace = load_trace(SAMPLES / name)
    assert trace.ids == ["0", person, "car.1", "walker"]
    assert [times_s[0] for times_s in trace.times_s] == [1, 1, 2, 3]
    assert trace.xy_m[1][:, 0].tolist() == [5.2, 6.27, 7.39, 8.68]
    assert trace.xy_m[2].tolist() == [[98.4, 89.7], [98.4, 75.74], [98.4, 62.68]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("43", "abc"), "row 4, column x_m: 'abc' is not a number"),
        (CLEAN.replace("0.5,", ","), "row 4, column time_s: it is empty"),
        (CLEAN.replace("0.5,", "00:00:01,"), "row 4, column time_s: '00:00:01' is not a number"),
        (CLEAN.replace("0.5,b", "0.5,"), "row 4: the position has no id"),
        (CLEAN.replace("0.5,", "0,"), "'b' is in two places at 0 s"),
        (CLEAN.replace("0.5,", "1700000000000,"), "name their column time_ms"),
        (CLEAN.replace("43", "5335000"), "from map coordinates, subtract"),
        (CLEAN.replace("83.125", "83,125"), "row 5 has more values than the header"),
        (HEADER + "0,1,5,5\n1,2,6,5", "no id occurs twice"),
        ("time,id,lat,lon\n" + ROWS, "project them to x_m and y_m"),
        ("frame,id,x,y\n" + ROWS, "the columns found are 'frame', 'id', 'x', 'y'"),
        ("t,time,id,x,y\n0,0,a,1,1", "two columns named t and time"),
        (HEADER + "ms,,m,m\n" + ROWS, "it says ms, but the column is in s"),
        ("t,id,x,y\nweeks,,m,m\n" + ROWS, "row 2: 'weeks' is not s, ms"),
        (HEADER, "no positions"),
        ("", "no header row"),
        ('$node_(0) set X_ 150.0\n$ns_ at 1.0 "$node_(0) setdest 9 9 1"', "an ns-2 mobility trace"),
        ("now=+0ns node=0 pos=1.0:2.0:0.0 vel=0.0:0.0:0.0", "an ns-3 mobility log"),
        ('[{"time": 0, "id": "a"}]', "this is JSON"),
        (b"PAR1\x15\x04", "a Parquet file"),
        (gzip.compress(XML.encode(), mtime=0), "compressed; unpack it"),
        ("<gpx><trk/></gpx>", "holds <gpx>, not the <fcd-export>"),
        (XML[:-20], "line 6: the XML is damaged or cut short"),
        (XML.replace(' x="43"', ""), "line 4: this <vehicle> has no x"),
        (XML.replace('"43"', '"nan"'), "line 4: (nan, -35) is not within"),
        (XML.replace('"0.5"', '"0:00:01"'), "line 4: time='0:00:01' is not a number"),
        (XML.replace("?>", ' encoding="runes"?>'), "unknown encoding"),
        (XML.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "has a DOCTYPE"),
        ('<fcd-export><vehicle id="a" x="1" y="1"/></fcd-export>', "is in no <timestep>"),
        ("<fcd-export>" * 100, "nested too deeply"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_a_bad_file_is_explained(load, content, message):
    with pytest.raises(ValueError, match=r"walk\.txt: ") as caught:
        load(content)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("module", "limit", "most", "content"),
    [
        (traces, "MAX_SAMPLES", 5, CLEAN),
        (traces, "MAX_SAMPLES", 5, XML),
        (traces, "MAX_DEVICES", 2, CLEAN),
        (traces, "MAX_TABLE_BYTES", len(CLEAN), CLEAN),
        (fcd, "MAX_XML_BYTES", len(XML), XML),
    ],
    ids=["rows", "elements", "ids", "table", "xml"],
)
def test_a_trace_may_reach_each_limit_but_not_pass_it(
    load, monkeypatch, module, limit, most, content
):
    monkeypatch.setattr(module, limit, most)
    assert_is_expected(load(content))
    monkeypatch.setattr(module, limit, most - 1)
    with pytest.raises(ValueError, match=f"limit (of|is) {most - 1}"):
        load(content)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (HEADER + "0,a,13.4051,52.52\n0,b,13.4062,52.521", "in degrees, or km"),
        (HEADER + "0,a,0,0\n1,a,1400,0", "in cm or mm"),
        (HEADER + "0,pair_0,10,0\n0,lte_0,20,0", "the first to appear are the LTE users"),
        ("t,id,kind,x,y\n0,1,bs,0,0\n0,2,lte,20,0", "leave out receivers and stations"),
        (HEADER + "0,anna,9,0\n1,anna,8,0\n2,Anna,7,0", "'anna' and 'Anna' count as two devices"),
        ("t,id,x,y,rx_x,rx_y\n0,1,10,0,15,0", "not used: rx_x, rx_y"),
    ],
)
def test_a_doubtful_trace_loads_with_a_warning(load, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert load(text).ids


def test_kinds_in_the_right_order_are_no_cause_for_a_warning(load):
    assert load(HEADER + "0,lte_0,10,0\n0,pair_0,20,0").ids == ["lte_0", "pair_0"]
