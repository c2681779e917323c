import numpy as np
import pytest

from hor_phy.channel import impairments


def tone(cycles, positions):
    return np.exp(2j * np.pi * cycles * positions).astype(np.complex64)


@pytest.mark.parametrize("cycles", [0.0, 0.2, -0.4])
def test_resampling_follows_a_drifting_clock_and_a_carrier(cycles):
    out, k = np.zeros(4000, np.complex64), np.arange(4000)
    planes = impairments.padded_planes(tone(cycles, np.arange(5000)))
    impairments.add_resampled(out, planes, 100.3, 1.0005, 0.5j, 0.01)
    assert np.abs(out - 0.5j * np.exp(0.01j * k) * tone(cycles, 100.3 + 1.0005 * k)).max() < 0.5 * 0.006


def test_pieces_resample_to_the_same_as_the_whole():
    signal = tone(0.13, np.arange(300) ** 1.3)
    whole, pieces = np.zeros((2, 400), np.complex64)
    impairments.add_resampled(whole, impairments.padded_planes(signal), -40.7, 0.9999, 1 + 0j, 0.3)
    for start, stop in ((0, 1), (1, 170), (170, 300)):
        planes = impairments.padded_planes(signal[start:stop])
        impairments.add_resampled(pieces, planes, -40.7 - start, 0.9999, 1 + 0j, 0.3)
    assert np.allclose(whole, pieces, atol=1e-5)
    assert not whole[:32].any() and not whole[349:].any() and np.abs(whole).max() > 0.5


def test_the_amplifier_is_one_decibel_down_where_it_says():
    drive = np.array([10 ** (-30 / 20), 1j * 10 ** ((-3 - 1.164) / 20)], np.complex64)
    gains = impairments.compress(drive, -3.0) / drive
    assert 20 * np.log10(np.abs(gains)) == pytest.approx([0, -1], abs=0.002)
    assert np.angle(gains) == pytest.approx([0, 0])


def test_the_converter_rounds_and_clips():
    counts = impairments.quantise(np.array([0.4 + 0.6j, 5000 - 5000j], np.complex64) / 2048, 12) * 2048
    assert counts.tolist() == [1j, 2047 - 2048j]
