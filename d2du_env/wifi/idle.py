"""Settings of a cell that its other settings leave with nothing to do."""

from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.wifi.duty_cycle import DutyCycle

Mode = tuple[bool, tuple[str, ...], str]  # whether it holds, the settings that it idles, and why

CARRIERS = ("licensed_carrier_hz", "unlicensed_carrier_hz")
_OF_CONTENTION = ("contention_window", "backoff_stages", "standard", "holder_persistence")
_OF_WIFI = (
    *("wifi_power_dbm", "stations_per_access_point", "access_point_radius_m"),
    *("n_channels", "switch_share", *_OF_CONTENTION),
)
_RADII = ("lte_interference_radius_m", "d2d_interference_radius_m")
_OF_THE_BAND = (
    *("unlicensed_bandwidth_hz", "unlicensed_carrier_hz", "wifi_sensitivity"),
    *(*_RADII, *_OF_WIFI, "sensing_threshold_dbm", "csat_low_share", "csat_high_share"),
)


def cell_modes(scenario: Scenario, layout: Layout | None, protocol: DutyCycle | None) -> list[Mode]:
    """Those that hold in every environment with a `Scenario`."""
    modes: list[Mode] = [
        (layout is not None, ("d2d_radius_m",), "the layout places the receivers"),
        (scenario.path_loss is not None, ("gain_db",), "the path_loss function replaces it"),
        (scenario.n_lte == 0, ("lte_power_dbm", _RADII[0]), "there are no LTE users"),
        (scenario.n_d2d == 0, ("d2d_power_dbm", _RADII[1], "d2d_radius_m"), "there are no pairs"),
        (scenario.n_access_points == 0, _OF_WIFI, "there are no access points"),
    ]
    if protocol is not None:
        csat = ("csat_low_share", "csat_high_share")
        alone = "a station that is alone at its access point has nobody to contend with"
        modes += [
            (protocol.adaptation == "fixed", csat, "it belongs to adaptation = 'csat'"),
            (protocol.n_channels == 1, ("switch_share",), "there is no other channel"),
            (scenario.stations_per_access_point == 1, _OF_CONTENTION, alone),
        ]
    of_the_band = _OF_THE_BAND + ("n_access_points",) * (scenario.n_access_points > 0)
    return [*modes, (scenario.n_unlicensed == 0, of_the_band, "there is no unlicensed band")]


def reasons(modes: list[Mode]) -> dict[str, str]:
    """Each idle setting, with the reason that comes last."""
    return {name: reason for holds, names, reason in modes if holds for name in names}
