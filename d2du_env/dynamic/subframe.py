"""One subframe, compiled: who sends, what each link carries, and what that earns.

SINR   = own power / (noise + Wi-Fi + the other senders on the subchannel)
bits   = bandwidth × 1 ms × the efficiency that link adaptation gives at that SINR
reward = Σ weight × bits delivered / (licensed bandwidth × 1 ms) - λ × penalty
"""

import numpy as np

from d2du_env.allocation import penalty
from d2du_env.allocation.state import NOBODY, NOTHING, weigh_discs
from d2du_env.compiler import inline, routine
from d2du_env.dynamic import link_adaptation, totals
from d2du_env.dynamic import queues as queueing
from d2du_env.dynamic.cell import Span
from d2du_env.dynamic.fading import power_mw
from d2du_env.dynamic.link_adaptation import Adaptation
from d2du_env.dynamic.queues import Queues
from d2du_env.dynamic.state import Discs, Radio, Transmissions


@routine
def choose(
    radio: Radio,
    allowed: np.ndarray,
    queues: Queues,
    actions: np.ndarray,
    power_share: np.ndarray,
    sent: Transmissions,
) -> None:
    """Who sends where. `power_share` [U] replaces the actions' levels, unless it is empty."""
    for user, action in enumerate(actions):
        subchannel, level = divmod(action - 1, len(radio.power_share))
        sent.illegal[user] = subchannel >= radio.n_licensed and not allowed[user]
        is_silent = action == 0 or sent.illegal[user] or queueing.queued_bits(queues, user) <= 0
        sent.subchannel[user] = NOTHING if is_silent else subchannel
        share, radius_share = radio.power_share[level], radio.radius_share[level]
        if len(power_share):
            share = power_share[user]
            radius_share = share ** (1 / radio.path_loss_exponent)
        sent.power_share[user] = share
        sent.radius_m[user] = radio.full_radius_m[user] * radius_share


@routine
def play(
    radio: Radio,
    span: Span,
    subframe: int,
    queues: Queues,
    adaptation: Adaptation,
    sent: Transmissions,
    discs: Discs,
    tally: totals.Tally,
) -> float:
    """Play what the users chose, and return the team's reward."""
    row = span_row(span, subframe)
    link_adaptation.choose_schemes(adaptation, sent)
    measure_interference(radio, span, subframe, sent)
    _pay_for_bits(radio, queues, adaptation, sent)
    link_adaptation.acknowledge(adaptation, radio.n_licensed, sent)
    n_discs = _place_discs(radio, span.tx_xy_m[row], sent.subchannel, sent.radius_m, discs)
    total_m = _charge_penalty(radio, discs, n_discs, sent)
    _serve(queues, sent)
    reward = sent.own_reward.sum()
    totals.count_wifi(tally, span.channel[row], discs, n_discs)
    totals.update(tally, radio, queues, sent, reward, total_m)
    return reward


@inline
def receiver_of(radio: Radio, user: int) -> int:
    """The base station is receiver 0."""
    return max(0, user - radio.n_lte + 1)


@routine
def measure_interference(radio: Radio, span: Span, subframe: int, sent: Transmissions) -> None:
    """On every subchannel, since a user listens to them all."""
    total_mw, holders = sent.interference_noise_mw, span.holders[span_row(span, subframe)]
    n_subchannels, n_users = total_mw.shape
    n_unlicensed = n_subchannels - radio.n_licensed
    for subchannel in range(n_subchannels):
        total_mw[subchannel] = radio.noise_mw[subchannel]
    for holder in holders:
        for unlicensed in range(0 if holder == NOBODY else n_unlicensed):
            for user in range(n_users):
                wifi_mw = power_mw(
                    span.wifi, subframe, unlicensed, holder, receiver_of(radio, user)
                )
                total_mw[radio.n_licensed + unlicensed, user] += wifi_mw / n_unlicensed
    for sender, subchannel in enumerate(sent.subchannel):
        if subchannel != NOTHING:
            heard_mw, share = sent.heard_mw[sender], sent.power_share[sender]
            for receiver in range(len(heard_mw)):
                full_mw = power_mw(span.cellular, subframe, subchannel, sender, receiver)
                heard_mw[receiver] = share * full_mw
            for user in range(n_users):
                if user != sender:
                    total_mw[subchannel, user] += heard_mw[receiver_of(radio, user)]


@inline
def span_row(span: Span, subframe: int) -> int:
    """The subframes before an episode are as its first."""
    return max(0, subframe - span.cellular.first_subframe)


@inline
def _earnings(radio: Radio, queues: Queues, user: int, carried_bits: float) -> float:
    bits = queueing.delivered_bits(queues, user, carried_bits)
    return radio.weight[user] * bits / radio.bits_per_unit


@routine
def _pay_for_bits(
    radio: Radio, queues: Queues, adaptation: Adaptation, sent: Transmissions
) -> None:
    sent.sinr[:] = sent.carried_bits[:] = sent.own_reward[:] = sent.difference_reward[:] = 0.0
    for user, subchannel in enumerate(sent.subchannel):
        if subchannel == NOTHING:
            continue
        heard_mw, mcs = sent.heard_mw[:, receiver_of(radio, user)], adaptation.mcs[user]
        total_mw, symbols = sent.interference_noise_mw[subchannel, user], radio.symbols[subchannel]
        sinr = sent.sinr[user] = heard_mw[user] / total_mw
        sent.carried_bits[user] = symbols * link_adaptation.efficiency(adaptation, mcs, sinr)
        earned = sent.own_reward[user] = _earnings(radio, queues, user, sent.carried_bits[user])
        sent.difference_reward[user] += earned
        for other, others_subchannel in enumerate(sent.subchannel):
            if others_subchannel == subchannel and other != user:
                # Rounding could take the difference below the noise.
                rest_mw = max(total_mw - heard_mw[other], radio.noise_mw[subchannel])
                spared = link_adaptation.efficiency(adaptation, mcs, heard_mw[user] / rest_mw)
                harm = _earnings(radio, queues, user, symbols * spared) - earned
                sent.difference_reward[other] -= harm


@routine
def _place_discs(
    radio: Radio, tx_xy_m: np.ndarray, subchannels: np.ndarray, radius_m: np.ndarray, discs: Discs
) -> int:
    """Returns how many users send on the unlicensed band."""
    count = 0
    for user, subchannel in enumerate(subchannels):
        if subchannel >= radio.n_licensed:
            discs.user[count] = user
            discs.xy_m[count, 0], discs.xy_m[count, 1] = tx_xy_m[user, 0], tx_xy_m[user, 1]
            discs.radius_m[count] = radius_m[user]
            count += 1
    weigh_discs(discs.xy_m, discs.radius_m[:count], discs.weight_m, discs.neighbours)
    return count


@routine
def penalty_m(
    radio: Radio, tx_xy_m: np.ndarray, subchannels: np.ndarray, radius_m: np.ndarray, discs: Discs
) -> float:
    """Of any choice of subchannels and radii. `discs` is room to work in."""
    n_discs = _place_discs(radio, tx_xy_m, subchannels, radius_m, discs)
    return penalty.total_penalty_m(discs, discs.present[:n_discs])


@routine
def _charge_penalty(radio: Radio, discs: Discs, n_discs: int, sent: Transmissions) -> float:
    """Returns the penalty."""
    total_m = sent.penalty_m[:] = 0.0
    for disc, user in enumerate(discs.user[:n_discs]):
        own_m = sent.penalty_m[user] = penalty.own_penalty_m(discs, discs.present, disc, NOBODY)
        marginal_m = penalty.marginal_penalty_m(discs, discs.present, disc)
        sent.own_reward[user] -= radio.wifi_sensitivity * own_m
        sent.difference_reward[user] -= radio.wifi_sensitivity * marginal_m
        total_m += own_m
    return total_m


@routine
def _serve(queues: Queues, sent: Transmissions) -> None:
    for user, bits in enumerate(sent.carried_bits):
        sent.arrived_packets[user] = queues.by_age[user, 0]
        sent.delivered_bits[user] = queueing.delivered_bits(queues, user, bits)
        served = queueing.serve(queues, user, bits)
        sent.delivered_packets[user], sent.delay_ms[user], newest_ms = served
        sent.age_ms[user] += 1
        if sent.delivered_bits[user] > 0:  # under full traffic, bits are made as they are sent
            sent.age_ms[user] = 1 if queues.always_full else newest_ms
        sent.lost_packets[user] = queueing.grow_older(queues, user)
