"""Every name, parameter and flag of the released versions is still there. Additions are free."""

import pytest
from observe_interface import COMMANDS, DYNAMIC, VIEWS, constants, flags, interface, view_members
from record_release import COMMITS, stored

import d2du_agents


def accepts_the_same_calls(released, current):
    if current is None:
        return False
    n_positional = released.index("*")
    added = set(current) - set(released)
    return (
        current[:n_positional] == released[:n_positional]
        and set(released) <= set(current)
        and all("=" in parameter or parameter.startswith("*") for parameter in added)
    )


def changed_parameters(released, current):
    return {
        name: {"released": old, "now": current.get(name)}
        for name, old in released.items()
        if old is not None and not accepts_the_same_calls(old, current.get(name))
    }


@pytest.mark.parametrize("version", COMMITS)
def test_names_and_members_remain(version):
    assert stored(version, "interface").keys() - interface().keys() == set()


@pytest.mark.parametrize("version", COMMITS)
def test_parameters_keep_their_names_places_and_defaults(version):
    assert changed_parameters(stored(version, "interface"), interface()) == {}


@pytest.mark.parametrize("view", VIEWS)
def test_a_started_view_has_its_released_members(view):
    released = stored("0.2.0", "views")[view]
    current = view_members(view, released)
    assert released.keys() - current.keys() == set()
    assert changed_parameters(released, current) == {}


def test_features_and_agents_keep_their_names_and_order():
    assert constants() == stored("0.2.0", "constants")


def test_methods_remain():
    for version in COMMITS:
        assert set(stored(version, "results")["METHODS"]) <= set(d2du_agents.METHODS)
    assert set(stored("0.2.0", "results")["DYNAMIC_METHODS"]) <= set(d2du_agents.DYNAMIC_METHODS)


@pytest.mark.parametrize(
    ("version", "command"), [(version, line) for version in COMMITS for line in COMMANDS[version]]
)
def test_flags_remain(version, command):
    released = set(stored(version, "flags")[command])
    if DYNAMIC in command:  # its help listed these two, but it refused every value of them
        released -= {"--max-users-per-subchannel", "--max-subchannels-per-user"}
    assert released - set(flags(command)) == set()
