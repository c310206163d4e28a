"""The settings of the duty-cycle protocol."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from d2du_env._checks import Settings
from d2du_env.wifi import csma

_Share = Annotated[float, Field(ge=0, le=1)]
_Subframes = Annotated[int, Field(ge=1, le=100_000)]
_Messages = Annotated[int, Field(ge=0, le=10**6)]


class DutyCycle(Settings):
    """The settings of the paper's duty-cycle protocol for sharing a channel with Wi-Fi.

    A cycle has sensing subframes, then subframes reserved for Wi-Fi, and then transmission
    subframes, each of 1 ms. Carrier-sense adaptive transmission (CSAT) can adapt the share of the
    last kind. The paper gives no values for its protocol, so the defaults are this project's.
    """

    cycles: Annotated[int, Field(ge=1, le=100_000)] = 3
    """The number of cycles in an episode."""
    cycle_subframes: _Subframes = 10
    """The number of subframes in a cycle."""
    sensing_subframes: _Subframes = 1
    """The number of sensing subframes in a cycle. A channel is idle only if it is so in all."""
    duty_cycle: _Share = 0.5
    """Share of a cycle for transmission, to the nearest subframe. CSAT starts from it."""
    adaptation: Literal["fixed", "csat"] = "fixed"
    """Keep the duty cycle, or move it by one subframe a cycle with the Wi-Fi activity sensed."""
    csat_low_share: _Share = 0.1
    """CSAT lengthens transmission when less than this share of users sense the channel busy."""
    csat_high_share: _Share = 0.2
    """CSAT shortens transmission when more than this share of users sense the channel busy."""
    n_channels: Annotated[int, Field(ge=1, le=1000)] = 3
    """L, the number of unlicensed channels. Access point q is on q mod L. The cell starts on 0."""
    sensing_threshold_dbm: Annotated[float, Field(ge=-200, le=200)] = -62.0
    """A transmitter senses a channel busy at this power over the whole channel, or more."""
    switch_share: _Share = 0.1
    """The cell leaves for a cleaner channel when more than this share of users sense it busy."""
    fading_correlation: _Share = 0.0
    """ρ: correlation of a link's complex gain from one subframe to the next."""
    holder_persistence: _Share = 0.0
    """The probability that the transmitting Wi-Fi station keeps the channel for a subframe."""
    sensing_messages: _Messages = 1
    """η: messages for one user to report what it sensed on one channel."""
    report_messages: _Messages = 1
    """μ: messages for one user to report its position and channel estimates."""
    grant_messages: _Messages = 1
    """ν: messages to tell one user its subchannels."""
    contention_window: Annotated[int, Field(ge=2, le=csma.MAX_CONTENTION_WINDOW)] = 32
    """W: a Wi-Fi station's least backoff window, in slots. 802.11a and 802.11ax default to 16."""
    backoff_stages: Annotated[int, Field(ge=0, le=csma.MAX_BACKOFF_STAGES)] = 3
    """m: how often collisions may double that window. 802.11a and 802.11ax default to 6."""
    standard: Literal["fhss", "802.11a", "802.11ax"] = "fhss"
    """Wi-Fi's timing: Bianchi's at 1 Mbit/s, 802.11a at 54 Mbit/s or 802.11ax at 86 Mbit/s."""

    def model_post_init(self, context: Any) -> None:
        for name in {"contention_window", "backoff_stages"} - self.model_fields_set:
            vars(self)[name] = getattr(csma.TIMINGS[self.standard], name)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some changes. Backoff left unset follows the standard."""
        return type(self)(**self.model_dump(exclude_unset=True) | changes)

    def wifi_mbps(self, n_stations: int) -> float:
        """Return the total throughput of this many stations of one access point, if none defers."""
        share = csma.saturation_throughput(
            n_stations,
            contention_window=self.contention_window,
            backoff_stages=self.backoff_stages,
            standard=self.standard,
        )
        return share * csma.TIMINGS[self.standard].rate_mbps

    @property
    def n_subframes(self) -> int:
        """The number of subframes in an episode."""
        return self.cycles * self.cycle_subframes

    @property
    def transmission_subframes(self) -> int:
        """The number of transmission subframes in a cycle, before adaptation. Halves round up."""
        return math.floor(self.duty_cycle * self.cycle_subframes + 0.5 + 1e-9)

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        after_sensing = self.cycle_subframes - self.sensing_subframes
        needed = 2 if self.adaptation == "csat" else 1
        if after_sensing < needed:
            raise ValueError(
                f"cycle_subframes must be at least {self.sensing_subframes + needed} with "
                f"sensing_subframes = {self.sensing_subframes} and adaptation = "
                f"{self.adaptation!r}, got {self.cycle_subframes}"
            )
        if self.transmission_subframes > after_sensing:
            raise ValueError(
                f"duty_cycle can be at most {after_sensing / self.cycle_subframes:g}, since "
                f"sensing takes {self.sensing_subframes} of a cycle's {self.cycle_subframes} "
                f"subframes, got {self.duty_cycle:g}"
            )
        if self.csat_low_share > self.csat_high_share:
            raise ValueError(
                f"csat_low_share = {self.csat_low_share:g} is above "
                f"csat_high_share = {self.csat_high_share:g}"
            )
        return self
