"""The arrays that the compiled simulator works on. Times are whole microseconds.

A node is a device that transmits, and a link is one node's queue for one receiver. Devices are
numbered with the nodes first: the pairs' transmitters, the LTE users, the access points and the
stations, then the pairs' receivers and the base station. Channel 0 is the licensed one.
"""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.radio.mcs import McsTable

STEP_US = 10_000
SENSING_US = 1_000  # the duty cycle's sensing subframe, at the start of each step
BACKOFF_SLOT_US = 9
SIFS_US = 16
NEVER = 2**62
LICENSED_CHANNEL, NO_CHANNEL = 0, -1
BUSY_THRESHOLDS_DBM = (-82, -72, -62)  # at which pairs measure a channel's occupancy
MAX_ARRIVALS = 32  # at one source in one step; more files than this arrive in groups
MAX_LOGGED = 80  # by one node in one step, which is more than can fit

SILENT, LTE, LICENSED, DUTY, LBT, WIFI = range(6)  # a rule's kind
# A node's phase. It contends in FROZEN, COUNTING and GAP, and is on the air from SIGNAL on.
IDLE, FROZEN, COUNTING, GAP, SIGNAL, BLOCK, FRAME = range(7)


def record_dtype(**fields: Any) -> np.dtype:
    return np.dtype((np.record, list(fields.items())), align=True)


RULE = record_dtype(
    kind=int,
    channel=int,
    mode=int,  # index of the access mode, or -1
    level_db=float,  # a pair's power, relative to its full power
    power_mw=float,
    threshold_mw=float,  # of energy detection
    defer_us=int,
    min_window=int,
    max_window=int,
    occupancy_us=int,  # the longest occupancy, or the longest Wi-Fi frame
    reserves=bool,  # LBT fills the wait for a slot boundary with a signal
    opens_us=int,  # when in a step the duty cycle's transmission subframes begin
)
NODE = record_dtype(
    phase=int,
    next_us=int,  # of its next event, unless the channel turns busy or idle first
    rule=int,
    first_link=int,
    n_links=int,
    link=int,  # the one that it serves now, or served last
    is_saturated=bool,
    grid_offset_us=int,
    # Channel access.
    backoff_key=np.uint64,
    n_draws=int,
    backoff=int,  # idle slots left to count
    counting_from_us=int,
    retries=int,  # failures in a row, each of which doubles the window
    found_busy=bool,  # in this step's sensing subframe
    occupied_from_us=int,
    first_block_lost=bool,
    n_blocks=int,  # of this occupancy
    # The frame, block or signal on the air.
    start_us=int,
    receiver=int,
    mcs=int,
    bits=int,
    worst_sinr=float,  # in a block, or in a frame's preamble
    # Its buffer.
    queued_bits=int,
    n_arrivals=int,  # in this step
    n_admitted=int,
    n_logged=int,
    # Totals since the episode's start.
    airtime_us=int,
    sinr_us=float,  # the integral of the SINR over its frames and blocks
    sending_us=int,  # their duration
    successful_us=int,  # airtime of the frames and occupancies that began without failure
    transmissions=int,  # frames and blocks
    errors=int,  # those that lost any bits
    collisions=int,  # those errors that interference caused
)
LINK = record_dtype(
    receiver=int,
    owner=int,  # the pair, LTE user or access point whose throughput it counts toward
    queued_bits=int,
    head=int,  # the oldest file's place in the ring
    n_files=int,
    head_is_damaged=bool,  # some of its bits were dropped
    # Totals since the episode's start.
    arrived_bits=int,
    delivered_bits=int,
    dropped_bits=int,
    delivered_files=int,
    lost_files=int,
    delay_us=float,  # summed over the delivered files
    file_mbps=float,  # likewise
    freshest_us=int,  # when the file delivered last had arrived
)
ARRIVAL = record_dtype(time_us=int, link=int, n_files=int)
LOGGED = record_dtype(
    phase=np.int8, mcs=np.int8, collided=bool, start_us=int, end_us=int, bits=int, delivered=int
)
METER = record_dtype(
    listening_us=int,  # while the pair was not itself sending on the channel
    wifi_busy_us=(int, (len(BUSY_THRESHOLDS_DBM),)),
    other_busy_us=(int, (len(BUSY_THRESHOLDS_DBM),)),
    wifi_peak_mw=float,
    sensing_peak_mw=float,  # the most energy in the sensing subframe
    interference_mw_us=float,  # at its receiver
)


class Radio(NamedTuple):
    """What the settings fix."""

    n_pairs: int
    n_lte: int
    slot_us: int
    early_start_slots: int
    file_bits: int
    buffer_bits: int
    uplink_share: float
    rules: np.ndarray  # [rules] RULE; the first are the pairs' actions
    noise_mw: np.ndarray  # [channels]
    data_symbols_per_us: np.ndarray  # [channels] of a cellular transmission
    wifi_symbols_per_us: float
    cellular: McsTable
    wifi: McsTable
    fading: np.ndarray  # equally likely power gains, whose number is a power of 2


class Channels(NamedTuple):
    """What a drop fixes, whatever the pairs do."""

    gain: np.ndarray  # [2, nodes, devices] before fading, on the licensed and the unlicensed band
    keys: np.ndarray  # [2] uint64: of the fading, and of the files' arrival times


class Air(NamedTuple):
    """The channel that is being played. It is built anew for each channel in each step."""

    members: np.ndarray  # [nodes] those on this channel, packed at the front
    received_mw: np.ndarray  # [nodes, devices] what each would deliver, with this step's fading
    wifi_mw: np.ndarray  # [devices] from the Wi-Fi frames on the air
    other_mw: np.ndarray  # [devices] from cellular transmissions
    n_frames: np.ndarray  # [nodes] Wi-Fi frames that are strong enough to detect


class Queues(NamedTuple):
    links: np.ndarray  # [links] LINK
    files: np.ndarray  # [links, places] rings of the queued files' arrival times
    arrivals: np.ndarray  # [nodes, MAX_ARRIVALS] ARRIVAL, this step's in order


class Medium(NamedTuple):
    """Everything that changes as a hall is played. An episode and its reference have one each."""

    nodes: np.ndarray  # [nodes] NODE
    queues: Queues
    air: Air
    carried: np.ndarray  # [histories, MCS] the mean bit/s/Hz that each would have carried
    decodable_us: np.ndarray  # [nodes, Wi-Fi MCS] of the frame on the air
    log: np.ndarray  # [nodes, MAX_LOGGED] LOGGED, what ended in the last step
    meters: np.ndarray  # [channels, pairs] METER of the last step; no pairs if nobody measures


def new_medium(
    radio: Radio, nodes: np.ndarray, links: np.ndarray, n_devices: int, *, measures: bool
) -> Medium:
    """An empty hall. `nodes` and `links` give the fixed fields, and are copied."""
    n_nodes, n_links = len(nodes), len(links)
    n_places = radio.buffer_bits // radio.file_bits + 1  # the oldest file may be partly sent
    n_histories = n_links + radio.n_pairs * len(radio.rules)
    n_mcs = max(len(radio.cellular.threshold), len(radio.wifi.threshold))
    return Medium(
        nodes=nodes.copy(),
        queues=Queues(
            links=links.copy(),
            files=np.zeros((n_links, n_places), dtype=np.int64),
            arrivals=np.zeros((n_nodes, MAX_ARRIVALS), dtype=ARRIVAL),
        ),
        air=Air(
            members=np.zeros(n_nodes, dtype=np.int64),
            received_mw=np.zeros((n_nodes, n_devices)),
            wifi_mw=np.zeros(n_devices),
            other_mw=np.zeros(n_devices),
            n_frames=np.zeros(n_nodes, dtype=np.int64),
        ),
        carried=np.zeros((n_histories, n_mcs)),
        decodable_us=np.zeros((n_nodes, len(radio.wifi.threshold)), dtype=np.int64),
        log=np.zeros((n_nodes, MAX_LOGGED), dtype=LOGGED),
        meters=np.zeros((len(radio.noise_mw), radio.n_pairs * measures), dtype=METER),
    )
