"""What the allocation environments and their methods compute in the installed version."""

import gymnasium as gym
import numpy as np
from checksums import Trace, checksum, described_box, drawn
from observe_interface import DUTY_CYCLE

import d2du_agents
import d2du_env
from d2du_agents.baselines.method import solver_rng
from d2du_env import Layout, Scenario, Shortlist, generate, score

# What later versions call the weights that each release shipped. In the release itself, None.
RELEASED_WEIGHTS = {"0.1.0": "shipped-0.1", "0.2.0": None}

# Small enough that interference discs overlap and Wi-Fi is heard.
CROWDED = {"scenario": "small", "cell_radius_m": 80, "n_access_points": 6}
CYCLES = CROWDED | {"cycles": 3, "cycle_subframes": 6, "rounds": 2}
LAYOUT = Layout(
    lte_xy_m=[[120, -40], [-60, 15]],
    d2d_tx_xy_m=[[140, -15], [-80, 30], [130, -30]],
    d2d_rx_xy_m=[[151, -9], [-71, 42], [122, -21]],
    access_point_xy_m=[[150, 0]],
)
FIRST_EPISODES = {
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
LISTED = "D2DU-Shortlist-v0"
SECOND_EPISODES = {
    "listed": lambda: gym.make(LISTED, **CROWDED),
    "listed vector": lambda: gym.make_vec(LISTED, 2, rounds=3, **CROWDED),
    "priced": lambda: gym.make(LISTED, ranking="priced", rounds=3),
    "priced crowded": lambda: Shortlist(
        gym.make("D2DU-v0", wifi_sensitivity=0.4, **CROWDED), size=4, ranking="priced"
    ),
    "priced vector": lambda: gym.make_vec(LISTED, 3, ranking="priced", rounds=4, **CROWDED),
    "clock": lambda: gym.make("D2DU-DutyCycle-v1", **CYCLES),
    "clock csat": lambda: gym.make("D2DU-DutyCycle-v1", adaptation="csat", **CYCLES),
    "clock priced": lambda: Shortlist(gym.make("D2DU-DutyCycle-v1", **CYCLES), ranking="priced"),
    "umi": lambda: gym.make("D2DU-v0", channel_model="umi", **CROWDED),
    "uma": lambda: gym.make("D2DU-v0", channel_model="uma", scenario="small"),
    "indoor": lambda: gym.make("D2DU-v0", scenario="indoor", rounds=2),
}
EPISODES = {"0.1.0": FIRST_EPISODES, "0.2.0": SECOND_EPISODES}
FIRST_OPTIONS = {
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
SECOND_OPTIONS = {
    "priced-gain": {"rounds": 4, "sweeps": 2},
    "ppo": {"rounds": 4, "temperature": 0.5, "samples": 3},
}
METHOD_OPTIONS = {"0.1.0": FIRST_OPTIONS, "0.2.0": SECOND_OPTIONS}


def by_feature(observation, case):
    """The shortlist's observation under its features' names, so that a failure names one."""
    if "rows" not in observation or "priced" in case:
        return observation
    names = {
        "rows": Shortlist.ROW_FEATURES,
        "turn": Shortlist.TURN_FEATURES,
        "cell": Shortlist.CELL_FEATURES,
    }
    return {
        part: dict(zip(names[part], values.reshape(-1, len(names[part])).T, strict=True))
        if part in names
        else values
        for part, values in observation.items()
    }


def episodes(version, case):
    """A checksum of everything that two episodes show, under random and some illegal actions."""
    env, rng, trace = EPISODES[version][case](), np.random.default_rng(0), Trace()
    is_vector = isinstance(env, gym.vector.VectorEnv)

    def choose(mask):
        return rng.integers(len(mask)) if rng.random() < 0.05 else rng.choice(np.flatnonzero(mask))

    for seed in (2016, None):
        observation, info = env.reset(seed=seed)
        n_ended = 0
        trace.note(observed=by_feature(observation, case), info=info)
        if not is_vector:
            trace.note(drawn=drawn(env.unwrapped.instance))
        while n_ended < (2 * env.num_envs if is_vector else 1):
            mask = info["action_mask"]
            action = np.array([choose(row) for row in mask]) if is_vector else choose(mask)
            observation, reward, terminated, truncated, info = env.step(action)
            n_ended += np.sum(terminated)
            trace.note(observed=by_feature(observation, case), info=info, reward=reward)
            trace.note(terminated=terminated, truncated=truncated)
            if not is_vector:
                trace.note(
                    allocation=env.unwrapped.allocation, mask=env.get_wrapper_attr("action_masks")()
                )
    found = trace.checksums()
    if case == "csat":
        del found["info mean_duty_cycle"]  # 0.1.0 computed it wrongly
    for name, box in env.observation_space.items():
        found[f"space {name}"] = described_box(box)
    return found | {"spaces": " ".join(env.observation_space), "actions": str(env.action_space)}


def results(version, method):
    """The objective and a checksum of the allocation, from `solve` and from `make_policy`."""
    fixed = {"weights": RELEASED_WEIGHTS[version]} if method == "ppo" else {}
    paper, crowded = generate("paper", 7), generate(Scenario.preset("small", cell_radius_m=80), 8)
    options = fixed | METHOD_OPTIONS[version][method]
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


def power_results():
    cell = generate(Scenario.preset("small", cell_radius_m=80), 8)
    greedy = d2du_agents.solve("greedy", cell)
    power = d2du_agents.control_power(cell, greedy, "wmmse", iterations=50)
    return {"power": checksum(power), "objective": score(cell, greedy, power=power).objective}
