"""The ways in which a pair may take an unlicensed channel."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from d2du_env._checks import Settings


class PriorityClass(NamedTuple):
    """A channel access priority class. The defer period is 16 µs and `defer_slots` × 9 µs."""

    defer_slots: int
    min_window: int
    max_window: int
    max_occupancy_ms: float


PRIORITY_CLASSES = {
    1: PriorityClass(2, 3, 7, 2.0),
    2: PriorityClass(2, 7, 15, 4.0),
    3: PriorityClass(3, 15, 1023, 6.0),
    4: PriorityClass(7, 15, 1023, 6.0),
}
_OPTIONS = {
    "lbt": ("threshold_dbm", "priority_class", "max_occupancy_ms", "alignment"),
    "duty": ("threshold_dbm", "duty_cycle"),
    "wifi": (),
}
_DEFAULT_THRESHOLD_DBM = {"lbt": -72.0, "duty": -62.0, "wifi": -62.0}


class Access(Settings):
    """An access mode: listen-before-talk (LBT), the paper's duty cycle, or Wi-Fi Direct."""

    kind: Literal["lbt", "duty", "wifi"] = "lbt"
    """Type 1 LBT, a duty cycle of one step, or Wi-Fi's own CSMA/CA."""
    threshold_dbm: Annotated[float, Field(ge=-120, le=0)] | None = None
    """The channel is busy at this energy or more. The default is -72 for lbt and -62 for duty."""
    priority_class: Annotated[int, Field(ge=1, le=4)] = 3
    """For lbt: sets the defer period, the contention window and the longest occupancy."""
    max_occupancy_ms: Annotated[float, Field(ge=1, le=1000)] | None = None
    """For lbt: the longest channel occupancy, in place of the priority class's."""
    alignment: Literal["gap", "reservation"] = "gap"
    """For lbt: wait for the slot boundary in silence, or fill the wait with a signal."""
    duty_cycle: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    """For duty: the share of a step in which a pair sends regardless, to the nearest slot."""

    @property
    def busy_dbm(self) -> float:
        """The energy detection threshold that is in force."""
        given = self.threshold_dbm
        return _DEFAULT_THRESHOLD_DBM[self.kind] if given is None else given

    @model_validator(mode="after")
    def _refuse_other_kinds_options(self) -> Self:
        for name in self.model_dump(exclude_defaults=True):
            if name != "kind" and name not in _OPTIONS[self.kind]:
                options = ", ".join(_OPTIONS[self.kind]) or "no options"
                raise ValueError(f"{name} would do nothing: kind {self.kind!r} takes {options}")
        return self

    def __str__(self) -> str:
        options = self.model_dump(exclude_defaults=True, exclude={"kind"}).items()
        return ":".join([self.kind, *(f"{name}={value}" for name, value in options)])


def as_access(mode: Any) -> Access:
    """An `Access` from itself, its fields, or text such as "lbt:threshold_dbm=-82"."""
    if isinstance(mode, Access):
        return mode
    if isinstance(mode, dict):
        return Access(**mode)
    if not isinstance(mode, str):
        raise ValueError("each should be an Access, or text such as 'lbt:threshold_dbm=-82'")
    kind, *options = mode.strip().lower().split(":")
    return as_access({"kind": kind} | dict(option.partition("=")[::2] for option in options))
