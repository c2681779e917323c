"""Each thing that the back ends assume of a radio, tried on one that is open."""

import time
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hor_phy.basics.units import ratio_to_db
from hor_phy.calibration.probes import HEARD_SNR_DB, METER_CYCLES, SHORT_SAMPLES, TEST_DBFS
from hor_phy.calibration.spectra import Line
from hor_phy.calibration.tones import Tone, capture, for_tones
from hor_phy.radios.interface import Radio

_STEADY_S = 1.0
_RATE_ERROR = 0.05
_LONGEST_STALL_S = 5.0
_REPORT_WAIT_S = 1.0
_MUTED_DB = 30.0
_FREE_BANDS_HZ = ((902e6, 928e6), (2400e6, 2483.5e6), (5725e6, 5875e6))
_SEND_THE_FOLDER = "send this folder to those who maintain hor_phy"


@dataclass(frozen=True)
class Check:
    """`ok` is None where it was not tried."""

    ok: bool | None
    found: str
    advice: str = ""

    @classmethod
    def of(cls, ok: bool, found: str, advice: str) -> "Check":
        return cls(bool(ok), found, "" if ok else advice)


def idle(radio: Radio, seconds: float) -> None:
    """Read nothing. It pings the radio meanwhile, since a virtual clock would otherwise stand still."""
    end_s = radio.now_s() + seconds
    while radio.now_s() < end_s:
        radio.ping()


def no_leftovers(radio: Radio) -> Check:
    if not radio.leftovers:
        return Check(True, "none")
    advice = "They are undone now, and at every opening. Close the program that made them, and probe again"
    return Check(False, "; ".join(radio.leftovers), advice)


def inside_its_band(radio: Radio) -> Check:
    frequency_hz, reach_hz = radio.node.frequency_hz, radio.node.sample_rate_hz
    edges_hz = [edge for band in _FREE_BANDS_HZ for edge in band if abs(frequency_hz - edge) < reach_hz]
    found = f"{frequency_hz / 1e6:g} MHz" + (
        f", at a band's edge of {edges_hz[0] / 1e6:g}" if edges_hz else ""
    )
    return Check.of(
        not edges_hz, found, "The signal and its calibration tones would cross it: move frequency_hz"
    )


def samples_are_continuous(radio: Radio) -> Check:
    """As far as the radio's flags and the clock can tell."""
    try:
        radio.read()
        chunks, start_s = [radio.read()], radio.now_s()
        count = round(_STEADY_S * radio.settings.sample_rate_hz / radio.node.chunk_samples)
        chunks += [radio.read_chunks(1, polls=False)[0] for _ in range(count)]
        elapsed_s = radio.now_s() - start_s
        gaps = sum(chunk.lost for chunk in chunks[1:]) + radio.has_overflowed()
    finally:
        radio.pause()
    share = sum(len(chunk.samples) for chunk in chunks[1:]) / elapsed_s / radio.settings.sample_rate_hz
    if any(np.array_equal(one.samples, other.samples) for one, other in pairwise(chunks)):
        return Check(False, "the same samples came twice", "Raise rx_gain_db, or restart the radio")
    advice = "Give it a USB controller of its own, free the computer, or lower sample_rate_hz"
    found = f"{gaps} gaps in {elapsed_s:.1f} s, and {share:.0%} of the samples due"
    return Check.of(not gaps and abs(share - 1) < _RATE_ERROR, found, advice)


def overflows_are_reported(radio: Radio) -> Check:
    node = radio.node
    queued = node.buffers * node.chunk_samples + (1 << 18)  # with the driver's and GNU Radio's own
    stall_s = 1.2 * queued / radio.settings.sample_rate_hz
    if stall_s > _LONGEST_STALL_S:
        return Check(None, f"its buffers hold over {_LONGEST_STALL_S:g} s")
    try:
        radio.read_chunks(2)
        idle(radio, stall_s)
        count = round(1.2 * queued / node.chunk_samples)
        is_reported = radio.has_overflowed() or any(radio.read().lost for _ in range(count))
    finally:
        radio.pause()
    found = f"a stall of {stall_s:.1f} s was {'' if is_reported else 'not '}reported"
    return Check.of(is_reported, found, f"Update the firmware, or {_SEND_THE_FOLDER}")


def underflows_are_reported(radio: Radio) -> Check:
    """With silence, at the lowest gain."""
    node = radio.node
    radio.set_tx_gain(radio.settings.tx_gain_range.low_db)
    piece = np.zeros(4 * node.chunk_samples, np.complex64)
    radio.has_been_late()
    try:
        radio.transmit(piece, radio.read().end + 2 * node.latency_samples + node.chunk_samples, end=False)
        radio.flush()
        idle(radio, 2 * (3 * node.latency_samples + len(piece)) / radio.settings.sample_rate_hz)
        radio.transmit(piece)
        radio.flush()
    finally:
        radio.pause()
    began_s = time.monotonic()
    while not (is_reported := radio.has_been_late()) and time.monotonic() < began_s + _REPORT_WAIT_S:
        time.sleep(0.005)
    found = f"reported after {1000 * (time.monotonic() - began_s):.0f} ms"
    advice = f"A late burst could pass for a deep fade. Update the driver, or {_SEND_THE_FOLDER}"
    return Check.of(
        is_reported, found if is_reported else f"not reported within {_REPORT_WAIT_S:g} s", advice
    )


def muting_works(radio: Radio) -> Check:
    """A radio that hears its own tone must cease to. For any other, what it reads back must do."""
    assert radio.node.tx_gain_db is not None
    gain_db = radio.node.tx_gain_db
    radio.mute()  # which lets go of buffers of the old size
    radio.node = for_tones(radio.node)
    radio.set_tx_gain(gain_db)
    with Tone(radio, METER_CYCLES, TEST_DBFS) as tone:
        sent = Line.at(tone.capture(radio, SHORT_SAMPLES), tone.cycles)
        radio.mute()
    left = Line.at(capture(radio, SHORT_SAMPLES), tone.cycles)
    advice = "Never leave it unattended. Switch it off after each run, and update its firmware"
    if sent.snr_db < HEARD_SNR_DB:
        is_lowest = radio.settings.tx_gain_db == radio.settings.tx_gain_range.low_db
        found = f"it reads back {radio.settings.tx_gain_db:g} dB. It does not hear itself, so use a meter too"
        return Check.of(is_lowest, found, advice)
    fall_db = sent.level_dbfs.value - max(left.level_dbfs.value, float(ratio_to_db(left.noise_power)))
    is_muted = fall_db > _MUTED_DB or left.snr_db < HEARD_SNR_DB / 2
    return Check.of(is_muted, f"its own tone fell by {fall_db:.0f} dB or more", advice)


def stays_connected(reconnections: int) -> Check:
    advice = (
        "It froze or was cut off. A run survives that at the cost of some slots; try another cable or supply"
    )
    return Check.of(not reconnections, f"{reconnections} new connections were needed", advice)
