"""A layout reads the same however a spreadsheet saved it, or the error says where to look."""

from pathlib import Path

import pytest

from d2du_env import Layout, load_layout
from d2du_env.files.common import MAX_TEXT_BYTES

HEADER = "kind,x_m,y_m,rx_x_m,rx_y_m\n"
CLEAN = HEADER + "d2d,140,-15.5,151.5,-9\nlte,120.5,-40,,\nap,170,20.125,,\nlte,-210,0.25,,\n"
EXPECTED = Layout(
    lte_xy_m=[[120.5, -40], [-210, 0.25]],
    d2d_tx_xy_m=[[140, -15.5]],
    d2d_rx_xy_m=[[151.5, -9]],
    access_point_xy_m=[[170, 20.125]],
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(form, text=CLEAN):
    return "".join(form(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    "decimal commas": EUROPEAN,
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": each_line(lambda line: f'"{line}"'.replace(";", '","'), EUROPEAN),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "capitals and padding": CLEAN.upper().replace(",", " , "),
    "units in brackets": CLEAN.replace(HEADER, "Kind,X (m),Y (m),Rx X [m],Rx Y [m]\n"),
    "title": "Campus; survey, 2024\n\n" + EUROPEAN,
    "separator hint": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n , \n"),
    "extra columns": each_line(lambda line: f'id,{line},"a, b; c"'),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "short rows": CLEAN.replace(",,", ""),
    "NaN for nothing": CLEAN.replace(",,", ",NaN,NA"),
    "base station as receiver": CLEAN.replace(",,", ",0,0"),
    "comments": CLEAN.replace("ap,", "# roof\nap,"),
    "two tables pasted together": CLEAN.replace("ap,", HEADER + "ap,"),
    "typographic": CLEAN.replace("-", "−").replace("lte", "lte\xa0").replace("140", "１４０"),
    "exponents": CLEAN.replace("140", "1.4E+02"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "devices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_layout(path)

    return load


@pytest.mark.parametrize("form", SAME)
def test_a_spreadsheets_habits_change_nothing(load, form):
    assert load(SAME[form]) == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "shift_jis"]
)
def test_any_encoding_reads_the_same(load, encoding):
    assert load(("Кампус\n" + EUROPEAN).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("kind,x_m,y_m\nlte,1.234,5", [1.234, 5]),
        ("kind;x_m;y_m\nlte;1,234;5", [1.234, 5]),
        ("kind;x_m;y_m\nlte;1.234;56.789", [1.234, 56.789]),
        ("kind\tx_m\ty_m\nlte\t1,234\t0,5", [1.234, 0.5]),
        ("kind;x_m;y_m\nlte;1.234,5;1 200", [1234.5, 1200]),
        ('kind,x_m,y_m\nlte,"-1,234.5",.5', [-1234.5, 0.5]),
    ],
)
def test_the_file_shows_its_decimal_mark(load, text, expected):
    assert load(text).lte_xy_m.tolist() == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + CLEAN.replace("-40", "abc"), "row 5, column y_m: 'abc' is not a number"),
        (CLEAN.replace("120.5", "nan"), "row 3, column x_m: 'nan'"),
        (CLEAN.replace("120.5", "10²"), "row 3, column x_m: '10²'"),
        (CLEAN.replace("120.5", ""), "row 3, column x_m: it is empty"),
        (CLEAN.replace("120.5", "1e999"), "row 3, column x_m: inf is past the limit"),
        (CLEAN.replace("ap", "bs"), "row 4, column kind: 'bs' is not lte, d2d or ap"),
        (CLEAN.replace(",-9", ","), "row 2, column rx_y_m: a d2d row needs its receiver"),
        (HEADER + "lte,12,5,30,2", "row 2, column rx_x_m: only a d2d row has a receiver"),
        (HEADER + "d2d,12,5,30,2,40,41", "row 2 has more values than the header"),
        (HEADER + 'lte,"1,234",5', "row 2, column x_m: '1,234' could be 1.234 or 1234"),
        ("kind;x_m;y_m\nlte;1.200;0,5", "row 2, column x_m: '1.200' could be 1.2 or 1200"),
        (CLEAN.replace(",y_m", ",y_km"), "y_m is missing"),
        (CLEAN.replace("rx_y_m", "X_M"), "two columns named x_m"),
        (HEADER + "ap,1,2", "no lte or d2d row"),
        ("", "no header row"),
        (bytes(range(256)), "no header row"),
        (b"PK\x03\x04", "save a sheet as CSV"),
        (HEADER + "lte,1,2\n" * 3001, "more rows than the limit"),
        (HEADER + '"' + "x" * 200_000, "line 2 is not CSV"),
        (" " * (MAX_TEXT_BYTES + 1), "too large"),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_a_bad_file_is_explained(load, content, message):
    with pytest.raises(ValueError, match=r"devices\.csv: ") as caught:
        load(content)
    assert message in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.csv: no such file"):
        load_layout(tmp_path / "absent.csv")


def test_the_example_layout_loads():
    layout = load_layout(Path(__file__).parents[2] / "examples/devices.csv")
    assert [len(xy_m) for xy_m in vars(layout).values()] == [4, 8, 8, 2]
