"""Wi-Fi throughput under CSMA/CA, by Bianchi's saturation model.

G. Bianchi, "Performance Analysis of the IEEE 802.11 Distributed Coordination Function",
IEEE Journal on Selected Areas in Communications 18(3), 2000.
"""

import math
from functools import cache

from d2du_env._checks import whole_number

MAX_CONTENTION_WINDOW = 2**15
MAX_BACKOFF_STAGES = 15

# His FHSS parameters at 1 Mbit/s with basic access, in microseconds.
_SLOT_US, _SIFS_US, _DIFS_US, _PROPAGATION_US = 50, 28, 128, 1
_PAYLOAD_US, _HEADERS_US, _ACK_US = 8184, 272 + 128, 112 + 128
_COLLISION_US = _HEADERS_US + _PAYLOAD_US + _DIFS_US + _PROPAGATION_US
_SUCCESS_US = _COLLISION_US + _SIFS_US + _ACK_US + _PROPAGATION_US


def saturation_throughput(
    n_stations: int, *, contention_window: int = 32, backoff_stages: int = 3
) -> float:
    """The share of time that carries payload when `n_stations` always have a frame to send.

    The window W starts at `contention_window` and doubles at most m = `backoff_stages` times.
    Frame lengths and timing are Bianchi's FHSS parameters with basic access.
    """
    return throughput(
        whole_number("n_stations", n_stations, 0, 10**6),
        whole_number("contention_window", contention_window, 2, MAX_CONTENTION_WINDOW),
        whole_number("backoff_stages", backoff_stages, 0, MAX_BACKOFF_STAGES),
    )


@cache
def throughput(n_stations: int, window: int, stages: int) -> float:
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
    mean_slot_us = idle * _SLOT_US + success * _SUCCESS_US + (1 - idle - success) * _COLLISION_US
    return success * _PAYLOAD_US / mean_slot_us
