"""The record of a step and the summaries of an episode, against a list of packets for each user."""

import numpy as np
import pytest

from d2du_env import D2DUDynamicEnv


def test_the_record_follows_each_packet():
    env = D2DUDynamicEnv(subframes=80, deadline_subframes=6, speed_mps=20)
    env.reset(seed=3)
    rng, n_users = np.random.default_rng(0), env.scenario.n_users
    waiting, newest = [[] for _ in range(n_users)], np.zeros(n_users)  # times of arrival
    delays, ages, energy_mj, arrived = [[] for _ in range(n_users)], [], 0.0, 0
    for now in range(80):
        instance, actions = env.instance, rng.integers(env.action_space.nvec)
        _, reward, _, _, info = env.step(actions)
        step = env.last_step
        for user, queue in enumerate(waiting):
            queue += [now] * step.arrived_packets[user]
            served = [queue.pop(0) for _ in range(step.delivered_packets[user])]
            own_delays = [now + 1 - arrival for arrival in served]
            assert step.delay_ms[user] == pytest.approx(np.mean(own_delays or [0]))
            delays[user] += own_delays
            newest[user] = max([newest[user], *served])
            assert step.lost_packets[user] == queue.count(now - 5)
            del queue[: step.lost_packets[user]]
            assert step.waiting_ms[user] == (now + 1 - queue[0] if queue else 0)
        assert np.array_equal(step.age_ms, now + 1 - newest)
        assert np.array_equal(step.delivered_bits, 800 * step.delivered_packets)
        assert np.array_equal(step.xy_m, instance.tx_xy_m)
        assert np.array_equal(step.rx_xy_m, instance.rx_xy_m)
        sends = step.subchannel >= 0
        full_dbm, level = np.where(step.is_lte, 17, 10), (actions - 1) % 4
        assert step.power_mw == pytest.approx(sends * 10 ** ((full_dbm - 6 * level) / 10))
        assert np.array_equal(step.subchannel[sends], (actions[sends] - 1) // 4)
        bits = np.where(step.is_lte, 3, 1) @ step.delivered_bits
        assert reward == pytest.approx(bits / 180 - 0.1 * step.penalty_m.sum())
        assert not step.penalty_m[~step.unlicensed].any()
        assert all(np.isfinite(values).all() for values in vars(step).values())
        ages.append(step.age_ms)
        energy_mj, arrived = energy_mj + step.power_mw / 1000, arrived + step.arrived_packets
    users, delivered = env.episode.user_summary(), np.array([len(own) for own in delays])
    assert users["mean_delay_ms"] == pytest.approx([np.mean(own) for own in delays])
    assert users["mean_age_ms"] == pytest.approx(np.mean(ages, axis=0))
    assert users["energy_mj"] == pytest.approx(energy_mj)
    assert users["delivered_share"] == pytest.approx(delivered / arrived)
    assert users["throughput_mbps"] == pytest.approx(delivered * 800 / 0.08 / 1e6)
    summary = env.episode.summary()
    shared = summary.keys() & info.keys()
    assert {name: summary[name] for name in shared} == pytest.approx({n: info[n] for n in shared})


def test_an_undefined_ratio_is_missing():
    env = D2DUDynamicEnv(n_lte=0, subframes=20)
    env.reset(seed=0)
    for _ in range(20):
        env.step(np.zeros(16, dtype=int))
    summary, users = env.episode.summary(), env.episode.user_summary()
    missing = {name for name, value in summary.items() if value is None}
    assert missing == {"mean_delay_ms", "lte_delivered_share", "fairness"}
    assert np.isnan(users["mean_delay_ms"]).all()
    assert not users["delivered_share"].any()


def test_under_full_traffic_what_is_delivered_is_fresh():
    env = D2DUDynamicEnv(traffic="full")
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.eye(20, dtype=int)[0])
    assert env.last_step.age_ms.tolist() == [1] + [3] * 19
    assert env.episode.summary()["offered_load"] is None
    assert np.isnan(env.episode.user_summary()["delivered_share"]).all()
