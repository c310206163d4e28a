"""Device positions as CSV, with the columns kind, x_m, y_m, rx_x_m and rx_y_m."""

import numpy as np

from d2du_env.files.common import FilePath, naming
from d2du_env.files.sheets import Spreadsheet, SpreadsheetRow
from d2du_env.radio import limits
from d2du_env.radio.placement import Layout

_POSITION = ("x_m", "y_m")
_RECEIVER = ("rx_x_m", "rx_y_m")
_MAX_DEVICES = limits.MAX_USERS + limits.MAX_ACCESS_POINTS
_BLANKS = ("", "-", "—", "na", "n/a", "#n/a", "nan", "none", "null")  # as programs write "nothing"


def load_layout(path: FilePath) -> Layout:
    """Read one device a row: `lte`, `d2d` or `ap`, in metres from the base station."""
    positions: dict[str, list[list[float]]] = {"lte": [], "d2d": [], "ap": []}
    receivers = []
    with naming(path):
        sheet = Spreadsheet(path, ("kind", *_POSITION), _RECEIVER, _MAX_DEVICES)
        for row in sheet.rows:
            kind = row.cells["kind"].casefold()
            if kind not in positions:
                raise row.error(
                    "kind",
                    f"{row.cells['kind'][:40]!r} is not lte, d2d or ap "
                    "(the base station is at the origin and has no row)",
                )
            positions[kind].append([_metres(sheet, row, column) for column in _POSITION])
            if kind == "d2d":
                receivers.append([_metres(sheet, row, column) for column in _RECEIVER])
            else:
                _refuse_receiver(sheet, row)
        if not positions["lte"] and not positions["d2d"]:
            raise ValueError("the layout has no lte or d2d row")
        return Layout(
            lte_xy_m=np.array(positions["lte"]),
            d2d_tx_xy_m=np.array(positions["d2d"]),
            d2d_rx_xy_m=np.array(receivers),
            access_point_xy_m=np.array(positions["ap"]),
        )


def _metres(sheet: Spreadsheet, row: SpreadsheetRow, column: str) -> float:
    if column in _RECEIVER and not row.cells[column]:
        raise row.error(column, "a d2d row needs its receiver's position")
    metres = sheet.number(row, column)
    if abs(metres) > limits.MAX_DISTANCE_M:
        raise row.error(
            column,
            f"{metres:g} is past the limit of {limits.MAX_DISTANCE_M:,.0f} m; "
            "positions are measured from the base station",
        )
    return metres


def _refuse_receiver(sheet: Spreadsheet, row: SpreadsheetRow) -> None:
    """A receiver here means a wrong kind or shifted columns. Zero is the base station."""
    for column in _RECEIVER:
        if row.cells[column].casefold() not in _BLANKS and sheet.number(row, column) != 0:
            raise row.error(column, "only a d2d row has a receiver; leave it empty")
