"""Halls and episodes, for the tests in this folder."""

import numpy as np

from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.simulator import CoexistenceSimulator
from d2du_env.radio.channel_model import ChannelModel, PathLoss
from d2du_env.radio.placement import Layout

ID = "D2DU-Coexistence-v0"
MODES = (
    "lbt",
    "lbt:threshold_dbm=-82:priority_class=1",
    "lbt:alignment=reservation:priority_class=4:max_occupancy_ms=1.3",
    "lbt:threshold_dbm=-55:priority_class=2",
    "duty",
    "duty:duty_cycle=0.15:threshold_dbm=-75",
    "wifi",
)


def odd_settings(seed):
    """A small hall, often crowded, overloaded, or without one kind of device or channel."""
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return values[rng.integers(len(values))]

    file_bytes = any_of(100, 3_000, 25_000)
    return {
        "n_d2d": any_of(1, 3, 4, 5),
        "n_lte": any_of(0, 1, 3),
        "n_access_points": any_of(0, 1, 2, 3),
        "stations_per_access_point": any_of(1, 2),
        "n_channels": any_of(0, 1, 1, 1, 1, 2),
        "hall_length_m": any_of(30, 60, 120),
        "hall_width_m": any_of(10, 30),
        "unlicensed_bandwidth_hz": any_of(20e6, 40e6),
        "fading": any_of("rayleigh", "rayleigh", "none"),
        "fading_diversity": any_of(1, 4),
        "slot_ms": any_of(0.25, 0.5, 1),
        "early_start_slots": any_of(0, 6),
        "wifi_frame_ms": any_of(0.2, 1, 4),
        "wifi_power_dbm": any_of(5, 18),
        "access_modes": MODES,
        "uplink_share": any_of(0, 0, 0.4),
        "file_bytes": file_bytes,
        "buffer_bytes": int(file_bytes * any_of(1, 2.5, 20)),
        "load": any_of(0.3, 1, 3),
        "traffic": any_of("poisson", "periodic"),
    }


def start(seed=0, layout=None, **settings):
    simulator = CoexistenceSimulator(layout, scenario=Hall(**settings))
    return simulator.start(np.random.default_rng(seed))


def random_actions(hall, seed, change=0.5):
    """[steps, pairs]. A pair often keeps its action, so that transmissions cross a step's end."""
    rng = np.random.default_rng(seed)
    actions = rng.integers(hall.n_actions, size=(hall.frames, hall.n_d2d))
    for step in range(1, hall.frames):
        keeps = rng.random(hall.n_d2d) > change
        actions[step, keeps] = actions[step - 1, keeps]
    return actions


def play_out(episode, actions):
    """Play to the end, with one row of actions or a row for each step. Returns what ended."""
    ended, shape = [], (episode.hall.frames, episode.hall.n_d2d)
    for row in np.broadcast_to(actions, shape)[episode.n_played :]:
        episode.step(row.copy())
        sent = episode.transmissions()
        has_ended = sent["end_us"] <= episode.n_played * 10_000
        ended.append({name: values[has_ended] for name, values in sent.items()})
    return {name: np.concatenate([step[name] for step in ended]) for name in ended[0]}


class Losses(ChannelModel):
    """The loss between devices at two whole x positions is given. All others are out of range."""

    loss_db: dict[tuple[int, int], float]

    def path_loss(self, links, rng):
        def between(*x_m):
            return self.loss_db.get(tuple(sorted(round(x) for x in x_m)), 200.0)

        rows = [[between(tx, rx) for rx, _ in links.rx_xy_m] for tx, _ in links.tx_xy_m]
        return PathLoss(np.array(rows))


def wired(received_dbm, pairs, access_points=(), **settings):
    """A saturated hall without fading, where 18 dBm arrives as `received_dbm[(x, x)]`.

    Pairs are (transmitter, receiver) positions on the x axis. Stations stand at their access point.
    """

    def points(x_m):
        return [[x, 0] for x in x_m]

    layout = Layout(
        d2d_tx_xy_m=points(tx for tx, _ in pairs),
        d2d_rx_xy_m=points(rx for _, rx in pairs),
        access_point_xy_m=points(access_points),
    )
    model = Losses(loss_db={tuple(sorted(ends)): 18 - dbm for ends, dbm in received_dbm.items()})
    fixed = {"fading": "none", "n_channels": 1, "load": 20, "load_spread": 0}
    stations = {"stations_per_access_point": 1, "access_point_radius_m": 0.1}
    return start(0, layout, channel_model=model, **fixed | stations | settings)
