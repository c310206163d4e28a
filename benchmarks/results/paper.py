"""The paper's claims and figures, for docs/results.md."""

import d2du_agents
from results import Run

TABLES = ("paper-claims", "paper-trends", "paper-assumptions")
CELLS = 80


def measure(run: Run) -> dict[str, str]:
    d2du_agents.reproduce(run.count(CELLS), out=run.reports / "paper", workers=None)
    for figure in (run.reports / "paper" / "figures").glob("*.png"):
        run.copy_figure("paper", figure.stem, figure.stem)
    return {name: run.report_table("paper", name.removeprefix("paper-")) for name in TABLES}
