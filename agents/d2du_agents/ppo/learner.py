"""Stable-Baselines3's PPO, driven one rollout of whole episodes at a time."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.preprocessing import get_obs_shape
from stable_baselines3.common.vec_env import VecEnv

from d2du_agents.ppo.afterstate_policy import AfterstatePolicy
from d2du_agents.ppo.channel_buffer import ChannelBuffer
from d2du_agents.ppo.channel_policy import ChannelPolicy
from d2du_agents.ppo.rollouts import rollout_env
from d2du_agents.ppo.row_policy import RowPolicy
from d2du_env.support import CellSource

_STOCK_LAYERS = {
    "first": "mlp_extractor.policy_net.0",
    "middle": "mlp_extractor.policy_net.2",
    "score": "action_net",
}


class Learner:
    """A rollout depends only on the seed, its number and the arrays of `state`."""

    def __init__(self, recipe: Any, cells: dict[str, Any], seed: int, device: str) -> None:
        torch.set_num_threads(1)  # more threads would sum in another order
        self._recipe, self._cells, self._seed = recipe, cells, seed
        self.model = self._new_model(
            self._rollout_env(self._reseed(0), 1.0)[0],
            n_steps=2,
            batch_size=2,
            n_epochs=recipe.epochs,
            gamma=recipe.gamma,
            gae_lambda=recipe.gae_lambda,
            ent_coef=recipe.entropy_bonus,
            device=_usable(device),
        )
        self.model.set_logger(Logger(None, []))

    def _rollout_env(self, rng: np.random.Generator, progress: float) -> tuple[VecEnv, int]:
        """And the steps that each of its rows plays. `progress` is the share of training done."""
        return rollout_env(self._recipe, self._cells, rng, progress)

    def _new_model(self, env: VecEnv, **shared: Any) -> Any:
        recipe = self._recipe
        is_rows, width = recipe.scores_rows, recipe.hidden
        policy: Any = RowPolicy if is_rows else "MultiInputPolicy"
        row_options = {"hidden": width, "ranking": recipe.ranking}
        options = row_options if is_rows else {"net_arch": [width, width]}
        if recipe.policy == "channel":
            seats = CellSource(**self._cells).dimensions.max_users_per_subchannel
            policy, options = ChannelPolicy, {"hidden": width, "seats": seats}
        if recipe.policy == "afterstate":
            sizes = width, *CellSource(**self._cells).dimensions[2:]
            policy, options = AfterstatePolicy, {"sizes": sizes}
            shared |= {"rollout_buffer_class": ChannelBuffer}
        algorithm: Any = PPO if recipe.policy == "stock-shortlist" else MaskablePPO
        return algorithm(policy, env, policy_kwargs=options, **shared)

    def learn(self, rollout: int, steps_done: int) -> tuple[int, dict[str, float]]:
        """Play rollout number `rollout`, from 1, and update. Returns its steps and statistics."""
        recipe, model = self._recipe, self.model
        env, n_steps = self._rollout_env(self._reseed(rollout), steps_done / recipe.steps)
        fallen = (1 - recipe.final_learning_rate_share) * steps_done / recipe.steps
        model.lr_schedule = lambda _: recipe.learning_rate * (1 - fallen)
        is_myopic = steps_done < getattr(recipe, "myopic_share", 0) * recipe.steps
        model.rollout_buffer.gae_lambda = 0.0 if is_myopic else recipe.gae_lambda
        if env.observation_space != model.observation_space:
            _resize(model, env)
        model.n_steps = model.rollout_buffer.buffer_size = n_steps
        model.n_envs = model.rollout_buffer.n_envs = env.num_envs
        steps = n_steps * env.num_envs
        model.batch_size = _even_batch(steps, recipe.batch_size)
        model.set_env(env)
        model.learn(steps, log_interval=None, reset_num_timesteps=False)
        statistics = {name: float(value) for name, value in model.logger.name_to_value.items()}
        return steps, statistics

    def actor_layers(self) -> dict[str, np.ndarray]:
        policy = self.model.policy
        if not self._recipe.policy.startswith("stock"):
            return arrays_of(policy.mlp_extractor.forward_actor.state_dict())
        return stock_actor_layers(policy)

    def state(self) -> dict[str, np.ndarray]:
        """The parameters, and Adam's moments once there are any."""
        policy, tensors = self.model.policy, {}
        for name, parameter in policy.named_parameters():
            tensors[name] = parameter
            for moment, tensor in policy.optimizer.state.get(parameter, {}).items():
                tensors[f"{name}:{moment}"] = tensor
        return arrays_of(tensors)

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Raises KeyError or RuntimeError if the arrays are not this policy's."""
        policy = self.model.policy
        names = [name for name, _ in policy.named_parameters()]
        if unknown := {name.partition(":")[0] for name in state} - set(names):
            raise KeyError(f"the policy has no parameter {min(unknown)}")
        # A module that the actor and the critic share has several names, and is stored under one.
        stored_as = {parameter: name for name, parameter in policy.named_parameters()}
        every_name = policy.named_parameters(remove_duplicate=False)
        policy.load_state_dict(
            {name: torch.tensor(state[stored_as[parameter]]) for name, parameter in every_name}
        )
        moments = {
            number: {
                moment: torch.tensor(state[f"{name}:{moment}"]).reshape(shape)
                for moment, shape in (
                    ("step", ()),
                    ("exp_avg", state[name].shape),
                    ("exp_avg_sq", state[name].shape),
                )
            }
            for number, name in enumerate(names)
        }
        policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": moments})

    def _reseed(self, rollout: int) -> np.random.Generator:
        rng = np.random.default_rng([self._seed, rollout])
        # Stable-Baselines3 draws from the global generators.
        torch.manual_seed(rng.integers(2**63))
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        return rng


def _resize(model: Any, env: Any) -> None:
    """For drops of another size, which the afterstate network also serves."""
    for owner in (model, model.policy, model.rollout_buffer):
        owner.observation_space, owner.action_space = env.observation_space, env.action_space
    model.rollout_buffer.obs_shape = get_obs_shape(env.observation_space)
    model.policy.action_dist.action_dim = int(env.action_space.n)


def _usable(device: str) -> str:
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0][:200]
        raise ValueError(f"torch cannot use the device {device!r}: {cause}") from None
    return device


def _even_batch(steps: int, wanted: int) -> int:
    """A size near `wanted` that leaves no tiny last minibatch."""
    size = -(-steps // max(1, round(steps / wanted)))
    while steps % size == 1:  # one advantage cannot be normalised
        size += 1
    return size


def stock_actor_layers(policy: Any) -> dict[str, np.ndarray]:
    """The actor of Stable-Baselines3's own policy, with two hidden layers."""
    return {
        f"{name}.{part}": array
        for name, path in _STOCK_LAYERS.items()
        for part, array in arrays_of(policy.get_submodule(path).state_dict()).items()
    }


def arrays_of(tensors: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}
