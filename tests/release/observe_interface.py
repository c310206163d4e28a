"""The names, parameters and flags that the installed version offers."""

import contextlib
import inspect
import io
import re
from functools import partial
from importlib.metadata import entry_points

import gymnasium as gym

import d2du_agents
import d2du_env
from d2du_agents.baselines.method import Method, solver_rng
from d2du_env import Shortlist

DUTY_CYCLE = "D2DU-DutyCycle-v0"
DYNAMIC = "D2DU-Dynamic-v0"
IDS = ["D2DU-v0", "D2DU-Shortlist-v0", DUTY_CYCLE, "D2DU-DutyCycle-v1", DYNAMIC]
COMMANDS = {
    "0.1.0": ["train", "evaluate", f"evaluate --env {DUTY_CYCLE}", "solve", "render", "reproduce"],
    "0.2.0": [
        *("train", "evaluate", "solve", "import", "render", "reproduce"),
        *(f"train --env {env_id}" for env_id in ("D2DU-v0", DYNAMIC)),
        *(f"evaluate --env {env_id}" for env_id in IDS),
        *(f"render --env {env_id}" for env_id in IDS if env_id != "D2DU-Shortlist-v0"),
    ],
}
# These have no underscore, but no page or docstring offers them.
INTERNAL = {"config", "world", "cells", "of"}


def d2du(*arguments):
    """Run the `d2du` command in this process. Returns its exit status."""
    (command,) = entry_points(group="console_scripts", name="d2du")
    try:
        return command.load()([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert d2du(*command.split(), "--help") == 0
    # A flag that help text only mentions is indented further, or follows a word.
    listed = re.findall(r"(?m)^\W? {1,2}-.*?(?=  |$)", output.getvalue())
    return sorted(set(re.findall(r"--[a-z][a-z0-9-]*", " ".join(listed))))


def parameters(function):
    """As they are written in a signature, such as ["cell", "seed=0", "*", "out=None"]."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    written = [str(parameter) for parameter in bare]
    named_only = [p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in bare]
    written.insert([*named_only, True].index(True), "*")
    return written


def own_members(cls):
    """The names that D2DU's classes, rather than a library's, give to `cls`."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("d2du")]
    return {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}


def described(members, read):
    """The parameters of each public member that `read` finds, or None if it is not a method."""
    found = {}
    for member in sorted(name for name in members if not name.startswith("_")):
        with contextlib.suppress(AttributeError):
            value = read(member)
            found[member] = parameters(value) if inspect.isroutine(value) else None
    return found


def interface():
    """The parameters of each public name and member, or None if it is not called."""
    public = {"Method": Method, "solver_rng": solver_rng}
    for package in (d2du_env, d2du_agents):
        public |= {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__}
    found = {name: parameters(value) if callable(value) else None for name, value in public.items()}
    env = gym.make("D2DU-v0", scenario="small")
    examples = [env.unwrapped, Shortlist(env), d2du_env.FlatObservation(env)]
    examples += [gym.make(DUTY_CYCLE).unwrapped, gym.make_vec("D2DU-v0", 2)]
    attributes = {type(example): list(vars(example)) for example in examples}
    public.pop("d2du_env.D2DUDynamicEnv", None)  # its members are among the VIEWS
    for name, cls in public.items():
        if inspect.isclass(cls):
            members = {*own_members(cls), *attributes.get(cls, ())}
            own = described(members, lambda member, cls=cls: getattr(cls, member, None))
            found |= {f"{name}.{member}": written for member, written in own.items()}
    return found


def single(env_id):
    return gym.make(env_id, scenario="small", render_mode="ansi").unwrapped


def vector(env_id):
    return gym.make_vec(env_id, 2, scenario="small", render_mode="ansi")


def rows(env_id):
    return d2du_agents.make_sb3_vec_env(2, env=env_id, scenario="small", render_mode="ansi")


def of_first_cell(env, name):
    return env.get_attr(name)[0]


# How to make each view, and how a user reads an attribute of it.
VIEWS = {
    "shortlist": (partial(single, "D2DU-Shortlist-v0"), getattr),
    "dynamic": (partial(single, DYNAMIC), getattr),
    "dynamic parallel": (lambda: d2du_env.parallel_env("small", render_mode="ansi"), getattr),
    "dynamic vector": (partial(vector, DYNAMIC), getattr),
    "dynamic vector cell": (partial(vector, DYNAMIC), of_first_cell),
    "dynamic rows": (partial(rows, DYNAMIC), getattr),
    "dynamic row": (partial(rows, DYNAMIC), of_first_cell),
}


def view_members(view, names=None):
    """Those of `names` that can be read on a started view, be they its own or forwarded."""
    make, read = VIEWS[view]
    env = make()
    env.reset()
    if names is None:
        holders = [env, single(DYNAMIC), single("D2DU-v0"), Shortlist(single("D2DU-v0"))]
        names = {name for one in holders for name in [*own_members(type(one)), *vars(one)]}
    return described(set(names) - INTERNAL, partial(read, env))


def constants():
    """Sequences of names whose order gives the meaning of an array's columns."""
    priced = Shortlist(single("D2DU-v0"), ranking="priced")
    return {
        "SUBCHANNEL_FEATURES": list(d2du_env.SUBCHANNEL_FEATURES),
        "USER_FEATURES": list(d2du_env.USER_FEATURES),
        "CLOCK_FEATURES": list(d2du_env.D2DUDutyCycleEnv.CLOCK_FEATURES),
        "priced ROW_FEATURES": list(priced.ROW_FEATURES),
        "priced TURN_FEATURES": list(priced.TURN_FEATURES),
        "priced CELL_FEATURES": list(priced.CELL_FEATURES),
        "agents": d2du_env.parallel_env("small").possible_agents,
    }
