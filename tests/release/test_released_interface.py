"""Every name, parameter and flag of version 0.1.0 is still there. Additions are free."""

import pytest
from record_release import COMMANDS, flags, interface, stored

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


def test_names_and_members_remain():
    assert stored("interface").keys() - interface().keys() == set()


def test_parameters_keep_their_names_places_and_defaults():
    current = interface()
    changed = {
        name: {"released": released, "now": current.get(name)}
        for name, released in stored("interface").items()
        if released is not None and not accepts_the_same_calls(released, current.get(name))
    }
    assert changed == {}


def test_methods_remain():
    assert set(stored("results")["METHODS"]) <= set(d2du_agents.METHODS)


@pytest.mark.parametrize("command", COMMANDS)
def test_flags_remain(command):
    assert set(stored("flags")[command]) - set(flags(command)) == set()
