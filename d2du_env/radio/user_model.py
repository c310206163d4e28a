"""What the models that users may write themselves have in common."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from d2du_env._checks import Settings


class UserModel(Settings):
    """Its fields are its options, and reports name it with those that are not at their defaults."""

    def __str__(self) -> str:
        options = self.model_dump(exclude_defaults=True).items()
        return f"{type(self).__name__}({', '.join(f'{name}={v!r}' for name, v in options)})"

    def _name_with_digest(self, probe: Callable[[], np.ndarray]) -> str:
        """The digest is of what `probe` returns, so that stored work notices edited code."""
        with suppress(ValueError, IndexError):
            return f"{digest(np.round(np.asarray(probe(), dtype=float), 6))} {self}"
        with suppress(OSError, TypeError):  # it is written for one number of users or of steps
            source = inspect.getsource(type(self)).encode()
            return f"{digest(np.frombuffer(source, dtype=np.uint8))} {self}"
        return str(self)


def digest(values: np.ndarray) -> str:
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()[:8]
