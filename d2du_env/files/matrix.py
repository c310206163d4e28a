"""One matrix of numbers from a CSV, text or .xlsx table, without its title and labels."""

import re
from itertools import chain, islice

import numpy as np

from d2du_env.files.common import FilePath
from d2du_env.files.sheets import Record, Spreadsheet, is_number, parse_number, read_sheets, tidy

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")

_MAX_TITLE_ROWS = 100


def read_matrix(path: FilePath) -> np.ndarray:
    """Of a workbook, from the first visible sheet that has one."""
    # A comma or a space separates only where nothing else does: both occur inside numbers.
    for sheet in sorted(read_sheets(path), key=lambda sheet: sheet.separator in (",", " ")):
        rows = ((number, [*map(tidy, cells)]) for number, cells in sheet.records if any(cells))
        above: list[str] = []
        for first in islice(rows, _MAX_TITLE_ROWS):
            if _begins_matrix(first):
                body = [first, *filter(_count_values, rows)]
                _check_labels(above, body)
                return _parse(sheet, body)
            above = first[1]
    raise ValueError("found no matrix of numbers; write them plainly, such as -92.5 or 1.2e-9")


def _count_values(row: Record) -> int:
    """A comment has none."""
    is_comment = re.match(r"[#%]( |$)", row[1][0])
    return 0 if is_comment else sum(map(_is_value, row[1]))


def _begins_matrix(row: Record) -> bool:
    return _count_values(row) >= max(2, sum(map(bool, row[1])) / 2)


def _check_labels(header: list[str], rows: list[Record]) -> None:
    names = {name for name in header if name and not _is_value(name)}
    of_rows = [cell for _, cells in rows for cell in cells if cell in names]
    labelled = set(of_rows)
    of_columns = [name for name in header if name in labelled]
    if len(of_rows) == len(of_columns) == len(rows) and of_rows != of_columns:
        raise ValueError("the rows and the columns name the users in different orders; sort both")
    for number, cells in rows:
        if any("total" in cell.lower() for cell in cells):
            raise ValueError(f"row {number} holds totals; remove them, and any column of them")


def _parse(sheet: Spreadsheet, rows: list[Record]) -> np.ndarray:
    # Columns of text are labels or notes.
    places = sorted({at for _, cells in rows for at, cell in enumerate(cells) if _is_value(cell)})
    if len(rows) * len(places) > 4 * sum(len(cells) for _, cells in rows):
        raise ValueError("the rows differ in length, so this is no matrix")
    grid = [[cells[place] if place < len(cells) else "" for place in places] for _, cells in rows]
    is_bare = len(grid) == len(places) and _is_value(grid[0][0])
    has_labels = not is_bare and _counts_up([cells[0] for cells in grid[1:]])
    has_header = not is_bare and _counts_up(grid[0][1:])
    mark = sheet.decimal_mark(chain.from_iterable(grid))
    values = []
    for (number, _), cells in zip(rows[has_header:], grid[has_header:], strict=True):
        for place, text in zip(places[has_labels:], cells[has_labels:], strict=True):
            try:
                special = None if is_number(text) else _special(text)
                values.append(parse_number(text, mark) if special is None else special)
            except ValueError as error:
                raise ValueError(f"row {number}, column {place + 1}: {error}") from None
    matrix = np.reshape(values, (len(grid) - has_header, len(places) - has_labels))
    return matrix if matrix.imag.any() else matrix.real


def _counts_up(cells: list[str]) -> bool:
    """As the labels that pandas gives to rows and columns do."""
    counts = [str(number) for number in range(len(cells) + 2)]
    return bool(cells) and any(cells == counts[first:][: len(cells)] for first in (0, 1, 2))


def _is_value(text: str) -> bool:
    return is_number(text) or _special(text) is not None


def _special(text: str) -> complex | None:
    """Infinity, NaN, or a complex number as MATLAB or NumPy writes it."""
    if re.fullmatch(r"j|\([^j]*\)", text.lower()):  # a label, or a spreadsheet's (92.5) for -92.5
        return None
    try:
        return complex(re.sub(r"(?<=[0-9])i$", "j", text).replace("+-", "-"))
    except ValueError:
        return None
