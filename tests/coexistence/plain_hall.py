"""A second simulator in plain Python, which looks at the hall once in every microsecond.

It follows docs/coexistence.md, and takes only an episode's gains, keys and numbers of files. Each
device is a generator that yields once for each microsecond that passes.
"""

import math
from collections import deque

import numpy as np
from scipy import stats

from d2du_env.radio import mcs

CLASSES = {1: (2, 3, 7, 2), 2: (2, 7, 15, 4), 3: (3, 15, 1023, 6), 4: (7, 15, 1023, 6)}
STEP_US = 10_000


def linear(decibels):
    return 10 ** (decibels / 10)


def splitmix(key, counter):
    bits = (int(key) + counter * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def below(key, counter, limit):
    return (splitmix(key, counter) >> 32) * limit >> 32


def share(key, counter):
    return (splitmix(key, counter) >> 11) / 2**53


class Link:
    def __init__(self, receiver):
        self.receiver, self.files, self.carried = receiver, deque(), {}
        self.delivered_bits = self.dropped_bits = self.lost_files = 0
        self.delays_us = []

    @property
    def queued_bits(self):
        return sum(file["bits"] for file in self.files)

    def take(self, bits, is_dropped, now_us):
        self.dropped_bits += bits * is_dropped
        self.delivered_bits += bits * (not is_dropped)
        while bits:
            file = self.files[0]
            taken = min(bits, file["bits"])
            file["bits"], bits = file["bits"] - taken, bits - taken
            file["is_lost"] |= is_dropped
            if not file["bits"]:
                self.files.popleft()
                self.lost_files += file["is_lost"]
                self.delays_us += [now_us - file["time_us"]] * (not file["is_lost"])


class Node:
    def __init__(self, world, index, links):
        self.world, self.index, self.links, self.link = world, index, links, links[0]
        self.n_draws = self.failures = 0
        self.action, self.channel, self.on_air, self.life = None, None, None, None

    def begin(self, behaviour, channel, power_dbm):
        self.life, self.channel, self.power_mw = behaviour, channel, linear(power_dbm)
        self.on_air, self.is_wifi = None, behaviour is not None and behaviour.__name__ == "wifi"

    @property
    def has_data(self):
        return any(link.files for link in self.links)

    def draw(self, n_choices):
        self.n_draws += 1
        return below(self.world.backoff_keys[self.index], self.n_draws, n_choices)

    def is_busy(self, threshold_dbm):
        """In the microsecond that has just passed."""
        powers_mw = [(is_wifi, mw[self.index]) for _, is_wifi, mw in self.world.air[self.channel]]
        if self.is_wifi and any(is_wifi and mw >= linear(-82) for is_wifi, mw in powers_mw):
            return True
        energy_mw = self.world.noise_mw[self.channel] + sum(mw for _, mw in powers_mw)
        return energy_mw >= linear(threshold_dbm)

    def stays_idle(self, span_us, threshold_dbm):
        for _ in range(span_us):
            yield
            if self.is_busy(threshold_dbm):
                return False
        return True

    def count_down(self, priority_class, threshold_dbm):
        defer_slots, window, max_window, _ = CLASSES[priority_class]
        for _ in range(self.failures):
            window = min(2 * window + 1, max_window)
        counter = self.draw(window + 1)
        while True:
            is_idle = yield from self.stays_idle(16 + 9 * defer_slots, threshold_dbm)
            while is_idle and counter:
                is_idle = yield from self.stays_idle(9, threshold_dbm)
                counter -= is_idle
            if is_idle:
                return

    def wifi(self):
        while True:
            while not self.has_data:
                yield
            yield from self.count_down(3, -62)
            if not self.failures:
                turn = self.links.index(self.link) + 1
                in_turn = self.links[turn:] + self.links[:turn]
                self.link = next(link for link in in_turn if link.files)
            scheme = self.choose_mcs(self.world.wifi)
            bits_per_us = self.world.wifi.efficiency[scheme] * (self.world.width_hz[1] / 1e6)
            longest_us = round(1000 * self.world.hall.wifi_frame_ms) - 44
            bits = min(self.link.queued_bits, int(longest_us * bits_per_us))
            data_us = min(longest_us, math.ceil(bits / bits_per_us))
            yield from self.send("frame", 44 + data_us + 44, scheme, bits)

    def lbt(self, access):
        world, threshold_dbm = self.world, access.threshold_dbm or -72
        longest_ms = access.max_occupancy_ms or CLASSES[access.priority_class][3]
        while True:
            while not self.has_data:
                yield
            yield from self.count_down(access.priority_class, threshold_dbm)
            if access.alignment == "gap":
                early_us = 9 * self.draw(world.hall.early_start_slots + 1)
                gap_us = -(world.now_us + early_us) % world.slot_us
                if not (yield from self.stays_idle(gap_us, threshold_dbm)):
                    continue
            end_us, is_first = world.now_us + round(1000 * longest_ms), True
            if world.now_us % world.slot_us:
                yield from self.send("signal", -world.now_us % world.slot_us, 0, 0)
            while self.has_data and world.now_us < end_us:
                yield from self.block(min(world.slot_us, end_us - world.now_us), is_first)
                is_first = False

    def duty(self, access):
        world = self.world
        opens_us = STEP_US - world.slot_us * int(access.duty_cycle * STEP_US / world.slot_us + 0.5)
        while True:
            found_busy = False
            for _ in range(1000):
                yield
                found_busy |= self.is_busy(access.threshold_dbm or -62)
            for place_us in range(1000, STEP_US, world.slot_us):
                yield from self.slot(self.has_data and (place_us >= opens_us or not found_busy))

    def licensed(self):
        while True:
            yield from self.slot(self.has_data)

    def lte(self, turn):
        self.link.files.append({"bits": 10**15, "time_us": 0, "is_lost": False})
        while True:
            slot = self.world.now_us // self.world.slot_us
            yield from self.slot(slot % self.world.hall.n_lte == turn)

    def slot(self, sends):
        yield from self.block(self.world.slot_us) if sends else [None] * self.world.slot_us

    def block(self, span_us, sets_window=False):
        scheme = self.choose_mcs(self.world.cellular)
        symbols_per_us = self.world.width_hz[self.channel] / 20e6 * 51 * 12 * 10 / 500
        capacity = int(span_us * self.world.cellular.efficiency[scheme] * symbols_per_us + 1e-9)
        bits = min(self.link.queued_bits, capacity)
        yield from self.send("block", span_us, scheme, bits, sets_window)

    def choose_mcs(self, table):
        if self.action in self.link.carried:
            return int(np.argmax(self.link.carried[self.action]))
        gain = self.world.gain[min(1, self.channel), self.index, self.link.receiver]
        snr = self.power_mw * gain / self.world.noise_mw[self.channel]
        return max(0, int((table.threshold <= snr).sum()) - 1)

    def send(self, kind, span_us, scheme, bits, sets_window=True):
        self.on_air, self.sinrs = (kind, span_us, scheme, bits, sets_window), []
        for _ in range(span_us):
            yield
        self.on_air = None

    def receive(self):
        receiver, air = self.link.receiver, self.world.air[self.channel]
        interference_mw = sum(mw[receiver] for sender, _, mw in air if sender != self.index)
        noise_mw = self.world.noise_mw[self.channel]
        self.sinrs.append(self.received_mw[receiver] / (noise_mw + interference_mw))
        if len(self.sinrs) == self.on_air[1]:
            self.finish(*self.on_air)

    def finish(self, kind, span_us, scheme, bits, sets_window):
        world, delivered, is_dropped = self.world, 0, False
        if kind == "block":
            decodes = min(self.sinrs) >= world.cellular.threshold
            delivered = bits * int(decodes[scheme])
            self.learn(world.cellular.efficiency * decodes)
        elif kind == "frame" and min(self.sinrs[:44]) >= linear(4):
            decodes = np.array(self.sinrs[44:-44])[:, None] >= world.wifi.threshold
            delivered = bits * int(decodes[:, scheme].sum()) // len(decodes)
            self.learn(world.wifi.efficiency * decodes.mean(axis=0))
        if kind != "signal" and sets_window:
            self.failures = 0 if delivered else self.failures + 1
            if self.failures > 7:
                self.failures, is_dropped = 0, kind == "frame"
        end_us = world.now_us + 1
        self.link.take(bits if is_dropped else delivered, is_dropped, end_us)
        world.n_dropped_frames += is_dropped
        world.log.append((self.index, end_us - span_us, end_us, kind, scheme, bits, delivered))

    def learn(self, would_have_carried):
        before = self.link.carried.get(self.action, 0.0)
        mean = before + (would_have_carried - before) / 4
        self.link.carried[self.action] = np.maximum(mean, 1e-9)


class PlainHall:
    def __init__(self, episode):
        self.hall = hall = episode.hall
        self.gain, (self.fading_key, self.arrival_key) = episode.channels
        self.backoff_keys = episode.medium.nodes["backoff_key"].tolist()
        self.n_files = episode.coming_files(hall.frames).tolist()
        self.slot_us, self.now_us, self.n_dropped_frames = round(1000 * hall.slot_ms), 0, 0
        self.cellular, self.wifi = mcs.cellular_table(hall.mcs_gap_db), mcs.wifi_table()
        widths_hz = [hall.licensed_bandwidth_hz] + [hall.unlicensed_bandwidth_hz] * hall.n_channels
        self.width_hz = widths_hz
        self.noise_mw = [hz * linear(-174 + hall.noise_figure_db) for hz in widths_hz]
        fading = stats.gamma(hall.fading_diversity).ppf((np.arange(4096) + 0.5) / 4096)
        self.fading = np.ones(1) if hall.fading == "none" else fading / fading.mean()
        self._add_nodes(hall)

    def _add_nodes(self, hall):
        self.nodes, self.networks = [], []
        n_devices, n_stations = self.gain.shape[2], hall.stations_per_access_point

        def add(receivers):
            self.nodes.append(Node(self, len(self.nodes), list(map(Link, receivers))))
            return self.nodes[-1]

        for pair in range(hall.n_d2d):
            add([n_devices - 1 - hall.n_d2d + pair])
        for turn in range(hall.n_lte):
            user = add([n_devices - 1])
            user.begin(user.lte(turn), 0, hall.lte_power_dbm)
        first_station = len(self.nodes) + hall.n_networks
        for network in range(hall.n_networks):
            first = first_station + network * n_stations
            self.networks.append([add(range(first, first + n_stations))])
        for number, network in enumerate(self.networks):
            network += [add([network[0].index]) for _ in range(n_stations) if hall.uplink_share]
            for node in network:
                node.begin(node.wifi(), 1 + number % hall.n_channels, hall.wifi_power_dbm)

    def step(self, actions):
        """What ended in this step, as (node, start, end, kind, MCS, bits, delivered bits)."""
        step, self.log = self.now_us // STEP_US, []
        self.heard = []  # by microsecond, who was on the air on each channel
        arrivals = self._arrivals(step)
        for node, action in zip(self.nodes, actions, strict=False):
            if action != node.action:
                self._obey(node, action)
        active = [node for node in self.nodes if node.life is not None]
        for time_us in range(step * STEP_US, (step + 1) * STEP_US):
            for node, link in arrivals.get(time_us, ()):
                self._admit(node, link)
            for node in active:
                next(node.life)
            if time_us % STEP_US == 0:
                self._fade(active, step)
            senders, self.air = (
                [node for node in active if node.on_air],
                [[] for _ in self.noise_mw],
            )
            for node in senders:
                self.air[node.channel].append((node.index, node.is_wifi, node.received_mw))
            for node in senders:
                node.receive()
            self.heard.append(self.air)
            self.now_us += 1
        return sorted(self.log)

    def _obey(self, node, action):
        hall, node.action = self.hall, action
        place, level = divmod(action - 1, len(hall.power_levels_db))
        power_dbm = hall.d2d_power_dbm + hall.power_levels_db[level]
        if action == 0:
            node.begin(None, None, 0)
        elif place == 0:
            node.begin(node.licensed(), 0, power_dbm)
        else:
            channel, mode = divmod(place - 1, len(hall.access_modes))
            access = hall.access_modes[mode]
            life = node.wifi() if access.kind == "wifi" else getattr(node, access.kind)(access)
            node.begin(life, 1 + channel, power_dbm)

    def _fade(self, active, step):
        n_devices = self.gain.shape[2]
        for node in active:
            key = splitmix(splitmix(self.fading_key, step), node.channel)
            links = [min(node.index, d) * n_devices + max(node.index, d) for d in range(n_devices)]
            fading = self.fading[[below(key, link, len(self.fading)) for link in links]]
            gain = self.gain[min(1, node.channel), node.index]
            node.received_mw = (node.power_mw * gain * fading).tolist()

    def _arrivals(self, step):
        sources = [[node] for node in self.nodes[: self.hall.n_d2d]] + self.networks
        by_time = {}
        for number, (source, count) in enumerate(zip(sources, self.n_files[step], strict=True)):
            key, left = splitmix(splitmix(self.arrival_key, step), number), 1.0
            n_groups = min(count, 32)
            for group in range(n_groups):
                left *= (1 - share(key, 3 * group)) ** (1 / (n_groups - group))
                station = below(key, 3 * group + 1, len(source[0].links))
                node, link = source[0], source[0].links[station]
                if len(source) > 1 and share(key, 3 * group + 2) < self.hall.uplink_share:
                    node, link = source[1 + station], source[1 + station].link
                time_us = step * STEP_US + int((1 - left) * STEP_US)
                n_files = len(range(n_groups - 1 - group, count, n_groups))
                by_time.setdefault(time_us, []).extend([(node, link)] * n_files)
        return by_time

    def _admit(self, node, link):
        bits = 8 * self.hall.file_bytes
        if sum(own.queued_bits for own in node.links) + bits <= 8 * self.hall.buffer_bytes:
            link.files.append({"bits": bits, "time_us": self.now_us, "is_lost": False})
        else:
            link.dropped_bits += bits
            link.lost_files += 1
