"""Other people's agents: a factory, `module:factory`, or a Stable-Baselines3 checkpoint."""

import io
import os
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations
from pathlib import Path
from typing import Any, Self

import gymnasium as gym
from gymnasium.wrappers import FilterObservation, FlattenObservation

from d2du_agents.experiment.specs import imported
from d2du_agents.experiment.stored import digest
from d2du_env import FlatObservation, Shortlist
from d2du_env.support import MultiAgentEnv, joined_space

MAX_FILE_BYTES = 2**30
# A checkpoint names only its policy. A2C's and TRPO's play as PPO's, and DDPG's as TD3's.
_ALGORITHMS = (
    *("MaskablePPO", "RecurrentPPO", "PPO", "DQN", "QRDQN"),
    *("SAC", "TQC", "CrossQ", "TD3", "ARS"),
)
_NORMALIZED = (
    "it was trained behind VecNormalize but plays raw observations here; if those were "
    "normalised, give a factory whose predict applies the statistics"
)


@dataclass(frozen=True)
class Snapshot:
    """A file as it was when the comparison began: workers need no shared disk, and training
    that rewrites the file meanwhile changes no result."""

    path: Path
    digest: str
    content: bytes = field(repr=False, compare=False)

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Self:
        path = Path(path)
        if not path.is_file():
            raise FileNotFoundError(f"there is no file {path}")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"{path} is past the size limit of 1 GiB")
        content = path.read_bytes()
        return cls(path.resolve(), digest(content), content)

    def on_disk(self) -> Path:
        """The file itself while it is unchanged, or else a copy."""
        if self.path.is_file() and self.path.read_bytes() == self.content:
            return self.path
        copy = Path(_scratch().name, self.digest + self.path.suffix)
        if not copy.exists():
            copy.write_bytes(self.content)
        return copy


_scratch = cache(tempfile.TemporaryDirectory)


@dataclass(frozen=True)
class OutsideAgent:
    factory: Callable[[gym.Env], Any]
    identity: dict[str, Any]

    def start(self, make_env: Callable[..., gym.Env], seed: int) -> tuple[gym.Env, Any]:
        """A new policy, and the environment that its spaces ask for if it has any."""
        env, policy = self._made_for(make_env(), seed)
        wanted = getattr(policy, "observation_space", None)
        if not isinstance(wanted, gym.Space):
            return env, policy
        actions = getattr(policy, "action_space", env.action_space)
        if isinstance(actions, gym.Space):
            actions.seed(seed)  # DQN explores by sampling it
        if _was_normalized(policy):
            warnings.warn(_NORMALIZED, stacklevel=1)

        def fitting(env: gym.Env) -> gym.Env | None:
            views = _views(env, wanted, actions)
            return next((view for view in views if view.observation_space == wanted), None)

        if view := fitting(env):
            return view, policy
        if hasattr(type(env.unwrapped), "allocation"):
            other, policy = self._made_for(make_env(observation="channel"), seed)
            if view := fitting(other):
                return view, policy
        offered = f"{_shapes(env.observation_space)} and {_actions(env.action_space)}"
        for rows in _views_by_user(env):
            own = f"{_shapes(rows.observation_space)} and {_actions(rows.action_space)}"
            offered = f"{own} for each user, or {offered} for all at once"
            offered += "; if it was trained with extra_features, give the same here"
        raise ValueError(
            f"it was made for {_shapes(wanted)} and {_actions(actions)}, but these drops give "
            f"{offered}"
        )

    def _made_for(self, env: gym.Env, seed: int) -> tuple[gym.Env, Any]:
        env.action_space.seed(seed)
        policy = self.factory(env)
        if not callable(getattr(policy, "predict", None)):
            raise TypeError(f"the factory returned {policy!r:.60}, which has no predict method")
        return env, policy


def _views(env: gym.Env, wanted: gym.Space, actions: Any) -> Iterator[gym.Env]:
    """`env` behind each of the wrappers that an agent may have been trained with."""
    if isinstance(env.unwrapped, MultiAgentEnv):
        views = env, *_views_by_user(env)
        yield from (view for view in views if actions in (view.action_space, env.action_space))
        return
    bases, inner = [env], []
    if "clock" in (names := list(getattr(env.observation_space, "spaces", ()))):
        bases.append(FilterObservation(env, [name for name in names if name != "clock"]))
    for base in bases:
        inner += [base] if actions == env.action_space else []
        with suppress(AttributeError, TypeError, ValueError):  # no shortlist has these actions
            inner += [Shortlist(base, int(actions.n) - 1, by) for by in ("gain", "priced")]
    entries: Any = wanted.spaces if isinstance(wanted, gym.spaces.Dict) else {}
    for view in inner:
        yield view
        yield FlattenObservation(view)
        if entries and set(entries) < set(getattr(view.observation_space, "spaces", ())):
            yield FilterObservation(view, list(entries))
        for vector, mask in permutations(entries) if len(entries) == 2 else ():
            with suppress(TypeError):  # it needs a dict of observations
                yield FlatObservation(view, vector, mask, mask_dtype=entries[mask].dtype)


class UsersAsBatch(gym.ObservationWrapper):
    """For a policy that users share: the spaces are one user's, and each user is a row."""

    def __init__(self, env: gym.Env, observation_space: gym.Space, n_rows: int) -> None:
        super().__init__(env)
        self.observation_space, self.n_rows = observation_space, n_rows
        self.action_space = env.get_wrapper_attr("user_action_space")

    def observation(self, observation: Any) -> Any:
        return observation.reshape(self.n_rows, -1)


def _views_by_user(env: gym.Env) -> list[UsersAsBatch]:
    """One, unless the environment has no users or a wrapper has mixed their entries."""
    inner, joined = env.unwrapped, env.observation_space
    if not isinstance(inner, MultiAgentEnv) or env.action_space != inner.action_space:
        return []
    n_users = len(inner.simulator.agent_names)
    if not isinstance(joined, gym.spaces.Box) or len(joined.shape) != 1:
        return []
    width = joined.shape[0] // n_users
    own = gym.spaces.Box(joined.low[:width], joined.high[:width])
    return [UsersAsBatch(env, own, n_users)] if joined_space(own, n_users) == joined else []


def _was_normalized(model: Any) -> bool:
    if getattr(model, "_last_original_obs", None) is None:
        return False
    if not hasattr(model, "replay_buffer_class") or model.get_vec_normalize_env() is not None:
        return True
    # An off-policy model always keeps that observation, and a loaded one has lost its environment.
    last = model._last_obs
    return _first_row(last) not in model.observation_space


def _first_row(batch: Any) -> Any:
    return {name: rows[0] for name, rows in batch.items()} if isinstance(batch, dict) else batch[0]


def outside_agent(source: Any, *, allow_pickle: bool) -> OutsideAgent:
    if isinstance(source, str | os.PathLike):
        source = os.fspath(source)
        if source.lower().endswith(".zip"):
            return _checkpoint_agent(source, allow_pickle)
        return _module_agent(source)
    if not callable(source) and callable(getattr(source, "predict", None)):
        return OutsideAgent(lambda env: source, {"model": type(source).__name__})
    if not callable(source):
        raise TypeError(
            "an agent is a model with a predict method, or a function from an environment to "
            f"one; got {source!r:.60}"
        )
    return OutsideAgent(source, {"factory": getattr(source, "__name__", type(source).__name__)})


def source_digest(spec: str) -> str | None:
    """Of the file that holds `module:name` or `file.py:name`, once it has been imported."""
    module = spec.rpartition(":")[0]
    file = module if module.endswith(".py") else getattr(sys.modules[module], "__file__", None)
    return file and Snapshot.of(file).digest


def _module_agent(spec: str) -> OutsideAgent:
    folder = Path.cwd()
    imported(spec, folder)
    module, _, name = spec.rpartition(":")
    module = Path(module).stem if module.endswith(".py") else module
    identity = {"factory": f"{module}:{name}", "source": source_digest(spec)}
    return OutsideAgent(lambda env: imported(spec, folder)(env), identity)


def _checkpoint_agent(path: str, allow_pickle: bool) -> OutsideAgent:
    checkpoint = Snapshot.of(path)
    if not allow_pickle:
        raise ValueError(
            f"loading {path} runs the pickled code inside it; if you trust its source, "
            "pass --allow-pickle (in Python, allow_pickle=True)"
        )
    try:
        _load_checkpoint(checkpoint)
    except ModuleNotFoundError:
        raise
    except Exception as error:
        raise ValueError(f"{path} is not a Stable-Baselines3 checkpoint: {error}") from error
    return OutsideAgent(lambda env: _load_checkpoint(checkpoint), {"file": checkpoint.digest})


@cache
def _load_checkpoint(checkpoint: Snapshot) -> Any:
    with zipfile.ZipFile(io.BytesIO(checkpoint.content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * MAX_FILE_BYTES:
            raise ValueError("it unpacks to more than 4 GiB")
        archive.getinfo("data")
    import sb3_contrib
    import stable_baselines3
    from stable_baselines3.common.save_util import load_from_zip_file

    saved: Any = load_from_zip_file(io.BytesIO(checkpoint.content), device="cpu")[0]
    for name in _ALGORITHMS:
        algorithm: Any = getattr(sb3_contrib, name, None) or getattr(stable_baselines3, name)
        if issubclass(saved["policy_class"], tuple(algorithm.policy_aliases.values())):
            # Without its seed, or loading would reset the global generators of the caller.
            changes = {"seed": None} | ({"buffer_size": 1} if "buffer_size" in saved else {})
            return algorithm.load(io.BytesIO(checkpoint.content), device="cpu", **changes)
    raise ValueError(f"no algorithm has the policy {saved['policy_class'].__name__}")


def _actions(space: gym.Space) -> str:
    if isinstance(space, gym.spaces.MultiDiscrete) and len(set(space.nvec.flat)) == 1:
        return f"MultiDiscrete({space.nvec.size} × {space.nvec.flat[0]})"
    return _shapes(space) if isinstance(space, gym.spaces.Box) else str(space)


def _shapes(space: gym.Space) -> str:
    if isinstance(space, gym.spaces.Dict):
        return str({name: entry.shape for name, entry in space.items()})
    return f"{type(space).__name__}{space.shape}"
