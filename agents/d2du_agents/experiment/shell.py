"""Commands that we print for the user to run."""

import os
import shlex
import subprocess


def shell_words(*words: object) -> str:
    """Quoted for this system's shell. Windows takes single quotes for part of the word."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join([str(word) for word in words])
