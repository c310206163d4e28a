"""The event-driven simulator against one that looks at every microsecond."""

import numpy as np
import pytest
from hall_play import odd_settings, random_actions, start
from plain_hall import PlainHall, linear

COLUMNS = ("node", "start_us", "end_us", "kind", "mcs", "bits", "delivered_bits")


def compare(episode, actions):
    plain = PlainHall(episode)
    for row in actions:
        episode.step(row)
        expected, sent = plain.step(row.tolist()), episode.transmissions()
        found = zip(*(sent[name].tolist() for name in COLUMNS), strict=True)
        assert sorted(item for item in found if item[2] <= plain.now_us) == expected
    links = [link for node in plain.nodes for link in node.links]
    for found, link in zip(episode.medium.queues.links, links, strict=True):
        assert (found.delivered_bits, found.dropped_bits) == (
            link.delivered_bits,
            link.dropped_bits,
        )
        assert (found.lost_files, found.delay_us) == (link.lost_files, sum(link.delays_us))
    return plain


@pytest.mark.parametrize("seed", range(16))
def test_both_give_the_same_transmissions_and_files(seed):
    episode = start(seed, frames=4, **odd_settings(seed))
    compare(episode, random_actions(episode.hall, seed))


def test_both_drop_the_same_frames_after_seven_retries():
    settings = {"n_d2d": 3, "n_lte": 0, "n_access_points": 2, "n_channels": 1, "frames": 6}
    episode = start(1, wifi_frame_ms=0.3, wifi_power_dbm=-15, file_bytes=1000, **settings)
    assert compare(episode, random_actions(episode.hall, 1)).n_dropped_frames > 0


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_a_pair_observes_the_power_at_its_own_antennas_while_it_listens(seed):
    settings = odd_settings(seed) | {"n_d2d": 3, "n_access_points": 2, "n_channels": 2}
    episode = start(seed, frames=2, **settings)
    plain = compare(episode, random_actions(episode.hall, seed))
    shown = episode.hall.features(episode.observations)
    for pair, channel in np.ndindex(3, 3):
        air, receiver = [heard[channel] for heard in plain.heard], plain.nodes[pair].link.receiver

        def in_units(power_mw, noise_mw=plain.noise_mw[channel]):
            return pytest.approx(np.log10(1 + power_mw / noise_mw) / 2, abs=1e-4)

        at_receiver = [sum(mw[receiver] for who, _, mw in now if who != pair) for now in air]
        assert shown["interference"][pair, channel] == in_units(np.mean(at_receiver))
        listens = np.array([all(who != pair for who, _, _ in now) for now in air])
        wifi_mw, other_mw = (
            np.array([sum(mw[pair] for _, is_wifi, mw in now if is_wifi == kind) for now in air])
            for kind in (True, False)
        )
        sensed_mw = ((wifi_mw + other_mw) * listens)[:1000].max()
        assert shown["sensed"][pair, channel] == in_units(sensed_mw)
        if listens.any():
            assert shown["wifi_peak"][pair, channel] == in_units(wifi_mw[listens].max())
            for dbm in (82, 72, 62):
                for kind, power_mw in [("wifi", wifi_mw), ("other", other_mw)]:
                    busy = np.mean(power_mw[listens] >= linear(-dbm))
                    assert shown[f"{kind}_busy_{dbm}"][pair, channel] == pytest.approx(busy)
