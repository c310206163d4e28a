"""Built cells and whole episodes, for the duty-cycle tests."""

import numpy as np

from d2du_env import D2DUDutyCycleEnv, Layout

# No shadowing, stations on top of their access point, and fading averaged over 200 subchannels:
# a transmitter then senses an access point busy within 217 m, give or take a tenth.
STEADY = {
    "shadowing_db": 0,
    "access_point_radius_m": 0.01,
    "n_licensed": 2,
    "n_unlicensed": 200,
    "max_users_per_subchannel": 3,
    "max_subchannels_per_user": 3,
    "wifi_sensitivity": 0,
    "rounds": 2,
    "cycles": 1,
    "cycle_subframes": 4,
}


def built(*, lte=(), d2d=(), access_points=(), **settings):
    tx_xy_m = np.reshape(d2d, (-1, 2))
    layout = Layout(
        lte_xy_m=lte, d2d_tx_xy_m=tx_xy_m, d2d_rx_xy_m=tx_xy_m + 3, access_point_xy_m=access_points
    )
    return D2DUDutyCycleEnv(layout=layout, **{**STEADY, **settings})


def best_gain(observation, info):
    return int(np.where(info["action_mask"], observation["gain"], -np.inf).argmax())


def passing(observation, info):
    return int(info["action_mask"].argmax())


def play(env, seed=0, choose=best_gain):
    """Each finished subframe, with its instance, first allocation and rewards; the last info."""
    observation, info = env.reset(seed=seed)
    subframes, rewards, done = [], [], False
    start = {"instance": env.instance, "start": env.allocation}
    while not done:
        observation, reward, done, _, info = env.step(choose(observation, info))
        rewards.append(reward)
        if "finished_subframe" in info:
            subframes.append({**info["finished_subframe"], **start, "rewards": rewards})
            start, rewards = {"instance": env.instance, "start": env.allocation}, []
    return subframes, info


def column(subframes, name):
    return [subframe[name] for subframe in subframes]
