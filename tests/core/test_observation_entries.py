"""Each entry of the two observations means what docs/environment.md says."""

import numpy as np
import pytest
from playing import make_small, play

import reference
from d2du_env import D2DUEnv, generate

COMMON = {"acting_user", "allocation", "may_use_unlicensed", "progress"}


@pytest.mark.parametrize("kind", ["features", "channel"])
def test_the_common_entries(kind):
    cell = generate("small", 0).replace(may_use_unlicensed=np.arange(9) % 2 == 0)
    env = D2DUEnv(instances=[cell], observation=kind, rounds=4)
    steps = play(env, limit=22)
    seen = steps[-1].observation
    assert (seen["allocation"].reshape(9, 8) == env.allocation).all()
    assert (seen["may_use_unlicensed"] == cell.may_use_unlicensed).all()
    assert (seen["acting_user"] == np.eye(9)[4]).all()
    assert seen["progress"] == pytest.approx([2 / 4, 4 / 9, 0, 1])
    assert steps[0].observation["progress"] == pytest.approx([0, 1 / 9, 1, 1])
    assert steps[8].observation["progress"] == pytest.approx([1 / 4, 0, 0, 0])


def test_link_rates_are_listed_by_seat():
    env = make_small().unwrapped
    seen = play(env)[-1].observation
    assert seen.keys() == COMMON | {"gain", "link_rate"}
    rates = reference.link_rates(env.instance, env.allocation)
    for subchannel, seats in enumerate(20 * seen["link_rate"].reshape(8, 4)):
        occupied = rates[env.allocation[:, subchannel], subchannel]
        assert seats == pytest.approx(np.pad(occupied, (0, 4 - len(occupied))))


def test_the_channel_observation_holds_the_current_cell():
    env = make_small(observation="channel", unlicensed_bandwidth_hz=360e3).unwrapped
    env.reset(seed=1)
    seen, _ = env.reset(seed=2)
    cell = env.instance
    above_noise_db = 10 * np.log10(cell.received_mw / cell.noise_mw[:, None, None])
    wifi_db = 10 * np.log10(cell.wifi_mw[3:] / cell.noise_mw[3:, None])
    expected = {
        "received": above_noise_db / 100,
        "wifi": np.vstack([np.full((3, 9), -1), wifi_db / 100]),
        "bandwidth": [1] * 3 + [2] * 5,
        "position": cell.tx_xy_m / 500,
        "interference_radius": [0.1] * 3 + [0.046] * 6,
        "is_lte": [1] * 3 + [0] * 6,
        "is_licensed": [1] * 3 + [0] * 5,
        "wifi_price": [0.5],
    }
    assert seen.keys() == COMMON | expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(seen[name], np.ravel(values), rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("kind", ["features", "channel"])
def test_extreme_settings_are_clipped_in_observations_but_not_in_rewards(kind):
    env = make_small(observation=kind, wifi_sensitivity=1e6, unlicensed_bandwidth_hz=1e12)
    steps = play(env)
    assert all(step.observation in env.observation_space for step in steps)
    assert sum(step.reward for step in steps) == pytest.approx(steps[-1].info["objective"])
