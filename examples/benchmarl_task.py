"""BenchMARL's MAPPO and QMIX on a multi-agent id, with one network for all users.

BenchMARL installs an older TorchRL than the other examples use, so give it its own venv:

    python -m venv .venv-benchmarl
    .venv-benchmarl/bin/pip install benchmarl==1.5.2 .
    .venv-benchmarl/bin/python examples/benchmarl_task.py mappo --out runs/mappo
"""

import argparse
import copy
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.environments.common import TaskClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from tensordict import TensorDict
from torchrl.envs import ExplorationType, RewardScaling, set_exploration_type
from torchrl_batched import BatchedUsers

import d2du_agents

EPISODE_STEPS = {"D2DU-Dynamic-v1": 200, "D2DU-Coexistence-v0": 100}
ALGORITHMS = {"mappo": MappoConfig, "qmix": QmixConfig}
LEARNING_RATES = {"mappo": 5e-4, "qmix": 5e-5}  # QMIX's mixer is unstable at MAPPO's
N_ENVS = 32
REWARD_SCALE = 0.02  # so that the team's reward is near 1


class D2duTask(TaskClass):
    """Its name is the id, and its config holds keywords of `gym.make`. All users are one group."""

    def get_env_fun(self, num_envs: int, continuous_actions: bool, seed: int, device: Any) -> Any:
        def make() -> BatchedUsers:
            env = BatchedUsers(self.name, num_envs, **self.config)
            env.set_seed(seed * num_envs)  # environment i adds i
            return env

        return make

    def get_env_transforms(self, env: Any) -> list[Any]:
        return [RewardScaling(0, REWARD_SCALE, in_keys=[("users", "reward")])]

    def group_map(self, env: Any) -> dict[str, list[str]]:
        n_users = env.full_action_spec["users"].shape[-1]
        return {"users": [f"user_{user}" for user in range(n_users)]}

    def observation_spec(self, env: Any) -> Any:
        return self._shown_without("action_mask", env)

    def action_mask_spec(self, env: Any) -> Any:
        return self._shown_without("observation", env)

    def action_spec(self, env: Any) -> Any:
        return env.full_action_spec_unbatched

    def state_spec(self, env: Any) -> None:
        """There is none, so the critic and the mixer read all the users' observations."""

    def info_spec(self, env: Any) -> None:
        """There is none."""

    def max_steps(self, env: Any) -> int:
        return EPISODE_STEPS[self.name]

    def supports_discrete_actions(self) -> bool:
        return True

    def supports_continuous_actions(self) -> bool:
        return False

    def has_render(self, env: Any) -> bool:
        return False

    @staticmethod
    def env_name() -> str:
        return "d2du"

    def _shown_without(self, name: str, env: Any) -> Any:
        spec = env.full_observation_spec_unbatched.clone()
        del spec["users", name]
        return spec


class Player:
    """A BenchMARL policy as an agent for `d2du_agents.evaluate`."""

    def __init__(self, policy: Any, exploration: ExplorationType, env: Any) -> None:
        self._policy, self._exploration, self._env = policy, exploration, env.unwrapped

    def predict(self, observation: np.ndarray, state: Any = None, **_: Any) -> tuple[Any, Any]:
        masks = torch.tensor(self._env.action_masks() > 0).view(len(self._env.action_space), -1)
        rows = torch.tensor(observation).view(len(masks), -1)
        users = TensorDict({"observation": rows, "action_mask": masks}, [len(masks)])
        with torch.no_grad(), set_exploration_type(self._exploration):
            return self._policy(TensorDict({"users": users}))["users", "action"].numpy(), state


def new_experiment(algorithm: str, env_id: str, steps: int, seed: int, out: Path) -> Experiment:
    config = ExperimentConfig.get_from_yaml()
    config.loggers, config.create_json = ["csv"], False  # the default also logs online
    config.save_folder, config.evaluation = str(out), False
    config.max_n_frames, config.gamma, config.lr = steps, 0.5, LEARNING_RATES[algorithm]
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = N_ENVS
    config.on_policy_collected_frames_per_batch = N_ENVS * EPISODE_STEPS[env_id]
    config.off_policy_collected_frames_per_batch = N_ENVS * EPISODE_STEPS[env_id]
    config.on_policy_n_minibatch_iters = 4
    config.off_policy_n_optimizer_steps, config.off_policy_memory_size = 200, 100_000
    model = MlpConfig.get_from_yaml()
    model.num_cells = [128, 128]
    algorithm_config = ALGORITHMS[algorithm].get_from_yaml()
    return Experiment(D2duTask(env_id, {}), algorithm_config, model, seed, config)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algorithm", choices=ALGORITHMS)
    parser.add_argument("--env", choices=EPISODE_STEPS, default="D2DU-Dynamic-v1")
    parser.add_argument("--steps", type=int, default=64_000, help="each is a step of all users")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=5, help="drops to evaluate on")
    parser.add_argument("--split", choices=("validation", "test"), default="validation")
    parser.add_argument("--out", type=Path, required=True, help="a new folder")
    flags = parser.parse_args()
    if flags.out.exists():
        parser.error(f"{flags.out} is in use; choose another --out")
    flags.out.mkdir(parents=True)

    torch.set_num_threads(1)
    experiment = new_experiment(flags.algorithm, flags.env, flags.steps, flags.seed, flags.out)
    untrained, started_s = copy.deepcopy(experiment.policy), time.process_time()
    experiment.run()
    training_s = time.process_time() - started_s
    torch.save(experiment.policy.state_dict(), flags.out / "policy.pt")

    agents = {
        "untrained": partial(Player, untrained, ExplorationType.RANDOM),
        "sampled": partial(Player, experiment.policy, ExplorationType.RANDOM),
        "deterministic": partial(Player, experiment.policy, ExplorationType.DETERMINISTIC),
    }
    drops = d2du_agents.evaluate(
        ["random"], agents=agents, env=flags.env, cells=flags.cells, split=flags.split
    )
    drops.assign(training_s=training_s).to_csv(flags.out / "drops.csv", index=False)
    print(drops.groupby("method")["objective"].mean())


if __name__ == "__main__":
    main()
