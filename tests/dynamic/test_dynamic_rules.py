"""The compiled subframe beside a plain reading of docs/dynamic.md, packet by packet."""

import copy
import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from dynamic_play import TINY, any_actions, odd_settings, silence, started

import reference
from d2du_env import Layout, named_features, saturation_throughput, score


@dataclass
class Packet:
    arrived: int
    bits_left: float


def at_chosen_powers(env, actions, has_bits):
    """The instance at each user's power, the allocation, and each user's share of full power."""
    instance, levels_db = env.instance, np.array(env.dynamics.power_levels_db)
    subchannel, level = np.divmod(actions - 1, len(levels_db))
    is_illegal = (subchannel >= instance.n_licensed) & ~instance.may_use_unlicensed
    allocation = subchannel[:, None] == np.arange(instance.n_subchannels)
    allocation[is_illegal | ~has_bits] = False
    share = 10 ** (levels_db[level] / 10) * allocation.any(axis=1)
    radius_m = instance.interference_radius_m * share ** (1 / env.scenario.path_loss_exponent)
    received_mw = instance.received_mw * np.where(share, share, 1)[:, None]
    scaled = instance.replace(received_mw=received_mw, interference_radius_m=radius_m)
    return scaled, allocation, share, is_illegal


def send(queue, bits):
    """The packets completed, oldest first."""
    completed = []
    while queue and bits >= queue[0].bits_left:
        bits -= queue[0].bits_left
        completed.append(queue.pop(0))
    if queue:
        queue[0].bits_left -= bits
    return completed


@pytest.mark.parametrize("seed", range(30))
def test_a_plain_reading_agrees_on_sinr_deliveries_rewards_and_totals(seed):
    env, _, info = started(seed, **odd_settings(seed), reward="own")
    scenario, dynamics, rng = env.scenario, env.dynamics, np.random.default_rng(seed)
    is_lte, is_full = np.arange(scenario.n_users) < scenario.n_lte, dynamics.traffic == "full"
    weight = np.where(is_lte, dynamics.lte_weight, 1) / 180
    full_mw = np.where(is_lte, 10**1.7, 10)
    queues, sums = [[] for _ in is_lte], Counter()
    arrived, delivered, all_bits = np.zeros((3, len(is_lte)))
    for now in range(dynamics.subframes):
        for user, queue in enumerate(() if is_full else queues):
            new = (env.queued_bits[user] - sum(p.bits_left for p in queue)) / dynamics.packet_bits
            assert new == pytest.approx(round(new), abs=1e-6) and round(new) >= 0
            queue += [Packet(now, dynamics.packet_bits) for _ in range(round(new))]
            arrived[user] += round(new)
        actions, has_bits = any_actions(env, rng), np.array([is_full or bool(q) for q in queues])
        instance, allocation, share, is_illegal = at_chosen_powers(env, actions, has_bits)
        assert (is_illegal == (info["action_mask"][np.arange(len(actions)), actions] == 0)).all()
        bits = 180 * reference.link_rates(instance, allocation).sum(axis=1)
        for user, queue in enumerate(() if is_full else queues):
            completed = send(queue, bits[user])
            bits[user] = len(completed) * dynamics.packet_bits
            delivered[user] += len(completed)
            sums["delay_ms"] += sum(now + 1 - packet.arrived for packet in completed)
            while queue and now + 1 - queue[0].arrived == dynamics.deadline_subframes:
                sums["lost"] += bool(queue.pop(0))
        penalties_m = reference.user_penalties_m(instance, allocation)
        own = weight * bits - scenario.wifi_sensitivity * penalties_m
        sums.update(reward=own.sum(), penalty_m=penalties_m.sum(), mj=share @ full_mw / 1000)
        all_bits += bits

        _, reward, terminated, truncated, info = env.step(actions)
        np.testing.assert_allclose(info["sinr"], reference.sinr(instance, allocation).sum(axis=1))
        np.testing.assert_allclose(info["user_reward"], own, atol=1e-9)
        assert reward == pytest.approx(own.sum()) and (info["illegal_action"] == is_illegal).all()
        assert not terminated and truncated == (now == dynamics.subframes - 1)

    def ratio(part, whole):
        return part / whole if whole else 0

    served = all_bits if is_full else delivered[arrived > 0] / arrived[arrived > 0]
    expected = {
        "subframe": 30,
        "objective": sums["reward"],
        "mean_reward": sums["reward"] / 30,
        "offered_load": weight @ arrived * dynamics.packet_bits / 30,
        "throughput_mbps": all_bits.sum() / 30e3,
        "packets_arrived": arrived.sum(),
        "packets_delivered": delivered.sum(),
        "packets_lost": sums["lost"],
        "packets_queued": sum(map(len, queues)),
        "delivered_share": ratio(delivered.sum(), arrived.sum()),
        "lte_delivered_share": ratio(delivered[is_lte].sum(), arrived[is_lte].sum()),
        "d2d_delivered_share": ratio(delivered[~is_lte].sum(), arrived[~is_lte].sum()),
        "mean_delay_ms": ratio(sums["delay_ms"], delivered.sum()),
        "energy_mj": sums["mj"],
        "fairness": ratio(served.sum() ** 2, len(served) * (served**2).sum()),
        "mean_penalty_m": sums["penalty_m"] / 30,
    }
    assert {name: info[name] for name in expected} == pytest.approx(expected)
    assert is_full or info["mean_reward"] <= info["offered_load"] + 1e-9


def test_every_packet_is_delivered_lost_or_queued_and_arrivals_are_poisson():
    env, *_ = started(subframes=2000, load=0.8)
    rng, arrived = np.random.default_rng(0), [0]
    for _ in range(2000):
        *_, info = env.step(any_actions(env, rng))
        fates = [info[f"packets_{fate}"] for fate in ("delivered", "lost", "queued")]
        assert sum(fates) == info["packets_arrived"]
        arrived.append(info["packets_arrived"])
    mean = 0.8 * (4 * 0.6 + 16 * 1.5)
    assert min(fates) > 0
    assert np.diff(arrived).mean() == pytest.approx(mean, rel=0.02)
    assert np.diff(arrived).var() == pytest.approx(mean, rel=0.1)


def test_at_full_power_and_traffic_the_reward_is_the_papers_objective():
    env, _, info = started(**TINY, traffic="full", lte_weight=1, power_levels_db=0)
    for _ in range(20):
        subchannels = np.where(info["action_mask"][:, -1], [2, 3, 2, 3, 1], [0, 1, 0, 1, 0])
        scaled, allocation, *_ = at_chosen_powers(env, 1 + subchannels, np.ones(5, dtype=bool))
        objective = score(env.instance, allocation).objective
        _, reward, *_, info = env.step(1 + subchannels)
        assert reward == pytest.approx(objective) == reference.objective(scaled, allocation)
    assert info["mean_penalty_m"] > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_difference_reward_is_what_silence_would_take_from_the_team(seed):
    env, *_ = started(seed, **odd_settings(seed), reward="difference")
    rng = np.random.default_rng(seed)
    for _ in range(8):
        actions = any_actions(env, rng)
        muted = actions * (1 - np.eye(len(actions), dtype=int))
        without = np.array([copy.deepcopy(env).step(others)[1] for others in muted])
        _, reward, *_, info = env.step(actions)
        np.testing.assert_allclose(info["user_reward"], reward - without, atol=1e-6)


@pytest.mark.parametrize(("action", "n_deferring"), [(0, 0), (1, 0), (3, 2), (4, 1)])
def test_wifi_defers_inside_a_disc_that_shrinks_with_power(action, n_deferring):
    """The pair's disc has a radius of 23 m at full power, and of 12.3 m at -6 dB."""
    layout = Layout(d2d_tx_xy_m=[[50, 0]], d2d_rx_xy_m=[[55, 0]], access_point_xy_m=[[50, 0]])
    settings = {"n_licensed": 1, "n_unlicensed": 1, "stations_per_access_point": 3, "speed_mps": 0}
    settings |= {"power_levels_db": (0, -6), "traffic": "full", "n_channels": 1}
    env, *_ = started(layout=layout, **settings)
    env.world.state.tally.station_xy_m[0] = [[60, 0], [70, 0], [80, 0]]
    n_sent = 0
    for _ in range(20):
        *_, info = env.step([action])
        n_sent += not info["illegal_action"][0]
    kept = saturation_throughput(3 - n_deferring) / saturation_throughput(3)
    assert n_sent >= 10
    assert info["wifi_kept"] == pytest.approx(1 + (kept - 1) * n_sent / 20)
    assert env.wifi_harm()["wifi_kept"] == pytest.approx(info["wifi_kept"])
    assert env.wifi_harm()["wifi_deferring_share"] == pytest.approx(n_deferring / 3 * n_sent / 20)


@pytest.mark.parametrize(("threshold_dbm", "is_clean"), [(0, True), (-150, False)])
def test_the_mask_follows_the_duty_cycle(threshold_dbm, is_clean):
    env, observation, info = started(**TINY, duty_cycle=0.3, sensing_threshold_dbm=threshold_dbm)
    for now in range(25):
        place, seen = now % 10, named_features(observation.reshape(5, -1))
        allowed = [place >= 7] * 2 + [place >= 7 or (place > 0 and is_clean)] * 3
        assert info["action_mask"][:, :9].all() and seen["allowed"][:, :2].all()
        assert (allowed == info["action_mask"][:, 9:].T).all()
        assert (allowed == seen["allowed"][:, 2:].T).all()
        assert (env.action_masks() == info["action_mask"]).all()
        assert seen["cycle_place"] == pytest.approx(place / 10)
        assert (seen["transmission_subframe"] == (place >= 7)).all()
        observation, *_, info = env.step(silence(env))


@pytest.mark.parametrize("seed", range(4))
def test_hindsight_gives_the_difference_reward_of_every_action(seed):
    """With packets of one bit and no discs that overlap, its two shortcuts change nothing."""
    settings = {"packet_bits": 1, "load": 900, "cell_radius_m": 3000, "duty_cycle": 0.9}
    env, *_ = started(seed, **TINY | settings, speed_mps=200, reward="difference")
    rng = np.random.default_rng(seed)
    for _ in range(1 + seed):
        env.step(any_actions(env, rng))
    actions = any_actions(env, rng)
    values = copy.deepcopy(env.world).step_in_hindsight(actions, np.array([3.0, 3, 1, 1, 1]))
    for user, action in itertools.product(range(5), range(17)):
        info = copy.deepcopy(env).step(np.where(np.arange(5) == user, action, actions))[4]
        assert values[user, action] == pytest.approx(info["user_reward"][user], abs=0.05)
