"""`d2du render`."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from d2du_agents import make_policy
from d2du_agents.cli.main import main

TINY = ["render", "--scenario", "small", "--rounds", "2", "--method", "best-gain", "--seed", "4"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_gif_has_a_frame_for_each_move(capsys):
    env = gym.make("D2DU-v0", scenario="small", rounds=2, render_mode="rgb_array")
    policy, (observation, _) = make_policy("best-gain", env), env.reset(seed=4)
    n_frames, done = 1, False
    while not done:
        observation, _, done, _, info = env.step(policy.predict(observation)[0])
        n_frames += done or env.unwrapped.last_action.kind != "pass"
    assert main(TINY) == 0
    assert f"objective {info['objective']:.3f}" in capsys.readouterr().out
    with Image.open("episode.gif") as gif:
        assert gif.n_frames == n_frames
        gif.seek(n_frames - 1)
        assert np.abs(np.array(gif.convert("RGB"), dtype=int) - env.render()).mean() < 3


def test_a_dynamic_episode_has_a_frame_for_each_subframe(capsys):
    env = gym.make("D2DU-Dynamic-v0", subframes=4, load=2, render_mode="rgb_array")
    policy, (observation, _) = make_policy("sensing", env), env.reset(seed=0)
    for _ in range(4):
        observation, *_, info = env.step(policy.predict(observation)[0])
    flags = "--env D2DU-Dynamic-v0 --method sensing --subframes 4 --load 2"
    assert main(["render", *flags.split()]) == 0
    assert f"5 frames, mean reward {info['mean_reward']:.3f}" in capsys.readouterr().out
    with Image.open("episode.gif") as gif:
        gif.seek(4)
        assert np.abs(np.array(gif.convert("RGB"), dtype=int) - env.render()).mean() < 3


def test_a_long_episode_is_thinned():
    assert main([*TINY, "--env", "D2DU-DutyCycle-v0", "--max-frames", "3", "--out", "a.gif"]) == 0
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--overwrite"),
        (["--out", "a.mp4"], "must end in .gif"),
        (["--overwrite", "--fps", "0"], "--fps must be"),
        (["--overwrite", "--max-frames", "1"], "--max-frames must be"),
        (["--overwrite", "--method", "swop"], "did you mean 'swap'"),
    ],
)
def test_bad_input_is_named_and_costs_no_file(tmp_path, capsys, arguments, message):
    (tmp_path / "episode.gif").write_text("precious")
    assert main([*TINY, *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
