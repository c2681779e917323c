"""Powers and spectra are named as such, and no advice leads to squaring them."""

import numpy as np
import pytest
import scipy.io

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")
A, B = 0.1 * np.random.default_rng(1).standard_normal((2, 100))
STEPS = np.arange(100.0)


def table(folder, heading, *columns):
    np.savetxt(
        folder / "a.csv", np.column_stack(columns), "%.9g", ",", header=heading, comments="", encoding="utf-8"
    )
    return folder / "a.csv"


@pytest.mark.parametrize(
    ("heading", "columns", "words"),
    [
        ("Sensor A (dBm),Sensor B (dBm)", (A, B), "powers in dBm"),
        ("time_s,level_dbfs", (STEPS, A - 40), "powers in dbfs"),
        ("Time,PowerdBm\ns,", (STEPS, A + 10), "powers in dBm"),
        ("Time,Reading\n(s),(dBµV)", (STEPS, A + 60), "powers in dBµV"),
        ("Time (s),Forward (mW)", (STEPS, A**2), "powers in mW"),
        ("n,RSSI", (STEPS, np.rint(10 * A + 70)), "powers by its heading"),
        ("", (A - 40, B - 43), "dB or dBm, by its values"),
        ("", (np.rint(10 * A - 70),), "dB or dBm, by its values"),
        ("", (9e8 + 1e3 * STEPS, A - 90), "dB or dBm, by its values"),
        ("Frequency (Hz),Amplitude", (9e8 + 1e3 * STEPS, A**2), "is a spectrum"),
        ("freq_mhz,real,imag", (900 + STEPS, A, B), "is a spectrum"),
    ],
)
def test_a_table_of_powers_is_refused_whatever_is_named(tmp_path, heading, columns, words):
    path = table(tmp_path, heading, *columns)
    for source in (path, f"{path}:{len(columns) - 1}"):
        with pytest.raises(InputError, match=words) as refusal:
            open_capture(source)
        assert "FILE:" not in str(refusal.value)


def test_sweeps_and_traces_are_called_spectra(tmp_path):
    (tmp_path / "a.csv").write_text("2024-01-01, 12:00:00, 88000000, 90000000, 976.56, 12, 3.1, -2.5\n")
    scipy.io.savemat(tmp_path / "a.mat", {"Y": A + 1j * B, "XDelta": 2500.0})
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="is a spectrum"):
            open_capture(path)


@pytest.mark.parametrize("columns", [(A - 40,), (A - 40, B - 40), (STEPS, A - 40)])
def test_an_array_of_levels_is_refused(tmp_path, columns):
    np.save(tmp_path / "a.npy", np.column_stack(columns))
    scipy.io.savemat(tmp_path / "a.mat", {"x": np.column_stack(columns)})
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="in dB or dBm"):
            open_capture(path)


def test_values_that_are_never_negative_are_doubted(tmp_path):
    with pytest.raises(InputError, match="never negative, as in a meter's log"):
        open_capture(path := table(tmp_path, "", STEPS, A**2))
    with pytest.warns(HorWarning, match="never negative"):
        open_capture(f"{path}:1")


def test_samples_beside_such_words_or_columns_are_still_read(tmp_path):
    for heading, columns in [
        ("I,Q,Power (dBm),Frequency (Hz)", (A, B, A - 40, 9e8 + 0 * STEPS)),
        ("I at gain 20 dB,Q at gain 20 dB", (A, B)),
    ]:
        assert np.allclose(open_capture(table(tmp_path, heading, *columns)).read(), A + 1j * B)
    path = table(tmp_path, "power amplifier a,power amplifier b", A, B)
    assert np.allclose(open_capture(f"{path}:0,1").read(), A + 1j * B)
    with pytest.raises(InputError, match="FILE:1,2"):
        open_capture(path := table(tmp_path, "rssi_dbm,a,b", A - 40, A, B))
    assert np.allclose(open_capture(f"{path}:1,2").read(), A + 1j * B)


def test_an_empty_column_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("n,I,Q\n" + "".join(f"{n},{value},\n" for n, value in enumerate(A)))
    with pytest.raises(InputError, match="Q is empty"):
        open_capture(tmp_path / "a.csv")


def test_counts_with_an_offset_are_still_read(tmp_path):
    counts = np.rint(20 * A - 15) + 1j * np.rint(20 * B - 15)
    np.save(tmp_path / "a.npy", counts)
    assert np.array_equal(open_capture(tmp_path / "a.npy").read(), counts)
    assert np.array_equal(open_capture(table(tmp_path, "I,Q", counts.real, counts.imag)).read(), counts)
    bare = table(tmp_path, "", counts.real, counts.imag)
    assert np.array_equal(open_capture(bare, full_scale=2048).read(), counts / 2048)
