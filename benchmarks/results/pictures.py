"""The manual's pictures, which show one drop and measure nothing."""

from d2du_agents.cli.main import main as d2du
from results import Run

TABLES = ()


def measure(run: Run) -> dict[str, str]:
    out = str(run.figures / "episode.gif")
    if d2du(["render", "--method", "best-gain", "--seed", "3", "--out", out, "--overwrite"]):
        raise RuntimeError("the episode was not drawn")
    return {}
