"""How long a radio takes to answer and to open a buffer, and how much its link carries."""

import numpy as np

from hor_phy.calibration.first_contact.checks import idle
from hor_phy.radios.interface import Radio

BYTES_PER_SAMPLE = 4
_EXCHANGES, _OPENINGS = 40, 5
_BACKLOG_CHUNKS = 3
_STREAM_S = 0.3
_CUSHION_CHUNKS = 3
_MOST_LAG = 0.05


def round_trip_s(radio: Radio) -> float:
    times_s = [radio.now_s()]
    for _ in range(_EXCHANGES):
        radio.ping()
        times_s.append(radio.now_s())
    return float(np.median(np.diff(times_s)))


def opening_s(radio: Radio) -> float:
    """Of a receive buffer, with the exchanges that it takes."""
    times_s = []
    for _ in range(_OPENINGS):
        start_s = radio.now_s()
        radio.start()
        times_s.append(radio.now_s() - start_s)
        radio.pause()
    return min(times_s)  # the others may include a wait for the first samples


def seconds_per_byte(radio: Radio, exchange_s: float) -> float:
    """For samples that are already waiting in the radio."""
    try:
        radio.read()
        idle(radio, (_BACKLOG_CHUNKS + 1) * radio.node.chunk_samples / radio.settings.sample_rate_hz)
        start_s = radio.now_s()
        chunks = radio.read_chunks(_BACKLOG_CHUNKS, polls=False)
        elapsed_s = radio.now_s() - start_s - (0.0 if radio.streams_unasked else len(chunks) * exchange_s)
    finally:
        radio.pause()
    return elapsed_s / (BYTES_PER_SAMPLE * sum(len(chunk.samples) for chunk in chunks))


def rate_holds(radio: Radio) -> bool:
    """Whether it keeps up while it receives and, if it may, sends silence at its lowest gain."""
    size, rate_hz = radio.node.chunk_samples, radio.settings.sample_rate_hz
    count, piece = max(round(_STREAM_S * rate_hz / size), 8), np.zeros(size, np.complex64)
    if radio.transmits:
        radio.set_tx_gain(radio.settings.tx_gain_range.low_db)
    try:
        radio.read()
        for _ in range(_CUSHION_CHUNKS if radio.transmits else 0):
            radio.transmit(piece, end=False)
        has_gap, times_s = False, []
        for _ in range(count):
            has_gap |= radio.read_chunks(1, polls=False)[0].lost
            times_s.append(radio.now_s())
            if radio.transmits:
                radio.transmit(piece, end=False)
        if radio.transmits:
            radio.transmit(piece)
            radio.flush()
        is_late = radio.transmits and radio.has_been_late()
        # The buffers would hide a slow link for a while, and the time that the reads took does not.
        lag = (times_s[-1] - times_s[0]) * rate_hz / ((count - 1) * size) - 1
        return not (has_gap or radio.has_overflowed() or is_late) and lag < _MOST_LAG
    finally:
        radio.pause()
