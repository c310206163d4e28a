"""What version 0.1.0 offers and computes, observed through public names only.

The JSON files beside this script hold its output for that version (commit 5ff9e86):

    PYTHONPATH=CHECKOUT:CHECKOUT/agents python tests/release/record_release.py

Never record them from later code. A change of behaviour needs a new name or environment id.
"""

import contextlib
import inspect
import io
import json
import re
import zlib
from collections import defaultdict
from importlib.metadata import entry_points
from pathlib import Path

import gymnasium as gym
import numpy as np

import d2du_agents
import d2du_env
from d2du_agents.baselines.method import Method, solver_rng
from d2du_env import Layout, Scenario, Shortlist, generate, score

RELEASED_WEIGHTS = "shipped-0.1"  # in 0.1.0 itself, None

DUTY_CYCLE = "D2DU-DutyCycle-v0"
COMMANDS = ["train", "evaluate", f"evaluate --env {DUTY_CYCLE}", "solve", "render", "reproduce"]
# Small enough that interference discs overlap and Wi-Fi is heard.
CROWDED = {"scenario": "small", "cell_radius_m": 80, "n_access_points": 6}
CYCLES = CROWDED | {"cycles": 3, "cycle_subframes": 6, "rounds": 2}
LAYOUT = Layout(
    lte_xy_m=[[120, -40], [-60, 15]],
    d2d_tx_xy_m=[[140, -15], [-80, 30], [130, -30]],
    d2d_rx_xy_m=[[151, -9], [-71, 42], [122, -21]],
    access_point_xy_m=[[150, 0]],
)
EPISODES = {
    "paper": lambda: gym.make("D2DU-v0"),
    "channel": lambda: gym.make("D2DU-v0", observation="channel", fading="flat", **CROWDED),
    "layout": lambda: gym.make("D2DU-v0", scenario="small", layout=LAYOUT, reward="terminal"),
    "instances": lambda: gym.make("D2DU-v0", instances=[generate("small", n) for n in range(5)]),
    "flat": lambda: d2du_env.FlatObservation(gym.make("D2DU-v0", **CROWDED)),
    "shortlist": lambda: Shortlist(gym.make("D2DU-v0")),
    "shortlist crowded": lambda: Shortlist(gym.make("D2DU-v0", wifi_sensitivity=0.4, **CROWDED)),
    "lbt": lambda: gym.make(DUTY_CYCLE, **CYCLES),
    "lbt channel": lambda: gym.make(
        DUTY_CYCLE, observation="channel", fading_correlation=0.7, holder_persistence=0.5, **CYCLES
    ),
    "lbt shortlist": lambda: Shortlist(gym.make(DUTY_CYCLE, **CYCLES), size=5),
    "csat": lambda: gym.make(DUTY_CYCLE, adaptation="csat", reward="terminal", **CYCLES),
    "vector": lambda: gym.make_vec("D2DU-v0", 3, rounds=3, **CROWDED),
    "vector same step": lambda: gym.make_vec(
        "D2DU-v0", 3, autoreset_mode="SameStep", observation="channel", rounds=3, **CROWDED
    ),
    "vector shortlist": lambda: gym.make_vec("D2DU-v0", 3, shortlist=16, rounds=4, **CROWDED),
    "vector lbt": lambda: gym.make_vec(DUTY_CYCLE, 2, **CYCLES | {"cycles": 1}),
}
METHOD_OPTIONS = {
    "random": {"rounds": 3},
    "greedy": {},
    "swap": {},
    "go": {"iterations": 3000, "t_per_kbps": 0.01},
    "best-gain": {"rounds": 2},
    "noisy-gain": {
        "rounds": 5, "start_temperature": 2, "end_temperature": 1, "pass_cost": 1,
        "settling_share": 0.3,
    },
    "anneal": {"iterations": 3000, "start_temperature": 3, "end_temperature": 1},
    "ppo": {"rounds": 4, "temperature": 0.5, "samples": 3},
}  # fmt: skip


def d2du(*arguments):
    """Run the `d2du` command in this process. Returns its exit status."""
    (command,) = entry_points(group="console_scripts", name="d2du")
    try:
        return command.load()([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert d2du(*command.split(), "--help") == 0
    # A flag that help text only mentions is indented further, or follows a word.
    listed = re.findall(r"(?m)^\W? {1,2}-.*?(?=  |$)", output.getvalue())
    return sorted(set(re.findall(r"--[a-z][a-z0-9-]*", " ".join(listed))))


def parameters(function):
    """As they are written in a signature, such as ["cell", "seed=0", "*", "out=None"]."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    written = [str(parameter) for parameter in bare]
    named_only = [p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in bare]
    written.insert([*named_only, True].index(True), "*")
    return written


def interface():
    """The parameters of each public name and member, or None if it is not called."""
    public = {"Method": Method, "solver_rng": solver_rng}
    for package in (d2du_env, d2du_agents):
        public |= {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__}
    found = {name: parameters(value) if callable(value) else None for name, value in public.items()}
    env = gym.make("D2DU-v0", scenario="small")
    examples = [env.unwrapped, Shortlist(env), d2du_env.FlatObservation(env)]
    examples += [gym.make(DUTY_CYCLE).unwrapped, gym.make_vec("D2DU-v0", 2)]
    attributes = {type(example): list(vars(example)) for example in examples}
    for name, cls in public.items():
        if inspect.isclass(cls):
            own = [base for base in cls.__mro__ if base.__module__.startswith("d2du")]
            members = [m for base in own for m in [*vars(base), *inspect.get_annotations(base)]]
            for member in sorted({*members, *attributes.get(cls, ())}):
                if not member.startswith("_"):
                    value = getattr(cls, member, None)
                    is_method = inspect.isroutine(value)
                    found[f"{name}.{member}"] = parameters(value) if is_method else None
    return found


def checksum(values):
    """Moves with any entry or their order."""
    values = np.ravel(values).astype(float)
    return round(float(values @ (2 + np.sin(np.arange(len(values))))), 7)


def leaves(name, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(f"{name} {key}", inner)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for inner in value:
            yield from leaves(name, inner)
    elif isinstance(value, str):
        yield name, zlib.crc32(value.encode()) % 1000
    elif value is not None:
        yield name, value


def drawn(instance):
    """Powers span many decades, so they count by their logarithm."""
    return {
        name: np.log10(value + 1e-30) if name.endswith("_mw") else value
        for name, value in vars(instance).items()
    }


def by_feature(observation):
    """The shortlist's observation under its features' names, so that a failure names one."""
    if "rows" not in observation:
        return observation
    names = {
        "rows": Shortlist.ROW_FEATURES,
        "turn": Shortlist.TURN_FEATURES,
        "cell": Shortlist.CELL_FEATURES,
    }
    return {
        part: dict(zip(names[part], values.reshape(-1, len(names[part])).T, strict=True))
        for part, values in observation.items()
    }


def episodes(case):
    """A checksum of everything that two episodes show, under random and some illegal actions."""
    env, rng, seen = EPISODES[case](), np.random.default_rng(0), defaultdict(list)
    is_vector = isinstance(env, gym.vector.VectorEnv)

    def note(**shown):
        for name, value in leaves("", shown):
            seen[name.strip()].append(np.ravel(value))

    def choose(mask):
        return rng.integers(len(mask)) if rng.random() < 0.05 else rng.choice(np.flatnonzero(mask))

    for seed in (2016, None):
        observation, info = env.reset(seed=seed)
        n_ended = 0
        note(observed=by_feature(observation), info=info)
        if not is_vector:
            note(drawn=drawn(env.unwrapped.instance))
        while n_ended < (2 * env.num_envs if is_vector else 1):
            mask = info["action_mask"]
            action = np.array([choose(row) for row in mask]) if is_vector else choose(mask)
            observation, reward, terminated, truncated, info = env.step(action)
            n_ended += np.sum(terminated)
            note(observed=by_feature(observation), info=info, reward=reward)
            note(terminated=terminated, truncated=truncated)
            if not is_vector:
                note(
                    allocation=env.unwrapped.allocation, mask=env.get_wrapper_attr("action_masks")()
                )
    found = {name: checksum(np.concatenate(values)) for name, values in seen.items()}
    if case == "csat":
        del found["info mean_duty_cycle"]  # 0.1.0 computed it wrongly
    for name, box in env.observation_space.items():
        found[f"space {name}"] = f"{box.dtype} {box.shape} {box.low.min():g} {box.high.max():g}"
    return found | {"spaces": " ".join(env.observation_space), "actions": str(env.action_space)}


def results(method):
    """The objective and a checksum of the allocation, from `solve` and from `make_policy`."""
    fixed = {"weights": RELEASED_WEIGHTS} if method == "ppo" else {}
    paper, crowded = generate("paper", 7), generate(Scenario.preset("small", cell_radius_m=80), 8)
    options = fixed | METHOD_OPTIONS[method]
    solved = {
        "paper": (paper, d2du_agents.solve(method, paper, seed=3, **fixed)),
        "options": (crowded, d2du_agents.solve(method, crowded, seed=4, **options)),
    }
    env = gym.make("D2DU-v0", **CROWDED)
    brief = {"iterations": 3000} if "iterations" in options else {}
    policy = d2du_agents.make_policy(method, env, seed=5, **fixed, **brief)
    (observation, _), terminated = env.reset(seed=9), False
    while not terminated:
        observation, _, terminated, _, _ = env.step(policy.predict(observation)[0])
    solved["policy"] = env.unwrapped.instance, env.unwrapped.allocation
    return {
        name: [round(score(instance, allocation).objective, 7), checksum(allocation)]
        for name, (instance, allocation) in solved.items()
    }


def exact_results():
    cell = generate("small", 7)
    return {
        "milp": score(cell, d2du_agents.solve("milp", cell, time_limit_s=600)).objective,
        "solve_milp": score(cell, d2du_agents.solve_milp(cell).allocation).objective,
        "upper_bound": d2du_agents.upper_bound(cell),
    }


def other_results():
    cell = generate("small", 7)
    greedy = d2du_agents.solve("greedy", cell)
    return {
        "solver_rng": solver_rng(cell, 3).random(),
        "blocking_pairs": len(d2du_agents.blocking_pairs(cell, greedy)),
        "interference_radius_m": d2du_env.interference_radius_m(17),
        "saturation_throughput": d2du_env.saturation_throughput(10),
        **{s: d2du_agents.cell_seeds(s, 2)[1] for s in ("validation", "test")},
        **{name: checksum(value) for name, value in vars(score(cell, greedy)).items()},
    }


def stored(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text("utf-8"))


def store(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    Path(__file__).with_name(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    store("interface", interface())
    store("flags", {command: flags(command) for command in COMMANDS})
    store("episodes", {case: episodes(case) for case in EPISODES})
    by_method = {method: results(method) for method in METHOD_OPTIONS}
    others = {"METHODS": d2du_agents.METHODS, "exact": exact_results(), "other": other_results()}
    store("results", by_method | others)
