"""Counterfactual action values: what each action of a user would have earned the team, with the
others' actions as they were.

It is a training signal, smoother than the reward: part of a packet counts, and a disc on the
unlicensed band pays its diameter whatever overlaps it.
"""

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import kernel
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
            for level, share in enumerate(radio.power_share):
                mcs = scheme_for(adaptation, user, subchannel, share)
                bits = radio.symbols[subchannel] * efficiency(adaptation, mcs, share * sinr)
                charge = price * radio.radius_share[level] * (subchannel >= radio.n_licensed)
                own[subchannel, level] = weight[user] * min(bits, queued_bits[user]) - charge
        for other, subchannel in enumerate(sent.subchannel):
            if subchannel == NOTHING or other == user:
                continue
            receiver, queued = receiver_of(radio, other), queued_bits[other]
            signal_mw = sent.heard_mw[other, receiver]
            rest_mw = sent.interference_noise_mw[subchannel, other]
            if sent.subchannel[user] == subchannel:
                rest_mw = max(rest_mw - sent.heard_mw[user, receiver], radio.noise_mw[subchannel])
            symbols, mcs = radio.symbols[subchannel], adaptation.mcs[other]
            spared = min(queued, symbols * efficiency(adaptation, mcs, signal_mw / rest_mw))
            full_mw = power_mw(links, subframe, subchannel, user, receiver)
            for level, share in enumerate(radio.power_share):
                sinr = signal_mw / (rest_mw + share * full_mw)
                harm = spared - min(queued, symbols * efficiency(adaptation, mcs, sinr))
                own[subchannel, level] -= weight[other] * harm
