"""A trained model meets, in a report, the observations and actions that it was made for."""

import gymnasium as gym
import pytest
from report_agents import quick
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from d2du_agents import make_sb3_vec_env
from d2du_env import Shortlist

pytestmark = pytest.mark.filterwarnings("ignore:.*illegal")
CELLS = {"scenario": "small", "rounds": 3}
CYCLES = {"cycles": 1, "cycle_subframes": 4}


def duty_cycle(version):
    return gym.make(f"D2DU-DutyCycle-v{version}", **CELLS, **CYCLES)


def shortlist_id():
    return gym.make("D2DU-Shortlist-v0", **CELLS)


def filtered():
    return gym.wrappers.FilterObservation(gym.make("D2DU-v0", **CELLS), ["gain", "progress"])


@pytest.mark.parametrize(
    ("trained_on", "env_id", "same_as"),
    [
        (shortlist_id, "D2DU-v0", shortlist_id),
        (filtered, "D2DU-v0", filtered),
        (shortlist_id, "D2DU-DutyCycle-v1", lambda: Shortlist(duty_cycle(0))),
        (lambda: duty_cycle(0), "D2DU-DutyCycle-v1", lambda: duty_cycle(0)),
        (lambda: Shortlist(duty_cycle(1)), "D2DU-DutyCycle-v1", lambda: Shortlist(duty_cycle(1))),
    ],
)
def test_its_row_is_the_episode_that_it_plays_by_hand(trained_on, env_id, same_as):
    model = PPO("MultiInputPolicy", trained_on(), seed=0, policy_kwargs={"net_arch": [8]})
    settings = CYCLES if "DutyCycle" in env_id else {}
    agents = {"mine": lambda env: model}
    row = quick([], agents=agents, env=env_id, cells=1, rounds=3, **settings).iloc[0]
    env = same_as()
    (observation, _), ended = env.reset(seed=int(row["cell"])), False
    while not ended:
        observation, _, ended, _, info = env.step(model.predict(observation, deterministic=True)[0])
    assert row["objective"] == info["objective"]


def test_a_model_trained_on_normalised_observations_is_marked(tmp_path):
    envs = VecNormalize(make_sb3_vec_env(2, env="D2DU-Shortlist-v0", **CELLS))
    PPO("MultiInputPolicy", envs, n_steps=32, n_epochs=1).learn(64).save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="trained behind VecNormalize"):
        quick([], agents={"saved": tmp_path / "model.zip"}, allow_pickle=True, cells=1)
