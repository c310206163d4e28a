import numpy as np
import pytest
from scipy import stats

from d2du_agents.experiment import intervals


@pytest.mark.parametrize("n_cells", [20, 300])
def test_intervals_agree_with_students_t(n_cells):
    rng = np.random.default_rng(0)
    cells = rng.normal(900, 54, n_cells)
    first, second = cells + rng.normal(3, 5, (2, n_cells)) * [[1], [0]]
    for estimate, test in [
        (intervals.mean(first), stats.ttest_1samp(first, 0)),
        (intervals.difference(first, second), stats.ttest_rel(first, second)),
    ]:
        low, high = test.confidence_interval()
        assert estimate.value == pytest.approx((low + high) / 2)
        assert estimate[1:] == pytest.approx((low, high), abs=0.05 * (high - low))


@pytest.mark.parametrize(("n_seeds", "n_cells", "seed_sd"), [(1, 4, 0), (3, 20, 0), (3, 20, 2)])
def test_the_interval_covers_the_truth_with_few_cells_or_seeds(n_seeds, n_cells, seed_sd):
    rng = np.random.default_rng(1)
    shapes = (n_seeds, n_cells), (n_seeds, 1), (1, n_cells)
    samples = sum(
        sd * rng.normal(size=(300, *shape))
        for sd, shape in zip((1, seed_sd, 1), shapes, strict=True)
    )
    covered = [low < 0 < high for _, low, high in map(intervals.mean, samples)]
    assert 0.9 < np.mean(covered) < 0.99


def test_a_ratio_is_paired():
    bounds = np.random.default_rng(2).uniform(500, 1500, 30)
    assert intervals.ratio(0.9 * bounds, bounds) == pytest.approx((0.9, 0.9, 0.9))


def test_training_seeds_that_disagree_widen_the_interval():
    rival = np.random.default_rng(3).normal(900, 54, 200)
    lead = intervals.difference(rival + np.array([[-1], [2], [8]]), rival)
    low, high = stats.ttest_1samp([-1, 2, 8], 0).confidence_interval()
    assert lead == pytest.approx((3, low, high), abs=0.1 * (high - low))


def test_win_rates_count_ties_and_every_training_seed():
    assert intervals.win_rates([[2, 1 + 1e-13], [0, 3]], [1, 1]) == (0.5, 0.25, 0.25)


def test_one_cell_has_no_interval_and_bad_samples_are_refused():
    assert intervals.mean([4.0]).text() == "4.0"
    with pytest.raises(ValueError, match="missing or infinite"):
        intervals.mean([1.0, np.nan])
    with pytest.raises(ValueError, match="share their drops"):
        intervals.difference([1, 2], [1, 2, 3])
