"""Packets that wait. They are all of one size, so a queue is a count for each age."""

from typing import NamedTuple

import numpy as np

from d2du_env.compiler import inline
from d2du_env.dynamic.settings import Dynamics


class Queues(NamedTuple):
    by_age: np.ndarray  # [U, deadline] packets; age 0 arrived for this subframe
    packets: np.ndarray  # [U] their sum
    sent_bits: np.ndarray  # [U] of the oldest packet
    packet_bits: float
    always_full: bool


def new_queues(n_users: int, dynamics: Dynamics) -> Queues:
    return Queues(
        by_age=np.zeros((n_users, dynamics.deadline_subframes), dtype=np.int64),
        packets=np.zeros(n_users, dtype=np.int64),
        sent_bits=np.zeros(n_users),
        packet_bits=float(dynamics.packet_bits),
        always_full=dynamics.traffic == "full",
    )


@inline
def queued_bits(queues: Queues, user: int) -> float:
    if queues.always_full:
        return np.inf
    return queues.packets[user] * queues.packet_bits - queues.sent_bits[user]


@inline
def oldest_age(queues: Queues, user: int) -> int:
    """-1 for an empty queue."""
    age = queues.by_age.shape[1] - 1
    while age >= 0 and queues.by_age[user, age] == 0:
        age -= 1
    return age


@inline
def completed_packets(queues: Queues, user: int, carried_bits: float) -> int:
    carried = (queues.sent_bits[user] + carried_bits) / queues.packet_bits
    return int(min(carried, queues.packets[user]))


@inline
def delivered_bits(queues: Queues, user: int, carried_bits: float) -> float:
    """What would count, were the link to carry so many bits."""
    if queues.always_full:
        return carried_bits
    return completed_packets(queues, user, carried_bits) * queues.packet_bits


@inline
def serve(queues: Queues, user: int, carried_bits: float) -> tuple[int, int, int]:
    """Send the oldest first.

    Returns the packets completed, the sum of their delays, and the delay of the newest.
    """
    completed = left = completed_packets(queues, user, carried_bits)
    age, delay = queues.by_age.shape[1], 0
    while left:
        age -= 1
        taken = min(left, queues.by_age[user, age])
        queues.by_age[user, age] -= taken
        left -= taken
        delay += taken * (age + 1)
    queues.packets[user] -= completed
    queues.sent_bits[user] += carried_bits - completed * queues.packet_bits
    if queues.packets[user] == 0:
        queues.sent_bits[user] = 0.0
    return completed, delay, age + 1


@inline
def grow_older(queues: Queues, user: int) -> int:
    """End a subframe. Returns the packets lost to their deadline."""
    by_age = queues.by_age[user]
    lost = by_age[-1]
    for age in range(len(by_age) - 1, 0, -1):
        by_age[age] = by_age[age - 1]
    by_age[0] = 0
    queues.packets[user] -= lost
    if lost:
        queues.sent_bits[user] = 0.0
    return lost


@inline
def arrive(queues: Queues, user: int, packets: int) -> None:
    queues.by_age[user, 0] = packets
    queues.packets[user] += packets
