"""Prints the tables of docs/performance.md. Run it with `make bench`, on an idle machine."""

import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from importlib.metadata import version
from statistics import median

import gymnasium as gym

from d2du_env import Scenario, parallel_env, saturated_coexistence
from results import processor
from workloads import TEN_TIMES, Workload, episodes, solving, steps, subframes

REPEATS = 9
COLD_STARTS = 3
FIRST_STEP = "import gymnasium as g; e = g.make('d2du_env:D2DU-v0'); e.reset(seed=0); e.step(1)"

CARTPOLE = "CartPole-v1 step"
STEP = "`D2DU-v0` step through `gym.make`"
CELL_STEP = "one drop's step in a vector of 64"
LISTED_STEP = "the same with `shortlist=16`"
PPO = '`solve("ppo")`'
QUICK_RULE = '`solve("priced-gain", rounds=6, sweeps=1)`'
SWAP = '`solve("swap")`'
GO = '`solve("go")`, 10⁶ iterations'
LARGE_STEP = "ten-times scenario: step"
SUBFRAME = "`D2DU-Dynamic-v0` subframe through `gym.make`"
CELL_SUBFRAME = "one drop's subframe in a vector of 64"
ZOO_SUBFRAME = "a subframe through PettingZoo"
LARGE_SUBFRAME = "a subframe with ten times the users"
MANY_USERS = {"n_lte": 40, "n_d2d": 160}  # and so 100 times the interfering links
V1_SUBFRAME = "`D2DU-Dynamic-v1` subframe through `gym.make`"
HALL = "D2DU-Coexistence-v0"
FRAME = f"`{HALL}` frame through `gym.make`, with its reference"
LARGE_FRAME = "a frame with ten times the devices"
MANY_DEVICES = {"n_d2d": 120, "n_lte": 40, "n_access_points": 40}
SATURATED = "a simulated second of 4 + 4 saturated nodes"
TARGETS = {STEP: "5", CELL_STEP: "1.5", LISTED_STEP: "5"}
TARGETS |= {SWAP: "250", GO: "15,000", PPO: "3,000", QUICK_RULE: "200"}
TARGETS |= {SUBFRAME: "20", CELL_SUBFRAME: "4", ZOO_SUBFRAME: "40", FRAME: "25", SATURATED: "80"}


def workloads() -> dict[str, Workload]:
    return {
        CARTPOLE: steps("CartPole-v1", 30_000),
        STEP: episodes(gym.make("D2DU-v0"), 30),
        CELL_STEP: episodes(gym.make_vec("D2DU-v0", 64), 2),
        LISTED_STEP: episodes(gym.make_vec("D2DU-v0", 64, shortlist=16), 1),
        'the same with `shortlist=4, ranking="priced"`': episodes(
            gym.make_vec("D2DU-v0", 64, shortlist=4, ranking="priced"), 1
        ),
        "mobile-env step, small": steps("mobile_env:mobile-small-central-v0", 200),
        "mobile-env step, large": steps("mobile_env:mobile-large-central-v0", 100),
        '`solve("greedy")`': solving("greedy", Scenario(), 100),
        '`solve("best-gain")`': solving("best-gain", Scenario(), 40),
        '`solve("noisy-gain")`': solving("noisy-gain", Scenario(), 20),
        '`solve("anneal")`': solving("anneal", Scenario(), 2),
        SWAP: solving("swap", Scenario(), 100),
        GO: solving("go", Scenario(), 4),
        PPO: solving("ppo", Scenario(), 8),
        '`solve("priced-gain")`': solving("priced-gain", Scenario(), 8),
        QUICK_RULE: solving("priced-gain", Scenario(), 50, rounds=6, sweeps=1),
        LARGE_STEP: episodes(gym.make("D2DU-v0", scenario=TEN_TIMES), 1),
        f"ten-times scenario: {SWAP}": solving("swap", TEN_TIMES, 2),
        SUBFRAME: subframes(gym.make("D2DU-Dynamic-v0"), 8),
        CELL_SUBFRAME: subframes(gym.make_vec("D2DU-Dynamic-v0", 64), 1),
        ZOO_SUBFRAME: subframes(parallel_env(), 5),
        LARGE_SUBFRAME: subframes(gym.make("D2DU-Dynamic-v0", **MANY_USERS), 1),
        V1_SUBFRAME: subframes(gym.make("D2DU-Dynamic-v1"), 8),
        FRAME: subframes(gym.make(HALL), 10),
        LARGE_FRAME: subframes(gym.make(HALL, **MANY_DEVICES), 2),
        SATURATED: Workload(lambda: saturated_coexistence(4, 4, seconds=500, seed=0), 500),
    }


def median_times_s(work: dict[str, Workload]) -> dict[str, float]:
    """CPU time per step or drop. Repeats are interleaved, so a slow spell falls on all alike."""
    times_s: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(1 + REPEATS):
        for name, (run, size) in work.items():
            started_s = time.process_time()
            run()
            times_s[name].append((time.process_time() - started_s) / size)
    return {name: median(after_warm_up) for name, (_, *after_warm_up) in times_s.items()}


def first_step_s(**environment: str) -> float:
    """Wall time of a new interpreter that imports, makes, resets and steps once."""
    started_s = time.perf_counter()
    subprocess.run([sys.executable, "-c", FIRST_STEP], check=True, env=os.environ | environment)
    return time.perf_counter() - started_s


def cold_first_step_s() -> float:
    with tempfile.TemporaryDirectory() as empty_cache:
        return first_step_s(NUMBA_CACHE_DIR=empty_cache)


def peak_memory_in_tensors() -> float:
    """Growth of the peak over two ten-times episodes. Nothing large may have run before."""
    episodes(gym.make("D2DU-v0"), 1)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    env = gym.make("D2DU-v0", scenario=TEN_TIMES)
    episodes(env, 2)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    grown_bytes = grown if sys.platform == "darwin" else 1024 * grown
    return grown_bytes / env.get_wrapper_attr("instance").received_mw.nbytes


def peak_bytes(env_id: str, **settings: int) -> int:
    """Allocated during an episode, with its reset."""
    work = subframes(gym.make(env_id, **settings), 1)
    tracemalloc.start()
    work.run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def machine() -> str:
    packages = (f"{name} {version(name)}" for name in ("gymnasium", "numpy", "numba", "mobile-env"))
    return f"{processor()}; Python {platform.python_version()}, {', '.join(packages)}."


def figure(number: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):,g}"


def duration(time_s: float) -> str:
    unit, scale = ("µs", 1e6) if time_s < 1e-3 else ("ms", 1e3) if time_s < 1 else ("s", 1)
    return f"{figure(time_s * scale)} {unit}"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print()
    for row in (header, ["---"] + ["---:"] * (len(header) - 1), *rows):
        print("|", " | ".join(row), "|")


def main() -> None:
    print("Measuring for a few minutes.", file=sys.stderr)
    description = machine()
    first_step_s()  # fills the cache, so that compiling adds nothing to the memory's baseline
    warm_s = median(first_step_s() for _ in range(REPEATS))
    cold_s = median(cold_first_step_s() for _ in range(COLD_STARTS))
    tensors = peak_memory_in_tensors()
    times_s = median_times_s(workloads())
    time_growth = times_s[LARGE_SUBFRAME] / times_s[SUBFRAME]
    memory_growth = peak_bytes("D2DU-Dynamic-v0", **MANY_USERS) / peak_bytes("D2DU-Dynamic-v0")
    v1_time = times_s[V1_SUBFRAME] / times_s[SUBFRAME]
    hall_growth = times_s[LARGE_FRAME] / times_s[FRAME]
    long_memory = peak_bytes(HALL, frames=10_000) / peak_bytes(HALL, frames=1_000)

    print(description)
    print_table(
        ["what", "time", "in CartPole-v1 steps", "target, at most"],
        [
            [name, duration(time_s), figure(time_s / times_s[CARTPOLE]), TARGETS.get(name, "")]
            for name, time_s in times_s.items()
        ],
    )
    print_table(
        ["what", "measured", "target, at most"],
        [
            [f"{LARGE_STEP}, in default steps", figure(times_s[LARGE_STEP] / times_s[STEP]), "15"],
            ["ten-times scenario: peak memory, in channel tensors", figure(tensors), "3"],
            [f"{LARGE_SUBFRAME}, in default subframes", figure(time_growth), "100"],
            ["its episode's peak memory, in a default episode's", figure(memory_growth), "100"],
            ["a subframe of `D2DU-Dynamic-v1`, in those of v0", figure(v1_time), "1.5"],
            [f"{LARGE_FRAME}, in default frames", figure(hall_growth), "40"],
            ["peak memory of 10,000 frames, in that of 1,000", figure(long_memory), ""],
            ["import to first step, warm cache", duration(warm_s), "2 s"],
            ["import to first step, cold cache", duration(cold_s), "20 s"],
        ],
    )


if __name__ == "__main__":
    main()
