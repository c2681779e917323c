"""What a file says of itself, its rate, times and sizes, is used where it fits the samples."""

import io
import struct
import tarfile

import h5py
import numpy as np
import pytest
import scipy.io

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.offline_radiometer.api import run_radiometer
from hor_phy.records.iq.capture import Segment
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")


@pytest.mark.parametrize(
    ("name", "frequency_hz", "rate_hz"),
    [
        ("g002_868M_1024k.cs16", 868e6, 1024e3),
        ("door-315.1MHz-2.048Msps.cs16", 315.1e6, 2.048e6),
        ("20240101_250k_433.92M.cs16", 433.92e6, 250e3),
        ("g003_433.92M.cs16", 433.92e6, None),
        ("noise_2Msps.cs16", None, 2e6),
        ("tone_100kHz_1Msps.cs16", None, 1e6),
        ("urh-433_920MHz-1MSps.cs16", None, 1e6),
        ("first_10k.cs16", None, None),
        ("cable_5m.cs16", None, None),
        ("433.92M_250k/a.cs16", None, None),
    ],
)
def test_the_tuning_in_a_name(saved, tmp_path, name, frequency_hz, rate_hz):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    saved.stored("ci16").tofile(tmp_path / name)
    capture = open_capture(tmp_path / name)
    assert (capture.frequency_hz, capture.sample_rate_hz) == (frequency_hz, rate_hz)


def test_the_frequency_in_a_wav_files_name(saved, tmp_path):
    for name in ("SDRSharp_20240101_120000Z_7100000Hz_IQ.wav", "HDSDR_20240101_120000Z_7100kHz_RF.wav"):
        (tmp_path / name).write_bytes((saved.folder / "ci16.wav").read_bytes())
        assert open_capture(tmp_path / name).frequency_hz == 7.1e6


def test_the_tuning_beside_an_array(saved, tmp_path):
    vsa = {"Y": saved.signal * 4, "XDelta": 5e-7, "InputCenter": 915e6, "YScale": 0.25}
    scipy.io.savemat(tmp_path / "a.mat", vsa, do_compression=True)
    scipy.io.savemat(tmp_path / "b.mat", {"s": vsa, "other": {"fs": 1e4}})
    np.savez(tmp_path / "a.npz", x=saved.signal, sample_rate=2_000_000, center_freq=915e6, YScale=9)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(vsa)
    for path in tmp_path.iterdir():
        capture = open_capture(path)
        assert (capture.sample_rate_hz, capture.frequency_hz) == (2e6, 915e6), path
        assert np.allclose(capture.read(), saved.signal), path


def test_the_frequency_can_be_given_without_a_calibration(saved):
    options = {"window": 10, "sample_rate": 1e6, "frequency": 9e8}
    on_air = run_radiometer(saved.folder / "raw.cfile", band=(9e8, 9.004e8), **options).summary
    offset = run_radiometer(saved.folder / "raw.cfile", band=(0, 4e5), **options).summary
    assert (on_air["frequency_hz"], on_air["mean_power_dbfs"]) == (9e8, offset["mean_power_dbfs"])
    summary = run_radiometer(saved.folder / "24.sdriq", **options).summary
    assert summary["frequency_hz"] == 9e8 and "tuned to 915000000 Hz; using" in summary["notices"][0]
    with pytest.raises(InputError, match="tuned to 915000000 Hz, not"):
        run_radiometer(saved.folder / "24.sdriq", calibration="any.json", **options)
    with pytest.raises(InputError, match="expected a positive"):
        run_radiometer(saved.folder / "raw.cfile", frequency=-1)


@pytest.mark.parametrize("padding", [bytes(5000), b"\xff" * 5000, b"Recorded at the lab. " * 99, bytes(3)])
def test_a_wav_files_padding_is_not_samples(saved, tmp_path, padding):
    whole = saved.wav_bytes([(b"data", saved.stored("ci16").tobytes())])
    for riff_bytes in (len(whole) - 8, len(whole) - 8 + len(padding)):
        (tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", riff_bytes) + whole[8:] + padding)
        with pytest.warns(HorWarning, match=f"last {len(padding):,} bytes are in no chunk"):
            assert open_capture(tmp_path / "a.wav").sample_count == 600


def test_samples_past_a_wav_files_stale_length_are_read(saved, tmp_path):
    data = saved.stored("ci16").tobytes()
    (tmp_path / "a.wav").write_bytes(saved.wav_bytes([(b"data", data[:1200])]) + data[1200:])
    with pytest.warns(HorWarning, match="claims 1,200 bytes"):
        assert open_capture(tmp_path / "a.wav").sample_count == 600


@pytest.mark.parametrize(
    ("steps", "starts", "words"),
    [
        ([-9999, 1, 2, 3, 4, 5, 6, 7, 8, 9], [], "at sample 0 does not fit"),
        ([-9999, -9999, 2, 3, 4, 7, 8, 9, 10, 11], [(300, 420)], "at sample 0 does not fit.*1 more"),
        ([0, 1, 2, 9999, 4, 5, 6, 7, 8, 9], [], "at sample 180 does not fit"),
        ([0, 1, 2, 3, 4, 5, 6, 7, 8, 9999], [], "at sample 540 does not fit"),
        ([0, 1, 2, 3, 4, -99, -98, -97, -96, -95], [], "at sample 300 does not fit"),
        ([5] * 10, [], "are not used"),
        ([0, 1, 2, 3, 5, 7, 8, 9, 10, 9999], [(240, 300), (300, 420)], "at sample 540 does not fit"),
        ([0, 1, 2, 103, 104, 105, 106, 107, 108, 109], [(180, 6180)], "0.5 s of gaps into 0.05 s"),
    ],
)
def test_a_kiwisdrs_stamps_count_only_where_they_fit(saved, tmp_path, steps, starts, words):
    chunks = []
    for step, block in zip(steps, np.split(saved.stored("ci16"), 10), strict=True):
        stamp = struct.pack("<2xII", *divmod(1000 * 10**9 + step * 5_000_000, 10**9))
        chunks += [(b"kiwi", stamp), (b"data", block.tobytes())]
    (tmp_path / "a.wav").write_bytes(saved.wav_bytes(chunks))
    with pytest.warns(HorWarning, match=words):
        assert open_capture(tmp_path / "a.wav").segments == [Segment(*each) for each in [(0, 0), *starts]]


@pytest.mark.parametrize(
    "times",
    [
        ("1970-01-01T00:00:00.0", "2024-01-01T00:00:02.0", "2024-01-01T00:00:04.0"),
        ("2024-01-01T00:00:00.0", "2024-01-01T00:00:00.0", "2024-01-01T00:00:00.0"),
        ("2024-01-01T00:00:00.0", "2024-01-01T00:10:02.0", "2024-01-01T00:00:04.0"),
    ],
    ids=["a clock that was set", "one time for all", "one wrong time"],
)
def test_impossible_times_lose_no_time(saved, tmp_path, times):
    captures = [{"sample_start": 200 * at, "datetime": time} for at, time in enumerate(times)]
    with pytest.warns(HorWarning, match="at sample 200 does not fit"):
        capture = open_capture(saved.write_sigmf(tmp_path / "a", captures=captures, sample_rate=100))
    assert all(time_s == segment.start / 100 for segment, time_s in capture.start_times_s.items())


@pytest.mark.parametrize("kind", [b"L", b"K", b"x", b"g"])
@pytest.mark.parametrize(("name", "mode"), [("a.iq.tar", "w"), ("a.sigmf.gz", "w:gz")])
def test_a_tar_header_of_huge_size(tmp_path, kind, name, mode):
    info = tarfile.TarInfo("a")
    info.type, info.size = kind, 1 << 45
    with tarfile.open(tmp_path / name, mode) as tar:
        tar.fileobj.write(info.tobuf(tarfile.GNU_FORMAT))
    with pytest.raises(InputError, match="declares a name or a header of 35,184"):
        open_capture(tmp_path / name)


def test_a_sparse_member_of_huge_size(tmp_path):
    info = tarfile.TarInfo("a.xml")
    info.size, info.pax_headers = 1, {"GNU.sparse.map": "0,1", "GNU.sparse.size": str(10**8)}
    with tarfile.open(tmp_path / "a.iq.tar", "w", format=tarfile.PAX_FORMAT) as tar:
        tar.addfile(info, io.BytesIO(b"<"))
    with pytest.raises(InputError, match="sparse file of 100,000,000"):
        open_capture(tmp_path / "a.iq.tar")


@pytest.mark.parametrize("name", ["x", "rf_data", "rf_data_index"])
def test_an_hdf5_array_of_huge_size(tmp_path, name):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset(name, (10**12, 2), "f4", chunks=(64, 2))[0] = 1
        if name != "x":
            file["rf_data_index" if name == "rf_data" else "rf_data"] = np.zeros((1, 2))
    with pytest.raises(InputError, match="declares 8,000,000,000,000 bytes"):
        open_capture(tmp_path / "a.h5")


def test_an_hdf5_array_that_was_not_written_whole(saved, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("part", (2400,), complex, chunks=(600,))[:600] = saved.signal
        file.create_dataset("none", (2400,), complex)
    with pytest.warns(HorWarning, match="75% of it was never written"):
        open_capture(f"{tmp_path}/a.h5:part")
    with pytest.raises(InputError, match="none was ever written"):
        open_capture(f"{tmp_path}/a.h5:none")


def test_a_column_of_times_that_cannot_be_followed_is_named(tmp_path):
    rows = [f"{'n/a' if row == 7 else row / 1000},{(-1) ** row},0.5" for row in range(40)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,I,Q", *rows]))
    with pytest.warns(HorWarning, match="'time_s' does not rise in even steps"):
        assert open_capture(tmp_path / "a.csv").sample_rate_hz is None
