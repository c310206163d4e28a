"""Slotted ALOHA: a whole simulator, which the tests add to D2DU with one row."""

from typing import ClassVar

import numpy as np
from gymnasium import spaces

from d2du_env.rendering.picture import Painter
from d2du_env.support import Episode, Settings, Simulator


class Room(Settings):
    n_users: int = 3
    """Users who share the channels."""
    n_channels: int = 2
    """Channels, of which one is jammed for each user in each slot."""
    slots: int = 12
    """Slots in an episode."""

    @classmethod
    def preset(cls, name, **changes):
        return cls(**changes)


class Slots(Episode):
    """A packet gets through if it is alone on a channel that is not jammed at its receiver."""

    exposed = ("delivered",)

    def __init__(self, room, rng):
        self.room, self.rng = room, np.random.default_rng(rng.integers(2**63))
        self.slot, self.reward = 0, 0.0
        self.delivered, self.sent, self.got_through = np.zeros((3, room.n_users))
        self.draw_jamming()

    def draw_jamming(self):
        self.jammed = self.rng.integers(self.room.n_channels, size=self.room.n_users)
        self.observations = np.eye(self.room.n_channels, dtype=np.float32)[self.jammed]

    @property
    def is_over(self):
        return self.slot == self.room.slots

    def step(self, actions):
        self.sent = 1.0 * (actions > 0)
        is_alone = np.bincount(actions)[actions] == 1
        self.got_through = self.sent * is_alone * (actions - 1 != self.jammed)
        self.delivered = self.delivered + self.got_through
        self.slot, self.reward = self.slot + 1, float(self.got_through.sum())
        self.draw_jamming()

    def action_masks(self):
        return np.ones((self.room.n_users, 1 + self.room.n_channels), dtype=np.int8)

    def totals(self):
        return {"mean_reward": float(self.delivered.sum()) / max(1, self.slot)}

    def last_step(self):
        sinr = 0.1 + 10 * self.got_through
        return {"power_mw": self.sent.copy(), "sinr": sinr, "delivered_bits": self.got_through * 8}

    def user_summary(self):
        return {"throughput_mbps": self.delivered / self.slot}

    def scene(self):
        return Scene(self.slot, self.delivered.tolist())


class Scene:
    def __init__(self, slot, delivered):
        self.caption, self.delivered = f"Slot {slot}", delivered

    def figures(self):
        return f"Delivered: {self.delivered}"

    def text(self):
        return f"{self.caption}. {self.figures()}"


class CaptionPainter(Painter):
    def is_laid_out_for(self, scene):
        return True

    def lay_out(self, figure, scene):
        return []


class Aloha(Simulator):
    id = "Toy-Aloha-v0"
    groups: ClassVar = {"scenario": Room}
    default_scenario = "room"
    painter = "aloha:CaptionPainter"

    @property
    def agent_names(self):
        return [f"user_{number}" for number in range(self.settings["scenario"].n_users)]

    @property
    def n_steps(self):
        return self.settings["scenario"].slots

    def observation_space(self):
        return spaces.Box(0, 1, (self.settings["scenario"].n_channels,))

    def action_space(self):
        return spaces.Discrete(1 + self.settings["scenario"].n_channels)

    def start(self, rng):
        return Slots(self.settings["scenario"], rng)
