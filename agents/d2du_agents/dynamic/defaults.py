"""Other defaults for a subclass's inherited settings."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar, cast

from d2du_env.support import Settings

_Kind = TypeVar("_Kind", bound=type[Settings])


def with_defaults(**defaults: Any) -> Callable[[_Kind], _Kind]:
    """A class decorator. Declaring the fields again would lose their limits and descriptions."""

    def apply(kind: _Kind) -> _Kind:
        fields = cast(Any, kind).model_fields
        for name, default in defaults.items():
            fields[name] = copy.copy(fields[name])
            fields[name].default = default
        kind.model_rebuild(force=True)
        return kind

    return apply
