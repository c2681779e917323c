"""Arrays of buffers, and files of several named arrays."""

import h5py
import numpy as np
import pytest
import scipy.io

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")
STREAM = 0.1 * np.random.default_rng(1).standard_normal(2 * 6400).view(complex)


def read(source, **options):
    return open_capture(source, **options).read()


def save_every_way(folder, array, saved):
    np.save(folder / "c.npy", np.ascontiguousarray(array))
    np.save(folder / "fortran.npy", np.asfortranarray(array))
    np.savez_compressed(folder / "a.npz", array)
    scipy.io.savemat(folder / "a.mat", {"x": array}, do_compression=True)
    with h5py.File(folder / "a.h5", "w") as file:
        file["x"] = array
    if array.dtype.kind == "c":
        saved.write_matlab_73(folder / "v73.mat", array)
    return sorted(folder.iterdir())


@pytest.mark.parametrize("buffers", [5, 100])
@pytest.mark.parametrize("join", ["rows", "columns"])
def test_a_matrix_is_called_ambiguous_and_can_be_joined(saved, tmp_path, buffers, join):
    rows = STREAM.reshape(buffers, -1)
    for path in save_every_way(tmp_path, rows if join == "rows" else rows.T, saved):
        with pytest.warns(HorWarning, match=f"only the first is read.*--join {join}"):
            open_capture(path)
        assert np.array_equal(read(path, join=join), STREAM), path
        if buffers == 5:
            assert np.array_equal(read(path, channel=0), rows[0]), path


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_buffers_of_i_and_q_are_joined_or_picked(saved, tmp_path, axis):
    rows = STREAM.reshape(5, -1)
    for path in save_every_way(tmp_path, np.stack([rows.real, rows.imag], axis), saved):
        with pytest.warns(HorWarning, match="5 rows of 1,280 samples are joined"):
            assert np.array_equal(read(path), STREAM), path
        assert np.array_equal(read(path, join="rows"), STREAM), path
        assert np.array_equal(read(path, channel=3), rows[3]), path
        with pytest.raises(InputError, match="no channel 5"):
            open_capture(path, channel=5)


def test_rows_in_which_i_and_q_alternate(tmp_path):
    np.save(tmp_path / "a.npy", STREAM.view(float).reshape(5, -1))
    with pytest.warns(HorWarning, match="if I and Q alternate"):
        open_capture(tmp_path / "a.npy", join="rows")
    assert np.array_equal(read(tmp_path / "a.npy", join="rows", datatype="cf64"), STREAM)
    np.save(tmp_path / "a.npy", STREAM.view(float).reshape(-1, 2))
    assert np.array_equal(read(tmp_path / "a.npy", join="rows"), STREAM)


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.ones((100, 4, 2)), "which way time runs.*--join columns"),
        (np.ones((4, 2, 100), complex), "save one channel"),
        (np.ones((4097, 4097), np.int8), "too many.*--join"),
    ],
)
def test_a_shape_that_cannot_be_guessed_is_refused(tmp_path, array, words):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=words):
        open_capture(tmp_path / "a.npy")


def test_the_arrays_of_an_npz_go_by_name(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, rx=STREAM, tx=STREAM[:9], note="text", settings=np.array({"a": 1}))
    assert np.array_equal(read(f"{path}:rx"), STREAM)
    with pytest.raises(InputError, match=r"name a variable.*rx, tx$"):
        open_capture(path)
    np.savez(path, I=STREAM.real, Q=STREAM.imag)
    assert np.array_equal(read(path), STREAM)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged or cut"):
        open_capture(path)
    np.savez(path, np.array([{}, {}]))
    with pytest.raises(InputError, match="pickled"):
        open_capture(path)
