"""Any signal, in every container, type and layout, reads back with its level and count, and no notice."""

import shutil

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")

TYPES = ("cf64", "cf32", "ci32", "ci16", "ci8", "cu8")
SIGMF_TYPES = (
    *TYPES,
    "cu32",
    "cu16",
    *(f"c{kind}_be" for kind in ("f64", "f32", "i32", "i16", "u32", "u16")),
)


@st.composite
def signals(draw):
    """Noise, a tone or QPSK, which do not clip: (samples, 2)."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, level = draw(st.integers(300, 900)), draw(st.floats(0.12, 0.2))
    kind = draw(st.sampled_from(["noise", "tone", "qpsk"]))
    pairs = rng.standard_normal((count, 2)).clip(-4, 4)
    if kind == "tone":
        phases = 2 * np.pi * draw(st.floats(0.003, 0.49)) * np.arange(count)
        pairs = 3 * np.column_stack([np.cos(phases), np.sin(phases)]) + 0.1 * pairs
    elif kind == "qpsk":
        pairs = rng.choice([-2.5, 2.5], (count, 2)) + 0.1 * pairs
    return level * pairs


def binary_files(saved, folder, pairs, both):
    """Each is written, and then given as (source, options). Channel 1 of `both` is `pairs`."""
    for datatype in SIGMF_TYPES:
        data = saved.stored(datatype, pairs).tobytes()
        yield saved.write_sigmf(folder / "a", datatype, data), {}
        (folder / "a.bin").write_bytes(b"odd" + data)
        yield folder / "a.bin", {"datatype": datatype, "skip_bytes": 3}
        data = saved.stored(datatype, both).tobytes()
        yield saved.write_sigmf(folder / "a", datatype, data, num_channels=2), {"channel": 1}
    for suffix, form in ((".sigmf", "tar"), (".sigmf.gz", "gztar"), (".sigmf.zip", "zip")):
        (inner := folder / form).mkdir()
        saved.write_sigmf(inner / "a", "cf32", saved.stored("cf32", pairs).tobytes())
        yield shutil.move(shutil.make_archive(folder / "packed", form, inner), folder / f"b{suffix}"), {}
    (folder / "a.sigmf-collection").write_text('{"collection": {"core:streams": ["inner"]}}')
    saved.write_sigmf(folder / "inner", "cf32", saved.stored("cf32", pairs).tobytes())
    yield folder / "a.sigmf-collection", {}
    for detached in (False, True):
        yield saved.write_gnuradio_meta(folder / f"{detached}.dat", detached, signal=pairs @ [1, 1j]), {}
    for bits in (16, 24):
        yield saved.write_sdriq(folder / "a.sdriq", pairs, bits), {}
    for datatype in TYPES:
        values = saved.stored(datatype, pairs)
        values.tofile(folder / f"raw.{datatype}")
        yield folder / f"raw.{datatype}", {}
        yield saved.write_digital_rf(folder / datatype, saved.stored(datatype, both)).parent, {"channel": 1}
        if datatype != "ci8":
            scipy.io.wavfile.write(folder / "a.wav", 48000, values)
            yield folder / "a.wav", {}
            blocks = [(b"data", block.tobytes()) for block in np.array_split(values, 7)]
            size, coding = values.itemsize, 3 if datatype[1] == "f" else 1
            (folder / "a.wav").write_bytes(saved.wav_bytes(blocks, 8 * size, size, coding=coding))
            yield folder / "a.wav", {}
        if datatype != "cu8":
            scale = 1 if datatype[1] == "f" else 2.0 ** (1 - int(datatype[2:]))
            fields = {"ScalingFactor": scale, "NumberOfChannels": 2}
            yield (
                saved.write_iq_tar(folder / "a.iq.tar", saved.stored(datatype, both), **fields),
                {"channel": 1},
            )
    polar = np.column_stack([4 * np.abs(pairs @ [1, 1j]), np.angle(pairs @ [1, 1j])])
    yield saved.write_iq_tar(folder / "a.iq.tar", polar, Format="polar", ScalingFactor=0.25), {}
    words = np.rint(pairs * 2**23).astype("<i4")
    for data, size in ((words.view("u1").reshape(-1, 4)[:, :3], 3), (words, 4), (words << 8, 4)):
        (folder / "a.wav").write_bytes(saved.wav_bytes([(b"data", data.tobytes())], 24, size))
        yield folder / "a.wav", {}


def array_files(saved, folder, pairs, both):
    timed = np.column_stack([np.arange(len(pairs)), pairs])
    layouts = [
        *((pairs @ [1, 1j], "", {}), (both.view(complex).astype(np.complex64), "", {"channel": 1})),
        *((pairs.T, "", {}), (timed, ":1,2", {}), (both, "", {"datatype": "cf64", "channel": 1})),
        *((saved.stored(datatype, pairs), "", {}) for datatype in TYPES),
    ]
    for number, (values, columns, options) in enumerate(layouts):
        np.save(folder / "a.npy", values)
        yield f"{folder}/a.npy{columns}", options
        scipy.io.savemat(folder / "a.mat", {"x": values}, do_compression=number % 2)
        yield f"{folder}/a.mat:x{columns}", options
        with h5py.File(folder / f"{number}.h5", "w") as file:
            file["x"] = values
        yield f"{folder}/{number}.h5:x{columns}", options
    scipy.io.savemat(folder / "a.mat", {"u": pairs[:, 0], "s": {"v": pairs[:, 1]}}, do_compression=True)
    yield f"{folder}/a.mat:u,s.v", {}
    saved.write_matlab_73(folder / "b.mat", (pairs @ [1, 1j])[:, None])
    yield folder / "b.mat", {}


def text_files(saved, folder, pairs, both):
    for header, row, member, options in [
        ("", "{i:.5f},{q:.5f}", "", {}),
        ("0,1\n", "{i},{q}", "", {}),
        (",0,1\n", "{n},{i},{q}", "", {}),
        (",0\n", "{n},({i:.5f}{q:+.5f}j)", "", {}),
        ("", "({i:.5f},{q:.5f})", "", {}),
        ("", "{i:.5f} + {q:.5f}i", "", {}),
        ("Title, 2 receivers\n\nrx0_q;rx0_i;rx1_q;rx1_i\n", "0;0;{q:.5f};{i:.5f}", "", {"channel": 1}),
        ("", "{q:.4e}\t{i:.4e}\t{i:.4e}\t{q:.4e}\t", "", {"channel": 1}),
        ("when,Var1,Var2\n", "2024-01-01 10:00:00,{i:.5f},{q:.5f}", "", {}),
        ("a b c\n", "  {q:.5f}   7  {i:.5f}", ":c,a", {}),
        ("", "{i:.5f}\n{q:.5f}", "", {"datatype": "cf64"}),
    ]:
        rows = (row.format(n=n, i=i, q=q).replace("+ -", "- ") for n, (i, q) in enumerate(pairs))
        (folder / "a.csv").write_text(header + "\n".join(rows) + "\n")
        yield f"{folder}/a.csv{member}", options
    np.savetxt(folder / "a.asc", 2048 * pairs, "%.0f")
    yield folder / "a.asc", {"full_scale": 2048}


@pytest.mark.parametrize("files", [binary_files, array_files, text_files])
@settings(max_examples=4, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(pairs=signals())
def test_a_signal_reads_back(saved, tmp_path_factory, files, pairs):
    signal, both = pairs @ [1, 1j], np.hstack([pairs[::-1] / 2, pairs])
    for source, options in files(saved, tmp_path_factory.mktemp("round"), pairs, both):
        samples = np.concatenate(list(open_capture(source, **options).chunks()))
        assert len(samples) == len(signal), source
        level_db = 10 * np.log10(np.mean(np.abs(samples) ** 2) / np.mean(np.abs(signal) ** 2))
        assert abs(level_db) < 0.02 and np.abs(samples - signal).max() < 0.006, (source, options)
