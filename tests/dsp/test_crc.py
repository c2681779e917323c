import zlib

import numpy as np

from hor_phy.dsp.crc import ScrambledCrc, scrambler_sequence


def test_the_scrambler_gives_the_sequence_of_802_11():
    sequence = scrambler_sequence(254)
    assert "".join(map(str, sequence[:24])) == "000011101111001011001001"
    assert np.array_equal(sequence[:127], sequence[127:])


def test_the_crc_is_zlibs():
    text = b"harvest and opportunistically relay"
    payload = np.unpackbits(np.frombuffer(text, np.uint8), bitorder="little")
    protected = ScrambledCrc(len(payload)).protect(payload[None])[0]
    octets = np.packbits(protected ^ scrambler_sequence(len(protected)), bitorder="little").tobytes()
    assert octets == text + zlib.crc32(text).to_bytes(4, "little")


def test_every_wrong_bit_is_caught():
    crc = ScrambledCrc(292)
    payload = np.random.default_rng(0).integers(0, 2, (1, 292), np.uint8)
    protected = crc.protect(payload)
    found, crc_ok = crc.check(protected)
    assert crc_ok.all() and np.array_equal(found, payload)
    assert not crc.check(protected ^ np.eye(324, dtype=np.uint8))[1].any()
