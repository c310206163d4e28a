"""Each rule of the protocol, on a cell small enough to work out by hand."""

import numpy as np
import pytest
from duty_cycle_play import built, column, passing, play

from d2du_env import D2DUDutyCycleEnv, saturation_throughput

WEST, EAST, NORTH, FAR = (-400, 0), (400, 0), (0, 400), (0, -5000)
NEAR_WEST, NEAR_EAST = (-400, 100), (400, 100)  # sensed there, but outside interference range


def kinds(subframes):
    return "".join(kind[0] for kind in column(subframes, "subframe_kind"))


def unlicensed_users(subframe):
    return subframe["allocation"][:, 2:].any(axis=1).tolist()


@pytest.mark.parametrize(
    ("settings", "cycle"),
    [
        ({}, "srrrrttttt"),
        ({"duty_cycle": 0}, "srrrrrrrrr"),
        ({"duty_cycle": 0.9}, "sttttttttt"),
        ({"duty_cycle": 0.25}, "srrrrrrttt"),
        ({"sensing_subframes": 2, "cycle_subframes": 6}, "ssrttt"),
    ],
)
def test_a_cycle_senses_then_reserves_then_transmits(settings, cycle):
    subframes, info = play(D2DUDutyCycleEnv("small", cycles=2, **settings), choose=passing)
    assert kinds(subframes) == 2 * cycle
    assert column(subframes, "subframe") == list(range(2 * len(cycle)))
    assert info["mean_duty_cycle"] == pytest.approx(cycle.count("t") / len(cycle))


def test_who_may_use_the_band_in_each_kind_of_subframe():
    env = built(lte=[NORTH], d2d=[WEST, EAST], access_points=[NEAR_WEST], n_channels=1)
    sensing, reserved, transmission, _ = subframes = play(env)[0]
    assert sensing["sensed_busy"].tolist() == [[False, True, False]]
    assert unlicensed_users(sensing) == [False, False, False]
    assert unlicensed_users(reserved) == [False, False, True]  # not the idle LTE user
    assert transmission["instance"].may_use_unlicensed.all()
    assert unlicensed_users(transmission)[0]
    assert all(subframe["allocation"][:, :2].any(axis=1).all() for subframe in subframes)


@pytest.mark.parametrize(("margin_db", "busy"), [(-1, True), (1, False)])
@pytest.mark.parametrize("n_access_points", [1, 2])
def test_sensing_compares_the_whole_channels_energy_with_the_threshold(
    n_access_points, margin_db, busy
):
    energy_dbm = 23 - 33.58 - 22 * np.log10(100) + 10 * np.log10(n_access_points)
    env = built(
        lte=[WEST],  # at the transmitter: the base station, its receiver, is four times as far
        access_points=[NEAR_WEST] * n_access_points,
        n_channels=1,
        sensing_threshold_dbm=energy_dbm + margin_db,
    )
    assert play(env)[0][0]["sensed_busy"].item() is busy


def test_a_channel_is_clean_only_if_it_is_clean_in_every_sensing_subframe():
    env = built(
        d2d=[WEST],
        access_points=[(-400, 300)],
        fading="flat",
        sensing_subframes=4,
        cycle_subframes=6,
        duty_cycle=0,
        cycles=40,
        n_channels=1,
    )
    subframes, _ = play(env, choose=passing)
    busy = np.reshape(column(subframes, "sensed_busy"), (40, 6))
    assert (busy[:, 1:] >= busy[:, :-1]).all()
    assert busy[:, 0].sum() < busy[:, 3].sum() < 40
    assert [s["instance"].may_use_unlicensed[0] for s in subframes[4::6]] == list(~busy[:, 3])


@pytest.mark.parametrize(
    ("access_points", "switch_share", "channel"),
    [
        ([NEAR_WEST, NEAR_EAST, FAR], 0.5, 2),  # 3, 1 and 0 of 4 users: the cleanest
        ([NEAR_WEST, NEAR_EAST, NEAR_WEST], 0.5, 1),  # cleaner is enough
        ([NEAR_WEST, NEAR_EAST, FAR], 0.75, 0),  # at the threshold, not above it
        ([NEAR_WEST, NEAR_WEST, NEAR_WEST], 0.5, 0),  # none is cleaner
        ([NEAR_EAST, NEAR_WEST, NEAR_WEST], 0.0, 0),  # the others are worse
    ],
)
def test_the_cell_switches_when_too_many_are_disturbed_and_a_channel_is_cleaner(
    access_points, switch_share, channel
):
    env = built(d2d=[WEST] * 3 + [EAST], access_points=access_points, switch_share=switch_share)
    subframes, info = play(env, choose=passing)
    assert column(subframes, "channel") == [0, channel, channel, channel]
    assert column(subframes, "switched") == [False, channel != 0, False, False]
    assert info["channel_switches"] == (channel != 0)


def test_after_a_switch_only_the_new_channels_wifi_counts():
    env = built(d2d=[WEST, WEST, EAST], access_points=[NEAR_WEST, NEAR_EAST], n_channels=2)
    sensing, reserved, *_ = play(env)[0]
    assert reserved["instance"].may_use_unlicensed.tolist() == [True, True, False]
    near_mw = 10 ** ((23 - 33.58) / 10) * np.hypot(3, 97) ** -2.2
    assert sensing["instance"].wifi_mw[:, 0].sum() == pytest.approx(near_mw, rel=0.25)
    assert reserved["instance"].wifi_mw[:, 2].sum() == pytest.approx(near_mw, rel=0.25)
    assert reserved["instance"].wifi_mw[:, 0].sum() < near_mw / 50


@pytest.mark.parametrize(
    ("access_points", "adaptation", "transmissions"),
    [
        ([FAR], "csat", [4, 4, 4]),  # idle, and one reserved subframe stays
        ([NEAR_WEST], "csat", [2, 1, 1]),  # 3 of 4 busy, and one transmission subframe stays
        ([NEAR_EAST], "csat", [3, 3, 3]),  # 1 of 4: between the thresholds
        ([NEAR_WEST], "fixed", [3, 3, 3]),
    ],
)
def test_csat_follows_the_activity_sensed(access_points, adaptation, transmissions):
    env = built(
        d2d=[WEST] * 3 + [EAST],
        access_points=access_points,
        n_channels=1,
        adaptation=adaptation,
        csat_high_share=0.5,
        cycles=3,
        cycle_subframes=6,
    )
    subframes, info = play(env, choose=passing)
    assert info["mean_duty_cycle"] == pytest.approx(sum(transmissions) / 18)
    assert kinds(subframes) == "".join("s" + "r" * (5 - n) + "t" * n for n in transmissions)
    assert column(subframes[1::6], "duty_cycle") == [n / 6 for n in transmissions]


def test_csat_judges_the_channel_that_the_cell_moves_to():
    env = built(d2d=[WEST], access_points=[NEAR_WEST], adaptation="csat", cycle_subframes=6)
    assert kinds(play(env, choose=passing)[0]) == "srtttt"


@pytest.mark.parametrize("sensing_subframes", [1, 2])
def test_messages_follow_the_papers_formulas(sensing_subframes):
    costs = {"sensing_messages": 2, "report_messages": 3, "grant_messages": 7, "n_channels": 5}
    env = D2DUDutyCycleEnv("small", sensing_subframes=sensing_subframes, **costs)
    subframes, info = play(env, choose=passing)
    cycle = [(3 + 7) * 9] * 10
    cycle[sensing_subframes - 1] += 2 * 9 * 5
    assert column(subframes, "messages") == 3 * cycle
    assert info["messages"] == 3 * sum(cycle)


@pytest.mark.parametrize(
    ("user", "distance_m", "defers"),
    [("lte", 49, True), ("lte", 51, False), ("d2d", 22, True), ("d2d", 24, False)],
)
def test_stations_defer_inside_an_active_users_range(user, distance_m, defers):
    env = built(**{user: [(0, 100)]}, access_points=[(distance_m, 100), FAR], n_channels=1)
    subframes, info = play(env)
    assert column(subframes, "wifi_kept") == [1, 1] + [0.5 if defers else 1] * 2
    assert info["wifi_kept"] == (0.75 if defers else 1)
    assert info["wifi_kept_worst"] == (0.5 if defers else 1)
    assert info["wifi_deferring_share"] == (0.25 if defers else 0)


def test_licensed_users_and_other_channels_do_no_harm():
    cell = {"lte": [(0, 100)], "n_channels": 2}
    assert play(built(**cell, access_points=[(10, 100)] * 2), choose=passing)[1]["wifi_kept"] == 1
    subframes, info = play(built(**cell, access_points=[FAR, (10, 100)]))
    assert unlicensed_users(subframes[-1]) == [True]
    assert info["wifi_kept"] == 1


@pytest.mark.parametrize(
    "backoff", [{"contention_window": 16, "backoff_stages": 5}, {"standard": "802.11ax"}]
)
def test_the_stations_that_still_contend_share_bianchis_throughput(backoff):
    env = built(
        lte=[(0, 100)],
        access_points=[(50, 100)],
        access_point_radius_m=30,
        stations_per_access_point=20,
        n_channels=1,
        **backoff,
    )
    last = play(env)[0][-1]
    contends = np.hypot(*(env.station_xy_m[0] - (0, 100)).T) > 50
    n_left = int(contends.sum())
    assert 2 < n_left < 18
    kept = saturation_throughput(n_left, **backoff) / saturation_throughput(20, **backoff)
    assert last["wifi_kept"] == pytest.approx(kept)
    assert last["station_kept"][0] == pytest.approx(contends * kept * 20 / n_left)
    assert last["wifi_kept_worst"] == 0


def test_the_defaults_show_every_part_of_the_protocol():
    env = D2DUDutyCycleEnv(rounds=1)
    episodes = [play(env, seed, passing) for seed in range(8)]
    assert sum(info["channel_switches"] > 0 for _, info in episodes) >= 4
    reserved = [s for subframes, _ in episodes for s in subframes if s["subframe_kind"][0] == "r"]
    mixed = [0 < s["instance"].may_use_unlicensed.sum() < 22 for s in reserved]
    assert np.mean(mixed) > 0.7
