"""The wrapper for trainers that look for the mask inside the observation."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from d2du_env import FlatObservation, Shortlist

INNER = {
    "features": lambda: gym.make("D2DU-v0", scenario="small"),
    "channel": lambda: gym.make("D2DU-v0", scenario="small", observation="channel"),
    "shortlist": lambda: Shortlist(gym.make("D2DU-v0", scenario="small"), 4),
    "duty cycle": lambda: gym.make("D2DU-DutyCycle-v0", scenario="small"),
}


@pytest.mark.parametrize(
    ("inner", "dtype"), list(zip(INNER, ["int8", bool, np.float32, "int8"], strict=True))
)
def test_it_holds_the_inner_observation_and_mask_under_the_chosen_keys(inner, dtype):
    plain, flat = INNER[inner](), FlatObservation(INNER[inner](), "obs", "legal", mask_dtype=dtype)
    (entries, info), (observation, _) = plain.reset(seed=2), flat.reset(seed=2)
    for _ in range(15):
        vector = np.concatenate([entries[name] for name in sorted(entries)])
        np.testing.assert_equal(observation, {"obs": vector, "legal": info["action_mask"]})
        assert observation in flat.observation_space and observation["legal"].dtype == dtype
        action = np.flatnonzero(info["action_mask"])[-1]
        (entries, *_, info), (observation, *_) = plain.step(action), flat.step(action)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_reads_its_own_masks(clone):
    env = FlatObservation(INNER["features"]())
    env.reset(seed=0)
    twin = clone(env)
    observation, *_, info = twin.step(1)
    np.testing.assert_array_equal(observation["action_mask"], info["action_mask"])
    assert (env.action_masks() != twin.action_masks()).any()


def test_its_spec_makes_it_again():
    env = FlatObservation(INNER["features"](), mask_key="legal", mask_dtype=bool)
    assert gym.make(env.spec).observation_space == env.observation_space


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="must differ"):
        FlatObservation(INNER["features"](), "x", "x")
    with pytest.raises(ValueError, match="mask_dtype"):
        FlatObservation(INNER["features"](), mask_dtype=str)
    with pytest.raises(TypeError, match="D2DU environment"):
        FlatObservation(gym.make("CartPole-v1"))
