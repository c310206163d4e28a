"""One moment of the dynamic environment, and that moment in ASCII."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.radio.instance import Instance
from d2du_env.rendering.text import MAP_COLUMNS, draw_map

_LEGEND = (
    "Map:  B base station, A access point, L LTE user, D D2D pair, : Wi-Fi blocked",
    "Grid: users down, subchannels across (licensed|unlicensed); # sent, - not allowed",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class DynamicScene:
    """The subframe played last, and the queues that wait for the next. Arrays are by user."""

    episode: object  # differs from one episode to the next
    instance: Instance  # for its positions
    subchannel: np.ndarray  # or NOTHING
    power_db: np.ndarray
    radius_m: np.ndarray  # of the disc in which Wi-Fi defers; 0 off the unlicensed band
    allowed: np.ndarray
    packets: np.ndarray | None  # None under full traffic
    levels_db: tuple[float, ...]
    reward: float
    totals: dict[str, float]

    @property
    def caption(self) -> str:
        played = int(self.totals["subframe"])
        senders = f"{(self.subchannel != NOTHING).sum()} of {len(self.subchannel)} users send"
        return f"Subframe {played - 1}: {senders}" if played else "Start"

    def text(self) -> str:
        return draw_text(self)

    def figures(self) -> str:
        totals = self.totals
        text = f"Reward {self.reward:.1f}, mean {totals['mean_reward']:.1f}."
        if self.packets is not None:
            text += (
                f" Delivered {totals['lte_delivered_share']:.0%} of LTE and"
                f" {totals['d2d_delivered_share']:.0%} of D2D packets."
            )
        return f"{text} Wi-Fi keeps {totals['wifi_kept']:.0%}."


def scene_of(world: Any) -> DynamicScene:
    sent, radio, levels_db = world.state.sent, world.radio, world.config.dynamics.power_levels_db
    played, queues = max(0, world.subframe - 1), world.state.queues
    instance = world.cell.instance(played, world.cell.allowed_at(played))
    return DynamicScene(
        episode=world.cell,
        instance=instance.replace(access_point_xy_m=world.cell.access_point_xy_m),
        subchannel=sent.subchannel.copy(),
        power_db=10 * np.log10(sent.power_share),
        radius_m=np.where(sent.subchannel >= radio.n_licensed, sent.radius_m, 0.0),
        allowed=instance.may_use_unlicensed,
        packets=None if queues.always_full else queues.packets.copy(),
        levels_db=levels_db,
        reward=world.reward,
        totals=world.totals(),
    )


def draw_text(scene: DynamicScene) -> str:
    panels = zip_longest(draw_map(scene.instance, scene.radius_m), _grid(scene), fillvalue="")
    body = [f"{cell_map:<{MAP_COLUMNS}} {grid}".rstrip() for cell_map, grid in panels]
    return "\n".join([scene.caption, scene.figures(), "", *body, "", *_LEGEND, ""])


def _grid(scene: DynamicScene) -> list[str]:
    instance, digits = scene.instance, len(str(scene.instance.n_users - 1))

    def line(label: str, marks: list[str], power: str, queue: object) -> str:
        marks.insert(instance.n_licensed, "|")
        return f"{label:<{digits + 3}}{''.join(marks)} {power:>6} {queue:>6}"

    lines = [line("", [str(k % 10) for k in range(instance.n_subchannels)], "dB", "queue")]
    for user, subchannel in enumerate(scene.subchannel):
        marks = ["."] * instance.n_licensed + [
            "-."[int(scene.allowed[user])]
        ] * instance.n_unlicensed
        if sends := subchannel != NOTHING:
            marks[subchannel] = "#"
        label = f"{'L' if user < instance.n_lte else 'D'} {user:>{digits}}"
        queue = "full" if scene.packets is None else scene.packets[user]
        lines.append(line(label, marks, f"{scene.power_db[user]:.4g}" if sends else "", queue))
    return lines
