"""Device positions from a table: in metres or other lengths, or as latitude and longitude."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from d2du_env.files import columns, physics
from d2du_env.files.columns import DEGREES, METRES
from d2du_env.files.common import FCD_XML, FilePath, naming, other_format
from d2du_env.files.sheets import NoHeader, Record, Spreadsheet, find_tables, parse_number
from d2du_env.radio import limits
from d2du_env.radio.placement import Layout

_POSITION, _RECEIVER = ("x", "y"), ("rx_x", "rx_y")
_MAX_ROWS = 2 * limits.MAX_USERS + limits.MAX_ACCESS_POINTS + 1
_BLANKS = ("", "-", "—", "na", "n/a", "#n/a", "nan", "none", "null")  # as programs write "nothing"
_WANTED = "the columns x_m and y_m (or x and y, or lat and lon)"
_IF_TRACE = 'if this is a trace, give it as mobility="file.csv", or keep the rows of one moment'
_COMPASS = {"x": {"e": 1, "w": -1}, "y": {"n": 1, "s": -1}}
_EARTH_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3  # WGS 84
_MAX_PROJECTED_M = 1e5  # a flat map is 4 m short at this distance


class _Line(NamedTuple):
    number: int
    cells: dict[str, str]  # by the column's role
    device: str  # its id, if a column gives one
    moment: list[str]  # its time, step or frame, if columns give them


def load_layout(path: FilePath) -> Layout:
    """Read positions from a CSV or .xlsx table that has a row for each device.

    A row's kind is `lte`, `d2d`, `ap` for an access point, or `bs` for the base station, which
    becomes the origin. docs/own-data.md lists the columns.
    """
    with naming(path):
        sheet, *other_sheets = _find_tables(path)
        table = _DeviceTable(sheet)
        layout = table.layout()
    notes = [f"read the sheet {sheet.name!r}, not {other.name!r}" for other in other_sheets]
    notes += table.doubts
    if table.unused:
        notes.append(
            f"not used: {', '.join(table.unused)}; a layout is positions on the ground at one "
            "moment, around the origin or a bs row, and the scenario sets everything else"
        )
    n_lte = len(layout.lte_xy_m)
    tx_xy_m = np.vstack([layout.lte_xy_m, layout.d2d_tx_xy_m])
    rx_xy_m = np.vstack([np.zeros((n_lte, 2)), layout.d2d_rx_xy_m])
    physics.warn([*notes, *physics.doubt_positions(tx_xy_m, rx_xy_m, n_lte)], path)
    return layout


def _find_tables(path: FilePath) -> list[Spreadsheet]:
    with suppress(NoHeader):  # a title may read like a header in other spellings, so ours go first
        return find_tables(path, _is_own_header, _WANTED)
    if other_format(path) == FCD_XML:
        raise ValueError(f"this is {FCD_XML}, not a layout; give it as mobility=")
    return find_tables(path, _is_header, _WANTED)


def _is_own_header(cells: list[str]) -> bool:
    return {*map(columns.key, cells)} >= {"kind", "xm", "ym"}


def _is_header(cells: list[str]) -> bool:
    return columns.find_columns(cells).keys() >= {*_POSITION}


class _DeviceTable:
    def __init__(self, sheet: Spreadsheet) -> None:
        found, rows = columns.find_columns(sheet.header), sheet.rows()
        first_rows = list(islice(rows, _MAX_ROWS))
        kinds = (columns.kind_of(row[found["kind"][0].place]) for _, row in first_rows)
        if _is_own_header(sheet.header) and "d2d" not in kinds:
            for role in found.keys() & {*_RECEIVER}:  # with no pair, dest_x may mean anything
                if columns.key(found[role][0].title) != columns.key(f"{role}_m"):
                    del found[role]
        self._columns = {
            role: alike[0] if role == "pair" else columns.only_one(alike)
            for role, alike in found.items()
        }
        self._ids = columns.find_ids(sheet.header)[:1]
        self._times = [
            place for place, title in enumerate(sheet.header) if columns.names_moments(title)
        ]
        self._units = {role: column.unit for role, column in self._columns.items()}
        self.unused: dict[str, None] = {}  # titles, in order
        lines = self._device_lines(sheet, chain(first_rows, rows))
        self._lines = list(islice(lines, _MAX_ROWS + 1))
        self.doubts = self._check_ids()
        if len(self._lines) > _MAX_ROWS:
            raise ValueError(f"the file has more rows than the limit of {_MAX_ROWS:,}; {_IF_TRACE}")
        values = (line.cells[role] for line in self._lines for role in (*_POSITION, *_RECEIVER))
        self._decimal_mark = sheet.decimal_mark(_split_suffix(text)[0] for text in values)
        self._in_degrees: bool | None = None  # known after the first coordinate

    def layout(self) -> Layout:
        lines = self._lines_by_kind()
        if len(lines["bs"]) > 1:
            with self._at(lines["bs"][1], "kind"):
                raise ValueError("a second base station; a layout is one cell")
        if not (lines["lte"] or lines["d2d"] or lines["d2d_tx"]):
            raise ValueError("the layout has no lte or d2d row")
        origin = self._point(lines["bs"][0], _POSITION) if lines["bs"] else None
        for kind in ("lte", "ap", "bs", "d2d_tx", "d2d_rx"):
            for line in lines[kind]:
                self._refuse_receiver(line, origin)
        pairs = self._pairs(lines)
        return Layout(
            lte_xy_m=self._metres([(line, _POSITION) for line in lines["lte"]], origin),
            d2d_tx_xy_m=self._metres([(line, _POSITION) for line, _ in pairs], origin),
            d2d_rx_xy_m=self._metres(
                [(rx, _RECEIVER if rx is tx else _POSITION) for tx, rx in pairs], origin
            ),
            access_point_xy_m=self._metres([(line, _POSITION) for line in lines["ap"]], origin),
        )

    def _device_lines(self, sheet: Spreadsheet, rows: Iterable[Record]) -> Iterator[_Line]:
        used = {column.place for column in self._columns.values()}
        meaningful = {
            place: title
            for place, title in enumerate(sheet.header)
            if place not in used and columns.looks_meaningful(title)
        }
        for number, row in rows:
            cells = {role: row[column.place] for role, column in self._columns.items()}
            device = "".join(row[column.place] for column in self._ids)
            moment = [row[place] for place in self._times]
            line = _Line(
                number, dict.fromkeys(("kind", "pair", *_RECEIVER), "") | cells, device, moment
            )
            cells.pop("pair", None)
            titles = (self._columns[role].title for role in cells)
            is_header = [*map(columns.key, titles)] == [*map(columns.key, cells.values())]
            if all(columns.unit_of(cells[role]) for role in _POSITION):
                self._read_units(line)
            elif any(cell.strip("-") for cell in cells.values()) and not is_header:
                sheet.refuse_overflow(number, row)
                self.unused |= {title: None for place, title in meaningful.items() if row[place]}
                yield line

    def _check_ids(self) -> list[str]:
        """A device on rows of different moments is an error, and on any other two a doubt."""
        are_ids = any(columns.key(column.title).endswith("id") for column in self._ids)
        has_several_ids = len({line.device for line in self._lines}) > 1
        first_lines: dict[tuple[str, ...], _Line] = {}
        doubts = []
        for line in self._lines:
            names = (line.device, line.cells["kind"], line.cells["pair"])
            first = first_lines.setdefault(names, line)
            if first is line:
                continue
            # Without a number, a name such as "phone" may be that of many devices.
            has_id = columns.number_in(line.device) or (are_ids and not _is_blank(line.device))
            rows = f"rows {first.number} and {line.number}"
            is_named = has_id or any(map(columns.number_in, names))
            if first.moment != line.moment and (is_named or not _is_blank(line.cells["pair"])):
                raise ValueError(f"{rows} are one device at two times; {_IF_TRACE}")
            if has_id and has_several_ids:
                doubts.append(f"{rows} have one id, but count as two devices; {_IF_TRACE}")
        return doubts[:1]

    def _read_units(self, line: _Line) -> None:
        for role in self._columns.keys() & {*_POSITION, *_RECEIVER}:
            with self._at(line, role):
                self._units[role] = self._unit(role, line.cells[role].strip("-"))

    def _lines_by_kind(self) -> dict[str, list[_Line]]:
        kinds = ("lte", "d2d", "d2d_tx", "d2d_rx", "ap", "bs")
        lines: dict[str, list[_Line]] = {kind: [] for kind in kinds}
        only_kind = self._kind_of_every_row()
        for line in self._lines:
            kind = only_kind or columns.kind_of(line.cells["kind"])
            if kind is None:
                with self._at(line, "kind"):
                    raise ValueError(f"{line.cells['kind'][:40]!r} is not lte, d2d, ap or bs")
            lines[kind].append(line)
        return lines

    def _kind_of_every_row(self) -> str | None:
        """What the header implies, in a table that names no kinds."""
        if "kind" in self._columns and (
            columns.key(self._columns["kind"].title) not in columns.NAME_COLUMNS
            or any(columns.kind_of(line.cells["kind"]) for line in self._lines)
        ):
            return None
        if self._columns.keys() >= {*_RECEIVER}:
            return "d2d"
        if columns.names_users(self._columns["x"].title):
            return "lte"
        raise ValueError("no column says what each device is; add kind, with lte, d2d, ap or bs")

    def _pairs(self, lines: dict[str, list[_Line]]) -> list[tuple[_Line, _Line]]:
        """The rows of each pair's transmitter and receiver, which are usually one row."""
        pairs = [(line, line) for line in lines["d2d"]]
        receivers = list(lines["d2d_rx"])
        labels = _pair_labels(lines["d2d_tx"], receivers)
        for line in lines["d2d_tx"]:
            own = next((rx for rx in receivers if labels[rx.number] == labels[line.number]), None)
            if own is None:
                raise ValueError(f"row {line.number}: this transmitter has no d2d_rx row")
            receivers.remove(own)
            pairs.append((line, own))
        if receivers:
            raise ValueError(f"row {receivers[0].number}: this receiver has no d2d_tx row")
        return sorted(pairs, key=lambda pair: pair[0].number)

    def _refuse_receiver(self, line: _Line, origin: np.ndarray | None) -> None:
        """A receiver other than the base station means a wrong kind or shifted columns."""
        for axis, role in enumerate(_RECEIVER):
            if not _is_blank(line.cells[role]):
                with self._at(line, role):
                    base_station = 0 if origin is None else origin[axis]
                    if self._coordinate(line, role) not in (0, base_station):
                        raise ValueError("only a d2d row has a receiver; leave it empty")

    def _metres(
        self, places: list[tuple[_Line, tuple[str, str]]], origin: np.ndarray | None
    ) -> np.ndarray:
        """[n, 2], east and north of the base station."""
        points_m = []
        for line, roles in places:
            point = self._point(line, roles)
            with self._at(line, roles[int(abs(point[1]) > abs(point[0]))]):
                if self._in_degrees:
                    point = _project_m(point, origin)
                elif origin is not None:
                    with np.errstate(all="ignore"):  # the limit below refuses what overflows
                        point = point - origin
                if not (farthest_m := abs(point).max()) <= limits.MAX_DISTANCE_M:
                    raise ValueError(
                        f"{farthest_m:g} is past the limit of {limits.MAX_DISTANCE_M:,.0f} m from "
                        "the base station; for map coordinates, give its position in a bs row"
                    )
            points_m.append(point)
        return np.array(points_m)

    def _point(self, line: _Line, roles: tuple[str, str]) -> np.ndarray:
        point = []
        for role in roles:
            with self._at(line, role):
                if role in _RECEIVER and not line.cells[role]:
                    raise ValueError("a d2d row needs its receiver's position")
                point.append(self._coordinate(line, role))
        return np.array(point)

    def _coordinate(self, line: _Line, role: str) -> float:
        """In metres or degrees."""
        text, suffix = _split_suffix(line.cells[role])
        value = parse_number(text, self._decimal_mark)
        if sign := _COMPASS[role[-1]].get(columns.key(suffix)):
            value, suffix = sign * abs(value), DEGREES
        # A column that names no unit has that of its transmitter's, or of the other axis.
        units = [self._unit(role, suffix), *map(self._units.get, (role[-1], *_POSITION))]
        unit = next(filter(None, units), "m")
        if self._in_degrees not in (None, unit == DEGREES):
            raise ValueError("the table mixes degrees and lengths")
        self._in_degrees = unit == DEGREES
        if self._in_degrees and abs(value) > (90 if role[-1] == "y" else 360):
            raise ValueError(
                f"{value:g} is no {'latitude' if role[-1] == 'y' else 'longitude'}; "
                "are latitude and longitude swapped, or are these metres?"
            )
        return value * METRES.get(unit, 1.0)

    def _unit(self, role: str, text: str) -> str | None:
        """The column's unit, with which any that `text` names must agree."""
        named = columns.unit_of(text)
        if text and named is None:
            raise ValueError(f"{text[:40]!r} is not m, km, cm, mm, ft or deg")
        if named and self._units[role] not in (None, named):
            raise ValueError(f"it says {named}, but the column is in {self._units[role]}")
        return named or self._units[role]

    @contextmanager
    def _at(self, line: _Line, role: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            title = self._columns[role].title if role in self._columns else f"{role}_m"
            raise ValueError(f"row {line.number}, column {title}: {error}") from None


def _is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def _split_suffix(text: str) -> tuple[str, str]:
    """`12.5 km` as its number and its unit."""
    match = re.fullmatch(r"(.*[0-9]) ?([a-zA-Z° ]{1,12})", text)
    return (match[1], match[2]) if match else (text, "")


def _pair_labels(transmitters: list[_Line], receivers: list[_Line]) -> dict[int, str]:
    """By row, what ties a d2d_rx row to its d2d_tx row. Rows that have nothing pair up in order."""
    lines = [*transmitters, *receivers]
    labels = [line.cells["pair"] or columns.number_in(line.cells["kind"]) for line in lines]
    users = [columns.user_of(line.device) for line in lines]
    if not any(labels) and sorted(users[: len(transmitters)]) == sorted(users[len(transmitters) :]):
        labels = users
    return {line.number: label for line, label in zip(lines, labels, strict=True)}


def _project_m(lon_lat: np.ndarray, origin: np.ndarray | None) -> np.ndarray:
    """East and north, on the plane that touches the Earth at `origin`."""
    if origin is None:
        raise ValueError("latitude and longitude need a bs row, with the base station's position")
    lon = np.radians([lon_lat[0] - origin[0], 0])
    lat = np.radians([lon_lat[1], origin[1]])
    normal_m = _EARTH_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis_m = normal_m * np.cos(lat)
    from_equator_m = normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    centred_m = np.array([from_axis_m * np.cos(lon), from_axis_m * np.sin(lon), from_equator_m])
    outward_m, east_m, polar_m = offset_m = centred_m[:, 0] - centred_m[:, 1]
    if (distance_m := np.linalg.norm(offset_m)) > _MAX_PROJECTED_M:
        raise ValueError(
            f"the device is {distance_m / 1e3:,.0f} km from the base station; is a sign missing, "
            "are latitude and longitude swapped, or are these metres?"
        )
    return np.array([east_m, polar_m * np.cos(lat[1]) - outward_m * np.sin(lat[1])])
