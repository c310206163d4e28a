"""How fast each way into TorchRL plays, for docs/other-trainers.md."""

import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torchrl.envs import PettingZooWrapper

from d2du_env import parallel_env
from results import Run, markdown, processor
from workloads import subframes

TABLES = ("torchrl-speed",)
ENV, STEPS, CELLS = "D2DU-Dynamic-v0", 200, 64
_EXAMPLE = Path(__file__).parents[2] / "examples" / "torchrl_batched.py"


def measure(run: Run) -> dict[str, str]:
    torch.set_num_threads(1)
    batched, bare = runpy.run_path(str(_EXAMPLE))["BatchedUsers"], subframes(parallel_env(), 5)
    rates = {
        "`PettingZooWrapper(parallel_env())`": _rollout_rate(_wrapped()),
        'the same with `info="mask"`': _rollout_rate(_wrapped(info="mask")),
        "`BatchedUsers`, 1 drop": _rollout_rate(batched(ENV, 1)),
        f"`BatchedUsers`, {CELLS} drops": _rollout_rate(batched(ENV, CELLS)),
        "`parallel_env()` without TorchRL": _rate(*bare),
    }
    rows = [[name, f"{float(f'{rate:.2g}'):,.0f}"] for name, rate in rates.items()]
    caption = (
        f"`rollout` with random actions on `{ENV}`, in CPU time on one core ({processor()}), "
        "from `make results TOPICS=torchrl_speed`."
    )
    return {"torchrl-speed": f"{markdown(['Way', 'Subframes a second'], rows)}\n\n{caption}"}


def _wrapped(**settings: Any) -> PettingZooWrapper:
    env = parallel_env(**settings)
    groups = {"users": env.possible_agents}
    return PettingZooWrapper(env, group_map=groups, categorical_actions=True, seed=0)


def _rollout_rate(env: Any) -> float:
    return _rate(lambda: env.rollout(STEPS), STEPS * env.batch_size.numel())


def _rate(play: Callable[[], object], n_steps: int) -> float:
    """The second of two runs, since the first loads the kernels."""
    play()
    start_s = time.process_time()
    play()
    return n_steps / (time.process_time() - start_s)
