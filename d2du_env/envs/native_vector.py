"""Gymnasium's vector interface over cells that step in one compiled call.

It does what `SyncVectorEnv` does with as many single environments: seeds, partial resets, the
three autoreset modes, time limits, infos and per-cell attributes.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from d2du_env._checks import one_of, whole_number
from d2du_env.envs.arguments import JsonSpec

ALL = slice(None)

Options = dict[str, Any] | None
_MODES = {mode.value.lower(): mode for mode in AutoresetMode}


class VectorCell:
    """One cell, as `call` and `get_attr` see it. Subclasses add what a single one has."""

    spec = None  # as for an environment that gym.make did not make
    unwrapped = gym.Env.unwrapped
    get_wrapper_attr = gym.Env.get_wrapper_attr
    has_wrapper_attr = gym.Env.has_wrapper_attr
    set_wrapper_attr = gym.Env.set_wrapper_attr

    def __init__(self, observation_space: gym.Space, action_space: gym.Space) -> None:
        self.observation_space, self.action_space = observation_space, action_space
        self.np_random, self.np_random_seed = seeding.np_random()


class NativeVectorEnv(JsonSpec, VectorEnv[Any, np.ndarray, np.ndarray]):
    """Subclasses give `_begin`, `_play`, `_observe`, `_step_info` and `_summary`."""

    def __init__(
        self,
        cells: Sequence[VectorCell],
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
    ) -> None:
        self.cells, self.num_envs = list(cells), len(cells)
        if not isinstance(autoreset_mode, AutoresetMode):
            name = str(autoreset_mode).replace("_", "").lower()
            autoreset_mode = _MODES[one_of("autoreset_mode", name, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = {**self.metadata, "autoreset_mode": autoreset_mode}
        self._max_steps = None
        if max_episode_steps not in (None, -1):  # gym.make reads -1 as no limit
            self._max_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self.single_observation_space = cells[0].observation_space
        self.single_action_space = cells[0].action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._every_cell = np.ones(self.num_envs, dtype=bool)
        self._n_steps = 0
        self._began_at = np.zeros(self.num_envs, dtype=np.int64)  # in steps of the whole batch
        self._ended: list[int] = []
        self._has_started = False

    def _begin(self, options: dict[int, Options]) -> None:
        """Start an episode in each of these cells, from its `np_random`. The others stand still."""
        raise NotImplementedError

    def _play(self, actions: Any, idle: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """New arrays of rewards, terminations and truncations. `idle` cells' are overwritten."""
        raise NotImplementedError

    def _observe(self, which: Any) -> Any:
        """A new observation of one cell by its index, or of ALL."""
        raise NotImplementedError

    def _step_info(self) -> dict[str, np.ndarray]:
        """What every reset and step reports, as new arrays with a leading axis of cells."""
        raise NotImplementedError

    def _summary(self, index: int) -> dict[str, Any]:
        """What an episode's last step adds to its info."""
        raise NotImplementedError

    @property
    def np_random(self) -> Any:
        """Each environment's random generator."""
        return self.get_attr("np_random")

    @np_random.setter
    def np_random(self, generators: Any) -> None:
        self.set_attr("np_random", generators)

    @property
    def np_random_seed(self) -> Any:
        return self.get_attr("np_random_seed")

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Return each environment's attribute of this name, or the result of calling it."""
        values = (getattr(cell, name) for cell in self.cells)
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of every environment. A list or tuple holds a value for each."""
        for cell, value in zip(self.cells, self._for_each("values", values), strict=True):
            setattr(cell, name, value)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Options | Sequence[Options] = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes. Environment i is seeded with `seed + i`, or with `seed[i]`.

        `options` may also be a list, with an entry for each environment. With a boolean array in
        `options["reset_mask"]`, only the environments that it marks are reset.
        """
        chosen = self._every_cell
        if isinstance(options, dict) and "reset_mask" in options:
            options = dict(options)
            chosen = self._checked_reset_mask(options.pop("reset_mask"))
        if isinstance(seed, int | np.integer):
            seed = range(seed, int(seed) + self.num_envs)
        seeds = self._for_each("seeds", None if seed is None else list(seed))
        each_options, indices = self._for_each("options", options), chosen.nonzero()[0].tolist()
        for index in indices:
            if seeds[index] is not None:
                cell = self.cells[index]
                cell.np_random, cell.np_random_seed = seeding.np_random(int(seeds[index]))
        self._restart({index: each_options[index] for index in indices})
        self._ended = [index for index in self._ended if not chosen[index]]
        self._has_started = True
        info = self._step_info()
        for values in info.values():
            values[~chosen] = 0
        return self._observe(ALL), _with_masks(info, chosen)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        self._require_reset()
        idle = self._ended
        if idle and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the episode has ended in environment {idle[0]}: "
                'call reset(options={"reset_mask": terminated | truncated}) before step()'
            )
        rewards, terminated, truncated = self._play(actions, idle)
        self._n_steps += 1
        if idle:
            self._restart(dict.fromkeys(idle))
            rewards[idle] = terminated[idle] = truncated[idle] = False
        if self._max_steps is not None:
            truncated |= self._n_steps - self._began_at >= self._max_steps
        self._ended = (terminated | truncated).nonzero()[0].tolist()
        info = self._info_after_step()
        return self._observe(ALL), rewards, terminated, truncated, info

    def _info_after_step(self) -> dict[str, Any]:
        """With the ended episodes' summaries. Under SAME_STEP it starts the next ones."""
        shown, finals = self._step_info(), {index: self._summary(index) for index in self._ended}
        if finals and self.autoreset_mode == AutoresetMode.SAME_STEP:
            for index, summary in finals.items():
                last = {name: own_entry(values, index) for name, values in shown.items()}
                finals[index] = {"final_obs": self._observe(index), "final_info": last | summary}
            self._restart(dict.fromkeys(finals))
            shown, self._ended = self._step_info(), []
        info = _with_masks(shown, self._every_cell)
        for index, final in finals.items():
            info = self._add_info(info, final, index)
        return info

    def _restart(self, options: dict[int, Options]) -> None:
        self._begin(options)
        self._began_at[list(options)] = self._n_steps

    def _require_reset(self) -> None:
        if not self._has_started:
            raise ResetNeeded("there are no drops yet: call reset() first")

    def _checked_reset_mask(self, mask: Any) -> np.ndarray:
        if not isinstance(mask, np.ndarray) or mask.dtype != bool:
            raise TypeError(f"reset_mask must be a boolean NumPy array, got {mask!r:.60}")
        if mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must have shape ({self.num_envs},) and at least one True, "
                f"got {mask!r:.60}"
            )
        if not mask.all():
            self._require_reset()
        return mask

    def _for_each(self, what: str, values: Any) -> Sequence[Any]:
        if not isinstance(values, list | tuple):
            return [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"got {len(values)} {what} for {self.num_envs} environments")
        return values


def own_entry(values: np.ndarray, index: int) -> Any:
    """One cell's part of a batched info entry, in the type that a single environment gives."""
    return values.item(index) if values.ndim == 1 else values[index]


def _with_masks(info: dict[str, np.ndarray], has_entry: np.ndarray) -> dict[str, Any]:
    return info | {f"_{name}": has_entry.copy() for name in info}
