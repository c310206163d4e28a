"""The flags of a multi-agent id, made from its simulator's groups of settings."""

from collections.abc import Sequence
from dataclasses import field, fields, make_dataclass
from typing import Annotated, Any

import tyro

from d2du_agents.cli.flags import CellFlags, optional_flags
from d2du_agents.problems import Problem
from d2du_env.support import refuse_unused


def cell_flags(problem: Problem) -> Any:
    """A `CellFlags` with a flag for each of the simulator's settings."""
    kind = problem.simulator
    groups = {
        "settings" if name == "scenario" else name: optional_flags(
            group, without=list(kind.refused)
        )
        for name, group in kind.groups.items()
    }
    about = f"Which drops to use. The default scenario is {kind.default_scenario}."
    return with_groups(CellFlags, about, **groups)


def refuse_unused_flags(problem: Problem | None, arguments: Sequence[str]) -> None:
    """Another id's flag gets the reason that it does not apply, and not only "unrecognized"."""
    if problem is not None and problem.is_multi_agent:
        flags = (word[2:].partition("=")[0] for word in arguments if word.startswith("--"))
        refuse_unused(problem.simulator, (flag.replace("-", "_") for flag in flags))


def with_groups(base: type, about: str, **groups: type) -> Any:
    """A subclass of the dataclass `base`, with these dataclasses of flags in or beside its own."""
    added = [(name, group, field(default_factory=group)) for name, group in groups.items()]
    return make_dataclass(
        base.__name__, added, bases=(base,), frozen=True, namespace={"__doc__": about}
    )


def methods_in_words(problem: Problem) -> str:
    return f"The methods of {problem.id} are {', '.join(problem.methods)}."


def study_flags(study: Any) -> Any:
    """A flag for each of the study's fields that has a `help` in its metadata."""
    flags: list[Any] = []
    for option in fields(study):
        if "help" in option.metadata:
            described = tyro.conf.arg(
                help=option.metadata["help"], help_behavior_hint=f"(default: {option.default})"
            )
            kind: Any = option.type
            flags.append((option.name, Annotated[kind | None, described], None))
    return make_dataclass("Options", flags, frozen=True, namespace={"__doc__": " "})
