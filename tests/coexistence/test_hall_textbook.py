"""Hand-built halls, in which the textbook says what must happen."""

import numpy as np
import pytest
from hall_play import play_out, wired

from d2du_env.coexistence import state

PAIRS = [(10, 11), (20, 21)]
OWN_LINKS = {(10, 11): -50, (20, 21): -50}
WIFI_ALONE_MBPS = 143.2 * 3956 / (4000 + 44 + 43 + 7.5 * 9)


def two_wifi_links(received_dbm):
    episode = wired(OWN_LINKS | received_dbm, PAIRS, access_modes="wifi")
    play_out(episode, episode.hall.action(1))
    return episode.user_summary()["throughput_mbps"], episode.summary()["d2d_collisions"]


def test_links_out_of_range_each_have_the_whole_channel():
    mbps, collisions = two_wifi_links({})
    assert mbps == pytest.approx(WIFI_ALONE_MBPS, rel=0.01) and collisions == 0


def test_exposed_nodes_take_turns_though_they_could_send_together():
    mbps, collisions = two_wifi_links({(10, 20): -80})
    # Both are decoded when they draw the same backoff, which is one time in 16.
    assert mbps == pytest.approx(WIFI_ALONE_MBPS * 17 / 32, rel=0.12) and collisions == 0


def test_hidden_nodes_destroy_each_others_frames_until_they_hear_each_other():
    at_receivers = {(10, 21): -50, (20, 11): -50}
    hidden_mbps, hidden_collisions = two_wifi_links(at_receivers | {(10, 20): -83})
    heard_mbps, heard_collisions = two_wifi_links(at_receivers | {(10, 20): -81})
    assert hidden_collisions > 0.8 and hidden_mbps.sum() < 0.6 * WIFI_ALONE_MBPS
    assert heard_collisions < 0.2 and heard_mbps.sum() > 0.88 * WIFI_ALONE_MBPS


def beside_an_access_point(received_dbm, mode):
    """Each hears the other at this power. Returns the airtime of the pair and of the network."""
    links = {(10, 11): -40, (30, 30): -30, (10, 30): received_dbm}
    episode = wired(links, PAIRS[:1], [30], access_modes=mode)
    play_out(episode, episode.hall.action(1))
    return episode.summary()["d2d_airtime"], episode.summary()["wifi_airtime"]


def test_a_pair_heard_between_minus_72_and_minus_62_defers_but_is_not_deferred_to():
    mode = "lbt:alignment=reservation"
    assert min(beside_an_access_point(-73, mode)) > 0.96  # neither hears the other
    pair, network = beside_an_access_point(-67, mode)
    assert network > 0.96 and pair < 0.6
    assert beside_an_access_point(-61, mode) == pytest.approx((0.62, 0.42), abs=0.08)
    # Wi-Fi detects another Wi-Fi link's preamble, and so shares with it.
    assert beside_an_access_point(-67, "wifi") == pytest.approx((0.52, 0.52), abs=0.08)


def test_the_duty_cycle_takes_the_reserved_subframes_only_if_it_sensed_nothing():
    assert beside_an_access_point(-63, "duty:duty_cycle=0.3")[0] == pytest.approx(0.9, abs=0.01)
    pair, network = beside_an_access_point(-61, "duty:duty_cycle=0.3")
    assert pair == pytest.approx(0.3, abs=0.01) and 0.65 < network < 0.95


def test_a_lone_pair_sends_at_the_top_mcs_with_ten_data_symbols_in_fourteen():
    episode = wired(OWN_LINKS, PAIRS[:1], licensed_bandwidth_hz=20e6, frames=200)
    play_out(episode, episode.hall.action(0))
    top_mbps = 51 * 12 * 10 * (6 * 948 / 1024) / 500
    assert episode.totals()["d2d_mbps"] == pytest.approx(top_mbps, rel=0.002)


def test_lbt_starts_when_ns_3_does():
    """There, m = 3 and a backoff of 11 start at 1,434 µs after a signal that ends at 1,292."""
    modes = ("wifi", "lbt:alignment=reservation")
    files = np.array([[0, 5]])
    episode = wired(OWN_LINKS | {(10, 20): -50}, PAIRS, access_modes=modes, traffic=files, frames=1)
    actions, (signal, listener) = episode.hall.action(1, np.arange(2)), episode.medium.nodes
    signal.rule, signal.phase, signal.next_us = actions[0], state.SIGNAL, 1292
    listener.rule, listener.phase, listener.backoff = actions[1], state.FROZEN, 11
    listener.next_us = state.NEVER
    sent = play_out(episode, actions)
    assert sent["start_us"][sent["node"] == 1][0] == 1434


def test_the_earlier_of_two_pairs_on_one_grid_blocks_the_other():
    def shared_slots(early_start_slots):
        in_range = dict.fromkeys([(10, 20), (10, 21), (11, 20)], -50)
        episode = wired(
            OWN_LINKS | in_range, PAIRS, early_start_slots=early_start_slots, frames=400
        )
        sent = play_out(episode, episode.hall.action(1))
        _, n_senders = np.unique(sent["start_us"][sent["kind"] == "block"], return_counts=True)
        return np.mean(n_senders == 2)

    assert shared_slots(0) > 0.9
    assert shared_slots(6) == pytest.approx(1 / 7, abs=0.04)


@pytest.mark.parametrize("mode", ["wifi", "lbt"])
def test_the_rate_falls_under_interference_and_recovers_when_it_ends(mode):
    modes = (mode, "duty:duty_cycle=0.9")
    episode = wired(OWN_LINKS | {(20, 11): -62}, PAIRS, access_modes=modes, frames=30)
    actions = np.tile(episode.hall.action(1, np.arange(2)), (30, 1))
    actions[:10, 1] = actions[20:, 1] = 0
    sent = play_out(episode, actions)
    is_own = (sent["node"] == 0) & (sent["kind"] != "signal")
    before, during, after = (
        np.median(sent["mcs"][is_own & (sent["start_us"] // 50_000 == part)]) for part in (1, 3, 5)
    )
    assert during < 0.7 * before and after == before
