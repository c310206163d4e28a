"""Tables as spreadsheets save them: CSV with any separator and decimal mark, or .xlsx."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from d2du_env.files.common import (
    MAX_TEXT_BYTES,
    ZIP_ERRORS,
    FilePath,
    ignoring_advice,
    open_zip,
    other_format,
    read_text,
    refusing,
)

MAX_WORKBOOK_BYTES = 2**26

_SEPARATORS = ",;\t| "
_MAX_TITLE_ROWS = 1_000
_MAX_COLUMNS = 20_000
_MAX_WORKBOOK_ROWS, _MAX_WORKBOOK_COLUMNS = 2**20, 256
_NOT_XLSX = "the file is damaged, or is no .xlsx workbook; save a sheet as CSV or .xlsx"
_WORKBOOK_ERRORS = (*ZIP_ERRORS, LookupError, SyntaxError, TypeError, ValueError, AttributeError)
# Full-width forms and minus signs. Unicode's own normalisation would turn 10² into 102.
_TO_ASCII = str.maketrans("−–", "--") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMBERS = {  # by decimal mark; the other mark, a space or an apostrophe may group thousands
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+)"
        rf"([{mark}][0-9]*)?([eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.[0-9]+")
_DIGITS_ALIKE = str.maketrans("23456789", "11111111")

Record = tuple[int, list[str]]  # numbered as a spreadsheet shows it, from 1
_Records = Iterator[Record]


class Spreadsheet(NamedTuple):
    header: list[str]
    records: _Records
    separator: str = ""  # of a CSV file
    name: str = ""  # of a workbook's sheet

    def rows(self) -> _Records:
        """Those under the header, each at least as long as it, without comments and empty rows."""
        width = len(self.header)
        for number, record in self.records:
            if not any(record):  # a spreadsheet may add a million of these
                continue
            cells = [tidy(cell) for cell in record]
            if cells[0].startswith("#") and not any(map(is_number, cells[1:])):
                continue
            yield number, cells + [""] * (width - len(cells))

    def refuse_overflow(self, number: int, cells: list[str]) -> None:
        if self.separator in (",", " ") and any(cells[len(self.header) :]):
            raise ValueError(
                f"row {number} has more values than the header has columns; a value that "
                f"holds a {self.separator!r}, such as a decimal comma, needs quotes"
            )

    def decimal_mark(self, values: Iterable[str]) -> str | None:
        """The mark that settles values such as 1,234, if the file's `values` show which it is."""
        forms = {text.translate(_DIGITS_ALIKE) for text in values}  # far fewer than the values
        numbers = {text: readings for text in forms if (readings := _readings(text))}
        shown = {mark for readings in numbers.values() if len(readings) == 1 for mark in readings}
        if shown:
            return shown.pop() if len(shown) == 1 else None
        for mark in _NUMBERS:  # a format with three decimals puts the mark in every number
            if all(mark in text for text in numbers):
                return mark
        return "," if self.separator == ";" else "."


class NoHeader(ValueError):
    pass


def read_sheets(path: FilePath, max_text_bytes: int = MAX_TEXT_BYTES) -> list[Spreadsheet]:
    """A workbook's visible sheets, or a text file as split at each usual separator."""
    with Path(path).open("rb") as file:
        if file.read(4) == b"PK\x03\x04":
            return _workbook_sheets(path)
    text = read_text(path, max_text_bytes)
    return [Spreadsheet([], _csv_records(text, separator), separator) for separator in _SEPARATORS]


def find_tables(
    path: FilePath,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    max_text_bytes: int = MAX_TEXT_BYTES,
) -> list[Spreadsheet]:
    """The table of a CSV file, or those of a workbook's visible sheets. There is at least one."""
    tables, likeliest, most_names = [], [], 0.0
    for source in read_sheets(path, max_text_bytes):
        for _, record in islice(source.records, _MAX_TITLE_ROWS + 1):
            cells = [tidy(cell) for cell in record] if any(record) else []
            if is_header(cells):
                if len(cells) > _MAX_COLUMNS:  # every row is padded to this width
                    raise ValueError(
                        f"the table has more columns than the limit of {_MAX_COLUMNS:,}"
                    )
                tables.append(source._replace(header=cells))
                break
            # Any title splits at spaces, so those count for little.
            n_names = sum(map(bool, cells)) * (0.01 if source.separator == " " else 1)
            if n_names > most_names:
                likeliest, most_names = cells, n_names
        if tables and source.separator:
            break
    if not tables and (name := other_format(path)):
        raise NoHeader(f"this is {name}, which is not read here; convert it to CSV with {wanted}")
    if not tables:
        found = ", ".join(repr(cell[:20]) for cell in [*filter(None, likeliest)][:20]) or "none"
        raise NoHeader(f"found no header row with {wanted}; the columns found are {found}")
    return tables


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def parse_number(text: str, decimal_mark: str | None) -> float:
    if decimal_mark == "." and _PLAIN_NUMBER.fullmatch(text):  # a trace has millions
        return float(text)
    readings = _readings(text)
    if not readings:
        raise ValueError(f"{text[:40]!r} is not a number" if text else "it is empty")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if decimal_mark is None or decimal_mark not in text:
        low, high = sorted(readings.values(), key=abs)
        raise ValueError(
            f"{text!r} could be {low:g} or {high:g}; "
            "use one decimal mark throughout, and no thousands separators"
        )
    return readings[decimal_mark]


def tidy(cell: str) -> str:
    """With plain spaces, digits and signs, and without padding or invisible characters."""
    if not cell.isascii():
        visible = (character for character in cell if unicodedata.category(character) != "Cf")
        cell = re.sub(r"\s", " ", "".join(visible).translate(_TO_ASCII))
    return cell.strip()


def _readings(text: str) -> dict[str, float]:
    """The number that the text is, for each decimal mark under which it is one."""
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def _csv_records(text: str, separator: str) -> _Records:
    lines = (line[0] for line in re.finditer(".+\n?|\n", text))  # StringIO would copy it all
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV: {error}") from None


def _workbook_sheets(path: FilePath) -> list[Spreadsheet]:
    from openpyxl import load_workbook  # slow to import

    if Path(path).stat().st_size > MAX_WORKBOOK_BYTES:
        raise ValueError(f"too large: the limit is {MAX_WORKBOOK_BYTES:,} bytes")
    file = io.BytesIO(Path(path).read_bytes())
    open_zip(file, MAX_WORKBOOK_BYTES, _NOT_XLSX)
    with refusing(_NOT_XLSX, *_WORKBOOK_ERRORS), ignoring_advice():
        sheets = load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    return [Spreadsheet([], _workbook_records(sheet), name=sheet.title) for sheet in visible]


def _workbook_records(sheet: Any) -> _Records:
    # Some programs record a wrong size for a sheet, so we give our own.
    rows = sheet.iter_rows(1, _MAX_WORKBOOK_ROWS, 1, _MAX_WORKBOOK_COLUMNS, values_only=True)
    filled = ((number, row) for number, row in enumerate(rows, 1) if row.count(None) < len(row))
    while True:
        with refusing(_NOT_XLSX, *_WORKBOOK_ERRORS), ignoring_advice():
            number, row = next(filled, (0, None))
        if row is None:
            return
        yield number, [_cell_text(value) for value in row]


def _cell_text(value: object) -> str:
    """A fourth decimal keeps a number such as 1.234 from being read as 1234."""
    if isinstance(value, float) and re.fullmatch(r"-?[0-9]+\.[0-9]{3}", str(value)):
        return f"{value}0"
    return "" if value is None else str(value)
