"""An episode's results for a report: files, airtime and collisions."""

from typing import Any

import numpy as np

from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.state import Medium


def by_owner(medium: Medium, field: str) -> np.ndarray:
    """[owners]: a field of the links, summed for each pair, LTE user and Wi-Fi network."""
    return np.bincount(medium.queues.links["owner"], medium.queues.links[field])


def file_results(medium: Medium, file_bits: int, now_us: int) -> dict[str, np.ndarray]:
    """[owners]: the pairs, the LTE users and the Wi-Fi networks. An undefined ratio is NaN.

    As in TR 36.889, a file that is still queued counts with what it has received so far, and with
    the time that it has waited. Leaving it out would flatter a starved network.
    """
    links, files = medium.queues.links, medium.queues.files
    place = (np.arange(files.shape[1]) - links["head"][:, None]) % files.shape[1]
    waited_us = np.where(place < links["n_files"][:, None], now_us - files, 0)
    head_bits = (links["n_files"] * file_bits - links["queued_bits"]) * (links["n_files"] > 0)
    head_mbps = head_bits / np.maximum(waited_us.max(axis=1), 1)

    def summed(by_link: np.ndarray) -> np.ndarray:
        return np.bincount(links["owner"], by_link)

    n_timed = summed(links["delivered_files"] + links["n_files"])
    return {
        "throughput_mbps": ratio(summed(links["delivered_bits"]), now_us),
        "mean_delay_ms": ratio(summed(links["delay_us"] + waited_us.sum(axis=1)), n_timed) / 1e3,
        "file_throughput_mbps": ratio(summed(links["file_mbps"] + head_mbps), n_timed),
        "lost_share": ratio(summed(links["lost_files"]), n_timed + summed(links["lost_files"])),
    }


def summary(
    hall: Hall, medium: Medium, reference: Medium, file_bits: int, now_us: int
) -> dict[str, Any]:
    """Means over pairs or over networks, and a list by network of each of Wi-Fi's results."""
    pairs, wifi = np.s_[: hall.n_d2d], np.s_[hall.n_d2d + hall.n_lte :]
    results: dict[str, Any] = {}
    for prefix, played in [("", medium), ("reference_", reference)]:
        files = file_results(played, file_bits, now_us)
        for kind, own, n_owners in [("d2d", pairs, hall.n_d2d), ("wifi", wifi, hall.n_networks)]:
            nodes = played.nodes[own]
            found = {
                "delay_ms": _mean(files["mean_delay_ms"][own]),
                "file_mbps": _mean(files["file_throughput_mbps"][own]),
                "lost_share": _mean(files["lost_share"][own]),
                "airtime": ratio(nodes["airtime_us"].sum(), now_us * n_owners),
                "errors": ratio(nodes["errors"].sum(), nodes["transmissions"].sum()),
                "collisions": ratio(nodes["collisions"].sum(), nodes["transmissions"].sum()),
            }
            results |= {f"{prefix}{kind}_{name}": _plain(value) for name, value in found.items()}
        for name, values in [
            ("mbps", files["throughput_mbps"]),
            ("delay_ms", files["mean_delay_ms"]),
            ("file_mbps", files["file_throughput_mbps"]),
        ]:
            results[f"{prefix}network_{name}"] = [_plain(value) for value in values[wifi]]
    return results


def ratio(numerator: Any, denominator: Any) -> np.ndarray:
    """NaN where the denominator is 0."""
    return numerator / np.where(denominator, denominator, np.nan)


def _mean(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values), np.isfinite(values).sum())


def _plain(value: Any) -> float | None:
    return None if np.isnan(value) else float(value)
