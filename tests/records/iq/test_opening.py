import hashlib
import io
import struct
import tarfile

import numpy as np
import pmt
import pytest
import scipy.io
import sigmf

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.records.iq.capture import Segment
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")


def read(source, **options):
    return np.concatenate(list(open_capture(source, **options).chunks()))


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def test_one_signal_reads_the_same_in_every_format(saved):
    assert len(saved.sources) > 70
    for source in saved.sources:
        samples = read(source)
        assert len(samples) == len(saved.signal), source
        assert abs(power_db(samples) - power_db(saved.signal)) < 0.05, source
        assert np.abs(samples - saved.signal).max() < 0.006, source
        assert np.array_equal(open_capture(source).read(97, 300), samples[97:397]), source


def test_the_sigmf_sample_reads_as_the_sigmf_package_reads_it(outside_data):
    path = outside_data / "sigmf_logo.sigmf-meta"
    expected = sigmf.sigmffile.fromfile(str(path)).read_samples()
    for channel in (0, 1):
        assert np.array_equal(open_capture(path, channel=channel).read(), expected[:, channel])


def test_the_matlab_capture_reads_as_scipy_reads_it(outside_data):
    path = outside_data / "fdTestbedData20MHz10dBm.mat"
    expected = scipy.io.loadmat(path)
    for name in ("txSamples", "analogResidual", "noiseSamples"):
        assert np.array_equal(open_capture(f"{path}:{name}").read(), expected[name][:, 0])


def test_channels(saved, tmp_path):
    both = np.column_stack([saved.signal, saved.signal / 2])
    np.save(tmp_path / "a.npy", both)
    np.save(tmp_path / "b.npy", both.T.copy())
    scipy.io.savemat(tmp_path / "c.mat", {"x": both})
    scipy.io.savemat(tmp_path / "d.mat", {"x": both.T})
    saved.write_matlab_73(tmp_path / "e.mat", both)
    saved.write_matlab_73(tmp_path / "f.mat", both.T)
    saved.write_sigmf(tmp_path / "g", "cf64_le", both.tobytes(), num_channels=2)
    for path in tmp_path.iterdir():
        assert np.array_equal(read(path, channel=1), saved.signal / 2), path
        with pytest.raises(InputError, match="no channel 2; it has channels 0 to 1"):
            open_capture(path, channel=2)


def test_the_format_says_whether_real_lanes_pair_up(saved, tmp_path):
    assert np.array_equal(read(saved.folder / "cf64.wav", datatype="rf64", channel=1), saved.signal.imag)
    np.save(tmp_path / "flat.npy", saved.signal.view(np.float64))
    assert len(read(tmp_path / "flat.npy")) == 2 * len(saved.signal)
    assert np.array_equal(read(tmp_path / "flat.npy", datatype="cf64"), saved.signal)
    with pytest.raises(InputError, match="holds fractions"):
        open_capture(tmp_path / "flat.npy", datatype="ci16")


def test_matlab_doubles_that_are_stored_as_narrow_integers(tmp_path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    matrix = (
        element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">ii", 3, 1)) + element(1, b"x")
    )
    matrix += element(2, bytes([1, 2, 200])) + element(3, struct.pack(">3h", -300, 0, 5))
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + element(14, matrix))
    assert open_capture(tmp_path / "a.mat").read().tolist() == [1 - 300j, 2, 200 + 5j]


def test_gaps_and_retunes_make_segments(saved, tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 1e9, "datetime": "2024-01-01T00:00:00.000Z"},
        {"sample_start": 100, "datetime": "2024-01-01T00:00:00.100Z"},
        {"sample_start": 200, "datetime": "2024-01-01T00:00:05.200Z"},
        {"sample_start": 300, "global_index": 9000},
        {"sample_start": 400, "frequency": 2e9},
    ]
    capture = open_capture(saved.write_sigmf(tmp_path / "a", captures=captures, sample_rate=1000))
    starts = [(0, 0, 1e9), (200, 5200, 1e9), (300, 9000, 1e9), (400, 9100, 2e9)]
    assert capture.segments == [Segment(*start) for start in starts]

    late = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0.001))
    capture = open_capture(saved.write_gnuradio_meta(tmp_path / "b.dat", tags=[(300, "rx_time", late)]))
    assert capture.segments == [Segment(0, 0, 915e6), Segment(300, 1000, 915e6)]
    assert (capture.sample_rate_hz, capture.sample_count) == (1e6, 600)


@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_le", "ci16_le", "ci16_be", "ci8", "cu8"])
@pytest.mark.parametrize("name", ["a.bin", "a.IQ", "a.dat"])
def test_an_ambiguous_file_gets_its_likely_format(saved, tmp_path, datatype, name):
    saved.stored(datatype).tofile(tmp_path / name)
    with pytest.raises(InputError, match=f"look like {datatype};.*--format {datatype}"):
        open_capture(tmp_path / name)
    assert len(read(tmp_path / name, datatype=datatype)) == len(saved.signal)


@pytest.mark.parametrize(
    "name", ["raw.cfile", "raw.sc16", "ci16.wav", "complex.npy", "inline.bin", "columns.mat"]
)
def test_a_file_cut_mid_sample_is_read_up_to_there(saved, tmp_path, name):
    (tmp_path / name).write_bytes((saved.folder / name).read_bytes()[:-1])
    with pytest.warns(HorWarning, match="cut"):
        assert np.array_equal(read(tmp_path / name), read(saved.folder / name)[:-1])


def test_files_that_were_never_closed(saved, tmp_path):
    data = bytearray((saved.folder / "inline.bin").read_bytes())
    at = data.rindex(b"bytes\x0b") + 6
    data[at : at + 8] = bytes(8)
    (tmp_path / "a.bin").write_bytes(data)
    data = bytearray((saved.folder / "ci16.wav").read_bytes())
    data[40:44] = bytes(4)
    (tmp_path / "a.wav").write_bytes(data)
    for name in ("a.bin", "a.wav"):
        with pytest.warns(HorWarning, match="claims 0 bytes"):
            assert len(read(tmp_path / name)) == len(saved.signal)


def test_a_wav_file_past_4_gb(saved, tmp_path):
    with (tmp_path / "a.wav").open("wb") as file:
        file.write((saved.folder / "ci16.wav").read_bytes())
        file.truncate(file.tell() + 2**32)  # sparse
    with pytest.warns(HorWarning, match="header claims 2,400 bytes"):
        assert open_capture(tmp_path / "a.wav").sample_count == 2**30 + len(saved.signal)


def test_empty_nan_checksum_and_wrong_type_are_named(saved, tmp_path):
    (tmp_path / "empty.cfile").touch()
    np.where(np.arange(600) == 77, np.nan, saved.signal).astype(np.complex64).tofile(tmp_path / "nan.cfile")
    saved.stored("cf64").tofile(tmp_path / "wrong.cfile")
    saved.write_sigmf(tmp_path / "bad", sha512="0" * 128)
    saved.write_sigmf(tmp_path / "good", sha512=hashlib.sha512(saved.stored("cf32").tobytes()).hexdigest())
    assert len(read(tmp_path / "good")) == 600
    for name, message in {
        "empty.cfile": "is empty",
        "nan.cfile": "sample 77 is NaN",
        "bad.sigmf-meta": "wrong checksum",
        "absent.cfile": "No such file",
    }.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
    with (
        pytest.warns(HorWarning, match="look like cf64_le"),
        pytest.raises(InputError, match="really cf32_le"),
    ):
        read(tmp_path / "wrong.cfile")


@pytest.mark.parametrize("datatype", ["cf32", "ci16", "ci8", "cu8"])
def test_clipping_is_named(saved, tmp_path, datatype):
    top = 1 if datatype == "cf32" else 1 - 2.0 ** (1 - int(datatype[2:]))
    saved.stored(datatype, np.clip(5 * saved.signal.view(np.float64), -1, top)).tofile(
        tmp_path / f"a.{datatype}"
    )
    with pytest.warns(HorWarning, match=r"clipping: 3\d%"):
        read(tmp_path / f"a.{datatype}")


def test_floats_that_are_read_as_integers_are_named(saved):
    with pytest.warns(HorWarning, match="look like cf32_le"):
        open_capture(saved.folder / "raw.cfile", datatype="ci16")


def test_a_plutos_counts(saved, tmp_path):
    np.rint(2048 * saved.signal.view(np.float64)).astype("<i2").tofile(tmp_path / "a.sc16")
    with pytest.warns(HorWarning, match="24.1 dB low"):
        assert power_db(saved.signal) - power_db(read(tmp_path / "a.sc16")) == pytest.approx(24.08, abs=0.01)
    assert power_db(read(tmp_path / "a.sc16", full_scale=2048)) == pytest.approx(
        power_db(saved.signal), abs=0.01
    )


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.save(tmp_path / "a.npy", np.array([Marker(), Marker()]), allow_pickle=True)
    with pytest.raises(InputError, match="pickled"):
        open_capture(tmp_path / "a.npy")
    assert not (tmp_path / "unpickled").exists()


def test_an_archive_or_a_dataset_cannot_reach_outside_its_folder(saved, tmp_path):
    (inner := tmp_path / "inner").mkdir()
    meta = saved.write_sigmf(tmp_path / "outside").read_bytes()

    def archive(name, extra):
        with tarfile.open(inner / name, "w") as tar:
            info = tarfile.TarInfo("a.sigmf-meta")
            info.size = len(meta)
            tar.addfile(info, io.BytesIO(meta))
            tar.addfile(extra, io.BytesIO())
        return inner / name

    link = tarfile.TarInfo("a.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "outside.sigmf-data")
    for path, message in (
        (archive("up.sigmf", tarfile.TarInfo("../escaped")), "points outside"),
        (archive("root.sigmf", tarfile.TarInfo(str(tmp_path / "escaped"))), "points outside"),
        (archive("link.sigmf", link), "no regular file"),
        (saved.write_sigmf(inner / "b", dataset="../outside.sigmf-data"), "same folder"),
    ):
        with pytest.raises(InputError, match=message):
            open_capture(path)
    assert not (tmp_path / "escaped").exists()


def test_a_matlab_variable_must_be_named_where_there_are_several(saved):
    for member, message in (
        ("", "name a variable"),
        (":z", "no variable 'z'"),
        (":note", "not a numeric array"),
    ):
        with pytest.raises(InputError, match=f"{message}.*arrays are x, y"):
            open_capture(f"{saved.folder}/v5.mat{member}")
