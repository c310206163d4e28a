"""`wifi.protocol.ChannelAccess` compiled, for a span of subframes at once.

That class is the definition, and the tests hold this to it. In Python, it would take a third of
the time of a reset.
"""

from typing import NamedTuple

import numpy as np

from d2du_env.compiler import inline, kernel
from d2du_env.dynamic.fading import Links, power_mw
from d2du_env.dynamic.typed import typed_once
from d2du_env.radio.propagation import from_db, noise_mw
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle


class Access(NamedTuple):
    """The protocol's settings, and then its state. C channels, Q access points, U users."""

    n_lte: int
    cycle_subframes: int
    sensing_subframes: int
    switch_share: float
    adapts: bool
    csat_low_share: float
    csat_high_share: float
    noise_mw: float  # over a whole channel
    threshold_mw: float
    access_point_channel: np.ndarray  # [Q]
    busy: np.ndarray  # [C, U] as sensed in this cycle
    channel: np.ndarray  # [1] the operating one
    n_transmission: np.ndarray  # [1] subframes in this cycle


def new_access(scenario: Scenario, protocol: DutyCycle) -> Access:
    return Access(
        n_lte=scenario.n_lte,
        cycle_subframes=protocol.cycle_subframes,
        sensing_subframes=protocol.sensing_subframes,
        switch_share=protocol.switch_share,
        adapts=protocol.adaptation == "csat",
        csat_low_share=protocol.csat_low_share,
        csat_high_share=protocol.csat_high_share,
        noise_mw=noise_mw(scenario, scenario.n_unlicensed * scenario.unlicensed_bandwidth_hz),
        threshold_mw=from_db(protocol.sensing_threshold_dbm),
        access_point_channel=np.arange(scenario.n_access_points) % protocol.n_channels,
        busy=np.zeros((protocol.n_channels, scenario.n_users), dtype=bool),
        channel=np.zeros(1, dtype=np.int64),
        n_transmission=np.full(1, protocol.transmission_subframes),
    )


def advance_span(
    access: Access, sensed: Links, holders: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each subframe of a span: the operating channel, [U] who may use it, and whether it is a
    transmission subframe. `holders` [subframe, Q] are the Wi-Fi stations that send."""
    count, n_users = len(holders), access.busy.shape[1]
    rows = np.empty(count, np.int64), np.zeros((count, n_users), bool), np.empty(count, bool)
    _fill_span(access, sensed, np.ascontiguousarray(holders), *rows)
    return rows


@typed_once
@kernel
def _fill_span(
    access: Access,
    sensed: Links,
    holders: np.ndarray,
    channel: np.ndarray,
    allowed: np.ndarray,
    is_transmission: np.ndarray,
) -> None:
    for row in range(len(holders)):
        place = (sensed.first_subframe + row) % access.cycle_subframes
        if place == 0:
            access.busy[:] = False
        if place < access.sensing_subframes:
            _sense(access, sensed, sensed.first_subframe + row, holders[row])
        elif place == access.sensing_subframes:
            _act_on_sensing(access)
        channel[row] = access.channel[0]
        is_transmission[row] = place >= access.cycle_subframes - access.n_transmission[0]
        for user in range(allowed.shape[1] if place >= access.sensing_subframes else 0):
            is_clean_pair = user >= access.n_lte and not access.busy[channel[row], user]
            allowed[row, user] = is_transmission[row] or is_clean_pair


@inline
def _sense(access: Access, sensed: Links, subframe: int, holders: np.ndarray) -> None:
    (n_channels, n_users), n_subchannels = access.busy.shape, len(sensed.band)
    for channel in range(n_channels):
        for user in range(n_users):
            energy_mw = access.noise_mw
            for holder in holders[channel::n_channels]:
                for subchannel in range(n_subchannels):
                    energy_mw += (
                        power_mw(sensed, subframe, subchannel, holder, user) / n_subchannels
                    )
            access.busy[channel, user] |= energy_mw >= access.threshold_mw


@inline
def _act_on_sensing(access: Access) -> None:
    busy, cleanest = access.busy, 0
    for channel in range(len(busy)):
        if busy[channel].sum() < busy[cleanest].sum():
            cleanest = channel
    least_share = busy[cleanest].mean()
    if busy[access.channel[0]].mean() > max(access.switch_share, least_share):
        access.channel[0] = cleanest
    if access.adapts:  # CSAT leaves at least one subframe of each kind
        share = busy[access.channel[0]].mean()
        step = int(share < access.csat_low_share) - int(share > access.csat_high_share)
        most = access.cycle_subframes - access.sensing_subframes - 1
        access.n_transmission[0] = min(most, max(1, access.n_transmission[0] + step))
