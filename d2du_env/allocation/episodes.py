"""A batch of episodes on drops of one size. Every allocation environment plays through one."""

from typing import Any

import numpy as np

from d2du_env._checks import whole_number
from d2du_env.allocation import stepping
from d2du_env.allocation.batches import one_cell
from d2du_env.allocation.scoring import Score, score_cell
from d2du_env.allocation.state import Cell, cell_of, new_state
from d2du_env.radio import limits
from d2du_env.radio.arrays import freeze
from d2du_env.radio.instance import Dimensions, Instance, dimensions_of, require_instance

DEFAULT_ROUNDS = 12
MAX_ROUNDS = 10_000
MAX_CELLS = 65_536
_MAX_BATCH_ENTRIES = 4 * limits.MAX_CHANNEL_ENTRIES


class Episodes:
    """A batch of episodes. Load drops, write an action or BEGIN into `play.action`, then `step`."""

    def __init__(
        self, dimensions: Dimensions, n_cells: int, rounds: int, *, ends_when_stable: bool = True
    ) -> None:
        self.dimensions = dimensions
        self.n_cells = whole_number("num_envs", n_cells, 1, MAX_CELLS)
        self.rounds = whole_number("rounds", rounds, 1, MAX_ROUNDS)
        n_users, n_subchannels, n_seats, _ = dimensions
        entries = n_subchannels * n_users * (n_users + n_seats) + 2 * dimensions.n_actions
        if self.n_cells * entries > _MAX_BATCH_ENTRIES:
            raise ValueError(
                f"num_envs = {n_cells:,} is past the size limit of 8 GiB; "
                f"at most {_MAX_BATCH_ENTRIES // entries:,} drops of this size fit"
            )
        self.states = new_state(dimensions, self.n_cells)
        self.play = stepping.new_play(dimensions, self.n_cells)
        self.play.turn["rounds"] = self.rounds
        self.play.turn["ends_when_stable"] = ends_when_stable
        self.instances: dict[int, Instance] = {}
        self.cells: Any = None
        self._storage: list[np.ndarray] = []

    def check(self, instance: Instance) -> Instance:
        """Return the instance, or raise an error if it lacks this batch's dimensions."""
        dimensions = dimensions_of(require_instance(instance))
        for name, given, own in zip(Dimensions._fields, dimensions, self.dimensions, strict=True):
            if given != own:
                raise ValueError(
                    f"the instance has {name} = {given} but the environment's spaces are for "
                    f"{own}; make the environment with instances=[instance]"
                )
        return instance

    def load(self, index: int, instance: Instance, allocation: np.ndarray | None = None) -> None:
        """Have the next `step` begin an episode here, from nothing or a feasible allocation."""
        if self.instances.get(index) is not instance:
            self._store(index, self.check(instance))
        self.states.allocation[index] = False if allocation is None else allocation
        self.play.action[index] = stepping.BEGIN

    def step(self) -> int:
        """Play each episode's action, and return how many episodes this ended."""
        return stepping.step_cells(self.cells, self.states, self.play)

    def score(self, index: int) -> Score:
        cell = one_cell(self.cells, index)
        return score_cell(self.instances[index], cell, self.states.allocation[index])

    def _store(self, index: int, instance: Instance) -> None:
        self.instances[index] = instance
        fields = [np.asarray(field) for field in cell_of(instance)]
        if self.n_cells == 1:  # views, so that a large channel tensor is not copied
            self.cells = Cell(*(freeze(field[None]) for field in fields))
            return
        if not self._storage:
            self._storage = [np.zeros((self.n_cells, *f.shape), dtype=f.dtype) for f in fields]
            self.cells = Cell(*(freeze(stored.view()) for stored in self._storage))
        for stored, field in zip(self._storage, fields, strict=True):
            stored[index] = field

    def __getstate__(self) -> dict[str, Any]:
        # Copies of views are neither views nor read-only, so the cells are derived afresh.
        return {**vars(self), "cells": None, "_storage": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for index, instance in self.instances.items():
            self._store(index, instance)
