"""Episodes and results are those of version 0.1.0, to within a processor's rounding."""

import pytest
import record_release as release
from record_release import stored


@pytest.mark.parametrize("case", release.EPISODES)
def test_episodes_are_as_released(case):
    current = release.episodes(case)

    def is_same(name, released):
        if isinstance(released, str):
            return current.get(name) == released
        tolerance = 1e-3 if "obs" in name else 1e-5  # observations are float32
        return current.get(name) == pytest.approx(released, abs=tolerance, rel=1e-10)

    assert [name for name, old in stored("episodes")[case].items() if not is_same(name, old)] == []


@pytest.mark.parametrize("method", release.METHOD_OPTIONS)
def test_a_method_finds_the_released_allocations(method):
    released = stored("results")[method]
    assert release.results(method) == {
        name: pytest.approx(values, abs=1e-5) for name, values in released.items()
    }


def test_the_optimum_and_the_bound_are_as_released():
    # HiGHS stops within a gap, at a point that depends on its version.
    assert release.exact_results() == pytest.approx(stored("results")["exact"], rel=1e-3)


def test_other_functions_give_the_released_values():
    current, released = release.other_results(), stored("results")["other"]
    assert {name: current[name] for name in released} == pytest.approx(released, abs=1e-6)
