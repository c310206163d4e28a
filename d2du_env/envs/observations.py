"""The two observations, as spaces and as fresh arrays. docs/environment.md lists the entries."""

from typing import Any

import numpy as np
from gymnasium import spaces

from d2du_env._checks import one_of
from d2du_env.allocation import stepping
from d2du_env.allocation.episodes import Episodes
from d2du_env.envs.native_vector import ALL
from d2du_env.radio.instance import Instance

Observation = dict[str, np.ndarray]

_POWER_RANGE = (-1.0, 3.0)  # in units of 100 dB above noise


class Observer:
    """Observes one cell of a batch by its index, or all of them by ALL."""

    def __init__(self, episodes: Episodes, kind: str) -> None:
        self._episodes = episodes
        self._shows_channel = one_of("observation", kind, ("features", "channel")) == "channel"
        self._channels: dict[int, tuple[Instance, Observation]] = {}
        n_users, n_subchannels, n_seats, _ = episodes.dimensions
        entries = {
            "acting_user": (n_users, 0.0, 1.0),
            "allocation": (n_users * n_subchannels, 0.0, 1.0),
            "may_use_unlicensed": (n_users, 0.0, 1.0),
            "progress": (4, 0.0, 1.0),
        }
        self._channel_entries = {
            "received": (n_subchannels * n_users**2, *_POWER_RANGE),
            "wifi": (n_subchannels * n_users, *_POWER_RANGE),
            "bandwidth": (n_subchannels, 0.0, 1e3),
            "position": (2 * n_users, -10.0, 10.0),
            "interference_radius": (n_users, 0.0, 10.0),
            "is_lte": (n_users, 0.0, 1.0),
            "is_licensed": (n_subchannels, 0.0, 1.0),
            "wifi_price": (1, 0.0, 1e3),
        }
        look_ahead = {
            "gain": (episodes.dimensions.n_actions, -stepping.MAX_GAIN, stepping.MAX_GAIN),
            "link_rate": (n_subchannels * n_seats, 0.0, stepping.MAX_SCALED_RATE),
        }
        entries |= self._channel_entries if self._shows_channel else look_ahead
        self.space = spaces.Dict(
            {
                name: spaces.Box(low, high, (size,), dtype=np.float32)
                for name, (size, low, high) in entries.items()
            }
        )

    def __call__(self, which: Any) -> Observation:
        episodes = self._episodes
        play = episodes.play
        allocation = episodes.states.allocation[which].astype(np.float32)
        observation = {
            "acting_user": play.acting_user[which].copy(),
            "allocation": allocation.reshape((episodes.n_cells, -1) if which is ALL else -1),
            "may_use_unlicensed": episodes.cells.may_use_unlicensed[which].astype(np.float32),
            "progress": play.progress[which].copy(),
        }
        if not self._shows_channel:
            observation["gain"] = play.gain[which].copy()
            observation["link_rate"] = play.link_rate[which].copy()
        elif which is ALL:
            channels = [self._channel(index) for index in range(episodes.n_cells)]
            for name in self._channel_entries:
                observation[name] = np.stack([channel[name] for channel in channels])
        else:
            observation |= {name: array.copy() for name, array in self._channel(which).items()}
        return observation

    def _channel(self, index: int) -> Observation:
        instance = self._episodes.instances[index]
        if index not in self._channels or self._channels[index][0] is not instance:
            shown = {
                name: np.clip(values, *self._channel_entries[name][1:]).astype(np.float32).ravel()
                for name, values in _scaled_channel(instance).items()
            }
            self._channels[index] = instance, shown
        return self._channels[index][1]


def _scaled_channel(instance: Instance) -> dict[str, Any]:
    with np.errstate(divide="ignore"):  # no power at all is clipped to the least value
        received = np.log10(instance.received_mw / instance.noise_mw[:, None, None]) / 10
        wifi = np.log10(instance.wifi_mw / instance.noise_mw[:, None]) / 10
    return {
        "received": received,
        "wifi": wifi,
        "bandwidth": instance.bandwidth_hz / instance.bandwidth_hz[0],
        "position": instance.tx_xy_m / instance.cell_radius_m,
        "interference_radius": instance.interference_radius_m / instance.cell_radius_m,
        "is_lte": np.arange(instance.n_users) < instance.n_lte,
        "is_licensed": np.arange(instance.n_subchannels) < instance.n_licensed,
        "wifi_price": np.array([instance.wifi_sensitivity * instance.cell_radius_m / 100]),
    }
