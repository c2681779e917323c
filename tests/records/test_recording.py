import math
import random

import numpy as np
import pytest
import sigmf

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.nodes.protocol import Burst, Fault, Kind, Message
from hor_phy.offline_radiometer.analysis import own_levels
from hor_phy.records.recording import RecordingReader, RecordingWriter


def events():
    noise = np.random.default_rng(1).standard_normal((4, 200), np.float32).view(np.complex64)
    return [
        Burst(Kind.DIRECT, 0, noise * np.float32([[1], [1e-6], [0], [1e3]])),
        Message("notice", [4, 5], ["10", "01"]),
        Burst(
            Kind.RELAYED, 4, noise[:1, :37], 12, Fault.UNLOCKED, {"lock": {"start": 0.1, "snr": -math.inf}}
        ),
        Burst(Kind.CHARGE, 5, noise[1:2]),
    ]


def write(stem, sample_format):
    writer = RecordingWriter(stem, sample_format, {})
    for event in events():
        (writer.add_burst if isinstance(event, Burst) else writer.add_message)(event)
    return writer


@pytest.mark.parametrize(("sample_format", "error"), [("cf32", 0), ("ci16", 3e-5)])
def test_bursts_180_db_apart_come_back(tmp_path, sample_format, error):
    write(tmp_path / "a", sample_format).close()
    sigmf.sigmffile.fromfile(str(tmp_path / "a")).validate()
    reader = RecordingReader(tmp_path / "a")
    assert reader.is_whole and own_levels(reader.capture).of(1e-3) == 0
    for written, read in zip(events(), reader.events(), strict=True):
        if isinstance(written, Message):
            assert read == written
            continue
        assert read.header() == written.header()
        assert (error * np.abs(written.samples).max(axis=1) >= np.abs(read.samples - written.samples).T).all()


def test_a_recording_of_nothing_is_valid(tmp_path):
    RecordingWriter(tmp_path / "a", "cf32", {}).close()
    sigmf.sigmffile.fromfile(str(tmp_path / "a")).validate()
    with pytest.raises(InputError, match="has no samples"):
        RecordingReader(tmp_path / "a")


def test_a_recording_that_was_never_closed_is_valid_and_one_cut_mid_line_still_opens(tmp_path):
    write(tmp_path / "a", "ci16")
    sigmf.sigmffile.fromfile(str(tmp_path / "a")).validate()
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(meta.read_text().partition('"charge"')[0])
    with pytest.warns(HorWarning, match="cut off"):
        reader = RecordingReader(tmp_path / "a")
    assert (len(list(reader.events())), reader.capture.sample_count, reader.is_whole) == (3, 437, False)


@pytest.mark.filterwarnings("ignore::hor_phy.basics.errors.HorWarning")
def test_damaged_annotations_give_only_clear_errors(tmp_path):
    write(tmp_path / "a", "ci16").close()
    meta, draw, refused = tmp_path / "a.sigmf-meta", random.Random(1), 0
    text = meta.read_text()
    for _ in range(600):
        at = draw.randrange(text.index('"annotations"'), len(text))
        word = draw.choice(["9", "-", "0", "e99", ".5", "x", '"', "[", ",", "99999999999999999999", ""])
        meta.write_text(text[:at] + word + text[at + draw.randint(0, 2) :])
        try:
            list(RecordingReader(tmp_path / "a").events())
        except InputError:
            refused += 1
    assert 200 < refused < 600
