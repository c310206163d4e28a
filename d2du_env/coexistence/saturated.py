"""The textbook case: saturated Wi-Fi and LBT nodes, all in range of each other."""

import math
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from d2du_env._checks import one_of, seeded_rng, whole_number
from d2du_env.coexistence import rules
from d2du_env.coexistence.access import Access
from d2du_env.coexistence.events import play
from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.state import LINK, NODE, STEP_US, Channels, Medium, Radio, new_medium

MAX_NODES, MAX_SECONDS = 1_000, 100_000
_GAIN = 1e-5  # between any two devices: far above every threshold, and an overlap gives 0 dB
_STEPS_AT_A_TIME = 1_000
_HALL = Hall(
    n_channels=1,
    power_levels_db=(0,),
    access_modes=(Access(kind="wifi"), Access(alignment="gap"), Access(alignment="reservation")),
    slot_ms=1,
    early_start_slots=0,
    wifi_frame_ms=5.4,
    fading="none",
    mcs_gap_db=10,  # so that no MCS survives an overlap
)


class SaturatedResult(NamedTuple):
    wifi_airtime: float
    cellular_airtime: float
    wifi_collisions: float


def saturated_coexistence(
    n_wifi: int,
    n_cellular: int,
    *,
    alignment: Literal["gap", "reservation"] = "gap",
    seconds: float = 10.0,
    seed: int = 0,
) -> SaturatedResult:
    """Play saturated nodes on one channel, through the kernel of `D2DU-Coexistence-v0`.

    All hear each other, and an overlap destroys both transmissions. Both kinds defer for 43 µs and
    have windows of 15 to 63. Wi-Fi frames last 5.4 ms, their acknowledgements 44 µs and cellular
    bursts 6 ms. Each cellular node has a 1 ms slot grid with a random offset.

    Airtime is the share of the time in successful transmissions, with their acknowledgement or
    reservation signal. `wifi_collisions` is the share of frames lost, and NaN if none was sent.
    """
    n_wifi = whole_number("n_wifi", n_wifi, 0, MAX_NODES)
    n_cellular = whole_number("n_cellular", n_cellular, 0, MAX_NODES)
    one_of("alignment", alignment, ("gap", "reservation"))
    mode = _HALL.access_modes.index(Access(alignment=alignment))
    if not (isinstance(seconds, Real) and 0.01 <= seconds <= MAX_SECONDS):
        raise ValueError(f"seconds must be a number from 0.01 to {MAX_SECONDS:,}, got {seconds!r}")
    radio = rules.radio_of(_HALL)
    radio.rules["max_window"] = 63
    actions = _HALL.action(1, np.repeat([0, mode], [n_wifi, n_cellular]))
    n_steps = round(seconds * 1e6 / STEP_US)
    nodes = play_saturated(radio, actions, n_steps, seeded_rng(seed)).nodes
    wifi, cellular = nodes[:n_wifi], nodes[n_wifi:]
    n_frames = int(wifi["transmissions"].sum())
    return SaturatedResult(
        wifi_airtime=int(wifi["successful_us"].sum()) / (n_steps * STEP_US),
        cellular_airtime=int(cellular["successful_us"].sum()) / (n_steps * STEP_US),
        wifi_collisions=int(wifi["collisions"].sum()) / n_frames if n_frames else math.nan,
    )


def play_saturated(radio: Radio, actions: np.ndarray, n_steps: int, rng: Any) -> Medium:
    """Saturated links on the first unlicensed channel, one for each action."""
    count = len(actions)
    radio = radio._replace(n_pairs=count, n_lte=0)
    nodes, links = np.zeros(count, dtype=NODE), np.zeros(count, dtype=LINK)
    nodes["first_link"] = nodes["link"] = np.arange(count)
    nodes["n_links"], links["receiver"] = 1, count
    nodes["backoff_key"] = rng.integers(2**64, size=count, dtype=np.uint64)
    nodes["grid_offset_us"] = rng.integers(radio.slot_us, size=count)
    rules.saturate(nodes, links)
    channels = Channels(np.full((2, count, count + 1), _GAIN), np.zeros(2, dtype=np.uint64))
    medium = new_medium(radio, nodes, links, count + 1, measures=False)
    no_files = np.zeros((_STEPS_AT_A_TIME, count), dtype=np.int64)
    for step in range(0, n_steps, _STEPS_AT_A_TIME):
        play(radio, channels, medium, actions, no_files[: n_steps - step], step, 1, 2)
    return medium
