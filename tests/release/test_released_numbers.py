"""Episodes and results are those of the released versions, to within a processor's rounding."""

import observe_allocation as allocation
import observe_dynamic as dynamic
import pytest
from record_release import stored


def differences(released, current):
    """The released and the current value of each quantity that has changed or gone."""

    def is_same(name, old):
        if isinstance(old, str):
            return current.get(name) == old
        tolerance = 1e-3 if "obs" in name else 1e-5  # observations are float32
        return current.get(name) == pytest.approx(old, abs=tolerance, rel=1e-10)

    return {
        name: (old, current.get(name)) for name, old in released.items() if not is_same(name, old)
    }


def by_version(cases):
    return [(version, case) for version in cases for case in cases[version]]


@pytest.mark.parametrize(("version", "case"), by_version(allocation.EPISODES))
def test_episodes_are_as_released(version, case):
    assert differences(stored(version, "episodes")[case], allocation.episodes(version, case)) == {}


@pytest.mark.parametrize(("version", "method"), by_version(allocation.METHOD_OPTIONS))
def test_a_method_finds_the_released_allocations(version, method):
    released = stored(version, "results")[method]
    assert allocation.results(version, method) == {
        name: pytest.approx(values, abs=1e-5) for name, values in released.items()
    }


@pytest.mark.parametrize("case", dynamic.EPISODES)
def test_dynamic_episodes_are_as_released(case):
    assert differences(stored("0.2.0", "dynamic-episodes")[case], dynamic.episodes(case)) == {}


@pytest.mark.parametrize("case", dynamic.METHODS)
def test_a_dynamic_method_plays_the_released_episode(case):
    assert differences(stored("0.2.0", "dynamic-methods")[case], dynamic.method_episode(case)) == {}


def test_the_optimum_and_the_bound_are_as_released():
    # HiGHS stops within a gap, at a point that depends on its version.
    released = stored("0.1.0", "results")["exact"]
    assert allocation.exact_results() == pytest.approx(released, rel=1e-3)


def test_power_control_is_as_released():
    assert differences(stored("0.2.0", "results")["power"], allocation.power_results()) == {}


def test_other_functions_give_the_released_values():
    current, released = allocation.other_results(), stored("0.1.0", "results")["other"]
    assert {name: current[name] for name in released} == pytest.approx(released, abs=1e-6)
