"""`d2du render`: write an episode as a GIF."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import tyro

import d2du_agents
from d2du_agents.cli.flags import env_flag, named_env, parse
from d2du_agents.cli.multi_agent import cell_flags, methods_in_words, with_groups
from d2du_agents.cli.solve import OneCellFlags
from d2du_agents.problems import ALLOCATION, PROBLEMS, Problem, problem_named
from d2du_env.core import DEFAULT_ROUNDS
from d2du_env.support import atomic_write, whole_number

MAX_FRAMES = 2_000  # each takes 0.6 MB until the file is written
_LAST_FRAME_MS = 3_000


@dataclass(frozen=True)
class _RenderFlags(OneCellFlags):
    """Write an episode as a GIF, with a frame for each turn that is not a pass."""

    out: Path = Path("episode.gif")
    """The file to write."""
    env: Annotated[str, env_flag(PROBLEMS)] = ALLOCATION.id
    rounds: int = DEFAULT_ROUNDS
    """The most turns that each user has."""
    fps: int = 8
    """Frames a second."""
    max_frames: int = 300
    """A longer episode is thinned evenly to this many."""

    def environment_arguments(self) -> dict[str, Any]:
        return super().environment_arguments() | {"rounds": self.rounds}


@dataclass(frozen=True)
class _MultiAgentFlags(_RenderFlags):
    method: str = "ppo"
    """A method's name. Options follow a colon: ppo:temperature=1."""
    rounds: tyro.conf.Suppress[int] = DEFAULT_ROUNDS

    def environment_arguments(self) -> dict[str, Any]:
        return self.cells.keywords()


@dataclass(frozen=True)
class _DutyCycleFlags(_RenderFlags):
    """Write an episode as a GIF, with a frame for each turn that is not a pass."""

    def environment_arguments(self) -> dict[str, Any]:
        return self.cells.keywords() | {"rounds": self.rounds}


def _flags_of(problem: Problem) -> type[_RenderFlags]:
    if not problem.is_multi_agent:
        return {"subframe": _RenderFlags, "duty cycle": _DutyCycleFlags}[problem.flags]
    about = (
        "Write an episode as a GIF, with a frame for each step in which anyone sends.\n\n"
        + methods_in_words(problem)
    )
    return with_groups(_MultiAgentFlags, about, cells=cell_flags(problem))


def main(arguments: Sequence[str]) -> None:
    problem = problem_named(named_env(arguments))
    flags = parse(_flags_of(problem), "render", arguments)
    if flags.out.suffix.lower() != ".gif":
        raise ValueError(f"--out must end in .gif, got {flags.out}")
    flags.refuse_to_replace(flags.out)
    whole_number("--seed", flags.seed, 0)
    frame_ms = 10 * round(100 / whole_number("--fps", flags.fps, 1, 50))  # a GIF's clock is coarse
    max_frames = whole_number("--max-frames", flags.max_frames, 2, MAX_FRAMES)
    method, options = flags.method_and_options()
    cells = flags.environment_arguments()

    from d2du_env.support import write_gif

    with gym.make(flags.env, render_mode="rgb_array", **cells) as env:
        policy = d2du_agents.make_policy(method, env, flags.seed, **options)
        # Played first and drawn on a replay, since thinning needs the episode's length.
        actions, info = _play(env, policy, flags.seed)
        last_frame: Any = env.render()
        moves = (n_steps for n_steps, action in enumerate(actions[:-1], 1) if np.any(action))
        moments = [0, *moves, len(actions)]
        kept = np.linspace(0, len(moments) - 1, min(len(moments), max_frames)).round().astype(int)
        frames = _replay(env, flags.seed, actions, {moments[index] for index in kept})
        with atomic_write(flags.out, overwrite=flags.overwrite) as file:
            write_gif(file, frames, [frame_ms] * (len(kept) - 1) + [_LAST_FRAME_MS], last_frame)
    outcome = "mean_reward" if problem.is_multi_agent else "objective"
    print(f"wrote {flags.out}: {len(kept)} frames, {outcome.replace('_', ' ')} {info[outcome]:.3f}")


def _play(env: gym.Env, policy: Any, seed: int) -> tuple[list[Any], dict[str, Any]]:
    observation, _ = env.reset(seed=seed)
    actions: list[Any] = []
    while True:
        actions.append(np.array(policy.predict(observation)[0]))
        observation, _, terminated, truncated, info = env.step(actions[-1])
        if terminated or truncated:
            return actions, info


def _replay(env: gym.Env, seed: int, actions: list[Any], moments: set[int]) -> Iterator[Any]:
    """The first frame, then the frame after each of these numbers of steps."""
    env.reset(seed=seed)
    yield env.render()
    for n_steps, action in enumerate(actions, 1):
        env.step(action)
        if n_steps in moments:
            yield env.render()
