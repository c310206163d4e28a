"""One matrix of numbers from a CSV, text or .xlsx table, with its labels."""

import re
from itertools import chain, islice

import numpy as np

from d2du_env.files.common import FilePath
from d2du_env.files.labels import LabelledMatrix
from d2du_env.files.sheets import Record, Spreadsheet, is_number, parse_number, read_sheets, tidy

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")

_MAX_TITLE_ROWS = 100


def read_matrix(path: FilePath) -> LabelledMatrix:
    """Of a workbook, from the first visible sheet that has one."""
    # A comma or a space separates only where nothing else does: both occur inside numbers.
    for sheet in sorted(read_sheets(path), key=lambda sheet: sheet.separator in (",", " ")):
        rows = ((number, [*map(tidy, cells)]) for number, cells in sheet.records if any(cells))
        above: list[list[str]] = []
        for first in islice(rows, _MAX_TITLE_ROWS):
            if _begins_matrix(first):
                body = [first, *filter(_count_values, rows)]
                _refuse_totals(body)
                return _parse(sheet, above, body)
            above.append(first[1])
    raise ValueError("found no matrix of numbers; write them plainly, such as -92.5 or 1.2e-9")


def _count_values(row: Record) -> int:
    """A comment has none."""
    is_comment = re.match(r"[#%]( |$)", row[1][0])
    return 0 if is_comment else sum(map(_is_value, row[1]))


def _begins_matrix(row: Record) -> bool:
    return _count_values(row) >= max(2, sum(map(bool, row[1])) / 2)


def _refuse_totals(rows: list[Record]) -> None:
    for number, cells in rows:
        if any("total" in cell.lower() for cell in cells):
            raise ValueError(f"row {number} holds totals; remove them, and any column of them")


def _parse(sheet: Spreadsheet, above: list[list[str]], rows: list[Record]) -> LabelledMatrix:
    # Columns of text are labels or notes.
    places = sorted({at for _, cells in rows for at, cell in enumerate(cells) if _is_value(cell)})
    if len(rows) * len(places) > 4 * sum(len(cells) for _, cells in rows):
        raise ValueError("the rows differ in length, so this is no matrix")
    grid = [[cells[place] if place < len(cells) else "" for place in places] for _, cells in rows]
    has_header, has_labels = _find_numbers_as_labels(grid)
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
    matrix = matrix if matrix.imag.any() else matrix.real
    # Labels that are numbers stand in the grid, and any others beside it.
    headers = [rows[0][1]] if has_header else above
    body, places = [cells for _, cells in rows[has_header:]], places[has_labels:]
    heads, corner = _column_labels(headers, places)
    return LabelledMatrix(matrix, _row_labels(body, places), heads, corner)


def _find_numbers_as_labels(grid: list[list[str]]) -> tuple[bool, bool]:
    """Whether the first row, and the first column, number the users."""
    top, left = grid[0], [cells[0] for cells in grid]
    if len(top) == len(left):
        ids = _whole_numbers(top[1:])
        is_mirrored = len(ids) > 1 and ids == _whole_numbers(left[1:])
        if _is_value(top[0]):  # MATLAB needs a number in the corner, but no direct link is 0 or NaN
            is_filler = top[0].lower() in ("0", "nan")
            return (is_filler and is_mirrored and _counts_up(top[1:]),) * 2
        if is_mirrored:
            return True, True
    return _counts_up(top[1:]) or _counts_up(top), _counts_up(left[1:]) or _counts_up(left)


def _column_labels(headers: list[list[str]], places: list[int]) -> tuple[list[str], str]:
    """The labels, and the title to their left, from the lowest row that tells columns apart."""
    for header in reversed(headers):
        # NumPy writes a header as a comment. R and aligned text leave out the corner.
        cells = [header[0].lstrip("#% "), *header[1:]]
        named = [cell for cell in cells if cell]
        if len(named) == len(places):
            labels, corner = named, ""
        else:
            labels = [cells[place] for place in places if place < len(cells)]
            corner = "".join(cells[: places[0]])
        if len(labels) == len(places) and all(labels) and len({*labels}) > 1:
            return labels, corner
    return [], ""


def _row_labels(rows: list[list[str]], places: list[int]) -> list[str]:
    """The column that tells most rows apart, from the left of the values or else the right."""
    width = min(map(len, rows), default=0)
    for side in (range(min([width, *places])), range(max(places, default=0) + 1, width)):
        if filled := [*filter(all, ([cells[place] for cells in rows] for place in side))]:
            return max(filled, key=lambda labels: len({*labels}))
    return []


def _counts_up(cells: list[str]) -> bool:
    """As the labels that pandas gives to rows and columns do, though in any order."""
    numbers = _whole_numbers(cells)
    return bool(numbers) and numbers[0] <= 2 and numbers[-1] - numbers[0] == len(numbers) - 1


def _whole_numbers(cells: list[str]) -> list[int]:
    """In ascending order, if every cell holds a different one."""
    matches = (re.fullmatch(r"([0-9]{1,9})(\.0)?", cell) for cell in cells)
    numbers = sorted({int(match[1]) for match in matches if match})
    return numbers if len(numbers) == len(cells) else []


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
