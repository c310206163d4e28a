"""Counterfactual action values: what each action of a user would have earned the team, with the
others' actions as they were.

It is a training signal, smoother than the reward: part of a packet counts, and a disc on the
unlicensed band pays its diameter whatever overlaps it. A lost block can be charged for, since
the outer loop then slows the blocks that follow.
"""

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import inline, kernel
from d2du_env.dynamic.fading import Links, power_mw
from d2du_env.dynamic.link_adaptation import Adaptation, efficiency, scheme_for
from d2du_env.dynamic.state import Radio, Transmissions
from d2du_env.dynamic.subframe import receiver_of


@kernel
def fill_action_values(
    radio: Radio,
    links: Links,
    subframe: int,
    sent: Transmissions,
    adaptation: Adaptation,
    queued_bits: np.ndarray,
    weight: np.ndarray,
    loss_cost: float,
    values: np.ndarray,
) -> None:
    """`values` [user, subchannel, level] is against silence, and `weight` [user] that of a bit.

    `adaptation` must hold the expected SINRs, and `queued_bits` the queues, of before the subframe.
    """
    values[:] = 0.0
    for user, own in enumerate(values):
        if queued_bits[user] <= 0:
            continue
        price = radio.wifi_sensitivity * 2 * radio.full_radius_m[user]
        for subchannel in range(len(own)):
            signal_mw = power_mw(links, subframe, subchannel, user, receiver_of(radio, user))
            sinr = signal_mw / sent.interference_noise_mw[subchannel, user]
            symbols, queued = radio.symbols[subchannel], queued_bits[user]
            for level, share in enumerate(radio.power_share):
                mcs = scheme_for(adaptation, user, subchannel, share)
                bits = _worth(adaptation, loss_cost, mcs, share * sinr, symbols, queued)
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
            symbols, mcs = radio.symbols[subchannel], adaptation.mcs[other]
            spared = _worth(adaptation, loss_cost, mcs, signal_mw / rest_mw, symbols, queued)
            full_mw = power_mw(links, subframe, subchannel, user, receiver)
            for level, share in enumerate(radio.power_share):
                sinr = signal_mw / (rest_mw + share * full_mw)
                harm = spared - _worth(adaptation, loss_cost, mcs, sinr, symbols, queued)
                own[subchannel, level] -= weight[other] * harm


@inline
def _worth(
    adaptation: Adaptation, loss_cost: float, mcs: int, sinr: float, symbols: float, queued: float
) -> float:
    """What a block at this true SINR counts for, in bits. `loss_cost` is in bit/s/Hz."""
    carried = efficiency(adaptation, mcs, sinr)
    return min(queued, symbols * carried) if carried else -symbols * loss_cost
