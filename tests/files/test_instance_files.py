"""Instances as .npz and .mat files, ours and those of users' own tools."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from writers import FORMATS, write

from d2du_env import Instance, Scenario, generate, load_instance, load_instances, save_instance
from d2du_env.files import instances

DATA = Path(__file__).parents[1] / "data"
CELLS = {
    "small": Scenario.preset("small"),
    "one user": Scenario(n_lte=0, n_d2d=1, n_licensed=1, n_unlicensed=2, n_access_points=1),
    "one subchannel": Scenario(n_lte=1, n_d2d=1, n_licensed=1, n_unlicensed=0, n_access_points=0),
    "one of each": Scenario(n_lte=1, n_d2d=0, n_licensed=1, n_unlicensed=0),
}

pytestmark = pytest.mark.filterwarnings("error")
we_write = pytest.mark.parametrize("suffix", [".npz", ".mat"])
we_read = pytest.mark.parametrize("suffix", FORMATS)


def as_matlab_holds_it(value, vector_shape):
    array = np.asarray(value, dtype=float)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array.reshape(vector_shape) if array.ndim < 2 else array


@pytest.mark.parametrize("cell", CELLS)
@we_write
def test_a_saved_instance_loads_exactly(tmp_path, suffix, cell):
    instance = generate(CELLS[cell], 1)
    save_instance(tmp_path / f"cell{suffix}", instance)
    assert load_instance(tmp_path / f"cell{suffix}") == instance


@we_write
def test_other_programs_can_read_a_saved_instance(tmp_path, suffix, worked_example):
    fields, path = worked_example["instance"], tmp_path / f"cell{suffix}"
    save_instance(path, Instance(**fields))
    with path.open("rb") as file:
        arrays = dict(np.load(file)) if suffix == ".npz" else loadmat(file, squeeze_me=True)
    for name, value in {**fields, "format_version": 1}.items():
        np.testing.assert_array_equal(arrays[name], value)


@we_write
def test_the_stored_first_version_loads(suffix, worked_example):
    assert load_instance(DATA / f"instance-v1{suffix}") == Instance(**worked_example["instance"])


@we_write
def test_a_file_is_replaced_only_on_request(tmp_path, suffix):
    path, first, second = tmp_path / f"cell{suffix}", generate("small", 1), generate("small", 2)
    save_instance(path, first)
    with pytest.raises(FileExistsError):
        save_instance(path, second)
    assert load_instance(path) == first
    save_instance(path, second, overwrite=True)
    assert load_instances(tmp_path) == [second]


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("vector_shape", [(1, -1), (-1, 1)])
@we_read
def test_matlabs_habits_change_nothing(tmp_path, suffix, cell, vector_shape):
    instance = generate(CELLS[cell], 1).replace(rx_xy_m=None)
    workspace = {"notes": "drive test", "h": np.array([1j]), "rx_xy_m": np.empty((0, 0))}
    for name, value in vars(instance).items():
        if value is not None:
            workspace[name] = as_matlab_holds_it(value, vector_shape)
    assert load_instance(write(tmp_path / f"cell{suffix}", workspace)) == instance


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wifi_mw": np.zeros((5, 4))}, r"wifi_mw must have shape \(4, 5\), got shape \(5, 4\)"),
        ({"received_mw": np.ones((5, 5, 4))}, "move the subchannel axis to the front"),
        ({"received_mw": np.ones((5, 4))}, r"shape \(subchannels, users, users\), got \(5, 4\)"),
        (dict(received_mw=np.ones((5, 5)), noise_mw=1, bandwidth_hz=1, wifi_mw=0), "no subchannel"),
        ({"received_mw": None, "G": np.ones((5, 5))}, "missing received_mw; .* d2du import"),
        ({"received_mw": np.full((4, 5, 5), -70.0)}, r"received_mw\[0, 0, 0\] .* looks like dB"),
        ({"received_mw": np.full((4, 5, 5), 1j)}, "received_mw must .*real"),
        ({"noise_mw": [1, 1, np.nan, 1]}, r"noise_mw\[2\] is NaN"),
        ({"n_lte": 1.5}, "n_lte must be a whole number"),
        ({"n_lte": [1, 2]}, "n_lte must be one number"),
        ({"n_lte": "2"}, "n_lte'? must be .*number"),
        ({"noise_mw": None, "n_lte": None}, "missing n_lte, noise_mw"),
        ({"cell_radius": 900}, "has 'cell_radius' but no cell_radius_m"),
        ({"access_point_xy_m": np.zeros((1001, 2))}, "access_point_xy_m is past the limit"),
        ({"format_version": 2, "received_mw": None}, "format_version 2, newer than the 1"),
    ],
)
@we_read
def test_a_wrong_field_is_named(tmp_path, suffix, worked_example, changes, message):
    fields = worked_example["instance"] | changes
    path = write(tmp_path / f"cell{suffix}", {k: v for k, v in fields.items() if v is not None})
    with pytest.raises(ValueError, match=rf"cell{suffix}: .*{message}"):
        load_instance(path)


@we_read
def test_one_number_or_matrix_serves_every_subchannel_and_user(tmp_path, suffix):
    cell = generate(Scenario.preset("small", fading="flat", lte_interference_radius_m=23), 0)
    short = {"received_mw": cell.received_mw[0], "noise_mw": cell.noise_mw[0], "wifi_mw": 1e-9}
    short |= {"interference_radius_m": 23, "may_use_unlicensed": 1}
    expected = cell.replace(wifi_mw=[[0] * 9] * 3 + [[1e-9] * 9] * 5)
    assert load_instance(write(tmp_path / f"cell{suffix}", vars(cell) | short)) == expected


@we_read
def test_single_precision_is_read_silently_and_checked_as_strictly(tmp_path, suffix):
    cell = generate("small", 0)
    singles = {name: np.float32(value) for name, value in vars(cell).items()}
    loaded = load_instance(write(tmp_path / f"cell{suffix}", singles))
    np.testing.assert_array_equal(loaded.received_mw, singles["received_mw"])
    with pytest.raises(ValueError, match=r"noise_mw\[0\] is 0"):
        load_instance(write(tmp_path / f"cell{suffix}", singles | {"noise_mw": np.float32(0)}))


@we_read
def test_a_file_may_stack_cells(tmp_path, suffix):
    cells = [generate(Scenario.preset("small", wifi_sensitivity=n), n) for n in range(3)]
    own = ["received_mw", "wifi_mw", "tx_xy_m", "rx_xy_m", "access_point_xy_m", "wifi_sensitivity"]
    stacked = {name: np.array([getattr(cell, name) for cell in cells]) for name in own}
    path = write(tmp_path / f"cells{suffix}", vars(cells[0]) | stacked)
    assert load_instances(path) == cells
    with pytest.raises(ValueError, match="holds 3 drops; read it with load_instances"):
        load_instance(path)


@pytest.mark.parametrize("suffix", FORMATS[1:])
def test_the_fields_may_be_inside_a_struct(tmp_path, suffix, worked_example):
    path = write(tmp_path / f"cell{suffix}", {"cell": worked_example["instance"], "seed": 3})
    assert load_instance(path) == Instance(**worked_example["instance"])


@we_write
def test_a_folder_loads_in_the_order_of_its_numbers(tmp_path, suffix):
    cells = {name: generate("small", seed) for seed, name in enumerate(["c2", "C9", "c10"])}
    for name in ["c10", "c2", "C9"]:
        save_instance(tmp_path / f"{name}{suffix.upper()}", cells[name])
    for stray in ["notes.txt", f"._c2{suffix}"]:
        (tmp_path / stray).write_text("not an instance")
    assert load_instances(tmp_path) == list(cells.values())


@we_write
def test_an_empty_or_oversized_folder_is_refused(tmp_path, suffix, monkeypatch):
    with pytest.raises(ValueError, match=r"no \.npz or \.mat file"):
        load_instances(tmp_path)
    monkeypatch.setattr(instances, "MAX_FOLDER_BYTES", 10_000)
    save_instance(tmp_path / f"a{suffix}", generate("small", 0))
    assert len(load_instances(tmp_path)) == 1
    save_instance(tmp_path / f"b{suffix}", generate("small", 1))
    with pytest.raises(ValueError, match="split the folder"):
        load_instances(tmp_path)


@we_write
def test_a_damaged_file_gets_one_line_and_never_other_numbers(tmp_path, suffix, worked_example):
    path = write(tmp_path / f"cell{suffix}", worked_example["instance"])
    sound, expected, rng = path.read_bytes(), load_instance(path), np.random.default_rng(0)
    refusals = []
    for place in rng.integers(len(sound), size=120):
        flipped = sound[:place] + bytes([sound[place] ^ 1 << rng.integers(8)]) + sound[place + 1 :]
        for content in (flipped, sound[:place]):
            path.write_bytes(content)
            try:
                assert load_instance(path) == expected
            except ValueError as error:
                refusals.append(str(error))
    assert len(refusals) > 150
    assert all(line.startswith(str(path)) and "\n" not in line for line in refusals)
