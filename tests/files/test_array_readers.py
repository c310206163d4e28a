"""The .npz and .mat readers: against SciPy, and on files that lie about their size."""

import io
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from writers import write

from d2du_env import load_instance
from d2du_env.files.arrays import open_arrays, read_numbers
from d2du_env.files.npz import read_npz

MATLAB_SAMPLES = Path(scipy.io.__file__).parent / "matlab/tests/data"
BALLAST = bytes(20_000_000)


def refused_cheaply(path, message, load=load_instance):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            load(path)
        return tracemalloc.get_traced_memory()[1] < len(BALLAST) / 10
    finally:
        tracemalloc.stop()


def npz_claiming(path, fields, shape, content):
    np.savez(path, **{name: value for name, value in fields.items() if name != "received_mw"})
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("received_mw.npy", header.getvalue() + content)
    return path


def mat_claiming(path, fields, shape, n_bytes, content, type_code=9):
    scipy.io.savemat(path, {name: value for name, value in fields.items() if name != "received_mw"})
    body = struct.pack("<4I2I3i4x2I16s", 6, 8, 6, 0, 5, 12, *shape, 1, 11, b"received_mw")
    body += struct.pack("<2I", type_code, n_bytes) + content
    packed = zlib.compress(struct.pack("<2I", 14, len(body)) + body, 1)
    path.write_bytes(path.read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)
    return path


@pytest.mark.parametrize(
    ("shape", "content", "message"),
    [
        ((10**6, 10**6, 10**6), bytes(800), "claims shape"),
        ((4, 5, 5), BALLAST, "claims shape"),
        ((100_000, 5, 5), BALLAST, "past the limit"),
        ((250, 100, 100), BALLAST, "wifi_mw must have shape"),
    ],
    ids=["huge header", "huge content", "huge cell", "fits no other field"],
)
def test_a_lying_npz_is_not_unpacked(tmp_path, worked_example, shape, content, message):
    path = npz_claiming(tmp_path / "cell.npz", worked_example["instance"], shape, content)
    assert refused_cheaply(path, message)


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        (((1000, 1000, 1000), 800, bytes(800)), "past the size limit"),
        (((4, 5, 5), len(BALLAST), BALLAST), "claims shape"),
        (((4, 5, 5), 800, BALLAST), "damaged"),
        (((4, 5, 5), 800, bytes(8)), "damaged"),
        (((4, 5, 5), 800, bytes(800), 4000), "damaged"),
        (((250, 100, 100), len(BALLAST), BALLAST), "wifi_mw must have shape"),
    ],
    ids=["huge cell", "huge tag", "huge content", "no content", "no such type", "fits no other"],
)
def test_a_lying_mat_is_not_unpacked(tmp_path, worked_example, claims, message):
    path = mat_claiming(tmp_path / "cell.mat", worked_example["instance"], *claims)
    assert refused_cheaply(path, message)


def test_scipy_would_unpack_more_than_a_shape_needs(tmp_path, worked_example):
    """With the next test, the reason for our own reader. When both fail, use SciPy's."""
    claims = (4, 5, 5), len(BALLAST), BALLAST
    path = mat_claiming(tmp_path / "cell.mat", worked_example["instance"], *claims)
    assert ("received_mw", (4, 5, 5), "double") in scipy.io.whosmat(path)
    assert refused_cheaply(path, "claims shape")
    assert not refused_cheaply(path, "reshape", scipy.io.loadmat)


def test_scipy_would_crash_on_a_damaged_type_code(tmp_path, worked_example):
    claims = (4, 5, 5), 800, bytes(800), 8
    path = mat_claiming(tmp_path / "cell.mat", worked_example["instance"], *claims)
    assert refused_cheaply(path, "damaged")
    program = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1])"
    ended = subprocess.run([sys.executable, "-c", program, path], capture_output=True, cwd=tmp_path)
    assert ended.returncode not in (0, 1)  # 1 would be an exception


def test_an_npz_is_held_to_the_callers_limit(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", zeros=np.zeros((100, 10)), name="small")
    arrays = read_npz(tmp_path / "a.npz", max_bytes=9000)
    assert arrays["zeros"].shape == (100, 10) and arrays["name"] == "small"
    with pytest.raises(ValueError, match=r"too large.*limit of 8,000"):
        read_npz(tmp_path / "a.npz", max_bytes=8000)


def test_pickled_objects_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", settings={"n_lte": 3})
    with pytest.raises(ValueError, match=r"'settings' holds Python objects.*pickle"):
        read_npz(tmp_path / "a.npz", max_bytes=9000)


def test_compression_without_a_bound_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.npy", b"")
    with pytest.raises(ValueError, match="compressed in a way"):
        read_npz(tmp_path / "a.npz", max_bytes=9000)


@pytest.mark.parametrize("start", [b"# Created by Octave", b""])
def test_other_kinds_of_mat_file_get_the_remedy(tmp_path, start):
    (tmp_path / "cell.mat").write_bytes(start.ljust(600))
    with pytest.raises(ValueError, match="'-v7'"):
        load_instance(tmp_path / "cell.mat")


@pytest.mark.parametrize(
    ("shape", "stored", "message"),
    [
        ((5, 5, 10**6), {"chunks": (5, 5, 100)}, "past the limit"),
        ((5, 5, 4), {"chunks": (5, 5, 4), "compression": "gzip"}, "more than its shape"),
        ((5, 5, 4), {"chunks": (5, 5, 10**6), "maxshape": (5, 5, None)}, "more than its shape"),
        ((5, 5, 4), {"external": [("other.bin", 0, 800)]}, "lies in other files"),
    ],
    ids=["huge cell", "huge content", "huge chunk", "another file"],
)
def test_a_lying_v73_file_is_not_unpacked(tmp_path, worked_example, shape, stored, message):
    path = write(tmp_path / "cell.v73.mat", worked_example["instance"])
    with h5py.File(path, "r+") as file:
        del file["received_mw"]
        dataset = file.create_dataset("received_mw", shape, "f8", **stored)
        dataset.attrs["MATLAB_class"] = np.bytes_("double")
        if "compression" in stored:
            dataset.id.write_direct_chunk((0, 0, 0), zlib.compress(BALLAST, 1))
    assert refused_cheaply(path, message)


def test_an_array_past_the_limit_is_listed_but_not_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("G", (10**6, 100, 100), "f8", chunks=(1, 100, 100))
    with pytest.raises(ValueError, match="too large"), open_arrays(tmp_path / "a.h5") as arrays:
        read_numbers("G", arrays["G"])


@pytest.mark.skipif(not MATLAB_SAMPLES.is_dir(), reason="this SciPy has no sample files")
def test_files_from_matlab_itself_read_as_in_scipy():
    """These are of both byte orders, compressed or not, with doubles stored as small integers."""
    paths = sorted(MATLAB_SAMPLES.glob("test*_[678]*.mat"))
    n_compared = 0
    for path in (path for path in paths if "hdf5" not in path.name):
        expected = dict(numeric_arrays(scipy.io.loadmat(path)))
        with open_arrays(path) as arrays:
            for name, array in expected.items():
                np.testing.assert_array_equal(arrays[name].read(), array)
                n_compared += 1
    assert n_compared >= 35


@pytest.mark.skipif(not MATLAB_SAMPLES.is_dir(), reason="this SciPy has no sample files")
def test_a_v73_file_from_matlab_itself_reads_like_its_v7_twin():
    expected = scipy.io.loadmat(MATLAB_SAMPLES / "testdouble_7.4_GLNX86.mat")["testdouble"]
    with open_arrays(MATLAB_SAMPLES / "testhdf5_7.4_GLNX86.mat") as arrays:
        np.testing.assert_array_equal(arrays["testdouble"].read(), expected, strict=True)


def test_a_file_from_octave_itself_has_the_arrays_that_octave_shows():
    """Octave 10 ran: G = [1 2 3; 4 5 6]; H = reshape(1:24, 2, 3, 4) * (1 + 2i); s.G = G;
    none = []; note = 'abc'; thin = sparse(G); save -hdf5 octave.h5"""
    with open_arrays(Path(__file__).parent / "samples/octave.h5") as arrays:
        kinds = {name: array.kind for name, array in arrays.items() if array.kind != "real"}
        assert kinds == {"H": "complex", "note": "text", "s": "struct", "thin": "sparse"}
        assert (
            arrays["G"].read().tolist() == arrays["s.G"].read().tolist() == [[1, 2, 3], [4, 5, 6]]
        )
        expected = np.arange(1, 25).reshape((2, 3, 4), order="F") * (1 + 2j)
        np.testing.assert_array_equal(arrays["H"].read(), expected, strict=True)
        assert (arrays["H"].shape, arrays["none"].shape) == ((2, 3, 4), (0, 0))


@pytest.mark.filterwarnings("error")
def test_an_npy_file_from_python_2_is_read_without_a_warning(tmp_path):
    np.save(path := tmp_path / "G.npy", np.eye(2))
    path.write_bytes(path.read_bytes().replace(b"(2, 2), }  ", b"(2L, 2L), }"))
    with open_arrays(path) as arrays:
        assert arrays["G"].read().tolist() == [[1, 0], [0, 1]]


def numeric_arrays(loaded, prefix=""):
    for name, value in loaded.items():
        if type(value) is not np.ndarray or name.startswith("_"):
            continue
        if value.dtype.kind in "iufc":
            yield prefix + name, value
        elif value.dtype.names and value.shape == (1, 1):
            fields = {field: value[field].item() for field in value.dtype.names}
            yield from numeric_arrays(fields, f"{prefix}{name}.")
