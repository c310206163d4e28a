"""The fairness test after TR 36.889: is Wi-Fi no worse off than beside Wi-Fi Direct links?"""

from typing import Any, NamedTuple

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.experiment.intervals import Estimate

MARGIN_PERCENT = 5  # ours; the report names none


class Fairness(NamedTuple):
    """Changes against the reference in %, paired by drop. None if nothing was measured."""

    throughput: Estimate | None
    delay: Estimate | None
    n_drops: int

    @property
    def verdict(self) -> str:
        """It passes only if the intervals rule out harm, and fails only if one shows it."""
        if self.throughput is None or self.delay is None or self.n_drops < intervals.MIN_CELLS:
            return "unclear"
        if self.throughput.high < -MARGIN_PERCENT or self.delay.low > MARGIN_PERCENT:
            return "fails"
        if self.throughput.low >= -MARGIN_PERCENT and self.delay.high <= MARGIN_PERCENT:
            return "passes"
        return "unclear"


def fairness(results: Any) -> Fairness:
    """`results[name]` is [training seeds, drops] of an entry of the episodes' summaries."""
    throughput, delay = (
        _change(results[name], results[f"reference_{name}"][0])
        for name in ("wifi_mbps", "wifi_delay_ms")
    )
    return Fairness(throughput, delay, results["wifi_mbps"].shape[1])


def _change(values: np.ndarray, reference: np.ndarray) -> Estimate | None:
    is_defined = np.isfinite(np.vstack([values, reference])).all(axis=0)
    values, reference = values[:, is_defined], reference[is_defined]
    if not reference.any():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):  # a resample may hold only zeros
        return intervals.ratio(100 * (values - reference), reference)
