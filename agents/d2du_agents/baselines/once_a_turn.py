"""A policy with a memory that moves on once a turn, however often it is asked."""

from abc import abstractmethod
from typing import Any

from d2du_agents.policy import EnvPolicy
from d2du_env import Instance
from d2du_env.support import episodes_of


class OnceATurnPolicy(EnvPolicy):
    _action: int

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._last_turn: tuple[Instance | None, int, bytes] = (None, -1, b"")

    @abstractmethod
    def choose(self, *, afresh: bool) -> int:
        """This turn's action. `afresh` says that the last call was not for the turn before."""

    def act(self) -> int:
        instance, turn = self.env.instance, episodes_of(self.env).play.turn[0]
        step = int(turn["round"] * instance.n_users + turn["user"])
        allocation = self.env.allocation.tobytes()
        last_instance, last_step, last_allocation = self._last_turn
        if instance is not last_instance or (step, allocation) != (last_step, last_allocation):
            self._action = self.choose(
                afresh=instance is not last_instance or step != last_step + 1
            )
            self._last_turn = instance, step, allocation
        return self._action
