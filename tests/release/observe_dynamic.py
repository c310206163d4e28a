"""What `D2DU-Dynamic-v0` and its methods compute in the installed version, in every view."""

import gymnasium as gym
import numpy as np
from checksums import Trace, described_box, drawn
from observe_allocation import LAYOUT
from observe_interface import DYNAMIC

import d2du_agents
import d2du_env
from d2du_env import DutyCycle, Dynamics, named_features

SEED = 2016
# Small enough that Wi-Fi is heard, and so that the duty cycle forbids some actions.
CROWDED = {"scenario": "small", "cell_radius_m": 80, "n_access_points": 6, "subframes": 24}
SETTINGS = {
    "default": {},
    "crowded": CROWDED,
    "full traffic": CROWDED | {"traffic": "full", "reward": "difference"},
    "report noise": CROWDED | {"report_noise_db": 3, "report_delay": 9},
    "no delay": CROWDED | {"report_delay": 0, "power_levels_db": [0, -10], "fading": "flat"},
    "high speed": CROWDED | {"speed_mps": 120, "report_delay": 11, "subframes": 300},
    "standing": CROWDED | {"speed_mps": 0},
    "long": CROWDED | {"subframes": 600},
    "heavy load": CROWDED | {"load": 6, "deadline_subframes": 3, "packet_bits": 2000},
    "layout": {"scenario": "small", "layout": LAYOUT, "subframes": 24, "speed_mps": 30},
    "umi": CROWDED | {"channel_model": "umi", "speed_mps": 40, "subframes": 50},
    "csat": CROWDED | {"adaptation": "csat", "holder_persistence": 0.5, "subframes": 60},
    "own reward": CROWDED | {"reward": "own", "wifi_sensitivity": 0.5, "lte_weight": 2},
    "difference reward": CROWDED | {"reward": "difference"},
    "dicts": {
        "scenario": {"n_lte": 2, "n_d2d": 3, "n_licensed": 2, "n_unlicensed": 3},
        "dynamics": {"subframes": 15, "load": 0.5},
        "protocol": {"duty_cycle": 0.3},
    },
    "objects": {
        "dynamics": Dynamics(subframes=15),
        "protocol": DutyCycle(cycle_subframes=6),
        "report_delay": 2,
    },
}
SHORT = CROWDED | {"subframes": 7, "report_noise_db": 1}


def choose(rng, masks):
    """A random action for each user: now and then an illegal one, and often silence."""
    is_offered = masks.astype(bool) | (rng.random((*masks.shape[:-1], 1)) < 0.1)
    actions = (rng.random(masks.shape) * is_offered).argmax(axis=-1)
    return actions * (rng.random(actions.shape) < 0.8)


def in_decades(info):
    """SINR spans many decades, so it counts by its logarithm."""
    return {
        name: np.log10(value + 1e-6) if name == "sinr" else value for name, value in info.items()
    }


def central_view(read):
    """What a central method may ask of an environment. `read` gives an attribute by its name."""
    return {
        "instance": drawn(read("instance")),
        "reported": drawn(read("reported_instance")),
        "queued_bits": np.minimum(read("queued_bits"), 1e6),  # infinite under full traffic
    }


def single_episodes(**settings):
    env, rng, trace = gym.make(DYNAMIC, **settings), np.random.default_rng(0), Trace()
    inner = env.unwrapped

    def note(observation, info):
        features = named_features(observation.reshape(inner.scenario.n_users, -1))
        trace.note(observed=features, info=in_decades(info), masks=inner.action_masks())
        if info["subframe"] % 5 == 0:
            trace.note(**central_view(env.get_wrapper_attr))

    for seed in (SEED, None):
        (observation, info), truncated = env.reset(seed=seed), False
        note(observation, info)
        while not truncated:
            action = choose(rng, info["action_mask"])
            observation, reward, terminated, truncated, info = env.step(action)
            note(observation, info)
            trace.note(reward=reward, terminated=terminated, truncated=truncated)
        trace.note(harm=inner.wifi_harm())
    spaces = {
        "space": described_box(env.observation_space),
        "user space": described_box(inner.user_observation_space),
        "actions": f"{env.action_space.nvec.tolist()} {inner.user_action_space}",
    }
    return trace, spaces


def parallel_episodes(**settings):
    env, rng, trace = d2du_env.parallel_env(**settings), np.random.default_rng(0), Trace()

    def note(observations, infos):
        trace.note(state_observed=env.state(), agents=" ".join(env.agents))
        trace.note(**central_view(lambda name: getattr(env, name)))
        for agent in env.possible_agents:
            trace.note(observed=observations[agent], info=in_decades(infos[agent]))

    for seed in (SEED, None):
        observations, infos = env.reset(seed=seed)
        note(observations, infos)
        while env.agents:
            actions = {agent: choose(rng, infos[agent]["action_mask"]) for agent in env.agents}
            observations, rewards, terminated, truncated, infos = env.step(actions)
            note(observations, infos)
            for agent in actions:
                trace.note(
                    reward=rewards[agent], terminated=terminated[agent], truncated=truncated[agent]
                )
    spaces = {
        "space": described_box(env.observation_space("d2d_0")),
        "state space": described_box(env.state_space),
        "actions": str(env.action_space("lte_0")),
        "name": env.metadata["name"],
    }
    return trace, spaces


def vector_episodes(**settings):
    """One cell is reset early, so that the cells end at different steps."""
    env, rng, trace = gym.make_vec(DYNAMIC, 3, **settings), np.random.default_rng(0), Trace()
    observation, info = env.reset(seed=SEED)
    for step in range(25):
        trace.note(observed=observation, info=in_decades(info), masks=env.action_masks())
        trace.note(**central_view(lambda name: env.get_attr(name)[1]))
        observation, reward, terminated, truncated, info = env.step(choose(rng, env.action_masks()))
        trace.note(reward=reward, terminated=terminated, truncated=truncated)
        if "final_info" in info:
            trace.note(final_info=in_decades(info.pop("final_info")))
        to_reset = np.array([False, step == 2, False])
        if settings.get("autoreset_mode") == "Disabled":
            to_reset |= truncated
        if to_reset.any():
            trace.note(observed=observation, info=in_decades(info))
            observation, info = env.reset(options={"reset_mask": to_reset})
    spaces = {"space": described_box(env.observation_space), "actions": str(env.action_space.shape)}
    return trace, spaces


def row_episodes(**settings):
    env = d2du_agents.make_sb3_vec_env(2, env=DYNAMIC, seed=SEED, **settings)
    rng, trace = np.random.default_rng(0), Trace()
    trace.note(observed=env.reset())
    for _ in range(17):
        masks = np.array(env.env_method("action_masks"))
        observations, rewards, ended, infos = env.step(choose(rng, masks))
        trace.note(observed=observations, reward=rewards, ended=ended, masks=masks)
        for info in infos:
            if not info.get("TimeLimit.truncated", True):  # the release had it only where true
                del info["TimeLimit.truncated"]
            trace.note(info=in_decades(info))
    return trace, {"space": described_box(env.observation_space), "actions": str(env.action_space)}


def text_frames(**settings):
    env, rng = gym.make(DYNAMIC, render_mode="ansi", **settings), np.random.default_rng(0)
    _, info = env.reset(seed=SEED)
    frames = {"frame 0": env.render()}
    for step in range(1, 8):
        *_, info = env.step(choose(rng, info["action_mask"]))
        if step in (3, 7):
            frames[f"frame {step}"] = env.render()
    return Trace(), frames


EPISODES = {
    **{case: (single_episodes, settings) for case, settings in SETTINGS.items()},
    "parallel": (parallel_episodes, SHORT),
    "parallel own": (parallel_episodes, SHORT | {"reward": "own", "speed_mps": 100}),
    "parallel difference": (parallel_episodes, SHORT | {"reward": "difference"}),
    "vector next step": (vector_episodes, SHORT),
    "vector same step": (vector_episodes, SHORT | {"autoreset_mode": "SameStep", "reward": "own"}),
    "vector disabled": (vector_episodes, SHORT | {"autoreset_mode": "Disabled", "speed_mps": 150}),
    "vector time limit": (vector_episodes, SHORT | {"max_episode_steps": 4, "traffic": "full"}),
    "vector difference": (vector_episodes, SHORT | {"reward": "difference"}),
    "rows": (row_episodes, SHORT),
    "rows difference": (row_episodes, SHORT | {"reward": "difference"}),
    "text": (text_frames, SHORT),
    "text full traffic": (text_frames, SHORT | {"traffic": "full"}),
}
# One case of each view also records the type and shape of all that it shows.
TYPED = ("crowded", "parallel", "vector same step", "rows")


def episodes(case):
    """A checksum of everything that the episodes of a case show, and its spaces."""
    play, settings = EPISODES[case]
    trace, texts = play(**settings)
    return trace.checksums() | texts | (trace.types() if case in TYPED else {})


BRIEF = {"subframes": 30}
METHODS = {
    "random": ("random", {}, BRIEF),
    "sensing": ("sensing", {}, BRIEF),
    "sensing options": ("sensing", {"dither": 0.2, "smoothing": 0.5}, CROWDED),
    "max-weight": ("max-weight", {}, BRIEF),
    "max-weight oracle": ("max-weight", {"oracle": True, "weigh": "plain"}, CROWDED),
    "max-weight fair": ("max-weight", {"weigh": "fair"}, SHORT | {"traffic": "full"}),
    "ppo": ("ppo", {}, BRIEF),
    "ppo sampling": ("ppo", {"temperature": 1}, CROWDED | {"power_levels_db": [0, -10]}),
}


def method_episode(case):
    """The actions of a method's episode, and its totals."""
    method, options, settings = METHODS[case]
    env, trace = gym.make(DYNAMIC, **settings), Trace()
    policy = d2du_agents.make_policy(method, env, seed=5, **options)
    (observation, _), truncated = env.reset(seed=9), False
    while not truncated:
        actions, _ = policy.predict(observation)
        observation, reward, _, truncated, info = env.step(actions)
        trace.note(actions=actions, reward=reward)
    trace.note(last=in_decades(info))
    return trace.checksums()
