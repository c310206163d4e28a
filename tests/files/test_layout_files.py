"""A layout reads the same however a spreadsheet saved it, or the error says where to look."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from d2du_env import Layout, load_layout
from d2du_env.files.common import MAX_TEXT_BYTES
from d2du_env.files.sheets import MAX_WORKBOOK_BYTES

pytestmark = pytest.mark.filterwarnings("error")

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
    "no units": CLEAN.replace(HEADER, "type,x,y,rx_x,rx_y\n"),
    "transmitters named": CLEAN.replace(HEADER, "Node Type,txPosX,txPosY,x_rx,Receiver Y\n"),
    "ends spelled out": CLEAN.replace(
        HEADER, "kind,transmitter_x,transmitter_y,receiver_x,receiver_y\n"
    ),
    "users named": CLEAN.replace(HEADER, "kind,user_x,user_y,rx_x,rx_y\n"),
    "east and north": CLEAN.replace(HEADER, "role,Easting,Northing,dst_east,dst_north\n"),
    "row of units": CLEAN.replace(HEADER, "kind,x,y,rx_x,rx_y\n-,[m],(m),metres,m\n"),
    "units in the values": CLEAN.replace("140", "140 m").replace("-9", "-9m"),
    "other kinds": CLEAN.replace("lte", "CUE 1").replace("ap", "Wi-Fi AP").replace("d2d", "DUE"),
    "our names come first": each_line(lambda line: f"{line},{'type' if 'kind' in line else 1}"),
    "base station at the origin": CLEAN + "eNB,0,0,,\n",
    "base station elsewhere": HEADER
    + "d2d,1140,484.5,1151.5,491\nlte,1120.5,460,1000,500\nap,1170,520.125\nlte,790,500.25\n"
    + "BS,1000,500",
    "a row for each end": "kind,x,y\nd2d_tx,140,-15.5\nlte,120.5,-40\nD2D Rx,151.5,-9\n"
    + "ap,170,20.125\nlte,-210,0.25",
    "title": "Campus; survey, 2024\n\n" + EUROPEAN,
    "title like a header": "type, x, y\n" + EUROPEAN,
    "note beside the table": CLEAN + ",,,,,,surveyed in May\n",
    "rule under the header": CLEAN.replace(HEADER, HEADER + "----,---,---,-,-\n"),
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
        (CLEAN.replace("ap", "relay"), "row 4, column kind: 'relay' is not lte, d2d, ap or bs"),
        (CLEAN + "bs,0,0\nbs,5,5", "row 7, column kind: a second base station"),
        (CLEAN.replace("140", "0.14 km"), "row 2, column x_m: it says km, but the column is in m"),
        (CLEAN.replace("140", "140 yd"), "'yd' is not m, km"),
        (HEADER + "lte,691000,5335000", "give its position in a bs row"),
        ("kind,x,y\nd2d_tx,5,5", "row 2: this transmitter has no d2d_rx row"),
        ("kind,x,y\nlte,9,9\nd2d_rx,5,5", "row 3: this receiver has no d2d_tx row"),
        ("kind,lat,lon\nlte,48.1,11.5", "need a bs row"),
        ("kind,lat,lon\nbs,139.7,35.6\nlte,139.7,35.6", "column lat: 139.7 is no latitude"),
        ("kind,lat,lon\nbs,48.1,11.5\nlte,11.5,48.1", "km from the base station"),
        ("kind,lat,lon,rx_x_m,rx_y_m\nbs,48,11\nd2d,48,11,5,5", "mixes degrees and lengths"),
        (CLEAN.replace(",-9", ","), "row 2, column rx_y_m: a d2d row needs its receiver"),
        (HEADER + "lte,12,5,30,2", "row 2, column rx_x_m: only a d2d row has a receiver"),
        (HEADER + "d2d,12,5,30,2,40,41", "row 2 has more values than the header"),
        (HEADER + 'lte,"1,234",5', "row 2, column x_m: '1,234' could be 1.234 or 1234"),
        ("kind;x_m;y_m\nlte;1.200;0,5", "row 2, column x_m: '1.200' could be 1.2 or 1200"),
        ("A site survey of the campus\nkind;a;b\nlte;1;2", "columns found are 'kind', 'a', 'b'"),
        (CLEAN.replace("rx_y_m", "X_M"), "two columns named x_m"),
        ("id,x,y\n1,5,5", "no column says what each device is"),
        (HEADER + "ap,1,2", "no lte or d2d row"),
        ("$node_(0) set X_ 150.0\n$node_(0) set Y_ 93.9", "this is an ns-2 mobility trace"),
        ('{"type": "FeatureCollection"}', "this is JSON"),
        ("", "no header row"),
        (bytes(range(256)), "no header row"),
        (b"PK\x03\x04", "no .xlsx workbook"),
        (HEADER + "lte,1,2\n" * 5002, "more rows than the limit"),
        (HEADER + '"' + "x" * 200_000, "line 2 is not CSV"),
        (" " * (MAX_TEXT_BYTES + 1), "too large"),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_a_bad_file_is_explained(load, content, message):
    with pytest.raises(ValueError, match=r"devices\.csv: ") as caught:
        load(content)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "kind,x_km,y_km,rx_x,rx_y\nd2d,0.1524,0,0.1524,0.03048",
        "kind,x,y,rx_x,rx_y\n,ft,ft,cm,cm\nd2d,500,0,15240,3048",
        "kind,X (km),Y,rx_x,rx_y\nd2d,0.1524,0,0.1524,0.03048",
        "id,tx_x,tx_y,rx_x,rx_y\n7,152.4,0,152.4,30.48",
    ],
)
def test_other_lengths_become_metres_and_pairs_need_no_kind(load, text):
    layout = load(text)
    np.testing.assert_allclose(layout.d2d_tx_xy_m, [[152.4, 0]])
    np.testing.assert_allclose(layout.d2d_rx_xy_m, [[152.4, 30.48]])


@pytest.mark.parametrize(
    "text",
    [
        "kind,pair,x,y\ntx,a,10,0\ntx,b,20,0\nrx,b,21,0\nrx,a,11,0",
        "kind,x,y\ntx1,10,0\ntx2,20,0\nrx2,21,0\nrx1,11,0",
        "node,x,y\nD2D_1_Tx,10,0\nD2D_2_Tx,20,0\nD2D_2_Rx,21,0\nD2D_1_Rx,11,0",
        "kind,x,y\ntx,10,0\ntx,20,0\nrx,11,0\nrx,21,0",
        "kind,id,x,y\ntx,7,10,0\ntx,8,20,0\nrx,8,21,0\nrx,7,11,0",
        "kind,name,x,y\ntx,Tx A,10,0\ntx,Tx B,20,0\nrx,Rx B,21,0\nrx,Rx A,11,0",
        "kind,id,x,y\ntx,1,10,0\ntx,2,20,0\nrx,4,11,0\nrx,3,21,0",
    ],
)
def test_receivers_on_rows_of_their_own_find_their_transmitters(load, text):
    assert load(text) == Layout(d2d_tx_xy_m=[[10, 0], [20, 0]], d2d_rx_xy_m=[[11, 0], [21, 0]])


@pytest.mark.parametrize(
    ("text", "north_m"),
    [
        ("kind,lat,lon\nbs,45,7\nlte,45.001,7.002", 111.132),
        ("Type;Longitude (°);Latitude (°)\nbs;7;45\nlte;7,002;45,001", 111.132),
        ("kind,x,y\n,deg,°\nbs,179.999,45\nlte,-179.999,45.001", 111.132),
        ("kind,lat,lng\nbs,45.0° S,7.002° W\nlte,45.001° S,7.0° W", -111.132),
    ],
)
def test_degrees_become_metres_east_and_north(load, text, north_m):
    """At 45°, a degree is 78,847 m of longitude and 111,132 m of latitude on WGS 84."""
    np.testing.assert_allclose(load(text).lte_xy_m, [[2 * 78.847, north_m]], atol=0.01)


def test_columns_that_would_matter_are_named(load):
    text = "kind,x,y,Height (m),txPower_dBm,z,lat,notes,speed\nlte,30,40,1.5,23,0,48,roof,"
    with pytest.warns(UserWarning, match=r"not used: Height \(m\), txPower_dBm, z, lat;"):
        assert load(text) == Layout(lte_xy_m=[[30, 40]])


def test_a_simulators_log_of_users_needs_no_kinds_and_its_other_columns_are_named(load):
    with pytest.warns(UserWarning, match="not used: time_s, gnbX, gnb_y;"):
        layout = load("time_s,ue_id,ue_x,ue_y,gnbX,gnb_y\n0,1,30,40,5,5")
    assert layout == Layout(lte_xy_m=[[30, 40]])


@pytest.mark.parametrize(
    "header",
    ["kind;vehicle_id;vehicle_x;vehicle_y", "kind;id;person_x;person_y", "kind;id;carX;carY"],
)
def test_a_traffic_simulators_column_names_are_known(load, header):
    assert load(f"{header}\nlte;a;31.5;-12.0") == Layout(lte_xy_m=[[31.5, -12]])


def test_a_devices_own_position_counts_before_its_vehicles(load):
    with pytest.warns(UserWarning, match="not used: vehicle_x, vehicle_y;"):
        assert load("kind,vehicle_x,vehicle_y,x,y\nlte,1,2,30,40") == Layout(lte_xy_m=[[30, 40]])


@pytest.mark.parametrize(
    "text",
    [
        "sec,ue_id,ue_x,ue_y\n0,1,40,-35\n0,2,80,-95\n1,1,43,-35\n1,2,83,-95",
        "time_s,id,x_m,y_m\n0,a,40,-35\n0,b,80,-95\n1,a,43,-35",
        "time_s,id,x_m,y_m\n0,a,40,-35\n1,a,43,-35",
        "frame,kind,x,y\n0,lte1,40,-35\n1,lte1,43,-35",
        "step,pair,x,y,rx_x,rx_y\n0,a,40,-35,45,-35\n1,a,43,-35,48,-35",
        (Path(__file__).parent / "samples/sumo-fcd.csv").read_text(),
        (Path(__file__).parent / "samples/sumo-fcd.xml").read_text(),
    ],
    ids=lambda text: text[:30],
)
def test_a_trace_is_not_read_as_a_crowd(load, text):
    with pytest.raises(ValueError, match="give it as mobility="):
        load(text)


def test_a_repeated_id_with_no_time_is_doubted_but_a_repeated_name_is_not(load):
    with pytest.warns(UserWarning, match="rows 2 and 4 have one id.*mobility="):
        assert len(load("ue_id,ue_x,ue_y\n1,40,-35\n2,80,-95\n1,43,-35").lte_xy_m) == 3
    assert len(load("kind,device,x,y\nlte,phone,40,-35\nlte,phone,80,-95").lte_xy_m) == 2
    assert len(load("kind,id,x,y\nlte,1,40,-35\nap,1,80,-95").lte_xy_m) == 1


def test_a_workbook_with_a_drop_down_list_is_read_without_a_warning(tmp_path):
    book = openpyxl.Workbook()
    for row in (["kind", "x", "y"], ["lte", 30, 40]):
        book.active.append(row)
    book.save(tmp_path / "plain.xlsx")
    ending = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "list.xlsx", "w") as with_list,
    ):
        for name in plain.namelist():
            with_list.writestr(name, plain.read(name).replace(b"</worksheet>", ending))
    assert load_layout(tmp_path / "list.xlsx") == Layout(lte_xy_m=[[30, 40]])


def test_without_pairs_a_destination_is_no_receiver(load):
    with pytest.warns(UserWarning, match="not used: dest_x, dest_y;"):
        assert load("kind,x_m,y_m,dest_x,dest_y\nlte,30,40,9,9") == Layout(lte_xy_m=[[30, 40]])


def test_a_workbook_reads_like_its_csv(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("Devices")
    for line in ["Campus", "", *CLEAN.splitlines()]:
        sheet.append([None, *(float(v) if v[-1:].isdigit() else v for v in line.split(","))])
    sheet["C4"] = "140"  # a number stored as text
    book.save(path := tmp_path / "devices.xlsx")
    assert load_layout(path) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.warns(UserWarning, match="read the sheet 'Devices', not 'Devices Copy'"):
        assert load_layout(path) == EXPECTED
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/ballast.xml", bytes(MAX_WORKBOOK_BYTES))
    with pytest.raises(ValueError, match="too large: it unpacks to"):
        load_layout(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.csv: no such file"):
        load_layout(tmp_path / "absent.csv")


def test_the_example_layout_loads():
    layout = load_layout(Path(__file__).parents[2] / "examples/devices.csv")
    assert [len(xy_m) for xy_m in vars(layout).values()] == [4, 8, 8, 2]
