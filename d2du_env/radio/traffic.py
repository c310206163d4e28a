"""Traffic models: how many packets, or files, arrive at each user in each step."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_env.radio.arrays import as_array
from d2du_env.radio.user_model import UserModel, digest

MAX_PACKETS = 10**9  # at one user in one step
_BLOCK_STEPS = 256


class Traffic(UserModel):
    """A traffic model. Subclass it, and pass an instance as `traffic`. Fields are its options."""

    @abstractmethod
    def arrivals(
        self,
        steps: np.ndarray,
        mean_packets: np.ndarray,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> np.ndarray:
        """The packets that arrive, as whole numbers of shape [steps, users].

        An episode asks for a block of steps at a time, in order.

        steps         their numbers, from 0 at the episode's start
        mean_packets  [users]: the mean arrivals in a step that the settings ask for
        rng           the source of every random number
        memory        empty at the episode's start; keep in it what the next block needs
        """

    def check_fits(self, n_steps: int, n_users: int) -> None:
        """Raise ValueError if it cannot serve an episode of this size."""

    def stored_name(self) -> str:
        """The class, its options and a digest of its draws, so stored work notices edited code."""
        rng, mean_packets = np.random.default_rng(0), np.array([0.3, 1.0, 2.5])
        return self._name_with_digest(
            lambda: self.arrivals(np.arange(_BLOCK_STEPS), mean_packets, rng, {})
        )


class Poisson(Traffic):
    """Independent Poisson arrivals in every step."""

    def arrivals(
        self, steps: np.ndarray, mean_packets: np.ndarray, rng: np.random.Generator, memory: Any
    ) -> np.ndarray:
        return rng.poisson(mean_packets, (len(steps), len(mean_packets)))


class Periodic(Traffic):
    """Evenly spaced packets, from a random phase for each user."""

    def arrivals(
        self, steps: np.ndarray, mean_packets: np.ndarray, rng: np.random.Generator, memory: Any
    ) -> np.ndarray:
        if "phase" not in memory:
            memory["phase"] = rng.random(len(mean_packets))
        edges = np.append(steps, steps[-1] + 1)[:, None]
        return np.diff(np.floor(memory["phase"] + edges * mean_packets), axis=0)


class Bursty(Traffic):
    """An interrupted Poisson process: each user is on or off, and packets arrive while it is on."""

    burst_steps: Annotated[float, Field(ge=1, le=1e9)] = 10.0
    """Mean length of a burst."""
    pause_steps: Annotated[float, Field(ge=1, le=1e9)] = 30.0
    """Mean length of the pause between two bursts."""

    def arrivals(
        self, steps: np.ndarray, mean_packets: np.ndarray, rng: np.random.Generator, memory: Any
    ) -> np.ndarray:
        on_share = self.burst_steps / (self.burst_steps + self.pause_steps)
        if "is_on" not in memory:
            memory["is_on"] = rng.random(len(mean_packets)) < on_share
        is_on = np.empty((len(steps), len(mean_packets)), dtype=bool)
        for row, chance in enumerate(rng.random(is_on.shape)):
            is_on[row] = memory["is_on"]
            switches = chance < 1 / np.where(is_on[row], self.burst_steps, self.pause_steps)
            memory["is_on"] = is_on[row] ^ switches
        return rng.poisson(is_on * mean_packets / on_share)


class Recorded(Traffic):
    """Given arrivals, the same in every episode. The settings' arrival rates do nothing."""

    packets: Any
    """Whole numbers of shape [steps, users]."""

    def arrivals(
        self, steps: np.ndarray, mean_packets: np.ndarray, rng: np.random.Generator, memory: Any
    ) -> np.ndarray:
        return self.packets[steps]

    def check_fits(self, n_steps: int, n_users: int) -> None:
        given_steps, given_users = self.packets.shape
        if given_steps < n_steps or given_users != n_users:
            raise ValueError(
                f"traffic must have a row for each of {n_steps:,} steps and a column for each of "
                f"{n_users:,} users, got an array of shape {self.packets.shape}"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recorded) and np.array_equal(self.packets, other.packets)

    def __hash__(self) -> int:
        return hash(self.packets.shape)

    def __str__(self) -> str:
        return f"given arrivals of shape {self.packets.shape}"

    def stored_name(self) -> str:
        return f"{digest(self.packets)} {self}"


TRAFFIC_MODELS: dict[str, Traffic] = {
    "poisson": Poisson(),
    "periodic": Periodic(),
    "bursty": Bursty(),
}


def traffic_setting(value: Any, as_name: Callable[[Any], str]) -> str | Traffic:
    """A wrap validator for a `traffic` field: a name, a `Traffic`, or packets [steps, users]."""
    if isinstance(value, type) and issubclass(value, Traffic):
        value = value()
    if isinstance(value, Traffic):
        return value
    if isinstance(value, str):
        return as_name(value.lower())
    packets = as_array("traffic", value)
    if packets.ndim != 2:
        raise ValueError(
            "input should be a traffic model's name, a Traffic, or packets of shape [steps, users]"
        )
    return Recorded(packets=_checked_packets("the array", packets))


class Arrivals:
    """One episode's arrivals, drawn a block at a time so that memory does not grow with it."""

    def __init__(
        self,
        traffic: str | Traffic,
        mean_packets: np.ndarray,
        n_steps: int,
        rng: np.random.Generator,
    ) -> None:
        self._traffic = TRAFFIC_MODELS[traffic] if isinstance(traffic, str) else traffic
        self._mean_packets, self._n_steps, self._rng = mean_packets, n_steps, rng
        self._memory: dict[str, Any] = {}
        self._n_drawn = 0
        self._waiting = np.zeros((0, len(mean_packets)), dtype=np.int64)

    def take(self, count: int) -> np.ndarray:
        """The next steps' packets, [count, users] int64. None arrive after the episode's end."""
        while len(self._waiting) < count:
            self._waiting = np.concatenate([self._waiting, self._next_block()])
        taken, self._waiting = self._waiting[:count].copy(), self._waiting[count:]
        return taken

    def _next_block(self) -> np.ndarray:
        steps = np.arange(self._n_drawn, min(self._n_drawn + _BLOCK_STEPS, self._n_steps))
        self._n_drawn += len(steps)
        shape = len(steps), len(self._mean_packets)
        if not len(steps):
            return np.zeros((_BLOCK_STEPS, shape[1]), dtype=np.int64)
        who = f"{type(self._traffic).__name__}.arrivals"
        drawn = self._traffic.arrivals(steps, self._mean_packets.copy(), self._rng, self._memory)
        packets = as_array(f"what {who} returned", drawn)
        if packets.shape != shape:
            raise ValueError(f"{who} must return [steps, users] = {shape}, got {packets.shape}")
        return _checked_packets(f"what {who} returned", packets)


def _checked_packets(what: str, packets: np.ndarray) -> np.ndarray:
    if packets.dtype.kind not in "biuf":
        raise ValueError(f"{what} must hold numbers of packets, got {packets.dtype}")
    is_count = (packets >= 0) & (packets <= MAX_PACKETS)
    if packets.dtype.kind == "f":
        is_count &= packets == np.floor(packets)
    if not is_count.all():
        raise ValueError(
            f"{what} must hold whole numbers of packets from 0 to {MAX_PACKETS:,}, "
            f"got {packets[~is_count][0]}"
        )
    return packets.astype(np.int64)
