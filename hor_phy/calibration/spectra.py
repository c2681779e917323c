"""What a calibration reads from samples: a tone's power and frequency, and the nature of the noise."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from hor_phy.basics.errors import warn
from hor_phy.basics.units import ratio_to_db
from hor_phy.calibration.steady_noise import steady_windows
from hor_phy.dsp.marks import peak_frequency
from hor_phy.offline_radiometer.noise_threshold import allowed_sample_share, effective_samples
from hor_phy.records.calibration_file import Measured, MeasuredDb, Packets

BINS = 2048
SIGNAL_BAND = (0.05, 0.33)  # cycles per sample; where a run's signal lies
EFFECTIVE_WINDOW = 64
_LINE_BINS = 3  # on each side; room for a Hann window's main lobe and for phase noise
_FLOOR_BINS = 64
DB_PER_SHARE = 10 / math.log(10)
_NOTHING = 1e-20
_PACKET_BINS, _PACKET_OVER_FLOOR = 512, 2.5


def _spectra(samples: np.ndarray) -> np.ndarray:
    """(stretches, BINS) without DC. A row's sum is that stretch's power."""
    window = np.hanning(BINS + 1)[:-1].astype(np.float32)
    stretches = (samples - samples.mean())[: len(samples) // BINS * BINS].reshape(-1, BINS)
    return np.abs(fft.fft(stretches * window)).astype(float) ** 2 / (BINS * np.sum(window**2))


def measured_db(value_db: float, uncertainty_db: float) -> MeasuredDb:
    """The uncertainty is capped at the most that a calibration file takes."""
    return MeasuredDb(value=float(value_db), uncertainty=min(uncertainty_db, 30.0))


def mean_db(powers: np.ndarray) -> MeasuredDb:
    """The level of the mean of independent powers."""
    mean = max(float(powers.mean()), _NOTHING)
    spread = float(powers.std(ddof=1)) / mean / math.sqrt(len(powers))
    return measured_db(ratio_to_db(mean), DB_PER_SHARE * spread)


def drift_db_per_s(powers: np.ndarray, rate_hz: float, places: np.ndarray | None = None) -> Measured:
    """The slope of the level, from a power for each stretch of BINS samples, or for those at `places`."""
    times_s = (np.arange(len(powers)) if places is None else places) * BINS / rate_hz
    times_s -= times_s.mean()
    changes_db = DB_PER_SHARE * (powers / powers.mean() - 1)
    slope = times_s @ changes_db / (times_s @ times_s)
    scatter = np.std(changes_db - slope * times_s, ddof=2)
    return Measured(value=float(slope), uncertainty=float(scatter / np.linalg.norm(times_s)))


@dataclass(frozen=True)
class Line:
    """A tone. `powers` has one value for each stretch, with the noise under the line taken off."""

    powers: np.ndarray
    noise_power: float

    @classmethod
    def at(cls, samples: np.ndarray, cycles: float) -> "Line":
        spectra, centre = _spectra(samples), round(cycles * BINS)
        line, around = (np.arange(centre - reach, centre + reach + 1) for reach in (_LINE_BINS, _FLOOR_BINS))
        noise = float(np.median(spectra.mean(axis=0).take(around, mode="wrap"))) * len(line)
        return cls(spectra.take(line, axis=1, mode="wrap").sum(axis=1) - noise, max(noise, _NOTHING))

    @property
    def level_dbfs(self) -> MeasuredDb:
        return mean_db(self.powers)

    @property
    def snr_db(self) -> float:
        return self.level_dbfs.value - float(ratio_to_db(self.noise_power))


def strongest_cycles(samples: np.ndarray, near: float | None = None) -> float:
    """The frequency of the strongest line beside DC, or of the one `near`, in cycles per sample."""
    head = samples[: 8 * BINS] - samples.mean()
    if near is None:
        return peak_frequency(head, 0.499)
    return near + peak_frequency(head * np.exp(-2j * np.pi * near * np.arange(len(head))), _LINE_BINS / BINS)


def foreign_packets(samples: np.ndarray) -> Packets | None:
    """In a capture with every transmitter of the bench muted."""
    frames = (samples - samples.mean())[: len(samples) // _PACKET_BINS * _PACKET_BINS].reshape(
        -1, _PACKET_BINS
    )
    window, cycles = np.hanning(_PACKET_BINS).astype(np.float32), fft.fftfreq(_PACKET_BINS)
    in_band = (cycles >= SIGNAL_BAND[0]) & (cycles <= SIGNAL_BAND[1])
    powers = np.mean(np.abs(fft.fft(frames * window)[:, in_band]) ** 2, axis=1) / np.sum(window**2)
    floor = np.quantile(powers, 0.1)
    if not len(loud := powers[powers > _PACKET_OVER_FLOOR * floor]):
        return None
    return Packets(
        share=len(loud) / len(powers), band_dbfs=float(ratio_to_db(np.quantile(loud, 0.9) - floor))
    )


def noise_figures(
    samples: np.ndarray, rate_hz: float, name: str = "the noise", keeps_all: bool = False
) -> dict[str, Any]:
    """The fields of a ReceiverEntry that a capture with every transmitter muted gives."""
    is_kept, notice = steady_windows(name, samples, BINS, keeps_all)
    if notice:
        warn(notice)
    if not is_kept.all():
        samples = samples[: len(is_kept) * BINS].reshape(-1, BINS)[is_kept].ravel()
    spectra, cycles = _spectra(samples), fft.fftfreq(BINS)
    in_band = (cycles >= SIGNAL_BAND[0]) & (cycles <= SIGNAL_BAND[1])
    offset = complex(samples.mean(dtype=np.complex128))
    powers = np.abs(samples[: len(spectra) * BINS] - offset) ** 2
    by_stretch = powers.reshape(-1, BINS).mean(axis=1)
    by_window = powers.reshape(-1, EFFECTIVE_WINDOW).mean(axis=1)
    windows = np.flatnonzero(np.repeat(is_kept, BINS // EFFECTIVE_WINDOW))
    trend = np.polynomial.Polynomial.fit(windows, by_window, 1)(windows)  # drift is reported by itself
    share = allowed_sample_share(effective_samples(by_window / trend) / EFFECTIVE_WINDOW)
    offset_dbfs = ratio_to_db(max(abs(offset) ** 2, _NOTHING))
    offset_error = math.sqrt(2 * powers.mean() / len(samples)) / max(abs(offset), _NOTHING)
    return {
        "noise_dbfs": mean_db(by_stretch),
        "band_noise_dbfs": mean_db(spectra[:, in_band].mean(axis=1) * BINS),
        "noise_drift_db_per_s": drift_db_per_s(by_stretch, rate_hz, np.flatnonzero(is_kept)),
        "effective_sample_share": Measured(value=share, uncertainty=share * math.sqrt(2 / len(by_window))),
        "dc_offset_dbfs": measured_db(offset_dbfs, DB_PER_SHARE * offset_error),
    }
