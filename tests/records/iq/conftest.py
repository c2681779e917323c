"""One signal saved in every format, by other people's writers where there are any."""

import io
import json
import struct
import tarfile
import wave
import zipfile
import zlib

import h5py
import numpy as np
import pmt
import pytest
import scipy.io
import scipy.io.wavfile
from gnuradio import blocks, gr

SIGNAL = (0.2 * np.random.default_rng(4).standard_normal(1200)).view(np.complex128)
PAIRS = SIGNAL.view(np.float64).reshape(-1, 2)
SIGMF_TYPES = [
    f"c{kind}_{order}" for kind in ("f64", "f32", "i32", "i16", "u32", "u16") for order in ("le", "be")
]
SIGMF_TYPES += ["ci8", "cu8", "cf32"]


def stored(datatype, values=PAIRS):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    if kind != "f":
        values = np.rint((values + (kind == "u")) * 2.0 ** (bits - 1))
    return values.astype(f"{'>' if datatype.endswith('_be') else '<'}{kind}{bits // 8}")


def write_sigmf(stem, datatype="cf32_le", data=None, captures=(), **keys):
    description = {"core:datatype": datatype, "core:version": "1.2.0"} | {
        f"core:{k}": v for k, v in keys.items()
    }
    captures = [{f"core:{key}": value for key, value in capture.items()} for capture in captures]
    meta = stem.with_suffix(".sigmf-meta")
    meta.write_text(json.dumps({"global": description, "captures": captures, "annotations": []}))
    stem.with_suffix(".sigmf-data").write_bytes(stored(datatype).tobytes() if data is None else data)
    return meta


def write_gnuradio_meta(path, detached=False, tags=(), signal=SIGNAL):
    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(915e6))
    extra = pmt.dict_add(extra, pmt.intern("taps"), pmt.init_f32vector(2, [1.0, 2.0]))
    tags = [gr.tag_utils.python_to_tag((offset, pmt.intern(key), value)) for offset, key, value in tags]
    source = blocks.vector_source_c(signal.tolist(), tags=tags)
    sink = blocks.file_meta_sink(8, str(path), 1e6, 1, blocks.GR_FILE_FLOAT, True, 250, extra, detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return path


def write_matlab_73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        pairs = np.ascontiguousarray(values.T).view([("real", "<f8"), ("imag", "<f8")])
        file.create_dataset("x", data=pairs, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def chunk(name, content):
    return struct.pack("<4sI", name, len(content)) + content + bytes(len(content) % 2)


def wav_bytes(chunks, bits=16, word_bytes=2, channels=2, coding=1):
    frame = channels * word_bytes
    form = chunk(b"fmt ", struct.pack("<HHIIHH", coding, channels, 48000, 48000 * frame, frame, bits))
    return chunk(b"RIFF", b"WAVE" + form + b"".join(chunk(*each) for each in chunks))


def write_sdriq(path, values, bits):
    head = struct.pack("<IQQII", 10**6, 915 * 10**6, 0, bits, 0)
    counts = np.rint(values * 2.0 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
    path.write_bytes(head + struct.pack("<I", zlib.crc32(head)) + counts.tobytes())
    return path


def write_iq_tar(path, data, **fields):
    fields = {"Clock": "3.2e+007", "Format": "complex", "DataType": data.dtype.name} | fields
    xml = "".join(f"<{key}>{value}</{key}>" for key, value in (fields | {"DataFilename": "a.bin"}).items())
    xml += (
        '<UserData><RohdeSchwarz><CenterFrequency unit="Hz">9e8</CenterFrequency></RohdeSchwarz></UserData>'
    )
    with tarfile.open(path, "w") as tar:
        for name, content in (
            ("a.xml", f"<RS_IQ_TAR_FileFormat>{xml}</RS_IQ_TAR_FileFormat>".encode()),
            ("a.bin", data.tobytes()),
        ):
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
    return path


def write_digital_rf(folder, rows, index=((0, 0),), name="rf@0.000.h5"):
    """`rows` holds I and Q of each subchannel."""
    path = folder / "1970-01-01T00-00-00" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["rf_data"] = np.ascontiguousarray(rows).view([("r", rows.dtype), ("i", rows.dtype)])
        file["rf_data"].attrs.update(sample_rate_numerator=2000, sample_rate_denominator=2)
        file["rf_data_index"] = np.array(index, np.uint64)
    return path


def _write_sigmf_forms(folder):
    for datatype in SIGMF_TYPES:
        write_sigmf(folder / datatype, datatype)
    data = stored("ci16").tobytes()
    captures = [{"sample_start": 1000, "header_bytes": 5}, {"sample_start": 1100, "header_bytes": 3}]
    write_sigmf(folder / "odd", "ci16_le", b"", captures, dataset="odd.dat", trailing_bytes=7, offset=1000)
    (folder / "odd.dat").write_bytes(b"\x7f" * 5 + data[:400] + b"\x7f" * 3 + data[400:] + b"\x7f" * 7)
    wrapped = write_sigmf(folder / "wrapped")
    wrapped.write_text(json.dumps({"version": 1, "_metadata": json.loads(wrapped.read_text())}), "utf-16")
    pair = [folder / "cf32_le.sigmf-meta", folder / "cf32_le.sigmf-data"]
    for suffix, mode in ((".sigmf", "w"), (".sigmf.gz", "w:gz"), (".sigmf.xz", "w:xz")):
        with tarfile.open(folder / f"archive{suffix}", mode) as tar:
            for path in pair:
                tar.add(path, f"inner/{path.name}")
    with zipfile.ZipFile(folder / "archive.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        for path in pair:
            zipped.write(path, path.name)
    streams = {"collection": {"core:streams": [{"name": "cf32_le", "hash": ""}]}}
    (folder / "set.sigmf-collection").write_text(json.dumps(streams))


def _write_wav_forms(folder):
    for datatype in ("cu8", "ci16", "ci32", "cf32", "cf64"):
        scipy.io.wavfile.write(folder / f"{datatype}.wav", 48000, stored(datatype))
    with wave.open(str(folder / "24.WAV"), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(stored("ci32").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes())
    data, guid = stored("ci16").tobytes(), bytes.fromhex("0100000000001000800000aa00389b71")
    (folder / "long.rf64").write_bytes(
        b"RF64\xff\xff\xff\xffWAVEds64"
        + struct.pack("<IQQQI", 28, 0, len(data), len(SIGNAL), 0)
        + struct.pack("<4sIHHIIHHHHI16s", b"fmt ", 40, 0xFFFE, 2, 48000, 192000, 4, 16, 22, 16, 3, guid)
        + b"data\xff\xff\xff\xff"
        + data
        + b"LIST\4\0\0\0INFO"
    )


def _write_array_forms(folder):
    for name, values in {
        "complex": SIGNAL.astype(np.complex64),
        "big_endian": SIGNAL.astype(">c16")[None, :],
        "columns": stored("ci16"),
        "rows": PAIRS.T.copy(),
        "fortran": np.asfortranarray(PAIRS),
        "fields": stored("ci16").view([("re", "<i2"), ("im", "<i2")]),
    }.items():
        np.save(folder / f"{name}.npy", values)
    np.savez(folder / "named.npz", x=SIGNAL, fs=1e6)
    scipy.io.savemat(folder / "v5.mat", {"note": "text", "x": SIGNAL, "y": SIGNAL[:9]})
    scipy.io.savemat(folder / "v7.mat", {"rate": 1e6, "x": SIGNAL.astype(np.complex64)}, do_compression=True)
    scipy.io.savemat(folder / "columns.mat", {"x": stored("ci16")})
    write_matlab_73(folder / "v73.mat", SIGNAL[:, None])
    np.savetxt(folder / "bare.csv", PAIRS, "%.5f", ",")
    np.savetxt(folder / "spaces.txt", PAIRS, header="I Q")
    rows = "".join(f"{n};{q:.5f};{i:.5f}\r\n".replace(".", ",") for n, (i, q) in enumerate(PAIRS))
    (folder / "german.CSV").write_text(f"Messung 7\r\n\r\nNr;q;i\r\n{rows}", "utf-16")


class Saved:
    signal = SIGNAL
    stored, write_sigmf = staticmethod(stored), staticmethod(write_sigmf)
    write_gnuradio_meta, write_matlab_73 = staticmethod(write_gnuradio_meta), staticmethod(write_matlab_73)

    wav_bytes, write_sdriq = staticmethod(wav_bytes), staticmethod(write_sdriq)
    write_iq_tar, write_digital_rf = staticmethod(write_iq_tar), staticmethod(write_digital_rf)

    def __init__(self, folder):
        self.folder = folder
        _write_sigmf_forms(folder)
        _write_wav_forms(folder)
        _write_array_forms(folder)
        raw = {"cf32": "cfile FC32 cf32", "cf64": "fc64", "ci16": "sc16 Cs16", "ci8": "cs8", "cu8": "CU8"}
        for datatype, suffixes in raw.items():
            for suffix in suffixes.split():
                stored(datatype).tofile(folder / f"raw.{suffix}")
        stored("cf32").tofile(folder / "gqrx_20240101_120000_915000000_2000000_fc.raw")
        write_gnuradio_meta(folder / "inline.bin")
        write_gnuradio_meta(folder / "detached.iq", detached=True)
        write_sdriq(folder / "24.sdriq", PAIRS, 24)
        write_iq_tar(folder / "volts.iq.tar", stored("ci16"), ScalingFactor=2.0**-15)
        write_digital_rf(folder / "channel", stored("ci16"))
        data = stored("ci16").tobytes()
        blocks = [
            each
            for at in range(0, 2400, 400)
            for each in ((b"kiwi", bytes(10)), (b"data", data[at : at + 400]))
        ]
        (folder / "kiwi.wav").write_bytes(wav_bytes(blocks))
        scipy.io.savemat(folder / "struct.mat", {"s": {"note": "text", "i": PAIRS[:, 0], "q": PAIRS[:, 1]}})
        np.savetxt(folder / "complex.txt", SIGNAL, "%.5f")
        rows = np.column_stack([np.arange(len(PAIRS)) / 1e6, PAIRS])
        np.savetxt(
            folder / "timed.dat", rows, "%.6f", ",", header="Sample rate: 1 MHz\nTime (s),a,b", comments=""
        )
        names = (path.name for path in sorted(folder.iterdir()) if path.name != "odd.sigmf-data")
        self.sources = [f"{folder / name}{':x' if name == 'v5.mat' else ''}" for name in names]


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    return Saved(tmp_path_factory.mktemp("formats"))
