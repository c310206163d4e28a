"""Training on the dynamic ids, whose learner has a training signal of its own."""

from dataclasses import dataclass
from typing import Any, ClassVar

from d2du_agents.dynamic.network import save_network
from d2du_agents.dynamic.recipe import DynamicRecipe, DynamicV1Recipe
from d2du_agents.multi_agent.training import SharedPolicyTraining
from d2du_agents.problems import Problem

_NOT_HONOURED = {"reward", "extra_features"}


@dataclass(frozen=True, kw_only=True)
class DynamicTraining(SharedPolicyTraining):
    recipe_class = DynamicRecipe
    save_network = staticmethod(save_network)
    baseline_methods: ClassVar[tuple[str, ...]] = ("random", "sensing", "max-weight")
    shown_totals = ("lte_delivered_share", "d2d_delivered_share", "mean_delay_ms", "mean_penalty_m")

    @classmethod
    def cell_settings(cls, problem: Problem) -> list[str]:
        return [name for name in super().cell_settings(problem) if name not in _NOT_HONOURED]

    @classmethod
    def refuse_unused(cls, problem: Problem, settings: dict[str, Any]) -> None:
        super().refuse_unused(problem, settings)
        for name in settings.keys() & _NOT_HONOURED:
            raise ValueError(
                f"the learner of {problem.id} cannot honour {name}: it has a fixed network and "
                "learns from the simulator's own action values. Train Stable-Baselines3 on "
                f"make_sb3_vec_env(env={problem.id!r}, {name}=...) in its place"
            )

    def new_learner(self, seed: int) -> Any:
        from d2du_agents.dynamic.learner import DynamicLearner

        return DynamicLearner(self.recipe, dict(vars(self.env.config)), seed, self.device)


@dataclass(frozen=True, kw_only=True)
class DynamicV1Training(DynamicTraining):
    recipe_class = DynamicV1Recipe
    baseline_methods = ("random", "round-robin", "sensing", "max-weight")

    def __post_init__(self) -> None:
        if self.env.config.is_continuous:
            raise ValueError(
                f"the learner of {self.problem.id} cannot honour action = 'continuous': it values "
                "each discrete action. Train Stable-Baselines3's SAC on "
                f"make_sb3_vec_env(env={self.problem.id!r}, action='continuous') in its place"
            )
