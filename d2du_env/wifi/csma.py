"""Wi-Fi throughput under CSMA/CA, by Bianchi's saturation model with basic access.

G. Bianchi, "Performance Analysis of the IEEE 802.11 Distributed Coordination Function",
IEEE Journal on Selected Areas in Communications 18(3), 2000. The timing of 802.11a and 802.11ax,
and two corrections to the model that go with it, are those that ns-3 validates its Wi-Fi against.
"""

import math
from functools import cache
from typing import NamedTuple

from d2du_env._checks import one_of, whole_number

MAX_CONTENTION_WINDOW = 2**15
MAX_BACKOFF_STAGES = 15


class Timing(NamedTuple):
    rate_mbps: float
    payload_bits: int
    slot_us: float
    success_us: float
    collision_us: float
    contention_window: int  # W
    backoff_stages: int  # m
    winner_may_repeat: bool = False  # it draws a backoff of 0 with chance 1/W, and sends at once
    slots_after_success: int = 0


def _fhss_timing() -> Timing:
    """Bianchi's own parameters. At 1 Mbit/s a bit takes a microsecond."""
    sifs_us, difs_us, propagation_us, payload_bits = 28, 128, 1, 8184
    headers_us, ack_us = 272 + 128, 112 + 128
    collision_us = headers_us + payload_bits + difs_us + propagation_us
    success_us = collision_us + sifs_us + ack_us + propagation_us
    return Timing(1, payload_bits, 50, success_us, collision_us, 32, 3)


def _ofdm_timing(
    rate_mbps: float, preamble_us: float, symbol_us: float, header_bits: int, *, may_repeat: bool
) -> Timing:
    """1,500-byte frames with no aggregation, acknowledged at 24 Mbit/s."""
    sifs_us, difs_us, payload_bits, service_and_tail_bits = 16, 34, 12_000, 22
    frame_bits = service_and_tail_bits + header_bits + payload_bits
    data_us = preamble_us + symbol_us * math.ceil(frame_bits / (symbol_us * rate_mbps))
    ack_us = 20 + 4 * math.ceil((service_and_tail_bits + 112) / (4 * 24))
    success_us, collision_us = data_us + sifs_us + ack_us + difs_us, data_us + difs_us
    return Timing(rate_mbps, payload_bits, 9, success_us, collision_us, 16, 6, may_repeat, 1)


TIMINGS = {
    "fhss": _fhss_timing(),
    "802.11a": _ofdm_timing(54, 20, 4, 224 + 48, may_repeat=True),
    "802.11ax": _ofdm_timing(86, 44, 13.6, 240 + 64, may_repeat=False),  # MCS 7 on 20 MHz
}


class _NotGiven(int):
    """A default that holds for FHSS, and that another standard replaces with its own."""


def saturation_throughput(
    n_stations: int,
    *,
    contention_window: int = _NotGiven(32),
    backoff_stages: int = _NotGiven(3),
    standard: str = "fhss",
) -> float:
    """Return Wi-Fi's saturation throughput by Bianchi's model, as a share of the data rate.

    Args:
        n_stations: The number of stations that contend, each of which always has a frame to send.
        contention_window: W, the smallest backoff window. By default it is 32 for FHSS, and 16 for
            the other standards.
        backoff_stages: m, the most times that the window doubles. By default it is 3 for FHSS, and
            6 for the other standards.
        standard: Bianchi's `"fhss"` at 1 Mbit/s, `"802.11a"` at 54 or `"802.11ax"` at 86.
    """
    timing = TIMINGS[one_of("standard", standard, TIMINGS)]
    if isinstance(contention_window, _NotGiven):
        contention_window = timing.contention_window
    if isinstance(backoff_stages, _NotGiven):
        backoff_stages = timing.backoff_stages
    return throughput(
        whole_number("n_stations", n_stations, 0, 10**6),
        whole_number("contention_window", contention_window, 2, MAX_CONTENTION_WINDOW),
        whole_number("backoff_stages", backoff_stages, 0, MAX_BACKOFF_STAGES),
        standard,
    )


@cache
def throughput(n_stations: int, window: int, stages: int, standard: str) -> float:
    if n_stations == 0:
        return 0.0
    from scipy.optimize import brentq  # slow to import

    def excess(attempt: float) -> float:
        collision = 1 - (1 - attempt) ** (n_stations - 1)
        # As a sum, since the closed form is 0/0 where half of all attempts collide.
        doublings = math.fsum((2 * collision) ** stage for stage in range(stages))
        return attempt - 2 / (1 + window + collision * window * doublings)

    # τ, the chance that a station transmits in a slot: the backoff chain's fixed point.
    attempt = float(brentq(excess, 0.0, 1.0, xtol=1e-15))
    idle = (1 - attempt) ** n_stations
    success = n_stations * attempt * (1 - attempt) ** (n_stations - 1)
    timing = TIMINGS[standard]
    frames = 1 / (1 - timing.winner_may_repeat / window)  # for each success
    success_us = frames * timing.success_us + timing.slots_after_success * timing.slot_us
    mean_slot_us = (
        idle * timing.slot_us + success * success_us + (1 - idle - success) * timing.collision_us
    )
    return success * frames * timing.payload_bits / timing.rate_mbps / mean_slot_us
