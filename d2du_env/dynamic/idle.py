"""Settings that the others leave with nothing to do, so that the environment can warn of them."""

from d2du_env.dynamic.settings import WorldConfig
from d2du_env.wifi.duty_cycle import DutyCycle

_RATES = ("lte_packets_per_subframe", "d2d_packets_per_subframe")
_OF_LTE_USERS = ("lte_power_dbm", "lte_interference_radius_m", "lte_weight", _RATES[0])
_OF_PAIRS = ("d2d_power_dbm", "d2d_interference_radius_m", "d2d_radius_m", _RATES[1])
_OF_CONTENTION = ("holder_persistence", "contention_window", "backoff_stages", "standard")
_OF_WIFI = (
    *("wifi_power_dbm", "stations_per_access_point", "access_point_radius_m"),
    *("n_channels", "switch_share", *_OF_CONTENTION),
)
_OF_THE_UNLICENSED_BAND = (
    *("unlicensed_bandwidth_hz", "unlicensed_carrier_hz", "wifi_sensitivity", "n_access_points"),
    *("lte_interference_radius_m", "d2d_interference_radius_m", *_OF_WIFI),
    *DutyCycle.model_fields,
)


def idle_settings(config: WorldConfig) -> dict[str, str]:
    """Each such setting, with the reason."""
    scenario, protocol, dynamics = config.scenario, config.protocol, config.dynamics
    fading_changes = scenario.fading != "none" and dynamics.speed_mps != 0
    modes: list[tuple[bool, tuple[str, ...], str]] = [
        (dynamics.load == 0, _RATES, "load is 0"),
        (
            dynamics.traffic == "full",
            (*_RATES, "load", "packet_bits", "deadline_subframes"),
            "under full traffic there are no packets",
        ),
        (config.layout is not None, ("d2d_radius_m",), "the layout places the receivers"),
        (scenario.path_loss is not None, ("gain_db",), "the path_loss function replaces it"),
        (
            scenario.channel_model == "paper" and not fading_changes,
            ("licensed_carrier_hz", "unlicensed_carrier_hz"),
            "under the paper's path loss a carrier sets only the Doppler shift, and there is none",
        ),
        (
            protocol.adaptation == "fixed",
            ("csat_low_share", "csat_high_share"),
            "it belongs to adaptation = 'csat'",
        ),
        (protocol.n_channels == 1, ("switch_share",), "there is no other channel to switch to"),
        (
            scenario.stations_per_access_point == 1,
            _OF_CONTENTION,
            "a station that is alone at its access point has nobody to contend with",
        ),
        (scenario.n_lte == 0, _OF_LTE_USERS, "there are no LTE users"),
        (scenario.n_d2d == 0, _OF_PAIRS, "there are no D2D pairs"),
        (scenario.n_access_points == 0, _OF_WIFI, "there are no access points"),
        (scenario.n_unlicensed == 0, _OF_THE_UNLICENSED_BAND, "there is no unlicensed band"),
    ]
    return {name: reason for applies, names, reason in modes if applies for name in names}
