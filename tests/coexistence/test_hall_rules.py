"""What must hold in every episode, whatever the hall and the actions."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from hall_play import MODES, odd_settings, play_out, random_actions, start, wired

from d2du_env import ChannelModel, Layout, PathLoss
from d2du_env.coexistence.rehearsal import Rehearsal


@pytest.mark.parametrize("seed", range(30))
def test_every_bit_is_delivered_dropped_or_queued_and_the_rewards_add_up(seed):
    episode = start(seed, frames=30, **odd_settings(seed))
    hall, n_files = episode.hall, episode.coming_files(30).sum()
    rewards, costs, steps = [], [], []
    space = episode.plan.observation_space
    for actions in random_actions(hall, seed):
        episode.step(actions)
        rewards.append(episode.reward)
        costs.append(episode.totals()["cost"])
        steps.append(episode.last_step())
        assert all(map(space.contains, episode.observations))
        own = episode.user_rewards("own").sum()
        assert hall.n_lte or own == pytest.approx(episode.reward, abs=1e-9)
    for medium in (episode.medium, episode.reference):
        links = np.delete(medium.queues.links, np.s_[hall.n_d2d : hall.n_d2d + hall.n_lte])
        accounted = links["delivered_bits"] + links["dropped_bits"] + links["queued_bits"]
        assert np.array_equal(accounted, links["arrived_bits"])
        assert accounted.sum() == 8 * hall.file_bytes * n_files
        assert (links["delivered_files"] + links["lost_files"] + links["n_files"]).sum() == n_files
        assert links["queued_bits"].max() <= 8 * hall.buffer_bytes
    summary = episode.summary()
    lacking = np.subtract(summary["reference_network_mbps"], summary["network_mbps"]).clip(0)
    assert np.mean(costs) == pytest.approx(lacking.sum()) == summary["shortfall_mbps"]
    assert np.mean(rewards) == pytest.approx(summary["mean_reward"])
    by_pair = sum(step["delivered_bits"] for step in steps) / 300_000
    assert by_pair == pytest.approx(episode.user_summary()["throughput_mbps"])
    assert by_pair.sum() == pytest.approx(summary["d2d_mbps"])


@pytest.mark.parametrize("seed", range(10))
def test_no_listener_starts_on_a_busy_channel_or_outstays_its_occupancy(seed):
    episode = start(seed, frames=30, fading="none", access_modes=MODES, uplink_share=0.3, load=2)
    hall, rng = episode.hall, np.random.default_rng(seed)
    modes, channels = rng.integers(len(MODES), size=12), rng.integers(1, 3, size=12)
    levels = rng.integers(3, size=12)
    sent = play_out(episode, hall.action(channels, modes, levels))
    power_dbm = np.full(episode.channels.gain.shape[1], 18.0)
    power_dbm[:12] += np.take(hall.power_levels_db, levels)
    received_mw = 10 ** (power_dbm[:, None] / 10) * episode.channels.gain[1]
    n_checked = 0
    for node in np.unique(sent["node"][sent["channel"] > 0]):
        access = hall.access_modes[modes[node] if node < 12 else MODES.index("wifi")]
        if access.kind == "duty":
            continue
        own = sent["node"] == node
        starts, ends = sent["start_us"][own], sent["end_us"][own]
        is_first = np.r_[True, starts[1:] > ends[:-1]]
        longest_ms = access.max_occupancy_ms or {1: 2, 2: 4}.get(access.priority_class, 6)
        longest_us = 4044 if access.kind == "wifi" else 1000 * longest_ms
        assert (ends[np.r_[is_first[1:], True]] - starts[is_first]).max() <= longest_us
        is_near = (sent["channel"] == sent["channel"][own][0]) & ~own
        for time_us in (starts[is_first, None] - [1, 16, 34]).ravel():  # in the defer period
            on_air = is_near & (sent["start_us"] <= time_us) & (time_us < sent["end_us"])
            heard_mw = received_mw[sent["node"][on_air], node]
            assert heard_mw.sum() < 10 ** (access.busy_dbm / 10)
            if access.kind == "wifi":
                assert (heard_mw[sent["kind"][on_air] == "frame"] < 10**-8.2).all()
            n_checked += 1
    assert n_checked > 500


@pytest.mark.parametrize("seed", range(10))
def test_the_references_own_actions_cost_exactly_nothing(seed):
    settings = odd_settings(seed) | {"n_channels": 2, "n_access_points": 3, "frames": 30}
    episode = start(seed, **settings)
    actions = episode.hall.action(1 + np.arange(episode.hall.n_d2d) % 2, MODES.index("wifi"))
    while not episode.is_over:
        episode.step(actions)
        assert episode.cost == 0
    summary = episode.summary()
    shared = [name for name in summary if f"reference_{name}" in summary]
    assert summary["wifi_mbps"] > 0 and len(shared) > 10
    assert [summary[name] for name in shared] == [summary[f"reference_{name}"] for name in shared]


def test_other_backoff_draws_give_a_noise_floor():
    episode = start(access_modes="wifi", reference_backoff="independent")
    play_out(episode, episode.hall.action(1 + np.arange(12) % 2))
    assert 0 < episode.totals()["shortfall_mbps"] < 15


def test_the_reference_and_the_arrivals_depend_on_no_action_and_on_no_access_mode():
    summaries = []
    for seed, modes in enumerate([MODES, "duty"]):
        episode = start(3, frames=20, access_modes=modes)
        play_out(episode, random_actions(episode.hall, seed))
        own = {name: v for name, v in episode.summary().items() if name.startswith("reference")}
        summaries.append([own, episode.medium.queues.links["arrived_bits"].tolist()])
    assert summaries[0] == summaries[1]


def test_a_pair_observes_nothing_of_what_is_out_of_its_range():
    """A second pair starves a network far away, and that changes nothing but the cost."""
    links = {(10, 11): -60, (20, 21): -50, (30, 30): -40, (20, 30): -45}
    seen, costs = [], []
    for far_action in (0, 10):
        episode = wired(links, [(10, 11), (20, 21)], [30], frames=20)
        rows = []
        for action in random_actions(episode.hall, 0)[:, 0]:
            episode.step(np.array([action, far_action]))
            rows.append(episode.observations[0].copy())
        seen.append(rows)
        costs.append(episode.hidden_state())
    assert np.allclose(*seen, atol=1e-6) and not np.allclose(*costs)


def test_observations_hold_nothing_of_the_future_or_of_the_reference():
    files = np.random.default_rng(0).poisson(1, (10, 12))
    later = np.vstack([files[:5], files[5:] + 3])
    first = start(frames=10, traffic=files)
    second = start(frames=10, traffic=later, reference_backoff="independent")
    for step, actions in enumerate(random_actions(first.hall, 0)):
        assert np.array_equal(first.observations, second.observations) == (step <= 5)
        first.step(actions)
        second.step(actions)


def test_gains_are_reciprocal_and_follow_the_channel_model():
    class Slope(ChannelModel):
        def path_loss(self, links, rng):
            return PathLoss(links.ground_distance_m + links.carrier_hz / 1e8)

    episode = start(channel_model=Slope(), uplink_share=0.5)
    xy_m, gain = episode.xy_m, episode.channels.gain
    distance_m = np.linalg.norm(xy_m[: gain.shape[1], None] - xy_m, axis=2)
    loss_db = np.where(distance_m > 0, np.add.outer([20, 50], np.maximum(distance_m, 1)), 0)
    assert gain[1, :, :-1] == pytest.approx(10 ** (-loss_db[1, :, :-1] / 10), rel=1e-9, abs=0)
    assert gain[0, :16, -13:] == pytest.approx(10 ** (-loss_db[0, :16, -13:] / 10), rel=1e-9, abs=0)
    drawn = start(uplink_share=0.5).channels.gain[:, :, : gain.shape[1]]
    assert np.array_equal(drawn, drawn.transpose(0, 2, 1))


def test_devices_stand_in_the_hall_and_near_their_own():
    for seed in range(20):
        scene = start(seed, hall_width_m=15).scene()
        at = scene.positions()
        assert (np.abs(scene.xy_m) <= [60, 7.5]).all()
        assert at["access_point"].tolist() == [[-45, 0], [-15, 0], [15, 0], [45, 0]]
        assert np.hypot(*(at["pair"] - at["receiver"]).T).max() <= 20
        assert np.hypot(*(at["access_point"].repeat(5, axis=0) - at["station"]).T).max() <= 20


def test_a_layout_gives_the_positions_and_the_counts():
    layout = Layout(d2d_tx_xy_m=[[300, 5]], d2d_rx_xy_m=[[305, 5]], access_point_xy_m=[[290, 0]])
    at = start(layout=layout).scene().positions()
    assert (at["pair"].tolist(), len(at["lte"]), len(at["station"])) == ([[300, 5]], 0, 5)
    with pytest.raises(ValueError, match="n_d2d = 3, but the layout has 1"):
        start(layout=layout, n_d2d=3)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_made_in_mid_episode_plays_on_alike(duplicate):
    episode = start(frames=300, access_modes=MODES, traffic="bursty", n_d2d=4)
    actions = random_actions(episode.hall, 0)
    for row in actions[:7]:
        episode.step(row)
    twin = duplicate(episode)
    for one in (episode, twin):
        for row in actions[7:]:
            one.step(row)
    assert twin.summary() == episode.summary()
    assert np.array_equal(twin.observations, episode.observations)


def test_memory_does_not_grow_with_the_episode():
    def peak_bytes(steps, n_played):
        tracemalloc.start()
        episode = start(frames=steps)
        for _ in range(n_played):
            episode.step(np.full(12, 4))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1, 1)  # compiles
    assert peak_bytes(10**7, 3000) < 1.1 * peak_bytes(600, 600)


def test_a_rehearsal_foresees_the_reward_and_leaves_the_episode_alone():
    episode, untouched = start(frames=20), start(frames=20)
    actions = random_actions(episode.hall, 0)[0]
    foreseen, redrawn = (
        sum(Rehearsal(episode, 20, rng).reward_on(channel, actions) for channel in range(3))
        for rng in (None, np.random.default_rng(0))
    )
    for one in (episode, untouched):
        play_out(one, actions)
    assert episode.summary() == untouched.summary()
    assert foreseen == pytest.approx(episode.totals()["mean_reward"]) != redrawn


def test_a_file_that_is_still_queued_counts_and_an_undefined_ratio_is_missing():
    files = np.zeros((10, 2), dtype=int)
    files[0, 0] = 1
    episode = start(frames=10, n_d2d=2, n_access_points=0, traffic=files)
    assert episode.summary()["d2d_airtime"] is None
    play_out(episode, 0)
    summary, by_pair = episode.summary(), episode.user_summary()
    assert 90 < by_pair["mean_delay_ms"][0] <= 100 and np.isnan(by_pair["mean_delay_ms"][1])
    assert summary["d2d_delay_ms"] == by_pair["mean_delay_ms"][0] and summary["d2d_file_mbps"] == 0
    assert summary["d2d_errors"] is None and summary["wifi_delay_ms"] is None
    assert episode.last_step()["age_ms"].tolist() == [100, 100]
