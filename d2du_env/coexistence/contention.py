"""Channel access: when a node counts down, waits, starts and stops.

Wi-Fi's CSMA/CA and Type 1 LBT share the countdown. A node decides on what it sensed up to the
microsecond before, so two that finish counting together collide.
"""

from typing import Any

from d2du_env.coexistence.state import (
    BACKOFF_SLOT_US,
    BLOCK,
    COUNTING,
    DUTY,
    FRAME,
    FROZEN,
    GAP,
    IDLE,
    LBT,
    LTE,
    NEVER,
    SENSING_US,
    SIGNAL,
    STEP_US,
    WIFI,
    Radio,
)
from d2du_env.compiler import inline
from d2du_env.radio.random_bits import random_below


@inline
def next_phase(radio: Radio, node: Any, index: int, rule: Any, now_us: int) -> None:
    """Move a node on at its event. A frame's or block's length is set when it starts."""
    if rule.kind < LBT:
        _keep_schedule(radio, node, index, rule, now_us)
    elif node.phase == COUNTING and rule.kind == WIFI:
        node.phase, node.occupied_from_us = FRAME, now_us
    elif node.phase == COUNTING or node.phase == GAP:
        _occupy(radio, node, rule, now_us)
    elif _may_go_on(node, rule, now_us):
        node.phase = BLOCK
    else:
        if node.phase >= BLOCK and not node.first_block_lost:
            node.successful_us += now_us - node.occupied_from_us
        node.phase = IDLE
        if node.queued_bits:
            _back_off(node, rule)


@inline
def sense(node: Any, rule: Any, is_busy: bool, now_us: int) -> None:
    """Freeze or resume the countdown of a node that contends."""
    if node.phase == FROZEN and not is_busy:
        node.phase, node.counting_from_us = COUNTING, now_us + rule.defer_us
        node.next_us = node.counting_from_us + BACKOFF_SLOT_US * node.backoff
    elif node.phase == COUNTING and is_busy:
        node.backoff -= max(0, now_us - node.counting_from_us) // BACKOFF_SLOT_US
        node.phase, node.next_us = FROZEN, NEVER
    elif node.phase == GAP and is_busy:  # it lost the channel while waiting, and starts over
        _back_off(node, rule)


@inline
def boundary_from(radio: Radio, node: Any, time_us: int) -> int:
    """The node's first slot boundary at or after a time."""
    return time_us + (node.grid_offset_us - time_us) % radio.slot_us


@inline
def _back_off(node: Any, rule: Any) -> None:
    n_choices = min((rule.min_window + 1) << node.retries, rule.max_window + 1)
    node.backoff, node.phase, node.next_us = _draw(node, n_choices), FROZEN, NEVER


@inline
def _draw(node: Any, n_choices: int) -> int:
    node.n_draws += 1
    return random_below(node.backoff_key, node.n_draws, n_choices)


@inline
def _occupy(radio: Radio, node: Any, rule: Any, now_us: int) -> None:
    """LBT has counted down. Data can only start at a slot boundary."""
    if node.phase == COUNTING and not rule.reserves:
        early_us = BACKOFF_SLOT_US * _draw(node, radio.early_start_slots + 1)
        start_us = boundary_from(radio, node, now_us + early_us) - early_us
        if start_us > now_us:
            node.phase, node.next_us = GAP, start_us
            return
    node.occupied_from_us, node.n_blocks = now_us, 0
    node.next_us = boundary_from(radio, node, now_us)
    node.phase = SIGNAL if node.next_us > now_us else BLOCK


@inline
def _may_go_on(node: Any, rule: Any, now_us: int) -> bool:
    """Whether another block fits in an occupancy."""
    is_occupying = node.phase == SIGNAL or node.phase == BLOCK
    has_time = now_us < node.occupied_from_us + rule.occupancy_us
    return is_occupying and has_time and node.queued_bits > 0


@inline
def _keep_schedule(radio: Radio, node: Any, index: int, rule: Any, now_us: int) -> None:
    """Nodes that do not contend decide at every slot boundary."""
    sends = node.queued_bits > 0
    if rule.kind == LTE:
        sends = now_us // radio.slot_us % radio.n_lte == index - radio.n_pairs
    elif rule.kind == DUTY:
        place_us = now_us % STEP_US
        may_use_reserved = place_us >= SENSING_US and not node.found_busy
        sends = sends and (place_us >= rule.opens_us or may_use_reserved)
    node.phase, node.next_us = BLOCK if sends else IDLE, now_us + radio.slot_us
