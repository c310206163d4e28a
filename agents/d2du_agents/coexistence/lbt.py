"""`lbt` and `lbt-tuned`: rules by which each pair decides alone, from what it has measured."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.coexistence.modes import nearest_level, nearest_mode
from d2du_agents.multi_agent.method import LocalMethod, Rule
from d2du_env.coexistence.core import BUSY_THRESHOLDS_DBM, DB_UNIT, RATE_UNIT_MBPS

_NonNegative = Annotated[float, Field(ge=0, le=1e6)]
_TOP_EFFICIENCY = 5.55  # bit/s/Hz of the fastest MCS
_DATA_SHARE = 0.61  # data symbols per second and hertz


class StandardLbt(LocalMethod):
    """LBT at full power, on the unlicensed channel that has lately been least busy."""

    threshold_dbm: float = -72.0
    """It takes the LBT mode whose threshold is nearest to this."""
    margin: _NonNegative = 0.5
    """It leaves its channel only for one that is busy for this much less of the time."""
    move_chance: Annotated[float, Field(ge=0, le=1)] = 0.1
    """Its chance of then moving in a step, so that pairs do not move as one."""

    def rule(self, simulator: Any, seed: int) -> Rule:
        hall, rng = simulator.hall, np.random.default_rng(seed)
        mode, level = nearest_mode(hall, "lbt", self.threshold_dbm), nearest_level(hall, 0)

        def choose(observations: np.ndarray) -> np.ndarray:
            if not hall.n_channels:
                return np.full(len(observations), hall.action(0, level=level))
            seen = hall.features(observations)
            busy = sum(_mean_busy(seen, source, self.threshold_dbm) for source in ("wifi", "other"))
            may_move = rng.random((len(observations), 1)) < self.move_chance
            busy = busy - seen["is_used"] * np.where(may_move, self.margin, 10)
            busy -= 1e-6 * seen["is_home"]  # where it starts, before it has measured anything
            return hall.action(1 + busy[:, 1:].argmin(axis=1), mode, level)

        return choose


class TunedLbt(LocalMethod):
    """The action with the best expected throughput less expected harm, both in Mbit/s.

    It weighs every channel, access mode and power level, and silence. The defaults come from
    `benchmarks/coexistence_tuning.py`.
    """

    margin_db: float = 3.719
    """Taken off the SINR that the mean gain and the mean interference give."""
    interference_share: _NonNegative = 0.962
    """Share of the measured interference, in dB, that a pair expects on an unlicensed channel."""
    licensed_interference_share: _NonNegative = 2.372
    """Likewise on the licensed one."""
    wifi_blocking: _NonNegative = 0.224
    """The expected airtime is exp(-this × the share of time busy with Wi-Fi - ...)."""
    other_blocking: _NonNegative = 1.17
    """Likewise for the share of time busy with other energy."""
    queue_mbps: _NonNegative = 92.883
    """What a full buffer adds to the mean arrivals, as the rate that a pair can use."""
    surplus_share: _NonNegative = 0.208
    """What the rate beyond that counts for."""
    weak_wifi_harm: _NonNegative = 7.002
    """Harm of sending all the time beside Wi-Fi that is above -82 dBm all the time, at λ = 3."""
    medium_wifi_harm: _NonNegative = 16.217
    """Added for Wi-Fi above -72 dBm."""
    strong_wifi_harm: _NonNegative = 1.769
    """Added for Wi-Fi above -62 dBm."""
    home_harm_share: _NonNegative = 0.036
    """Share of those harms that counts on the pair's home channel, where the reference has it."""
    crowding_harm: _NonNegative = 3.832
    """Harm of sending all the time beside other energy above -82 dBm."""
    deference: _NonNegative = 0.978
    """Share of the harm that is spared by listening for that energy."""
    power_exponent: _NonNegative = 0.725
    """Harm falls as the power to this exponent."""
    duty_price: float = 5.298
    """Charged for the duty cycle."""
    threshold_price: float = 1.008
    """Charged for each 10 dB of threshold above -82 dBm."""
    power_price: float = 3.839
    """Charged for each 10 dB of power."""
    licensed_price: float = 11.659
    """Charged for the licensed channel."""
    base_station_price: float = 8.705
    """Added for each 10 dB above 30 by which the pair would exceed the base station's noise."""
    silence_value: float = 14.92
    """A pair stays silent unless its best choice is worth this much."""
    home_bonus: float = 2.897
    """Added for the pair's home channel."""
    stickiness: _NonNegative = 0.778
    """Added for the channel that the pair is on."""
    dither: _NonNegative = 0.191
    """Deviation of a random term in each channel's value, so that pairs do not move as one."""

    def rule(self, simulator: Any, seed: int) -> Rule:
        hall, rng = simulator.hall, np.random.default_rng(seed)
        level_db = np.array(hall.power_levels_db)

        def choose(observations: np.ndarray) -> np.ndarray:
            # Each is [pairs, channels, levels] or broadcasts to it.
            seen = {name: one[..., None] for name, one in hall.features(observations).items()}
            bonus = self.stickiness * seen["is_used"] + self.home_bonus * seen["is_home"]
            bonus = bonus - self.power_price * level_db / 10
            bonus = bonus + self.dither * rng.standard_normal(seen["is_used"].shape)
            licensed = self._licensed_value(hall, seen) + bonus[:, :1]
            by_mode = [self._value(hall, seen, mode) + bonus for mode in hall.access_modes]
            unlicensed = np.stack(by_mode, axis=2)[:, 1:]
            silence = np.full(len(observations), self.silence_value)
            values = [part.reshape(len(observations), -1) for part in (licensed, unlicensed)]
            return np.column_stack([silence, *values]).argmax(axis=1)

        return choose

    def _licensed_value(self, hall: Any, seen: dict[str, np.ndarray]) -> np.ndarray:
        interference = self.licensed_interference_share * seen["mean_interference"][:, :1]
        mbps = self._mbps(hall, seen["licensed_gain"] - interference, hall.licensed_bandwidth_hz)
        excess_db = DB_UNIT * seen["base_station_gain"] + np.array(hall.power_levels_db) - 30
        price = self.licensed_price + self.base_station_price * excess_db / 10
        return self._useful(seen, mbps) - price

    def _value(self, hall: Any, seen: dict[str, np.ndarray], mode: Any) -> np.ndarray:
        sinr = seen["unlicensed_gain"] - self.interference_share * seen["mean_interference"]
        blocking = self.wifi_blocking * _mean_busy(seen, "wifi", mode.busy_dbm)
        blocking += self.other_blocking * _mean_busy(seen, "other", mode.busy_dbm)
        airtime, is_duty = np.exp(-blocking), mode.kind == "duty"
        if is_duty:
            airtime = mode.duty_cycle + (0.9 - mode.duty_cycle) * airtime

        harm: Any = 0.0
        price = hall.wifi_sensitivity / 3 * np.where(seen["is_home"], self.home_harm_share, 1)
        for source, dbm, weight in [
            ("wifi", -82, price * self.weak_wifi_harm),
            ("wifi", -72, price * self.medium_wifi_harm),
            ("wifi", -62, price * self.strong_wifi_harm),
            ("other", -82, self.crowding_harm),
        ]:
            listens = not is_duty and mode.busy_dbm <= dbm
            harm += weight * (1 - self.deference * listens) * _mean_busy(seen, source, dbm)
        harm = harm * airtime * 10 ** (self.power_exponent * np.array(hall.power_levels_db) / 10)
        charge = self.duty_price * is_duty + self.threshold_price * (mode.busy_dbm + 82) / 10
        mbps = airtime * self._mbps(hall, sinr, hall.unlicensed_bandwidth_hz)
        return self._useful(seen, mbps) - harm - charge

    def _mbps(self, hall: Any, sinr: np.ndarray, bandwidth_hz: float) -> np.ndarray:
        """While sending at each power level. `sinr` is at full power, in the features' unit."""
        sinr_db = DB_UNIT * sinr + np.array(hall.power_levels_db) - self.margin_db
        efficiency = np.minimum(np.log2(1 + 10 ** (sinr_db / 10)), _TOP_EFFICIENCY)
        return efficiency * _DATA_SHARE * bandwidth_hz / 1e6

    def _useful(self, seen: dict[str, np.ndarray], mbps: np.ndarray) -> np.ndarray:
        demand_mbps = RATE_UNIT_MBPS * seen["mean_arrivals"] + self.queue_mbps * seen["queue"]
        return mbps - (1 - self.surplus_share) * np.maximum(mbps - demand_mbps, 0)


def _mean_busy(seen: dict[str, np.ndarray], source: str, threshold_dbm: float) -> Any:
    """At the nearest threshold that pairs measure."""
    nearest_dbm = min(BUSY_THRESHOLDS_DBM, key=lambda dbm: abs(dbm - threshold_dbm))
    return seen[f"mean_{source}_busy_{-nearest_dbm}"]
