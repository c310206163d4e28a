"""`D2DU-v0` never changes for a seed. If this fails, the change needs a new id."""

import json
import zlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import d2du_env  # noqa: F401

STORED = Path(__file__).parents[1] / "data/d2du-v0-fingerprint.json"
CASES = {"features": {}, "channel": {"observation": "channel", "fading": "flat", "rounds": 2}}


def checksum(values):
    """Moves with any entry or their order, but not with a processor's rounding."""
    values = np.ravel(values).astype(float)
    compressed = np.sign(values) * np.abs(values) ** 0.25  # powers span many decades
    return float(compressed @ (2 + np.sin(np.arange(len(values)))))


def fingerprint(**arguments):
    env = gym.make("D2DU-v0", **arguments)
    observation, info = env.reset(seed=2016)
    found = {f"cell {name}": checksum(v) for name, v in vars(env.unwrapped.instance).items()}
    observations, rewards, masks_crc, terminated = [observation], [], 0, False
    while not terminated:
        masks_crc = zlib.crc32(info["action_mask"].tobytes(), masks_crc)
        legal = np.flatnonzero(info["action_mask"])
        observation, reward, terminated, _, info = env.step(legal[masks_crc % len(legal)])
        observations.append(observation)
        rewards.append(reward)
    found |= {f"info {name}": float(np.sum(value)) for name, value in info.items()}
    for name, box in env.observation_space.items():
        found[f"space {name}"] = f"{box.dtype} {box.shape} {box.low.min():g} {box.high.max():g}"
        found[f"observed {name}"] = checksum([seen[name] for seen in observations])
    env.reset()
    found["next cell"] = checksum(env.unwrapped.instance.received_mw)
    return found | {"steps": len(rewards), "rewards": checksum(rewards), "masks": hex(masks_crc)}


@pytest.mark.parametrize("case", CASES)
def test_draws_spaces_dynamics_and_rewards_are_as_stored(case):
    stored = json.loads(STORED.read_text("utf-8"))[case]
    assert fingerprint(**CASES[case]) == {
        name: pytest.approx(value, rel=1e-7) if isinstance(value, float) else value
        for name, value in stored.items()
    }
