"""Received power on moving links: a slowly changing mean, times Rayleigh fading.

Each link and subchannel fades as a sum of N sinusoids with random phases φ and angles α, β,

    h(t) = Σ exp(j (2π (a(t) cos α + b(t) cos β) + φ)) / √N,

where a and b are the wavelengths that its two ends have travelled: f_d t at a constant speed. Its
correlation at a lag τ is J₀(2π f_d τ) for each end that moves, with that end's own f_d. h is a
function of time alone, so only the links that matter are computed.
"""

from typing import NamedTuple

import numpy as np

from d2du_env.compiler import inline, kernel
from d2du_env.radio.random_bits import random_bits

N_SINUSOIDS = 16

# Angles are 64-bit numbers that wrap, so they are as exact in a long episode as in a short one.
_TURN = 2**64
_SHIFT_UNIT = 2**13  # a Doppler shift of f_d
_TABLE_BITS = 10  # so that the table stays in the fastest cache
_RADIUS = 2**24
_POINTS = np.round(_RADIUS * np.exp(2j * np.pi * np.arange(2**_TABLE_BITS) / 2**_TABLE_BITS))
# x × 2³² + y, so that one addition of whole numbers sums both.
_UNIT_CIRCLE = (_POINTS.real.astype(np.int64) << 32) + _POINTS.imag.astype(np.int64)

# Phases are generated when needed, which is quicker than fetching them from memory: SplitMix64
# gives each link and subchannel a seed, and a multiplicative generator its N phases.
_MULTIPLIER = np.uint64(0xF1357AEA2E62A9C5)


class Links(NamedTuple):
    """From T transmitters to R receivers, on K subchannels, over a span of time.

    When all users have one speed, distance is counted in subframes, and `shift` holds the N sums
    cos α + cos β. Otherwise it is counted by odometers, and `shift` holds N of cos α and then N of
    cos β. Without fading it is empty.
    """

    band: np.ndarray  # [K] the subchannel's row of `turn` and, if it has several, of `mean_mw`
    seed: np.ndarray  # [K] of the phases; under flat fading a band's subchannels share one
    turn: np.ndarray  # [bands] angle that one unit of `shift` turns in one unit of distance
    shift: np.ndarray  # [T, R, N or 2 N] in units of 1 / _SHIFT_UNIT
    mean_mw: np.ndarray  # [bands or 1, T, R, 2] at the span's start and end
    device: np.ndarray  # [T + R] each transmitter's column of `odometer_nm`, then each receiver's
    odometer_nm: np.ndarray  # [subframe of the span, device]
    first_subframe: int
    n_subframes: int


def draw_sinusoids(
    fading: str,
    band: np.ndarray,
    wavelengths: np.ndarray,
    moving_ends: np.ndarray,
    has_one_speed: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The first four fields of Links. `wavelengths` [bands] are those in a unit of distance."""
    shape = (*moving_ends.shape, 0 if fading == "none" else N_SINUSOIDS)
    seed = rng.integers(_TURN, size=len(band), dtype=np.uint64)
    turn = [round(turns * _TURN / _SHIFT_UNIT) % _TURN for turns in wavelengths.tolist()]
    n_ends = 1 if has_one_speed and moving_ends.max(initial=0) < 2 else 2
    cosines = np.cos(np.float32(np.pi) * rng.random((n_ends, *shape), dtype=np.float32))
    if has_one_speed:
        for end, own in enumerate(cosines):
            own[moving_ends <= end] = 0
    shift = cosines.sum(axis=0) if has_one_speed else np.concatenate(cosines, axis=-1)
    return (
        band,
        seed if fading == "per_subchannel" else seed[band],
        np.array(turn, dtype=np.uint64),
        np.rint(_SHIFT_UNIT * shift).astype(np.int16),
    )


@inline
def mean_power_mw(links: Links, subframe: int, band: int, transmitter: int, receiver: int) -> float:
    """Received power in mW before fading. Before the span it is as at its start."""
    share = max(0, subframe - links.first_subframe) / links.n_subframes
    ends_mw = links.mean_mw[min(band, len(links.mean_mw) - 1), transmitter, receiver]
    return ends_mw[0] + share * (ends_mw[1] - ends_mw[0])


@inline
def power_mw(
    links: Links, subframe: int, subchannel: int, transmitter: int, receiver: int
) -> float:
    """Received power in mW on one link and subchannel, with the transmitter at full power."""
    band, (n_transmitters, n_receivers, n_shifts) = links.band[subchannel], links.shift.shape
    mean_mw = mean_power_mw(links, subframe, band, transmitter, receiver)
    if not n_shifts:
        return mean_mw
    phase = random_bits(links.seed[subchannel], transmitter * n_receivers + receiver)
    turn, shift = links.turn[band], links.shift[transmitter, receiver]
    gain = 0
    if n_shifts == N_SINUSOIDS:
        turned = turn * _wrapped(subframe)
        for sinusoid in range(N_SINUSOIDS):
            phase *= _MULTIPLIER
            gain += _point_at(phase + _wrapped(shift[sinusoid]) * turned)
    else:
        tx_turned = turn * _travelled_nm(links, subframe, transmitter)
        rx_turned = turn * _travelled_nm(links, subframe, n_transmitters + receiver)
        for sinusoid in range(N_SINUSOIDS):
            phase *= _MULTIPLIER
            angle = phase + _wrapped(shift[sinusoid]) * tx_turned
            gain += _point_at(angle + _wrapped(shift[N_SINUSOIDS + sinusoid]) * rx_turned)
    x = (gain + 2**31) >> 32
    y = gain - (x << 32)
    return mean_mw * (x * x + y * y) / (N_SINUSOIDS * _RADIUS**2)


@inline
def _point_at(angle: np.uint64) -> int:
    return _UNIT_CIRCLE[angle >> np.uint64(64 - _TABLE_BITS)]


@inline
def _travelled_nm(links: Links, subframe: int, end: int) -> np.uint64:
    """Before the episode, a device moved as fast as in its first subframe."""
    row, device = subframe - links.first_subframe, links.device[end]
    return _wrapped(
        row * links.odometer_nm[1, device] if row < 0 else links.odometer_nm[row, device]
    )


@inline
def _wrapped(number: int) -> np.uint64:
    return np.uint64(np.int64(number))


def all_power_mw(links: Links, subframe: int, transmitters: np.ndarray) -> np.ndarray:
    """[subchannel, transmitter, receiver]."""
    powers_mw = np.empty((len(links.band), len(transmitters), links.shift.shape[1]))
    _fill_power_mw(links, subframe, transmitters, powers_mw)
    return powers_mw


@kernel
def _fill_power_mw(links: Links, subframe: int, transmitters: np.ndarray, out: np.ndarray) -> None:
    for subchannel in range(len(out)):
        for row, transmitter in enumerate(transmitters):
            for receiver in range(out.shape[2]):
                out[subchannel, row, receiver] = power_mw(
                    links, subframe, subchannel, transmitter, receiver
                )
