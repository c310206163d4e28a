"""The three render modes show the episode's state, in every environment."""

import copy
import os
import pickle
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from d2du_env import Instance, encode_action, generate, score

ENV_IDS = ["D2DU-v0", "D2DU-DutyCycle-v0"]
LTE_BLUE, D2D_ORANGE = (0x00, 0x72, 0xB2), (0xE6, 0x9F, 0x00)


def started(mode, env_id="D2DU-v0", n_steps=0, **settings):
    env = gym.make(env_id, render_mode=mode, **(settings or {"scenario": "small"}))
    env.reset(seed=1)
    env.action_space.seed(1)
    for _ in range(n_steps):
        step_at_random(env)
    return env


def step_at_random(env):
    return env.step(env.action_space.sample(env.unwrapped.action_masks().astype(np.int8)))


def grid_of(text, n_users):
    rows = [line.split()[-1].replace("|", "") for line in text.splitlines()[4 : 4 + n_users]]
    return np.array([list(row) for row in rows])


def panel(env, index):
    return env.unwrapped._viewer._painter._canvas.figure.axes[index]


def colour_at(frame, axes, point):
    x, y = axes.transData.transform(point).astype(int)
    return tuple(frame[-y, x].tolist())


def test_text_shows_the_allocation_the_last_move_and_the_objective():
    env = started("ansi")
    cell, kinds, done = env.unwrapped, set(), False
    while not done:
        before = cell.allocation
        done = step_at_random(env)[2]
        text, after = env.render(), cell.allocation
        expected = np.select([before & after, after, before], ["#", "+", "x"], ".")
        np.testing.assert_array_equal(grid_of(text, len(after)), expected)
        assert f"Objective {score(cell.instance, after).objective:.1f} " in text
        assert text.isascii()
        kinds.add(cell.last_action.kind)
    assert kinds >= {"assign", "move", "swap", "take over"}


def test_the_text_map_has_north_at_the_top():
    cell = generate("small", 0).replace(tx_xy_m=[[0, 500]] * 3 + [[-500, 0]] * 6)
    lines = started("ansi", instances=[cell]).render().splitlines()[3:]
    assert (lines[0][20], lines[10][0], lines[10][20]) == ("L", "D", "B")


def test_the_pictures_grid_is_the_allocation():
    env = started("rgb_array", n_steps=27)
    env.step(0)  # a pass, so that no mark covers a square
    frame, allocation = env.render(), env.unwrapped.allocation
    for (user, subchannel), held in np.ndenumerate(allocation):
        colour = LTE_BLUE if user < 3 else D2D_ORANGE
        assert (colour_at(frame, panel(env, 1), (subchannel, user)) == colour) == held


def test_a_disc_appears_when_a_user_goes_unlicensed():
    env = started("rgb_array", n_steps=9)
    cell, before = env.unwrapped, env.render()
    env.step(encode_action(cell.instance, cell.allocation, 0, take=7))
    after, cell_map = env.render(), panel(env, 0)
    for distance_m, is_inside in [(40, True), (60, False)]:
        point = cell.instance.tx_xy_m[0] - [distance_m, 0]
        assert (
            colour_at(before, cell_map, point) != colour_at(after, cell_map, point)
        ) == is_inside


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_frame_depends_only_on_the_state_and_survives_copying(env_id):
    env = started("rgb_array", env_id)
    first = env.render()
    kept = first.copy()
    for _ in range(20):
        step_at_random(env)
    frame = env.render()
    assert frame.dtype == np.uint8 and frame.shape == (608, 960, 3)
    assert (frame != first).any() and (first == kept).all()
    np.testing.assert_array_equal(copy.deepcopy(env).render(), frame)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(env)).render(), frame)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_curve_ends_at_the_objective(env_id):
    env = started("rgb_array", env_id, scenario="small", rounds=2, reward="terminal")
    cell = env.unwrapped
    for _ in range(3 if env_id == "D2DU-v0" else 7):
        for _ in range(6):
            step_at_random(env)
        frame, curve = env.render(), panel(env, 2)
        x, y = curve.lines[0].get_xydata()[-1]
        assert y == pytest.approx(score(cell.instance, cell.allocation).objective)
        assert colour_at(frame, curve, (x, y)) == (0, 0, 0)


def test_the_caption_names_the_subframe():
    env = started("ansi", "D2DU-DutyCycle-v0", n_steps=9, scenario="small", rounds=1)
    assert env.render().startswith("Subframe 1 (reserved), start")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        None,  # the worked example, which has no receivers or access points to draw
        {"n_lte": 1, "n_d2d": 0, "n_licensed": 1, "n_unlicensed": 0, "n_access_points": 0},
        {"n_lte": 0, "n_d2d": 90, "n_licensed": 2},
        {"scenario": "indoor"},
    ],
)
def test_unusual_cells_show_their_users_and_links(settings, worked_example):
    settings = settings or {"instances": [Instance(**worked_example["instance"])]}
    env = started("rgb_array", n_steps=2, **settings)
    frame, instance, allocation = env.render(), env.unwrapped.instance, env.unwrapped.allocation
    last_colour = D2D_ORANGE if instance.n_d2d else LTE_BLUE
    assert colour_at(frame, panel(env, 0), instance.tx_xy_m[-1]) == last_colour
    marks = grid_of(started("ansi", n_steps=2, **settings).render(), instance.n_users)
    assert allocation.any() and (np.isin(marks, ["#", "+"]) == allocation).all()


def test_the_map_has_room_for_a_disc_at_the_cells_edge():
    env = started("rgb_array", scenario="indoor")
    env.render()
    assert panel(env, 0).get_ylim()[1] == pytest.approx(44 + 10.5)


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_accepts_every_mode():
    check_env(gym.make("D2DU-v0", scenario="small").unwrapped)


def test_without_a_display_human_prints_text(capsys):
    env = started("human", n_steps=2)
    out, error = capsys.readouterr()
    assert out.count("Objective") == 3 and error.count("cannot open a window") == 1
    env.close()


def test_record_video_holds_every_step(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("D2DU-v0", scenario="small", rounds=1, render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorded:
        recorded.reset(seed=0)
        while not step_at_random(recorded)[2]:
            pass
        last = env.render()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(path) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) == 10
    assert np.abs(frames[-1].astype(int) - last).mean() < 2


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a virtual screen")
def test_human_opens_a_window_and_only_then_imports_matplotlib():
    pytest.importorskip("tkinter")
    script = """
import copy, sys, gymnasium as gym
env = gym.make("d2du_env:D2DU-v0", scenario="small", render_mode="ansi")
env.reset(), env.render()
assert "matplotlib" not in sys.modules
env = gym.make("D2DU-v0", scenario="small", render_mode="human")
env.reset(), env.step(0), copy.deepcopy(env)
from matplotlib import pyplot
canvas = pyplot.gcf().canvas
canvas.get_tk_widget().winfo_viewable() or canvas.get_tk_widget().wait_visibility()
assert pyplot.gca().images[0].get_array().shape == (608, 960, 3)
env.close()
assert not pyplot.get_fignums()
env.reset()
pyplot.close()  # as the user may
env.step(0), env.close()
assert not pyplot.get_fignums()
"""
    result = subprocess.run(
        ["xvfb-run", "-a", sys.executable, "-c", script],
        env=os.environ | {"MPLBACKEND": "TkAgg"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
