"""Many episodes that step in one compiled call.

Their arrays are stacked, and each episode keeps views of its own part, and is read as if alone.
"""

from typing import Any

import numpy as np

from d2du_env.dynamic import stepping
from d2du_env.dynamic.actions import decoded
from d2du_env.dynamic.config import MAX_SPAN_SUBFRAMES
from d2du_env.dynamic.totals import TOTALS
from d2du_env.dynamic.typed import typed_once
from d2du_env.dynamic.world import World
from d2du_env.simulator import Arrays, Batch

_advance_cells = typed_once(stepping.advance_cells)
# Spans differ in length, so a stack gives these arrays as many rows as the longest can have.
_BY_SUBFRAME = (
    *("odometer_nm", "tx_xy_m", "channel", "holders", "allowed"),
    *("is_transmission", "cycle_place", "arrivals"),
)


class WorldBatch(Batch):
    episodes: list[World]
    # Both are made when the first episode starts.
    _states: Any = None
    _spans: Any = None

    def start(self, index: int, rng: np.random.Generator) -> None:
        super().start(index, rng)
        self._adopt(index)

    def step(self, actions: np.ndarray, is_playing: np.ndarray) -> None:
        first, states = self.episodes[0], self._states
        for index in (
            is_playing.nonzero()[0].tolist() if first.config.dynamics.report_noise_db else ()
        ):
            self.episodes[index].draw_report_errors()
        chosen = decoded(first.config, actions, states.reports.allowed)
        needs_span = np.empty_like(is_playing)
        _advance_cells(first.radio, self._spans, *chosen, states, is_playing, needs_span)
        for index in needs_span.nonzero()[0].tolist():
            self.episodes[index].begin_span()
            _store(self._spans, index, self.episodes[index].span)

    def observations(self) -> np.ndarray:
        return self._states.reports.observations.copy()

    def rewards(self) -> np.ndarray:
        return self._states.reward[:, 0].copy()

    def is_over(self) -> np.ndarray:
        return self._states.subframe[:, 0] == self.simulator.n_steps

    def action_masks(self) -> np.ndarray:
        return self.episodes[0].masks.take(self._states.reports.allowed, axis=0)

    def user_rewards(self, kind: str) -> np.ndarray:
        sent = self._states.sent
        if kind == "team":
            return self._states.reward.repeat(sent.sinr.shape[1], axis=1)
        return (sent.own_reward if kind == "own" else sent.difference_reward).copy()

    def user_info(self) -> Arrays:
        sent = self._states.sent
        return {"illegal_action": sent.illegal.copy(), "sinr": sent.sinr.copy()}

    def totals(self) -> Arrays:
        return dict(zip(TOTALS, self._states.tally.totals.T.copy(), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return {"simulator": self.simulator, "episodes": self.episodes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copying turns views into arrays of their own, so the episodes are stacked again."""
        vars(self).update(state)
        for index, world in enumerate(self.episodes):
            if world is not None:
                self._adopt(index)

    def _adopt(self, index: int) -> None:
        world = self.episodes[index]
        if self._states is None:
            self._states = _stack_for(world.state, len(self.episodes), ())
            self._spans = _stack_for(world.span, len(self.episodes), _BY_SUBFRAME)
        world.state = _store(self._states, index, world.state)
        _store(self._spans, index, world.span)


def _stack_for(one: Any, count: int, by_subframe: tuple[str, ...]) -> Any:
    """Room for so many named tuples like `one`, as a named tuple of arrays."""
    fields = []
    for name, field in zip(one._fields, one, strict=True):
        if isinstance(field, tuple):
            fields.append(_stack_for(field, count, by_subframe))
        else:
            shape = np.shape(field)
            shape = (MAX_SPAN_SUBFRAMES + 1, *shape[1:]) if name in by_subframe else shape
            fields.append(np.zeros((count, *shape), np.asarray(field).dtype))
    return one._make(fields)


def _store(stack: Any, index: int, one: Any) -> Any:
    """Copy `one` into its place, and return it with views of that place for its arrays."""
    if isinstance(one, tuple):
        return one._make(_store(room, index, own) for room, own in zip(stack, one, strict=True))  # type: ignore[attr-defined]
    if not isinstance(one, np.ndarray):
        stack[index] = one
        return one
    place = stack[index, : len(one)]
    place[...] = one
    return place
