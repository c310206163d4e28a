"""Arguments as a config file gives them. test_conformance.py has what holds for every id."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from d2du_env import ChannelModel, DutyCycle, Scenario, generate, save_instance


def through_json(env):
    return gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped


def test_instances_come_from_a_folder_files_or_json(tmp_path):
    cells = [generate("small", seed) for seed in range(2)]
    files = [str(tmp_path / f"cell{number}.npz") for number in range(2)]
    for file, cell in zip(files, cells, strict=True):
        save_instance(file, cell)
    envs = [gym.make("D2DU-v0", instances=given) for given in (cells, tmp_path, files)]
    for env in (*envs, through_json(envs[0])):
        env.reset(seed=0)
        assert env.unwrapped.instance == cells[np.random.default_rng(0).integers(2)]
        env.reset(options={"instance": files[0]})
        assert env.unwrapped.instance == cells[0]


@pytest.mark.parametrize("protocol", [DutyCycle(cycles=1), {"cycles": 1}])
def test_a_default_follows_the_keyword_that_it_depends_on(protocol):
    env = gym.make("D2DU-DutyCycle-v1", protocol=protocol, standard="802.11a")
    expected = DutyCycle(cycles=1, standard="802.11a")
    assert env.unwrapped.protocol == through_json(env).protocol == expected
    assert expected.contention_window != DutyCycle().contention_window


class OwnModel(ChannelModel):
    def path_loss(self, links, rng):
        raise NotImplementedError


@pytest.mark.parametrize("code", [{"path_loss": np.log10}, {"channel_model": OwnModel()}])
def test_code_is_refused_by_name_rather_than_dropped_from_json(code):
    env = gym.make("D2DU-v0", scenario=Scenario(**code))
    with pytest.raises(ValueError, match=f"{next(iter(code))} is a Python object"):
        env.spec.to_json()
