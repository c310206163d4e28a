"""The saturated case beside the published values, for docs/coexistence.md."""

from d2du_env import saturated_coexistence
from results import Run, markdown

TABLES = ("coexistence-saturated",)
SECONDS = 300
# J. Cichoń's master's thesis (AGH), Figures 4.8 and 4.9: Wi-Fi airtime, cellular airtime and Wi-Fi
# collisions, from its SimPy simulator and from an independent MATLAB one.
PUBLISHED = {
    ("reservation", 1): [(0.441, 0.484, 0.111), (0.440, 0.483, 0.117)],
    ("reservation", 4): [(0.361, 0.394, 0.393), (0.354, 0.390, 0.410)],
    ("reservation", 8): [(0.301, 0.331, 0.560), (0.293, 0.323, 0.579)],
    ("gap", 1): [(0.947, 0.032, 0.001), (0.950, 0.031, 0.001)],
    ("gap", 4): [(0.838, 0.024, 0.236), (0.826, 0.025, 0.255)],
    ("gap", 8): [(0.750, 0.025, 0.380), (0.732, 0.022, 0.411)],
}


def measure(run: Run) -> dict[str, str]:
    rows = []
    for (alignment, count), published in PUBLISHED.items():
        found = saturated_coexistence(count, count, alignment=alignment, seconds=SECONDS)
        entries = [
            f"**{ours:.3f}** ({simpy:.3f}, {matlab:.3f})"
            for ours, simpy, matlab in zip(found, *published, strict=True)
        ]
        rows.append([alignment, f"{count} + {count}", *entries])
    header = ["Alignment", "Nodes", "Wi-Fi airtime", "Cellular airtime", "Wi-Fi collisions"]
    caption = (
        f"Ours over {SECONDS} simulated seconds, with the SimPy and the MATLAB values in brackets. "
        "`make results TOPICS=coexistence_checks` measures this table."
    )
    return {"coexistence-saturated": f"{markdown(header, rows, 2)}\n\n{caption}"}
