"""The `d2du` command: picks a subcommand, and turns bad input into one line."""

import codecs
import importlib
import io
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from d2du_env.support import one_of

_COMMANDS = {
    "train": "train a PPO agent",
    "evaluate": "compare methods and agents on the same drops, and write a report",
    "solve": "allocate one drop with one method",
    "import": "turn a file of channel gains into instance files",
    "render": "write an episode as a GIF",
    "reproduce": "regenerate the paper's result figures",
}
_EXTRAS = {
    "torch": "train",
    "stable_baselines3": "train",
    "sb3_contrib": "train",
    "tensorboard": "train",
    "distributed": "cluster",
}
_PLAIN = str.maketrans(
    {"λ": "lambda", "−": "-", "–": "-", "×": "x", "†": "+", "─": "-", "│": "|"}
    | dict.fromkeys("╭╮╰╯", "+")
)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe, for one, has no λ
            stream.reconfigure(errors="d2du")
    command, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(version("d2du") if command == "--version" else _usage())
        return 0
    try:
        name = one_of("command", command, _COMMANDS).replace("import", "import_gains")
        module = importlib.import_module(f"d2du_agents.cli.{name}")
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return module.main(arguments) or 0
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        message = f'this needs the {extra} extra; in the checkout, run: pip install ".[{extra}]"'
    except (ValueError, OSError) as error:
        message = str(error)
    except KeyboardInterrupt:
        print("d2du: interrupted", file=sys.stderr)
        return 130
    print(f"d2du: error: {message}", file=sys.stderr)
    return 2


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    print(f"d2du: warning: {message}", file=sys.stderr)


def _spelled_out(error: Any) -> tuple[str, int]:
    """In place of characters that the terminal's encoding lacks."""
    text = error.object[error.start : error.end].translate(_PLAIN)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error("d2du", _spelled_out)


def _usage() -> str:
    lines = [f"  {command:<11}{purpose}" for command, purpose in _COMMANDS.items()]
    return "\n".join(["usage: d2du COMMAND [--help] [OPTIONS]", "", "commands:", *lines])
