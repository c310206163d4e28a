"""docs/reference.md: every public name, with its signature and docstring.

Signatures are read from the source, so the page is the same whichever libraries are installed.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any

import gymnasium
from gymnasium.envs.registration import load_env_creator

import d2du_agents
import d2du_env
from d2du_env.support import Settings
from results import Run, markdown

TABLES = ("reference",)
PACKAGES = (d2du_env, d2du_agents)

_INTERNAL_MEMBERS = {"check_rounds", "world"}  # hooks between our own modules
_WIDTH = 96


def measure(run: Run | None = None) -> dict[str, str]:
    blocks = ["## Environment ids", _ids()]
    for package in PACKAGES:
        names = _names(package)
        blocks += [f"## `{package.__name__}`", ", ".join(map(_link, names))]
        for name in names:
            blocks += [f"### `{name}`", *_entry(package, name)]
    return {"reference": "\n\n".join(filter(None, blocks))}


def docstring(package: ModuleType, name: str) -> str:
    """A function's or class's own, or the string under a constant's assignment."""
    value = getattr(package, name)
    if callable(value):
        return ast.get_docstring(_definition(value)) or ""
    for module in [module for key, module in sys.modules.items() if key.startswith("d2du_")]:
        if vars(module).get(name) is value:
            for pair in pairwise(_parsed(module).body):
                match pair:
                    case ast.Assign([ast.Name(target)]), ast.Expr(ast.Constant(str(text))):
                        if target == name:
                            return inspect.cleandoc(text)
    return ""


def _ids() -> str:
    rows = []
    for env_id, spec in sorted(gymnasium.registry.items()):
        if str(spec.entry_point).startswith("d2du_env"):
            cls = load_env_creator(spec.entry_point)
            summary = _prose((cls.__doc__ or "").partition("\n\n")[0])
            made = _link(cls.__name__) if cls.__name__ in d2du_env.__all__ else summary
            preset = ", ".join(f"`{name}={value!r}`" for name, value in spec.kwargs.items())
            rows.append((f"`{env_id}`", made, preset))
    return markdown(["id", "what `gym.make` makes", "with"], rows, n_labels=3)


def _entry(package: ModuleType, name: str) -> Iterator[str]:
    value = getattr(package, name)
    is_settings = inspect.isclass(value) and issubclass(value, Settings)
    if not callable(value):
        yield _fenced(textwrap.fill(f"{name} = {value!r}", _WIDTH, break_on_hyphens=False))
    elif inspect.isclass(value) and not is_settings:
        yield _fenced(_call(name, _constructor_arguments(value)))
    elif not is_settings:
        yield _fenced(_signature(_definition(value)))
    for paragraph in re.split(r"\n\n(?! )", docstring(package, name)):
        yield from _paragraph(paragraph)
    if is_settings and value.model_fields:
        rows = [
            (f"`{key}`", f"`{field.default!r}`", _prose(field.description or ""))
            for key, field in value.model_fields.items()
        ]
        yield markdown(["setting", "default", "meaning"], rows, n_labels=3)
    if inspect.isclass(value):
        yield "\n".join(_members(value))


def _members(cls: type) -> Iterator[str]:
    """Our properties and documented methods. Gymnasium's own are as Gymnasium describes them."""
    found: dict[str, ast.FunctionDef] = {}
    for statement in _statements(cls):
        if isinstance(statement, ast.FunctionDef) and not statement.name.startswith("_"):
            found.setdefault(statement.name, statement)
    for name, function in found.items():
        text = _prose((ast.get_docstring(function) or "").partition("\n\n")[0])
        is_property = any("property" in ast.unparse(line) for line in function.decorator_list)
        if name not in _INTERNAL_MEMBERS and (text or is_property):
            shown = f"{name}({', '.join(_arguments(function))})"
            shown = f"{name}: {ast.unparse(function.returns)}" if is_property else shown
            yield f"- `{shown}`: {text}".removesuffix(": ")


def _constructor_arguments(cls: type) -> list[str]:
    statements = list(_statements(cls))
    for statement in statements:
        if isinstance(statement, ast.FunctionDef) and statement.name == "__init__":
            return _arguments(statement)
    types = {line.target.id: line.annotation for line in statements if type(line) is ast.AnnAssign}
    fields = [field for field in inspect.signature(cls).parameters.values() if field.name in types]
    return ["*"] * any(field.kind is field.KEYWORD_ONLY for field in fields) + [
        f"{field.name}: {ast.unparse(types[field.name])}"
        + ("" if field.default is field.empty else f" = {field.default!r}")
        for field in fields
    ]


def _arguments(function: ast.FunctionDef) -> list[str]:
    def shown(argument: ast.arg, default: ast.expr | None) -> str:
        return ast.unparse(argument) + (f" = {ast.unparse(default)}" if default else "")

    given = function.args
    positional = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults
    arguments = [text for text in map(shown, positional, defaults) if text not in ("self", "cls")]
    if given.vararg or given.kwonlyargs:
        arguments.append(f"*{ast.unparse(given.vararg) if given.vararg else ''}")
    arguments += map(shown, given.kwonlyargs, given.kw_defaults)
    return arguments + ([f"**{ast.unparse(given.kwarg)}"] if given.kwarg else [])


def _signature(function: ast.FunctionDef) -> str:
    return _call(function.name, _arguments(function), f" -> {ast.unparse(function.returns)}")


def _call(name: str, arguments: list[str], returns: str = "") -> str:
    lines = [f"{name}("]
    for argument in arguments:
        if len(lines[-1]) + len(argument) > _WIDTH:
            lines.append("    ")
        lines[-1] += f"{argument}, "
    return "\n".join(line.rstrip() for line in lines).removesuffix(",") + f"){returns}"


def _paragraph(text: str) -> Iterator[str]:
    """Code and aligned columns keep their layout."""
    prose, _, indented = text.partition("\n\n")
    yield _fenced(prose) if "  " in prose else _prose(prose)
    if indented:
        yield _fenced(textwrap.dedent(indented))


def _prose(text: str) -> str:
    """On one line, with Markdown's marks escaped outside `code`."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*<|])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def _fenced(text: str) -> str:
    return f"```text\n{text}\n```"


def _link(name: str) -> str:
    """`score` comes after `Score`, so its anchor is score-1."""
    alike = [known for package in PACKAGES for known in _names(package) if known.lower() == name]
    return f"[`{name}`](#{name.lower()}{'-1' * (len(alike) > 1)})"


def _names(package: ModuleType) -> list[str]:
    return sorted(package.__all__, key=lambda name: (name.lower(), name))


def _statements(cls: type) -> Iterator[ast.stmt]:
    """The body of the class, then of each of our classes that it inherits from."""
    for base in cls.__mro__:
        if base.__module__.startswith("d2du_"):
            yield from _definition(base).body


def _definition(value: Any) -> Any:
    body = _parsed(sys.modules[value.__module__]).body
    return [node for node in body if getattr(node, "name", None) == value.__name__][-1]


@cache
def _parsed(module: ModuleType) -> ast.Module:
    """With the values of named defaults, such as DEFAULT_ROUNDS."""
    tree = ast.parse(inspect.getsource(module))
    for node in ast.walk(tree):
        if isinstance(node, ast.arguments):
            for default in [*node.defaults, *node.kw_defaults]:
                value = vars(module).get(default.id) if isinstance(default, ast.Name) else None
                if isinstance(value, int | float | str):
                    default.id = repr(value)
    return tree
