"""The compiled batch beside single environments, and its protocol beside the plain one."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from dynamic_play import TINY, odd_settings, started

from d2du_env.dynamic.access import advance_span, new_access
from d2du_env.dynamic.fading import all_power_mw
from d2du_env.dynamic.links import MovingLinks
from d2du_env.dynamic.movement import Movement
from d2du_env.radio.links import LinkBudget
from d2du_env.radio.placement import uniform_in_disc
from d2du_env.wifi.protocol import TRANSMISSION, ChannelAccess

CASES = [
    *(("D2DU-Dynamic-v0", odd_settings(seed)) for seed in range(6)),
    ("D2DU-Dynamic-v0", TINY | {"mobility": "waypoint", "speed_mps": [9, 90, 30, 0, 200]}),
    ("D2DU-Dynamic-v0", TINY | {"report_noise_db": 2, "speed_mps": 60, "traffic": "bursty"}),
    *(("D2DU-Dynamic-v1", odd_settings(seed)) for seed in range(6, 9)),
    ("D2DU-Dynamic-v1", TINY | {"action": "continuous"}),
]


@pytest.mark.filterwarnings("ignore:.* does nothing")
@pytest.mark.parametrize(("env_id", "settings"), CASES)
def test_a_batch_and_its_copies_play_as_single_environments_do(env_id, settings):
    settings = settings | {"subframes": 17, "reward": "difference"}
    singles = gym.make_vec(env_id, 3, vectorization_mode="sync", **settings)
    batch = gym.make_vec(env_id, 3, **settings)
    np.testing.assert_equal(batch.reset(seed=5), singles.reset(seed=5))
    singles.action_space.seed(0)
    for now in range(45):
        if now == 6:  # from here on, the cells are at different subframes
            for envs in (batch, singles):
                envs.reset(options={"reset_mask": np.array([False, True, False])})
        if now in (9, 18):
            batch = copy.deepcopy(batch) if now == 9 else pickle.loads(pickle.dumps(batch))
        actions = singles.action_space.sample()
        np.testing.assert_equal(batch.step(actions), singles.step(actions))
        assert batch.get_attr("instance") == singles.get_attr("instance")


@pytest.mark.parametrize("seed", range(8))
def test_the_compiled_protocol_is_the_plain_one(seed):
    cycle = {"sensing_subframes": 1 + seed % 3, "duty_cycle": seed / 10, "n_channels": 1 + seed % 4}
    cycle |= {"adaptation": ("csat", "fixed")[seed // 4], "sensing_threshold_dbm": -55}
    config = started(n_access_points=6, speed_mps=30, **cycle)[0].config
    scenario, rng = config.scenario, np.random.default_rng(seed)
    plain, compiled = (
        ChannelAccess(scenario, config.protocol),
        new_access(scenario, config.protocol),
    )
    user_xy_m, station_xy_m = (uniform_in_disc(rng, 250, count) for count in (20, 30))
    budget = LinkBudget(scenario, "sensing", station_xy_m, user_xy_m, rng)
    links, movement = (
        MovingLinks(config, "sensing", budget, [1, 2]),
        Movement(config, user_xy_m, rng),
    )
    for _ in range(15):
        leg = movement.next_leg()
        sensed = links.move(station_xy_m, leg.tx_xy_m[-1], leg)
        holders = rng.integers(30, size=(len(leg.subframes), 6))
        rows = zip(leg.subframes, holders, *advance_span(compiled, sensed, holders), strict=True)
        for subframe, sending, *row in rows:
            kind, allowed = plain.advance(partial(all_power_mw(sensed, subframe, sending).mean, 0))
            np.testing.assert_equal(row, [plain.channel, allowed, kind == TRANSMISSION])
