"""What each of a user's actions would have earned the team, with the others' as they were.

It is a training signal, smoother than the reward: part of a packet counts, and a disc on the
unlicensed band pays its diameter whatever overlaps it.
"""

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import inline, kernel
from d2du_env.dynamic.fading import Links, power_mw
from d2du_env.dynamic.state import Radio, Transmissions
from d2du_env.dynamic.subframe import carried_bits, receiver_of


@kernel
def fill_action_values(
    radio: Radio,
    links: Links,
    subframe: int,
    sent: Transmissions,
    queued_bits: np.ndarray,
    weight: np.ndarray,
    values: np.ndarray,
) -> None:
    """`values` [user, subchannel, level] is against silence, and `weight` [user] that of a bit."""
    values[:] = 0.0
    for user, own in enumerate(values):
        if queued_bits[user] <= 0:
            continue
        price = radio.wifi_sensitivity * 2 * radio.full_radius_m[user]
        for subchannel in range(len(own)):
            signal_mw = power_mw(links, subframe, subchannel, user, receiver_of(radio, user))
            sinr = signal_mw / sent.interference_noise_mw[subchannel, user]
            for level, share in enumerate(radio.power_share):
                bits = _useful_bits(radio, subchannel, share * sinr, queued_bits[user])
                charge = price * radio.radius_share[level] * (subchannel >= radio.n_licensed)
                own[subchannel, level] = weight[user] * bits - charge
        for other, subchannel in enumerate(sent.subchannel):
            if subchannel == NOTHING or other == user:
                continue
            receiver, queued = receiver_of(radio, other), queued_bits[other]
            signal_mw = sent.heard_mw[other, receiver]
            rest_mw = sent.interference_noise_mw[subchannel, other]
            if sent.subchannel[user] == subchannel:
                rest_mw = max(rest_mw - sent.heard_mw[user, receiver], radio.noise_mw[subchannel])
            spared = _useful_bits(radio, subchannel, signal_mw / rest_mw, queued)
            full_mw = power_mw(links, subframe, subchannel, user, receiver)
            for level, share in enumerate(radio.power_share):
                sinr = signal_mw / (rest_mw + share * full_mw)
                harm = spared - _useful_bits(radio, subchannel, sinr, queued)
                own[subchannel, level] -= weight[other] * harm


@inline
def _useful_bits(radio: Radio, subchannel: int, sinr: float, queued_bits: float) -> float:
    return min(queued_bits, carried_bits(radio, subchannel, sinr))
