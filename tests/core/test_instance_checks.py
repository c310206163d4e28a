"""An Instance is validated and immutable."""

import copy
import pickle

import numpy as np
import pytest

from d2du_env import Instance, generate

CELL = generate("small", 0)


def with_entry(array, index, value):
    changed = array.copy()
    changed[index] = value
    return changed


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("received_mw", np.ones((8, 9, 4)), r"shape \(subchannels, users, users\)"),
        ("received_mw", [[[1, 2], [3]]], "rectangular"),
        ("received_mw", with_entry(CELL.received_mw, (1, 2, 3), np.nan), r"\[1, 2, 3\] is NaN"),
        ("received_mw", 10 * np.log10(CELL.received_mw), "looks like dB"),
        ("received_mw", CELL.received_mw + 0j, "real numbers"),
        ("received_mw", np.broadcast_to(1.0, (1000, 1000, 1000)), "size limit"),
        ("wifi_mw", CELL.wifi_mw.T, r"wifi_mw must have shape \(8, 9\)"),
        ("wifi_mw", CELL.wifi_mw + 1, "0 on the 3 licensed"),
        ("noise_mw", np.zeros(8), r"noise_mw\[0\] is 0"),
        ("tx_xy_m", with_entry(CELL.tx_xy_m, 4, np.inf), r"tx_xy_m\[4, 0\] is infinite"),
        ("may_use_unlicensed", np.full(9, 0.5), "only true and false"),
        ("n_lte", 10, "n_lte must be a whole number from 0 to 9"),
        ("n_licensed", 0, "n_licensed must be a whole number from 1 to 8"),
        ("wifi_sensitivity", -1, "wifi_sensitivity is -1"),
    ],
)
def test_a_bad_field_is_named(name, value, message):
    with pytest.raises(ValueError, match=message):
        CELL.replace(**{name: value})


@pytest.mark.parametrize("cell", [CELL, copy.deepcopy(CELL), pickle.loads(pickle.dumps(CELL))])
def test_an_instance_and_its_copies_are_equal_and_immutable(cell):
    assert cell == CELL and hash(cell) == hash(CELL)
    with pytest.raises(AttributeError):
        cell.n_lte = 1
    arrays = [value for value in vars(cell).values() if isinstance(value, np.ndarray)]
    assert arrays and not any(array.flags.writeable for array in arrays)


def test_the_callers_array_is_neither_kept_nor_frozen():
    received_mw = CELL.received_mw.copy()
    cell = CELL.replace(received_mw=received_mw)
    received_mw *= 2
    assert cell == CELL


def test_the_default_cell_holds_every_transmitter(worked_example):
    fields = worked_example["instance"]
    assert Instance(**fields).cell_radius_m == 500
    assert Instance(**fields | {"tx_xy_m": [[600, 800]] * 5}).cell_radius_m == 1000
