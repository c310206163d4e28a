import numpy as np
import pytest

from d2du_env.compiler import kernel
from d2du_env.radio import mcs


@kernel
def _choose(threshold, sinr):
    return mcs.highest_mcs(threshold, sinr)


def test_cellular_efficiencies_are_those_that_the_standard_prints():
    efficiency, threshold = mcs.cellular_table(gap_db=3)
    assert len(efficiency) == 29
    assert efficiency[[0, 9, 16, 17, 28]] == pytest.approx(
        [0.2344, 1.3262, 2.5664, 2.5703, 5.5547], abs=1e-4
    )
    assert np.log2(1 + threshold / 10**0.3) == pytest.approx(efficiency)


@pytest.mark.parametrize("table", [mcs.cellular_table(), mcs.wifi_table()])
def test_the_choice_is_the_fastest_scheme_that_the_sinr_supports(table):
    assert (np.diff(table.efficiency) > 0).all() and (np.diff(table.threshold) > 0).all()
    for sinr in [0.0, np.inf, *table.threshold, *table.threshold * 0.999]:
        supported = np.flatnonzero(table.threshold <= sinr)
        assert _choose(table.threshold, sinr) == supported.max(initial=mcs.NO_MCS)
