"""Records what a released version offers and computes, observed through public names only.

Each folder beside this script holds its output for one version, from a checkout of that commit:

    PYTHONPATH=CHECKOUT:CHECKOUT/agents python tests/release/record_release.py 0.2.0

Never record one from later code. A change of behaviour needs a new name or environment id.
"""

import json
import sys
import tempfile
from pathlib import Path

import observe_allocation as allocation
import observe_dynamic as dynamic
import observe_interface as offered
import observe_runs as runs

import d2du_agents

COMMITS = {"0.1.0": "5ff9e86", "0.2.0": "e3a6783"}


def stored(version, name):
    return json.loads((Path(__file__).parent / version / f"{name}.json").read_text("utf-8"))


def store(version, name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path = Path(__file__).parent / version / f"{name}.json"
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def record(version):
    """A version records all of its interface, but only the numbers that no earlier one holds."""
    store(version, "interface", offered.interface())
    store(version, "flags", {line: offered.flags(line) for line in offered.COMMANDS[version]})
    cases, methods = allocation.EPISODES[version], allocation.METHOD_OPTIONS[version]
    store(version, "episodes", {case: allocation.episodes(version, case) for case in cases})
    results = {method: allocation.results(version, method) for method in methods}
    results["METHODS"] = d2du_agents.METHODS
    if version == "0.1.0":
        results |= {"exact": allocation.exact_results(), "other": allocation.other_results()}
    else:
        results["DYNAMIC_METHODS"] = d2du_agents.DYNAMIC_METHODS
        results["power"] = allocation.power_results()
        store(version, "constants", offered.constants())
        store(version, "views", {view: offered.view_members(view) for view in offered.VIEWS})
        episodes = {case: dynamic.episodes(case) for case in dynamic.EPISODES}
        store(version, "dynamic-episodes", episodes)
        played = {case: dynamic.method_episode(case) for case in dynamic.METHODS}
        store(version, "dynamic-methods", played)
        with tempfile.TemporaryDirectory() as folder:
            store(version, "runs", {sample: runs.resumed(sample, folder) for sample in runs.RUNS})
    store(version, "results", results)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in COMMITS:
        sys.exit(f"name the version that PYTHONPATH holds: {' or '.join(COMMITS)}")
    record(sys.argv[1])
