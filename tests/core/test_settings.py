"""Every setting does something, and a bad one gets an error that names it."""

import math

import gymnasium as gym
import pytest

from d2du_env import D2DUEnv, Layout, Scenario, generate

# Each setting's default, and another value.
SETTINGS = {
    "n_lte": (10, 9),
    "n_d2d": (22, 21),
    "n_licensed": (10, 9),
    "n_unlicensed": (20, 19),
    "max_users_per_subchannel": (4, 3),
    "max_subchannels_per_user": (4, 3),
    "wifi_sensitivity": (0.1, 0.2),
    "cell_radius_m": (500, 400),
    "d2d_radius_m": (20, 30),
    "lte_power_dbm": (17, 20),
    "d2d_power_dbm": (10, 12),
    "wifi_power_dbm": (23, 20),
    "licensed_bandwidth_hz": (180e3, 360e3),
    "unlicensed_bandwidth_hz": (180e3, 360e3),
    "path_loss_exponent": (2.2, 3),
    "gain_db": (-33.58, -40),
    "shadowing_db": (4, 8),
    "noise_figure_db": (5, 9),
    "lte_interference_radius_m": (50, 60),
    "d2d_interference_radius_m": (23, 30),
    "n_access_points": (3, 4),
    "stations_per_access_point": (5, 2),
    "access_point_radius_m": (30, 60),
    "min_distance_m": (1, 15),
    "fading": ("per_subchannel", "flat"),
    "path_loss": (None, lambda distance_m: 40 + distance_m / 10),
    "channel_model": ("paper", "uma"),
    "licensed_carrier_hz": (2e9, 3.5e9),
    "unlicensed_carrier_hz": (5e9, 6e9),
}


def observed_gains(**settings):
    env = gym.make("D2DU-v0", **settings)
    _, info = env.reset(seed=0)
    gains = []
    for _ in range(60):
        observation, *_, info = env.step(info["action_mask"].argmax())
        gains += observation["gain"].tolist()
    return gains


def test_the_defaults_are_the_papers_table():
    assert dict(Scenario()) == {name: default for name, (default, _) in SETTINGS.items()}
    assert Scenario.preset("paper") == Scenario()


@pytest.mark.parametrize("name", Scenario.model_fields)
def test_every_setting_changes_what_actions_gain(name):
    others = {"channel_model": "umi"} if "carrier" in name else {}
    assert observed_gains(**{name: SETTINGS[name][1]}, **others) != observed_gains(**others)


def test_keywords_override_a_scenario_or_preset():
    for scenario in ("small", Scenario.preset("small")):
        env = gym.make("D2DU-v0", scenario=scenario, n_d2d=4)
        assert env.unwrapped.scenario == Scenario.preset("small", n_d2d=4)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_d2d": -1}, "n_d2d: .* greater than or equal to 0, got -1"),
        ({"n_d2d": 2.5}, "n_d2d: .*integer"),
        ({"n_d2d": True}, "n_d2d: .*number"),
        ({"n_licensed": 0}, "n_licensed: .* greater than or equal to 1"),
        ({"n_lte": 0, "n_d2d": 0}, "at least one user"),
        ({"wifi_sensitivity": math.nan}, "wifi_sensitivity: .*finite"),
        ({"cell_radius_m": math.inf}, "cell_radius_m: .*finite"),
        ({"fading": "rician"}, "fading: .*'flat'"),
        ({"channel_model": "rma"}, "channel_model: .*'paper', 'uma', 'umi' or 'inh', got 'rma'"),
        ({"channel_model": math.log10}, "channel_model: .*instance of a ChannelModel"),
        ({"channel_model": "umi", "shadowing_db": 8}, "shadowing_db belongs to .*'paper'"),
        ({"licensed_carrier_hz": 3.5}, "licensed_carrier_hz: .* greater than or equal to 1000"),
        ({"n_d2ds": 4}, "unknown setting 'n_d2ds'; did you mean 'n_d2d'"),
        ({"round": 4}, "did you mean 'rounds'"),
        ({"scenario": "papre"}, "unknown preset 'papre'; did you mean 'paper'"),
        ({"n_d2d": 10**9}, "past the limit of 2,000"),
        ({"n_unlicensed": 10**9}, "past the limit of 2,000"),
        ({"n_d2d": 1900, "n_unlicensed": 1900}, "past the size limit"),
        ({"max_users_per_subchannel": 65}, "max_users_per_subchannel: .* 64"),
        ({"rounds": 0}, "rounds must be a whole number from 1"),
        ({"observation": "feature"}, "did you mean 'features'"),
        ({"reward": "sparse"}, "unknown reward 'sparse'"),
        ({"instances": []}, "at least one Instance"),
        ({"instances": [generate("small", 0)], "n_d2d": 3}, "give no scenario"),
        ({"instances": [generate("small", 0), generate("paper", 0)]}, "of one size"),
        ({"layout": Layout(lte_xy_m=[[1, 1]]), "n_lte": 2}, "the layout has 1"),
    ],
)
def test_a_bad_argument_is_named(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make("D2DU-v0", **arguments)


def test_an_unknown_render_mode_is_named():
    with pytest.raises(ValueError, match="unknown render_mode 'movie'"):
        D2DUEnv(render_mode="movie")


def test_a_scenario_is_immutable_and_its_copies_are_validated():
    with pytest.raises(ValueError, match="frozen"):
        Scenario().n_d2d = 3
    with pytest.raises(ValueError, match="n_d2d"):
        Scenario().replace(n_d2d=-3)
    with pytest.raises(ValueError, match="did you mean 'wifi_sensitivity'"):
        Scenario(wifi_sensitivty=1)
