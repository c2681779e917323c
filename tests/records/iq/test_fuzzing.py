"""A damaged file is read, or refused with an InputError that names it. Nothing else may happen."""

import json
import random
import shutil

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("error", "ignore::hor_phy.basics.errors.HorWarning")

SOURCES = [
    *("odd.sigmf-meta", "wrapped.sigmf-meta", "set.sigmf-collection"),
    *("archive.sigmf", "archive.sigmf.gz", "archive.sigmf.xz", "archive.sigmf.zip"),
    *("inline.bin", "detached.iq.hdr", "ci16.wav", "24.WAV", "long.rf64", "raw.cfile"),
    *("complex.npy", "rows.npy", "fields.npy", "v5.mat:x", "v7.mat", "columns.mat"),
    *("bare.csv", "spaces.txt", "german.CSV", "complex.txt", "timed.dat"),
    *("24.sdriq", "volts.iq.tar", "kiwi.wav", "struct.mat", "named.npz"),
]
WORDS = [
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\xff\xff\xff\x7f",
    b"\1\0\0\0",
    b'"',
    b",",
    b"\n",
    b"-1",
    b"1e999",
]
VALUES = [
    None,
    True,
    -1,
    0,
    0.5,
    3,
    1e300,
    2**62,
    10**400,
    float("nan"),
    "",
    "x",
    "7",
    "\ud800",
    "a" * 300,
    [],
    [1],
    {},
]
KEYS = "datatype sample_rate num_channels offset dataset trailing_bytes sha512 extensions metadata_only"
CAPTURE_KEYS = "sample_start header_bytes global_index frequency datetime"
ROUNDS = [100, pytest.param(2000, marks=pytest.mark.acceptance)]


def damage(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(max(min(len(data), draw.choice([64, 256, 2048, len(data)])), 1))
        word = draw.choice([*WORDS, *(draw.randbytes(1) for _ in WORDS)])
        span = draw.choices([len(word), 0, draw.randint(1, 16), len(data)], [12, 1, 1, 1])[0]
        data[at : at + span] = word
    return data


def is_refused(source):
    try:
        capture = open_capture(source)
        assert sum(map(len, capture.chunks())) == sum(len(span) for _, span in capture.spans())
    except InputError as error:
        assert str(error).startswith(str(source).rpartition("/")[0])
        return True
    return False


@pytest.fixture(scope="module")
def folder(saved, tmp_path_factory):
    return shutil.copytree(saved.folder, tmp_path_factory.mktemp("fuzz") / "files")


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("source", SOURCES)
def test_damaged_bytes(saved, folder, source, rounds):
    name, draw, refused = source.partition(":")[0], random.Random(source), 0
    for _ in range(rounds // 3 if name.lower().endswith((".csv", ".txt", ".dat")) else rounds):
        (folder / name).write_bytes(damage((saved.folder / name).read_bytes(), draw))
        refused += is_refused(folder / source)
    assert refused


@pytest.mark.parametrize("rounds", ROUNDS)
def test_odd_values_in_sigmf_metadata(saved, folder, rounds):
    draw, refused = random.Random(1), 0
    for _ in range(4 * rounds):
        meta = json.loads((saved.folder / "odd.sigmf-meta").read_text())
        for _ in range(draw.randint(1, 2)):
            place = draw.choice([meta["global"], *meta["captures"]])
            key = draw.choice((KEYS if place is meta["global"] else CAPTURE_KEYS).split())
            place[f"core:{key}"] = draw.choice(VALUES)
        (folder / "odd.sigmf-meta").write_text(json.dumps(meta))
        refused += is_refused(folder / "odd.sigmf-meta")
    assert 0 < refused < 4 * rounds
