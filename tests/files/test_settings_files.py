"""One TOML file for all of an environment's groups of settings."""

import pytest

from d2du_env import Scenario
from d2du_env._checks import Settings
from d2du_env.files.scenarios import read_settings


class Motion(Settings):
    speed_mps: float = 1.5
    mobility: str = "waypoint"
    access_modes: tuple[dict, ...] = ()


GROUPS = {"scenario": Scenario, "motion": Motion}


def read(folder, text):
    (folder / "all.toml").write_text(text)
    return read_settings(folder / "all.toml", GROUPS)


@pytest.mark.parametrize(
    "text",
    [
        'preset = "Dense"\nn_d2d = 3\nspeed_mps = 3.0',
        'format_version = 1\npreset = "dense"\nn_d2d = 3\n[motion]\nspeed_mps = 3.0',
        '[motion]\nspeed_mps = 3.0\n[scenario]\npreset = "dense"\nn_d2d = 3',
        'scenario = { preset = "dense", n_d2d = 3 }\nmotion.speed_mps = 3.0',
    ],
)
def test_flat_settings_and_tables_read_alike(tmp_path, text):
    assert read(tmp_path, text) == {"preset": "dense", "n_d2d": 3, "speed_mps": 3.0}


@pytest.mark.parametrize("heading", ["[[access_modes]]", "[[motion.access_modes]]"])
def test_a_value_may_be_an_array_of_tables(tmp_path, heading):
    settings = read(tmp_path, f'{heading}\nkind = "LBT"\n{heading}\nshare = 0.5')
    assert settings == {"access_modes": [{"kind": "lbt"}, {"share": 0.5}]}


def test_a_path_keeps_its_capitals_and_starts_from_the_file(tmp_path):
    settings = read(tmp_path, '[motion]\nmobility = "Walk.csv"')
    assert settings == {"mobility": str(tmp_path / "Walk.csv")}
    assert read(tmp_path, 'mobility = "/Data/Walk.CSV"') == {"mobility": "/Data/Walk.CSV"}
    settings = read(tmp_path, 'mobility = "Waypoint"\nspeed_mps = "1.5"')
    assert settings == {"mobility": "waypoint", "speed_mps": "1.5"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed_mps = 1\n[motion]\nspeed_mps = 1", "speed_mps is set twice"),
        ("preset = 'small'\n[scenario]\npreset = 'dense'", "preset is set twice"),
        ("[scenario]\nspeed_mps = 1", r"no setting of \[scenario\]; put it under \[motion\] or"),
        ("[motion]\npreset = 'dense'", r"no setting of \[motion\]; put it under \[scenario\]"),
        ("[motion]\nformat_version = 1", "put it above the first heading"),
        ("[motions]\nspeed_mps = 1", "unknown heading 'motions'; did you mean 'motion'"),
        ("[motion]\nspeed = 1", "unknown setting 'speed'; did you mean 'speed_mps'"),
        ("scenario = 'dense'", 'name a preset as preset = "dense"'),
        ("[[motion]]\nspeed_mps = 1", r"write \[motion\] above its settings"),
        ("[scenario]\npath_loss = 'f'", "path_loss is a Python function"),
        ("format_version = 2\n[future]\nx = 1", "format_version 2, newer"),
        ("[motion]", "no settings"),
    ],
    ids=lambda value: value[:30],
)
def test_a_misplaced_setting_is_explained(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"all\.toml: .*{message}"):
        read(tmp_path, text)
