"""Tables as spreadsheets save them: any separator, a title above, either decimal mark."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from d2du_env.files.common import FilePath, read_text

_SEPARATORS = ",;\t| "
_MAX_TITLE_ROWS = 1_000
# Full-width forms and minus signs. Unicode's own normalisation would turn 10² into 102.
_TO_ASCII = str.maketrans("−–", "--") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMBERS = {  # by decimal mark; the other mark, a space or an apostrophe may group thousands
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+)"
        rf"([{mark}][0-9]*)?([eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


class SpreadsheetRow(NamedTuple):
    number: int  # as a spreadsheet shows it, from 1
    cells: dict[str, str]

    def error(self, column: str, problem: str) -> ValueError:
        return ValueError(f"row {self.number}, column {column}: {problem}")


class Spreadsheet:
    """The rows under the header, which is the first row that names the `required` columns.

    An `optional` column that the file lacks reads as empty. Other columns are left out.
    """

    def __init__(
        self, path: FilePath, required: Sequence[str], optional: Sequence[str], max_rows: int
    ) -> None:
        self._columns = [*required, *optional]
        self._separator, header, records = _find_header(read_text(path), required)
        self.rows = list(islice(self._rows(header, records), max_rows + 1))
        if len(self.rows) > max_rows:
            raise ValueError(f"the file has more rows than the limit of {max_rows:,}")
        self._decimal_mark = self._find_decimal_mark()

    def number(self, row: SpreadsheetRow, column: str) -> float:
        text = row.cells[column]
        readings = _readings(text)
        if not readings:
            raise row.error(column, f"{text[:40]!r} is not a number" if text else "it is empty")
        if len(set(readings.values())) > 1:
            if self._decimal_mark is None or self._decimal_mark not in text:
                low, high = sorted(readings.values(), key=abs)
                raise row.error(
                    column,
                    f"{text!r} could be {low:g} or {high:g}; "
                    "use one decimal mark throughout, and no thousands separators",
                )
            return readings[self._decimal_mark]
        return next(iter(readings.values()))

    def _rows(
        self, header: list[str], records: Iterator[tuple[int, list[str]]]
    ) -> Iterator[SpreadsheetRow]:
        keys = [_key(cell) for cell in header]
        for column in self._columns:
            if keys.count(_key(column)) > 1:
                raise ValueError(f"the header has two columns named {column}")
        places = {name: keys.index(_key(name)) for name in self._columns if _key(name) in keys}
        for number, record in records:
            if not any(record):  # a spreadsheet may add a million of these
                continue
            cells = dict.fromkeys(self._columns, "") | {
                name: _tidy(record[place]) for name, place in places.items() if place < len(record)
            }
            is_header = all(_key(cells[name]) == _key(name) for name in places)
            if not any(cells.values()) or is_header or _is_comment(record):
                continue
            if self._separator in ", " and "".join(record[len(header) :]).strip():
                raise ValueError(
                    f"row {number} has more values than the header has columns; a value that "
                    f"holds a {self._separator!r}, such as a decimal comma, needs quotes"
                )
            yield SpreadsheetRow(number, cells)

    def _find_decimal_mark(self) -> str | None:
        """The mark that settles values such as 1,234, if the file shows which it is."""
        numbers = [(text, _readings(text)) for row in self.rows for text in row.cells.values()]
        shown = {mark for _, readings in numbers if len(readings) == 1 for mark in readings}
        if shown:
            return shown.pop() if len(shown) == 1 else None
        for mark in _NUMBERS:  # a format with three decimals puts the mark in every number
            if all(mark in text for text, readings in numbers if readings):
                return mark
        return "," if self._separator == ";" else "."


def _find_header(
    text: str, required: Sequence[str]
) -> tuple[str, list[str], Iterator[tuple[int, list[str]]]]:
    """The separator, the header, and the numbered records after it."""
    fewest_missing = list(required)
    for separator in _SEPARATORS:
        records = _records(text, separator)
        for _, record in islice(records, _MAX_TITLE_ROWS + 1):
            keys = set(map(_key, record))
            missing = [column for column in required if _key(column) not in keys]
            if not missing:
                return separator, record, records
            fewest_missing = min(fewest_missing, missing, key=len)
    raise ValueError(
        f"found no header row with the columns {', '.join(required)}"
        + (f"; {' and '.join(fewest_missing)} is missing" if len(fewest_missing) == 1 else "")
    )


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV: {error}") from None


def _is_comment(record: list[str]) -> bool:
    return record[0].startswith("#") and not any(map(_readings, map(_tidy, record[1:])))


def _tidy(cell: str) -> str:
    """With plain spaces, digits and signs, and without padding or invisible characters."""
    if not cell.isascii():
        visible = (character for character in cell if unicodedata.category(character) != "Cf")
        cell = re.sub(r"\s", " ", "".join(visible).translate(_TO_ASCII))
    return cell.strip()


def _key(name: str) -> str:
    """So that `x_m`, `X m` and `x (m)` are one name."""
    return re.sub(r"[\W_]", "", _tidy(name).casefold())


def _readings(text: str) -> dict[str, float]:
    """The number that the text is, for each decimal mark under which it is one."""
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }
