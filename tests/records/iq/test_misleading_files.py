"""A file that could be misread is read rightly, or draws a notice that says what to do."""

import itertools
import json
import struct

import h5py
import numpy as np
import pytest
import scipy.io

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.records.iq.capture import Segment
from hor_phy.records.iq.evidence import likely_component
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")
TYPES = ("cf32_le", "cf64_le", "ci32_le", "ci16_le", "ci8", "cu8", "cu16_le", "cf32_be")


def read(source, **options):
    return np.concatenate(list(open_capture(source, **options).chunks()))


def is_signal(saved, samples):
    return len(samples) == len(saved.signal) and np.abs(samples - saved.signal).max() < 0.006


def test_every_wrong_label_is_noticed_and_can_be_overridden(saved, tmp_path):
    for true, label in itertools.permutations(TYPES, 2):
        meta = saved.write_sigmf(tmp_path / "a", label, saved.stored(true).tobytes())
        with pytest.warns(HorWarning, match=f"give --format {true}"):
            open_capture(meta)
        with pytest.warns(HorWarning, match=f"says {label}, but is read as {true}"):
            assert is_signal(saved, read(meta, datatype=true))


def test_a_right_label_is_never_doubted(saved):
    rng, steps = np.random.default_rng(1), np.arange(4000)
    noise = rng.standard_normal((4000, 2))
    tone = np.column_stack([np.cos(0.1 * steps), np.sin(0.1 * steps)])
    shapes = [noise / 2, tone, tone * [1, 0] + noise / 99, np.sign(noise), np.sign(noise) + noise[::-1] / 50]
    shapes += [1 + noise / 30, noise * (steps % 500 < 50)[:, None], np.rint(noise * 500) / 2048]
    for (number, shape), level, name in itertools.product(
        enumerate(shapes), (2, 0.9, 0.707, 0.45, 0.25, 0.1, 0.03, 0.01, 0.003, 1e-3, 1e-4, 1e-6), TYPES
    ):
        values = saved.stored(name, np.clip(level * shape, -1, 0.992 if "8" in name else 0.99996))
        assert likely_component(values.tobytes()) in (None, values.dtype), (number, level, name)


@pytest.mark.parametrize("header", [b"\x01\x02\x03", bytes(37), b"Recorded by a lab's own program\n"])
@pytest.mark.parametrize("datatype", ["ci16_le", "cf32_le"])
def test_a_header_draws_no_wrong_advice(saved, tmp_path, header, datatype):
    for name in ("a.bin", f"a.{datatype}"):
        (tmp_path / name).write_bytes(header + saved.stored(datatype).tobytes())
        assert is_signal(saved, read(tmp_path / name, datatype=datatype, skip_bytes=len(header)))
    with pytest.raises(InputError, match=f"look like {datatype}, but .* --skip-bytes"):
        open_capture(tmp_path / "a.bin")
    with pytest.warns(HorWarning, match="--skip-bytes"):
        open_capture(tmp_path / f"a.{datatype}")


def test_a_binary_header_of_whole_samples_is_noticed(saved, tmp_path):
    header = struct.pack("<IIII", 2_000_000, 915_000_000, 1_700_000_000, 16)
    for datatype, level in (("ci16", 0.1), ("cf32", 1)):
        pairs = level * saved.signal.view(float)
        (tmp_path / f"a.{datatype}").write_bytes(header + saved.stored(datatype, pairs).tobytes())
        with pytest.warns(HorWarning, match="first bytes are unlike"):
            open_capture(tmp_path / f"a.{datatype}")


@pytest.mark.parametrize("full_scale", [8, 2048])
def test_counts_in_any_container_name_the_full_scale(saved, tmp_path, full_scale):
    counts = np.rint(full_scale * saved.signal)
    np.save(tmp_path / "a.npy", counts)
    np.savetxt(tmp_path / "a.txt", counts)
    scipy.io.savemat(tmp_path / "a.mat", {"x": counts})
    counts.astype(np.complex64).tofile(tmp_path / "a.cf32")
    counts.view(float).astype("<i4").tofile(tmp_path / "a.ci32")
    for path in tmp_path.iterdir():
        with pytest.warns(HorWarning, match="--full-scale"):
            read(path)
        assert np.allclose(read(path, full_scale=full_scale), counts / full_scale)


def test_noise_of_unit_power_draws_no_notice(saved, tmp_path):
    np.save(tmp_path / "a.npy", saved.signal / saved.signal.std())
    assert np.abs(read(tmp_path / "a.npy")).max() > 2


def test_every_byte_of_a_wav_is_accounted_for(saved, tmp_path):
    data, path = saved.stored("ci16").tobytes(), tmp_path / "a.wav"
    first, second = (b"data", data[:800]), (b"data", data[800:])
    for content, words in [
        (saved.wav_bytes([first, (b"wxyz", bytes(999)), second]), "999 bytes in .* 'wxyz'"),
        (saved.wav_bytes([first]) + saved.wav_bytes([second]), "joined to it at sample 200"),
        (saved.wav_bytes([first, second, (b"LIST", b"INFO")]) + bytes(50), "last 50 bytes"),
        (saved.wav_bytes([first, (b"data", data[800:] + bytes(40))])[:-40], "claims 1,640 bytes"),
    ]:
        path.write_bytes(content)
        with pytest.warns(HorWarning, match=words):
            assert is_signal(saved, read(path))
    path.write_bytes(saved.wav_bytes([first]) + saved.wav_bytes([second], 8, 1))
    with pytest.raises(InputError, match="rate or type changes"):
        open_capture(path)


def test_a_kiwisdrs_times_show_its_gaps(saved, tmp_path):
    blocks = np.split(saved.stored("ci16"), 6)
    stamps = [struct.pack("<2xII", 1000, step * 8_333_000) for step in (0, 1, 2, 5, 6, 7)]
    chunks = [
        each for s, b in zip(stamps, blocks, strict=True) for each in ((b"kiwi", s), (b"data", b.tobytes()))
    ]
    (tmp_path / "a.wav").write_bytes(saved.wav_bytes(chunks))
    assert open_capture(tmp_path / "a.wav").segments == [Segment(0, 0), Segment(300, 500)]


def test_a_second_array_in_a_npy_file_is_named(saved, tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        for _ in range(2):
            np.save(file, saved.signal)
    with pytest.warns(HorWarning, match="bytes after its array"):
        open_capture(tmp_path / "a.npy")


@pytest.mark.parametrize(("datatype", "filling"), [("ci16", -32768), ("cf32", np.nan), ("cu8", 0)])
def test_digital_rf_has_gaps_where_it_is_filled_or_indexed(saved, tmp_path, datatype, filling):
    values, folder = saved.stored(datatype), tmp_path / "top" / "ch0"
    gap = np.full((50, 2), filling, values.dtype)
    saved.write_digital_rf(folder, np.vstack([gap, values[:100], gap, values[100:300]]), [(1000, 0)])
    saved.write_digital_rf(folder, np.vstack([values[300:], gap]), [(1400, 0), (2000, 100)], "rf@1.400.h5")
    (folder / "metadata" / "day").mkdir(parents=True)
    with h5py.File(folder / "metadata" / "day" / "metadata@0.h5", "w") as file:
        file["1000/center_frequencies"], file["2100/center_frequencies"] = 9e8, [8e8]
    with pytest.warns(HorWarning, match="150 samples were never written"):
        capture = open_capture(folder.parent)
    assert is_signal(saved, capture.read()) and capture.sample_rate_hz == 1000
    starts = [(0, 0, 9e8), (100, 150, 9e8), (400, 950, 9e8), (500, 1050, 8e8)]
    assert capture.segments == [Segment(*start) for start in starts]


def test_a_clipped_sample_is_not_digital_rfs_filling(saved, tmp_path):
    values = saved.stored("ci16")
    values[9:12] = [[-30000, -25000], [-32768, -32768], [-31000, -20000]]
    assert open_capture(saved.write_digital_rf(tmp_path, values)).sample_count == 600


@pytest.mark.parametrize(
    "later",
    ["2024-03-04 10:00:02", "2024-03-04t12:00:02,0+02:00", "20240304T100002Z", "2024/03/04 10:00:02 UTC"],
)
def test_times_in_other_spellings(saved, tmp_path, later):
    captures = [
        {"sample_start": 0, "datetime": "2024-03-04T10:00:00Z"},
        {"sample_start": 100, "datetime": later},
    ]
    meta = saved.write_sigmf(tmp_path / "a", captures=captures)
    assert open_capture(meta, sample_rate_hz=1000).segments[1] == Segment(100, 2000)
    meta.write_text(meta.read_text().replace(later, "Monday"))
    with pytest.warns(HorWarning, match="'Monday' is not a time"):
        open_capture(meta, sample_rate_hz=1000)


def test_times_follow_a_change_of_rate(saved, tmp_path):
    meta = saved.write_sigmf(tmp_path / "a", sample_rate=1000)
    captures = [
        {"core:sample_start": at, "sdrangel:sample_rate": hz} for at, hz in ((0, 100), (200, 50), (300, 100))
    ]
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"captures": captures}))
    with pytest.warns(HorWarning, match="changes from 100 to 50 at sample 200, to 100 at sample 300"):
        capture = open_capture(meta)
    assert list(capture.start_times_s.values()) == [0, 2, 4]


def test_time_beside_one_signal_must_be_named(saved, tmp_path):
    rows = np.column_stack([np.arange(600) / 3e6, saved.signal.real])
    np.savetxt(tmp_path / "a.csv", rows, "%.5g", ",")
    np.savetxt(tmp_path / "b.csv", rows, "%.7f", ",")
    np.save(tmp_path / "a.npy", rows)
    scipy.io.savemat(tmp_path / "a.mat", {"x": rows})
    for name in ("a.csv", "b.csv", "a.npy", "a.mat:x"):
        with pytest.raises(InputError, match="rises like a time"):
            open_capture(f"{tmp_path}/{name}")
        assert np.allclose(read(f"{tmp_path}/{name}:1"), saved.signal.real, atol=1e-4)


def test_a_time_column_gives_the_rate_and_the_gaps(saved, tmp_path):
    times = 0.5 * (np.arange(600) + 40 * (np.arange(600) >= 250))
    rows = np.column_stack([times, saved.signal.real, saved.signal.imag])
    np.savetxt(
        tmp_path / "a.csv",
        rows,
        "%.5f",
        ",",
        header="Center frequency: 2.4 GHz\nTime (µs),I,Q",
        encoding="utf-8",
    )
    with pytest.warns(HorWarning, match="line 253: its time or index jumps"):
        capture = open_capture(tmp_path / "a.csv")
    assert (capture.sample_rate_hz, capture.segments) == (
        2e6,
        [Segment(0, 0, 2.4e9), Segment(250, 290, 2.4e9)],
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("magnitude,phase\n" + "0.5,0.1\n0.4,-2\n" * 9, "'magnitude' is neither I nor Q"),
        ("0.5,0.1,0.3\n0.4,-0.2,0.1\n" * 9, "not clear which columns"),
        ("0.5,\n" + "0.5,0.1\n0.4,-0.2\n" * 9, "line 1: column 1 is empty"),
        *(
            (f"a,b\n{cell},0.1\n" + "0.5,0.1\n0.4,-0.2\n" * 9, "line 2: a is")
            for cell in ("", "n/a", "#N/A", "#DIV/0!", "x0.5", "about -4")
        ),
        ("v,time\n" + "".join(f"0.{n % 7},{n}\n" for n in range(20)), "FILE:0 for one real"),
        ("nan,nan\n" + "0.5,0.1\n0.4,-0.2\n" * 9, "line 1: column 0 is 'nan'"),
        ("0,05,0,12\n-0,41,0,02\n" * 9, "decimal marks"),
    ],
)
def test_ambiguous_text_is_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.csv")
