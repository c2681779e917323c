"""One virtual radio's hardware: its clock, its settings, and its transmit and receive chains."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from hor_phy.basics.units import db_to_amplitude, db_to_ratio, ratio_to_db
from hor_phy.channel import analogue_filters, impairments
from hor_phy.dsp.randomness import add_noise, stream_key, uniform
from hor_phy.radios.bench import BenchNode
from hor_phy.radios.virtual.options import Twin

THERMAL_NOISE_DBM_PER_HZ = -174.0
_ONE_ROW = np.zeros(1, np.int64)


@dataclass
class Segment:
    """Samples after the amplifier, from index `start` of the transmitter's clock; × `gain` gives √mW."""

    start: int
    planes: np.ndarray
    gain: float

    @property
    def samples(self) -> np.ndarray:
        real, imag = self.planes[:, impairments.INTERPOLATOR_TAPS : -impairments.INTERPOLATOR_TAPS]
        return real + 1j * imag

    @property
    def end(self) -> int:
        return self.start + self.planes.shape[1] - 2 * impairments.INTERPOLATOR_TAPS


class Transceiver:
    """The air's lock guards all of this."""

    def __init__(self, role: str, node: BenchNode, twin: Twin, seed: int) -> None:
        self.role, self.node, self.kind, self.twin = role, node, node.kind, twin
        self.serial = twin.serial or f"virtual-{node.radio}-{role}"
        self.rate_hz = node.sample_rate_hz
        self.tx_frequency_hz = self.rx_frequency_hz = node.frequency_hz
        self.tx_gain_db, self.rx_gain_db = node.kind.min_tx_gain_db, 0.0
        self.tx_bandwidth_hz = self.rx_bandwidth_hz = 56e6
        self.iq_tracking = 1
        self.tx_calibrations = 0
        self.calibrated_at_hz: list[float] = []  # where each of those radiated
        self.is_deaf = False
        self.refused_attributes = set(twin.refused_attributes)
        self.tx_powered = True
        self.connected = True
        self.generator_dbm: float | None = None

        self.segments: deque[Segment] = deque()
        self.queue_end = 0

        self.jitter = np.random.default_rng(int(stream_key(seed, f"{role} jitter")))
        self._noise_key = stream_key(seed, f"{role} noise")
        self._oscillator_keys = {side: stream_key(seed, f"{role} {side} oscillator") for side in ("tx", "rx")}
        self._clock_phase, *turns = uniform(stream_key(seed, role), _ONE_ROW, 5)[0].tolist()
        levels_db = (twin.carrier_leak_dbfs, twin.tx_image_db, twin.rx_image_db, twin.dc_offset_dbfs)
        self.carrier_leak, self._tx_image, self._rx_image, self._dc_offset = (
            cmath.rect(db_to_amplitude(level_db), math.tau * turn)
            for level_db, turn in zip(levels_db, turns, strict=True)
        )

    @property
    def clock(self) -> float:
        """The crystal's true frequency over its nominal one. It drives the converters and both mixers."""
        return 1.0 + 1e-6 * self.twin.clock_error_ppm

    def time_s(self, index: float) -> float:
        return (index + self._clock_phase) / (self.rate_hz * self.clock)

    def index_at(self, time_s: float) -> float:
        return time_s * self.rate_hz * self.clock - self._clock_phase

    @property
    def tx_full_scale_dbm(self) -> float:
        slope_error_db = (self.twin.tx_gain_slope - 1) * (self.tx_gain_db - self.kind.twin_slope_pivot_db)
        return self.kind.tx_full_scale_dbm(self.tx_gain_db) + self.twin.tx_gain_error_db + slope_error_db

    @property
    def tx_gain(self) -> float:
        """√mW at the antenna for a full-scale sample."""
        antenna_dbm = self.tx_full_scale_dbm - self.node.tx_attenuator_db
        return db_to_amplitude(antenna_dbm) if self.tx_powered else 0.0

    @property
    def idle_carrier(self) -> complex:
        """√mW at the antenna. Some kinds switch their transmitter off between bursts."""
        is_leaking = self.kind.transmits_when_idle and self.connected
        return self.carrier_leak * self.tx_gain if is_leaking else 0j

    def rx_full_scale_dbm(self, gain_db: float, time_s: float = 0.0) -> float:
        error_db = self.twin.rx_gain_error_db + self.twin.rx_drift_db_per_s * time_s
        return self.kind.rx_full_scale_dbm(gain_db) - error_db

    @property
    def tx_filter(self) -> np.ndarray:
        """For `add_resampled`, which applies it on the way to each receiver."""
        return analogue_filters.interpolator("tx", self._filter_width(self.tx_bandwidth_hz))

    def _filter_width(self, bandwidth_hz: float) -> float:
        return self.twin.filter_scale * bandwidth_hz / self.rate_hz

    def _add_phase_noise(self, side: str, samples: np.ndarray, index: int) -> None:
        rms_rad = math.radians(self.twin.phase_noise_deg)
        corner = self.twin.phase_noise_corner_hz / self.rate_hz
        impairments.add_phase_noise(samples, self._oscillator_keys[side], index, rms_rad, corner)

    def mix_and_filter(self, samples: np.ndarray, index: int) -> np.ndarray:
        """The receiver's phase noise and filter. The result is shorter by RECEIVE_REACH at each end."""
        self._add_phase_noise("rx", samples, index)
        return analogue_filters.receive(samples, self._filter_width(self.rx_bandwidth_hz))

    def queue(self, start: int, samples: np.ndarray) -> None:
        self.queue_end = start + len(samples)
        converted = impairments.quantise(samples, self.twin.bits)
        if not self.kind.transmits_when_idle:
            converted += self.carrier_leak
        elif not converted.any():
            return
        mixed = impairments.add_image(converted, self._tx_image)
        amplified = impairments.compress(mixed, self.twin.saturation_dbfs)
        self._add_phase_noise("tx", amplified, start)
        self.segments.append(Segment(start, impairments.padded_planes(amplified), self.tx_gain))

    def regain_from(self, index: int, gain: float) -> None:
        """Give everything that is queued from `index` on another gain."""
        segments: deque[Segment] = deque()
        for segment in self.segments:
            cut = min(max(index, segment.start), segment.end) - segment.start
            before, after = np.split(segment.samples, [cut])
            if len(before):
                segments.append(Segment(segment.start, impairments.padded_planes(before), segment.gain))
            if len(after):
                segments.append(Segment(segment.start + cut, impairments.padded_planes(after), gain))
        self.segments = segments

    def digitise(self, arriving: np.ndarray, index: int, gain_db: float) -> np.ndarray:
        """The converter's output for `arriving`, in √mW at the antenna."""
        twin = self.twin
        if self.is_deaf:
            arriving[:] = 0
        full_scale_dbm = self.rx_full_scale_dbm(gain_db, self.time_s(index))
        thermal_dbm = THERMAL_NOISE_DBM_PER_HZ + ratio_to_db(self.rate_hz) + twin.noise_figure_db
        noise_power = db_to_ratio(thermal_dbm - full_scale_dbm) + db_to_ratio(twin.converter_noise_dbfs)
        arriving *= np.float32(db_to_amplitude(-full_scale_dbm - self.node.rx_attenuator_db))
        if twin.noise_correlation:
            white = np.zeros((1, len(arriving) + 1), np.complex64)
            add_noise(white, self._noise_key, _ONE_ROW, noise_power, index)
            angle = math.asin(2 * twin.noise_correlation) / 2
            arriving += math.cos(angle) * white[0, 1:] + math.sin(angle) * white[0, :-1]
        else:
            add_noise(arriving[None], self._noise_key, _ONE_ROW, noise_power, index)
        mixed = impairments.add_image(arriving, self._rx_image)
        mixed += np.complex64(self._dc_offset)
        return impairments.quantise(mixed, twin.bits)
