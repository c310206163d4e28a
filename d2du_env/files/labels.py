"""What the labels of a gain matrix say: which column is whose, and which axis transmits."""

import re
from typing import Any, NamedTuple

import numpy as np

from d2du_env.files import columns


class LabelledMatrix(NamedTuple):
    values: np.ndarray
    rows: list[str]  # empty if the table has no such labels
    columns: list[str]
    corner: str = ""  # the title above the rows' labels


def of_frame(frame: Any) -> LabelledMatrix:
    index = getattr(frame, "index", [])  # only pandas labels rows
    rows, heads = [*map(str, index)], [*map(str, frame.columns)]
    return LabelledMatrix(frame.to_numpy(), rows, heads, str(getattr(index, "name", "")))


def in_row_order(matrix: LabelledMatrix, axes: list[str]) -> tuple[np.ndarray, list[str]]:
    """The values with each user's column in the place of its row, and any doubts about that."""
    values, rows, heads, _ = matrix
    if len(axes) != 2 or values.shape[0] != values.shape[1]:
        return values, []  # the check of the shape says what is wrong
    doubts = _check_axes(matrix, axes)
    if (order := _matching_order(rows, heads)) is not None:
        values, heads = values[:, order], [heads[place] for place in order]
    elif _may_differ_in_order(rows, heads):
        doubts.append(
            "the labels suggest that the rows and the columns are in different orders, but they "
            "cannot be matched, so both are read as they stand; label both alike, as tx1 and rx1"
        )
    if columns.has_lte_after_pair(rows) or columns.has_lte_after_pair(heads):
        doubts.append("the labels put a pair before an LTE user, but LTE users must come first")
    return values, doubts


def _check_axes(matrix: LabelledMatrix, axes: list[str]) -> list[str]:
    """Labels that contradict the axes are an error. A corner that does is only a doubt."""
    if {"tx", "rx"} <= {columns.end_of(head) for head in matrix.columns if _is_only_an_end(head)}:
        raise ValueError(
            "the table has a row for each link; pivot it to a matrix, with a row for each "
            "transmitter and a column for each receiver"
        )
    of_rows, of_columns = _end_of_all(matrix.rows), _end_of_all(matrix.columns)
    if of_rows != of_columns and (of_rows == axes[1] or of_columns == axes[0]):
        raise ValueError(
            f"the labels say that the axes are {axes[1]},{axes[0]}, not {','.join(axes)}; "
            "the rows' axis comes first"
        )
    only_corner_tells = not (of_rows or of_columns) and _is_only_an_end(matrix.corner)
    if only_corner_tells and columns.end_of(matrix.corner) == axes[1]:
        return [f"the rows' labels are titled {matrix.corner!r}; are the axes {axes[1]},{axes[0]}?"]
    return []


def _end_of_all(labels: list[str]) -> str | None:
    """`tx` or `rx`, if half the labels or more name that end of a link and none the other."""
    ends = [end for label in labels if (end := columns.end_of(label))]
    return ends[0] if len({*ends}) == 1 and 2 * len(ends) >= len(labels) else None


def _is_only_an_end(label: str) -> bool:
    return columns.user_of(label) in ("", "id") and columns.end_of(label) is not None


def _matching_order(rows: list[str], heads: list[str]) -> list[int] | None:
    """The place of each row's column, if both name the same users."""
    row_users, head_users = ([*map(columns.user_of, labels)] for labels in (rows, heads))
    # pandas numbers unlabelled rows, which says nothing of whose they are.
    if _is_bare_count(rows) != _is_bare_count(heads) and not "".join(rows + heads).isdecimal():
        return None
    place_of = {user: place for place, user in enumerate(head_users)}
    if not rows or len(place_of) < len(heads) or sorted(row_users) != sorted(head_users):
        return None
    return [place_of[user] for user in row_users]


def _is_bare_count(labels: list[str]) -> bool:
    return any(labels == [str(first + step) for step in range(len(labels))] for first in (0, 1))


def _may_differ_in_order(rows: list[str], heads: list[str]) -> bool:
    row_order, head_order = _order_by_number(rows), _order_by_number(heads)
    if row_order and head_order:
        return row_order != head_order
    if any(order != sorted(order) for order in (row_order, head_order)):
        return True
    row_users, head_users = ([*map(columns.user_of, labels)] for labels in (rows, heads))
    shared = {*row_users} & {*head_users} - {""}
    return any(row_users.index(user) != head_users.index(user) for user in shared)


def _order_by_number(labels: list[str]) -> list[int]:
    """The order that sorts labels which differ only in a number. Other labels have none."""
    parts = [re.fullmatch(r"(.*?)([0-9]{1,9})(\D*)", label[-60:]) for label in labels]
    numbers = [int(match[2]) for match in parts if match]
    stems = {match and (match[1], match[3]) for match in parts}
    return np.argsort(numbers, kind="stable").tolist() if len(stems) == 1 else []
