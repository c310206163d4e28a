"""Scenarios as TOML."""

from pathlib import Path

import numpy as np
import pytest

from d2du_env import ChannelModel, PathLoss, Scenario, load_scenario, save_scenario

UNUSUAL = Scenario.preset("small", wifi_sensitivity=1e-7, gain_db=-100 / 3, fading="flat")


def test_a_saved_scenario_loads_exactly_and_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "new/cell.toml"
    save_scenario(path, UNUSUAL)
    with pytest.raises(FileExistsError):
        save_scenario(path, Scenario())
    assert load_scenario(path) == UNUSUAL
    save_scenario(path, Scenario(), overwrite=True)
    assert load_scenario(path) == Scenario()


def test_the_stored_first_version_loads():
    assert load_scenario(Path(__file__).parents[1] / "data/scenario-v1.toml") == UNUSUAL


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_hand_written_file_changes_a_preset(tmp_path, encoding):
    path = tmp_path / "cell.toml"
    path.write_bytes('# Zürich\r\nn_d2d = 2\r\npreset = "Small"\r\ngain_db = -30'.encode(encoding))
    assert load_scenario(path) == Scenario.preset("small", n_d2d=2, gain_db=-30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n_d2ds = 3", "unknown setting 'n_d2ds'; did you mean 'n_d2d'"),
        ("name = 'mine'", "unknown setting 'name'"),
        ("n_d2d = -3", "n_d2d: input should be greater than or equal to 0"),
        ("gain_db = nan", "gain_db: input should be a finite number"),
        ("n_lte = 1\nwifi_sensitivity = 0,2", r"not valid TOML: .*line 2"),
        ("n_lte = " + "[" * 5000, "not valid TOML"),
        ("[dynamics]\nspeed_mps = 3", 'scenario="file.toml" in gym.make, or as --scenario'),
        ("speed_mps = 3", 'scenario="file.toml" in gym.make, or as --scenario'),
        ("preset = 'huge'", "unknown preset 'huge'"),
        ("path_loss = 'os:system'", "path_loss is a Python function"),
        ("format_version = 2\nnew_setting = 1", "format_version 2, newer than the 1"),
        ('preset\xa0= "small"', r"line 1.*non-breaking space \(U\+00A0\)"),
        ("n_lte = 1\npreset = “small”", "left double quotation mark"),
        ("gain_db = −30 # ±3", "minus sign"),
        ("n_lte = 1\u200b", "zero width space"),
        ("# nothing", "no settings"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    path = tmp_path / "cell.toml"
    path.write_text(text, "utf-8")
    with pytest.raises(ValueError, match=rf"cell\.toml: .*{message}"):
        load_scenario(path)


def test_a_scenario_may_stand_under_its_heading(tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text('n_lte = 1\n[scenario]\npreset = "small"\nn_d2d = 2')
    assert load_scenario(path) == Scenario.preset("small", n_lte=1, n_d2d=2)


def test_a_path_loss_function_is_not_dropped_silently(tmp_path):
    with pytest.raises(ValueError, match="path_loss is a Python function"):
        save_scenario(tmp_path / "cell.toml", Scenario(path_loss=np.log10))
    assert not list(tmp_path.iterdir())


def test_a_users_own_channel_model_is_not_saved(tmp_path):
    class Fixed(ChannelModel):
        def path_loss(self, links, rng):
            return PathLoss(80.0)

    with pytest.raises(ValueError, match="channel_model is a Python object"):
        save_scenario(tmp_path / "cell.toml", Scenario(channel_model=Fixed()))
    assert not list(tmp_path.iterdir())
    save_scenario(tmp_path / "cell.toml", Scenario.preset("indoor"))
    assert load_scenario(tmp_path / "cell.toml") == Scenario.preset("indoor")
