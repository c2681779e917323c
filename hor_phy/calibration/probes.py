"""The measurements that need no reference: carriers, link gains, curves and latency, all in full scale."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import fft

from hor_phy.basics.errors import RunError
from hor_phy.basics.units import db_to_amplitude
from hor_phy.calibration.spectra import BINS, Line, drift_db_per_s, measured_db, strongest_cycles
from hor_phy.calibration.tones import ClippedError, Tone
from hor_phy.dsp.randomness import qpsk_symbols, stream_key
from hor_phy.radios.interface import Radio
from hor_phy.records.calibration_file import CurvePoint, Measured, MeasuredDb

TEST_DBFS = -12.0
METER_CYCLES = 0.1875  # the middle of a run's band
BAND_CYCLES = (0.09, METER_CYCLES, 0.28)
SHORT_SAMPLES = 8 * BINS
REPEATABILITY_DB = 0.05  # assumed, for connectors and temperature; a short measurement cannot show it
HEARD_SNR_DB = 15.0
_SEARCH_CYCLES = (0.0625, -0.0625)  # two, since a carrier offset may put either on DC
_DETUNE_CYCLES = 1 / 64  # parts the receiver's image from the transmitter's
_GAIN_STEPS_DB = (-3.0, -10.0, -20.0, -30.0)  # never above the gain that the bench allows
_DRIVES_DBFS = (-30.0, -20.0, -9.0, -6.0, -4.0, -3.0, -2.0, -1.0, -0.1)
_LATENCY_TRIALS = 7
_LATENCY_SEARCH_CHUNKS = 8
_PEAK_OVER_MEAN = 40.0


@contextmanager
def switched_on(sender: Radio) -> Iterator[None]:
    """Only one transmitter is on at a time, since even an idle one leaks its carrier."""
    assert sender.node.tx_gain_db is not None
    sender.set_tx_gain(sender.node.tx_gain_db)
    yield
    sender.mute()


def _carrier_hz(radio: Radio, cycles: float) -> float:
    """By that radio's own crystal, which drives both its mixer and its converter."""
    return radio.settings.frequency_hz + cycles * radio.settings.sample_rate_hz


class Path:
    """From one radio's transmitter, which must be on, to a receiver that is tuned to its carrier."""

    def __init__(self, sender: Radio, receiver: Radio) -> None:
        self.sender, self.receiver = sender, receiver
        self.ratio = 1.0  # the sender's crystal over the receiver's

    def __enter__(self) -> "Path":
        sender, receiver = self.sender, self.receiver
        if receiver is not sender:
            _, self.ratio = max(map(self._search, _SEARCH_CYCLES))
            detune_hz = _DETUNE_CYCLES * receiver.settings.sample_rate_hz
            if abs(self.ratio - 1) < 2e-4:  # any more is no crystal's error, but a spur or noise
                receiver.retune(sender.settings.frequency_hz * self.ratio + detune_hz)
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is None:
            self.receiver.retune(self.receiver.node.frequency_hz)

    def _search(self, cycles: float) -> tuple[float, float]:
        """The level of the strongest line while this tone is on, and the ratio that it implies."""
        with Tone(self.sender, cycles, TEST_DBFS) as tone:
            samples = tone.capture(self.receiver, SHORT_SAMPLES)
        heard = strongest_cycles(samples)
        return Line.at(samples, heard).level_dbfs.value, self._clock_ratio(tone, heard)

    def _clock_ratio(self, tone: Tone, heard_cycles: float) -> float:
        return _carrier_hz(self.receiver, heard_cycles) / _carrier_hz(self.sender, tone.cycles)

    def heard_cycles(self, tone: Tone) -> float:
        heard_hz, receiver = _carrier_hz(self.sender, tone.cycles) * self.ratio, self.receiver.settings
        return (heard_hz - receiver.frequency_hz) / receiver.sample_rate_hz

    def line(self, level_dbfs: float = TEST_DBFS) -> Line:
        with Tone(self.sender, METER_CYCLES, level_dbfs) as tone:
            return Line.at(tone.capture(self.receiver, SHORT_SAMPLES), self.heard_cycles(tone))

    def measure_link(self, long_samples: int) -> dict[str, Any] | None:
        """The fields of a LinkEntry, and the receiver's `image_db`. None if the tone is not heard."""
        gains_db, ratios, found = [], [], {}
        for cycles in BAND_CYCLES:
            count = long_samples if cycles == METER_CYCLES else SHORT_SAMPLES
            with Tone(self.sender, cycles, TEST_DBFS) as tone:
                samples = tone.capture(self.receiver, count)
            line = Line.at(samples, self.heard_cycles(tone))
            if line.snr_db < HEARD_SNR_DB:
                return None
            gains_db.append(line.level_dbfs.value - TEST_DBFS)
            heard = strongest_cycles(samples, near=self.heard_cycles(tone))
            ratios.append(self._clock_ratio(tone, heard))
            if cycles == METER_CYCLES:
                found["drift_db_per_s"] = drift_db_per_s(line.powers, self.receiver.settings.sample_rate_hz)
                found["image_db"] = difference(Line.at(samples, -heard).level_dbfs, line.level_dbfs)
        # The spread across the band counts in full: a run does not weigh the band evenly.
        uncertainty_db = math.hypot(np.std(gains_db, ddof=1), REPEATABILITY_DB)
        offset_ppm, spread_ppm = 1e6 * (float(np.mean(ratios)) - 1), 1e6 * float(np.std(ratios, ddof=1))
        found["digital_gain_db"] = MeasuredDb(value=float(np.mean(gains_db)), uncertainty=uncertainty_db)
        found["frequency_offset_ppm"] = Measured(value=offset_ppm, uncertainty=spread_ppm)
        return found

    def measure_curves(self) -> dict[str, Any]:
        """The transmitter's curves, as far as the receiver hears them and does not clip."""
        sender, gain_db = self.sender, self.sender.settings.tx_gain_db
        own = self.line().level_dbfs
        no_change = MeasuredDb(value=0, uncertainty=0)
        drive_curve = [CurvePoint(setting_db=TEST_DBFS, change_db=no_change)]
        gain_curve = [CurvePoint(setting_db=gain_db, change_db=no_change)]

        def add(curve: list[CurvePoint], setting_db: float, line: Line) -> None:
            if line.snr_db >= HEARD_SNR_DB:
                curve.append(CurvePoint(setting_db=setting_db, change_db=difference(line.level_dbfs, own)))

        for drive_dbfs in _DRIVES_DBFS:
            try:
                add(drive_curve, drive_dbfs, self.line(drive_dbfs))
            except ClippedError:
                break
        for step_db in _GAIN_STEPS_DB:
            if gain_db + step_db >= sender.settings.tx_gain_range.low_db:
                sender.set_tx_gain(gain_db + step_db)
                add(gain_curve, gain_db + step_db, self.line())
        sender.set_tx_gain(gain_db)
        for curve in (drive_curve, gain_curve):
            curve.sort(key=lambda point: point.setting_db)
        return {
            "drive_curve": drive_curve,
            "gain_curve": gain_curve,
            "compression_dbfs": compression(drive_curve),
        }


def difference(level: MeasuredDb, reference: MeasuredDb) -> MeasuredDb:
    return measured_db(level.value - reference.value, math.hypot(level.uncertainty, reference.uncertainty))


def compression(drive_curve: list[CurvePoint]) -> MeasuredDb | None:
    """The drive at which the gain has fallen by 1 dB."""
    points = [point for point in drive_curve if point.setting_db >= TEST_DBFS]
    losses_db = [point.setting_db - TEST_DBFS - point.change_db.value for point in points]
    for n in range(1, len(points)):
        if losses_db[n] >= 1:
            slope = (losses_db[n] - losses_db[n - 1]) / (points[n].setting_db - points[n - 1].setting_db)
            uncertainty_db = math.hypot(points[n].change_db.uncertainty, REPEATABILITY_DB) / slope
            return measured_db(points[n].setting_db - (losses_db[n] - 1) / slope, uncertainty_db)
    return None


def _lateness(radio: Radio, burst: np.ndarray) -> int | None:
    """Send a burst as early as allowed. Returns how many samples late the radio hears it, if it does."""
    node = radio.node
    try:
        radio.read()
        start = radio.read_chunks(1, polls=False)[0].end
        radio.transmit(burst, at=start + node.latency_samples)
        chunks = [radio.read()]
        end = start + 2 * node.latency_samples + _LATENCY_SEARCH_CHUNKS * node.chunk_samples
        while chunks[-1].end < end:
            chunks += radio.read_chunks(math.ceil((end - chunks[-1].end) / node.chunk_samples))
    finally:
        radio.pause()
    if any(chunk.lost for chunk in chunks):
        return None
    heard = np.concatenate([chunk.samples for chunk in chunks])
    size = fft.next_fast_len(len(heard) + len(burst))
    match = np.abs(fft.ifft(fft.fft(heard - heard.mean(), size) * fft.fft(burst, size).conj())) ** 2
    peak = int(match[: len(heard)].argmax())
    return peak - node.latency_samples if match[peak] > _PEAK_OVER_MEAN * match.mean() else None


def measure_latency(radio: Radio) -> dict[str, Measured]:
    """From the end of a read to hearing the earliest answer to it, and a timed radio's own delay."""
    symbols = qpsk_symbols(stream_key(0, "latency"), np.zeros(1, np.int64), BINS)[0]
    burst = symbols * np.float32(db_to_amplitude(TEST_DBFS))
    found = [trial for _ in range(_LATENCY_TRIALS) if (trial := _lateness(radio, burst)) is not None]
    if len(found) <= _LATENCY_TRIALS // 2:
        raise RunError(
            f"{radio} heard only {len(found)} of its {_LATENCY_TRIALS} timed bursts; "
            f"raise {radio.role}.latency_samples"
        )
    late = float(np.median(found))
    uncertainty = math.hypot(np.std(found, ddof=1), 12**-0.5)  # from burst to burst, and whole samples
    if not radio.exact_timing:
        return {"latency_samples": Measured(value=late, uncertainty=uncertainty)}
    return {
        key: Measured(value=getattr(radio.node, key) + late, uncertainty=uncertainty)
        for key in ("latency_samples", "tx_delay_samples")
    }
