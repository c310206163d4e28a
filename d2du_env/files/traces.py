"""Where devices are over time: a table of time, id, x and y, or SUMO's FCD output."""

import unicodedata
from array import array
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from d2du_env.files import columns, physics
from d2du_env.files.columns import DEGREES, METRES, SECONDS, Column
from d2du_env.files.common import FCD_XML, FilePath, naming, other_format
from d2du_env.files.sheets import Spreadsheet, find_tables, parse_number
from d2du_env.radio import limits
from d2du_env.radio.arrays import freeze

MAX_TABLE_BYTES = 2**27
MAX_SAMPLES = 1_000_000
MAX_DEVICES = 100_000
MAX_TIME_S = 1e10  # Unix time in seconds is below this, and in milliseconds above

_WANTED = "the columns time_s, id, x_m and y_m (or time, id, x and y)"


class Trace(NamedTuple):
    """Each device's positions, at times of its own. The arrays are read-only float64."""

    ids: list[str]  # in order of first appearance
    times_s: list[np.ndarray]  # [T], strictly ascending, with T of at least 1
    xy_m: list[np.ndarray]  # [T, 2]


def load_trace(path: FilePath) -> Trace:
    """Read a CSV or .xlsx table of time, id, x and y, or SUMO's FCD output as XML or CSV."""
    samples, notes = _Samples(), []
    with naming(path):
        if other_format(path) in (FCD_XML, "XML"):
            from d2du_env.files.fcd import read_fcd  # slow to import

            read_fcd(path, samples.add)
        else:
            sheet, *others = find_tables(path, _is_header, _WANTED, MAX_TABLE_BYTES)
            notes = [f"read the sheet {sheet.name!r}, not {other.name!r}" for other in others]
            notes += _TraceTable(sheet).read(samples)
        trace = samples.trace()
    notes += _doubt_kinds(trace.ids) + _doubt_spellings(trace.ids)
    physics.warn([*notes, *physics.doubt_tracks(trace.times_s, trace.xy_m)], path)
    return trace


class _Samples:
    """Positions in the file's order. A tag keeps SUMO's person 0 apart from its vehicle 0."""

    def __init__(self) -> None:
        self._tracks: dict[tuple[str, str], array[float]] = {}
        self._count = 0

    def add(self, tag: str, device: str, time_s: float, x_m: float, y_m: float) -> None:
        if not device:
            raise ValueError("the position has no id")
        if not abs(time_s) <= MAX_TIME_S:
            raise ValueError(
                f"the time {time_s:g} is not within {MAX_TIME_S:g} s; if times are in "
                "milliseconds, name their column time_ms"
            )
        if not (abs(x_m) <= limits.MAX_DISTANCE_M and abs(y_m) <= limits.MAX_DISTANCE_M):
            raise ValueError(
                f"({x_m:g}, {y_m:g}) is not within {limits.MAX_DISTANCE_M:,.0f} m of the base "
                "station; from map coordinates, subtract its position"
            )
        if (tag, device) not in self._tracks:
            if len(self._tracks) >= MAX_DEVICES:
                raise ValueError(f"the trace has more ids than the limit of {MAX_DEVICES:,}")
            self._tracks[tag, device] = array("d")
        self._count += 1
        _check_count(self._count)
        self._tracks[tag, device].extend((time_s, x_m, y_m))

    def trace(self) -> Trace:
        if not self._tracks:
            raise ValueError("the trace has no positions")
        trace = Trace([], [], [])
        for (tag, device), values in self._tracks.items():
            is_taken = tag == "person" and ("vehicle", device) in self._tracks
            track = np.unique(np.reshape(values, (-1, 3)), axis=0)  # sorted, without repeated rows
            if (twice_s := track[1:, 0][np.diff(track[:, 0]) == 0]).size:
                raise ValueError(
                    f"{device[:40]!r} is in two places at {twice_s[0]:.12g} s; give each device "
                    "an id of its own, and the times enough decimals"
                )
            trace.ids.append(f"person {device}" if is_taken else device)
            trace.times_s.append(freeze(track[:, 0].copy()))
            trace.xy_m.append(freeze(track[:, 1:].copy()))
        if self._count == len(trace.ids) > 1 and np.ptp(trace.times_s) > 0:
            raise ValueError("no id occurs twice, so nothing moves; does the id number the rows?")
        return trace


def _check_count(n_samples: int) -> None:
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"the trace has more positions than the limit of {MAX_SAMPLES:,}; keep a part of it"
        )


def _is_header(cells: list[str]) -> bool:
    has_position = columns.find_columns(cells).keys() >= {"x", "y"}
    return bool(has_position and columns.find_times(cells) and columns.find_ids(cells))


class _TraceTable:
    def __init__(self, sheet: Spreadsheet) -> None:
        self._sheet = sheet
        self._found = columns.find_columns(sheet.header)
        self._kinds: dict[str, str] = {}  # by id, if a column gives them
        # SUMO's xml2csv gives persons columns of their own, beside those of vehicles.
        headers = {"vehicle": sheet.header}
        if {"vehicle_x", "person_x"} <= {*sheet.header}:
            headers = {
                tag: ["" if title.startswith(other) else title for title in sheet.header]
                for tag, other in (("vehicle", "person"), ("person", "vehicle"))
            }
        self._columns = {tag: _sample_columns(header) for tag, header in headers.items()}

    def read(self, samples: _Samples) -> list[str]:
        """Add every position, and return what the user should be warned of."""
        lines = list(islice(self._lines(), MAX_SAMPLES + 1))
        _check_count(len(lines))
        mark = self._sheet.decimal_mark(text for line in lines for text in line[3:])
        scales = {tag: _scales(*found[1:]) for tag, found in self._columns.items()}
        for number, tag, device, *texts in lines:
            values, place = [], f"row {number}"
            try:
                for text, scale in zip(texts, scales[tag], strict=True):
                    values.append(parse_number(text, mark) * scale)
                samples.add(tag, device, *values)
            except ValueError as error:
                if len(values) < len(texts):
                    place += f", column {self._columns[tag][1 + len(values)].title}"
                raise ValueError(f"{place}: {error}") from None
        notes = _doubt_kinds(self._kinds.values())
        receivers = [self._found[role][0].title for role in ("rx_x", "rx_y") if role in self._found]
        if receivers:
            notes.append(f"not used: {', '.join(receivers)}; a pair's receiver keeps its offset")
        return notes

    def _lines(self) -> Iterator[tuple[int, str, str, str, str, str]]:
        """The row's number, the tag, and the id, time, x and y as the file spells them."""
        kind = self._found["kind"][0] if "kind" in self._found else None
        for number, row in self._sheet.rows():
            for tag, found in self._columns.items():
                device, time, x, y = (row[column.place] for column in found)
                # SUMO writes the time alone while its roads are empty.
                if not (device + x + y).strip("-") or (x, y) == (found[2].title, found[3].title):
                    continue
                if not x[-1:].isdigit() and columns.unit_of(x) and columns.unit_of(y):
                    self._columns[tag] = _with_units(found, number, time, x, y)
                    continue
                self._sheet.refuse_overflow(number, row)
                if kind and kind.place != found[0].place:
                    self._kinds.setdefault(device, row[kind.place])
                yield number, tag, device, time, x, y


def _sample_columns(header: list[str]) -> list[Column]:
    """Those of the id, the time, x and y."""
    if not _is_header(header):
        raise ValueError("vehicles and persons each need the columns id, x and y")
    found = columns.find_columns(header)
    roles = (columns.find_ids(header), columns.find_times(header), found["x"], found["y"])
    return [columns.only_one(alike) for alike in roles]


def _with_units(found: list[Column], number: int, time: str, x: str, y: str) -> list[Column]:
    """The columns, with the units that a row under the header names."""
    if time.strip("-") and not columns.time_unit_of(time):
        raise ValueError(f"row {number}: {time[:40]!r} is not {', '.join(SECONDS)}")
    units = (None, columns.time_unit_of(time), columns.unit_of(x), columns.unit_of(y))
    for column, unit in zip(found, units, strict=True):
        if unit and column.unit not in (None, unit):
            raise ValueError(
                f"row {number}, column {column.title}: it says {unit}, "
                f"but the column is in {column.unit}"
            )
    return [one._replace(unit=unit or one.unit) for one, unit in zip(found, units, strict=True)]


def _scales(time: Column, x: Column, y: Column) -> tuple[float, float, float]:
    """What turns each into seconds or metres. An axis with no unit has the other's."""
    if DEGREES in (x.unit, y.unit):
        raise ValueError(
            "a trace takes no latitude and longitude; project them to x_m and y_m, in metres "
            "east and north of the base station"
        )
    return (
        SECONDS[time.unit or "s"],
        METRES[x.unit or y.unit or "m"],
        METRES[y.unit or x.unit or "m"],
    )


def _doubt_spellings(ids: list[str]) -> list[str]:
    spellings: dict[str, str] = {}
    for device in ids:
        plain = unicodedata.normalize("NFC", device).casefold().rstrip(".")
        if (first := spellings.setdefault(plain, device)) != device:
            return [f"the ids {first[:40]!r} and {device[:40]!r} count as two devices"]
    return []


def _doubt_kinds(labels: Collection[str]) -> list[str]:
    """Order alone makes a device an LTE user or a pair, so labels must not say otherwise."""
    kinds = {columns.kind_of(label) for label in labels}
    if kinds & {"bs", "ap", "d2d_rx"} or columns.has_lte_after_pair(labels):
        return [
            "the kinds of device are not used: every id is a transmitter, and the first to appear "
            "are the LTE users; put those first, and leave out receivers and stations"
        ]
    return []
