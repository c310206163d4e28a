"""Cellular rate against the harm to Wi-Fi, for docs/protocol.md."""

from results import Run, markdown

TABLES = ("duty-trade-off", "duty-prediction")
CELLS = 100
ACCESS_POINTS = (3, 12)
SHOWN = {("0.2", "0.1"), ("0.5", "0"), ("0.5", "0.1"), ("0.5", "0.25"), ("0.8", "0.1")}
OUTCOMES = (
    "Cellular rate (Mbit/s)",
    "Normalized Wi-Fi throughput (%)",
    "Wi-Fi's bottom decile (%)",
)


def measure(run: Run) -> dict[str, str]:
    trade_off, prediction = [], {}
    for count in ACCESS_POINTS:
        folder = f"wifi-harm-{count}"
        settings = {"cycles": 1, "duty_cycles": (0.2, 0.5, 0.8), "n_access_points": count}
        run.evaluate(
            folder, ["swap"], CELLS, env="D2DU-DutyCycle-v1", trade_off_cells=CELLS, **settings
        )
        for row in _rows(run, folder, "trade-off"):
            if (setting := (row["Duty cycle"], row["λ"])) in SHOWN:
                trade_off.append([count, *setting, *map(row.get, OUTCOMES)])
        for row in _rows(run, folder, "prediction"):
            prediction.setdefault((row["Across"], count), []).append(row["Stations deferring"])
    for figure in ("duty-trade-off", "duty-prediction"):
        run.copy_figure(folder, figure, figure)
    run.evaluate("timeline", ["swap"], 10, env="D2DU-DutyCycle-v1", adaptation="csat")
    run.copy_figure("timeline", "duty-timeline", "duty-timeline")
    return {
        "duty-trade-off": markdown(["Access points", "Duty cycle", "λ", *OUTCOMES], trade_off, 0),
        "duty-prediction": markdown(
            ["Across", "Access points", "The paper's penalty", "True area blocked"],
            [[*scope, *correlations] for scope, correlations in sorted(prediction.items())],
        ),
    }


def _rows(run: Run, folder: str, table: str) -> list[dict[str, str]]:
    lines = run.report_table(folder, table).partition("\n\n")[0].splitlines()
    header, _, *rows = (line[2:-2].split(" | ") for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]
