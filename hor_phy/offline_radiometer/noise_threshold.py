"""A threshold for a chosen false-alarm rate from measured noise, which need not be white or Gaussian."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.units import ratio_to_db
from hor_phy.dsp.radiometer import periodograms
from hor_phy.offline_radiometer.power import Levels, PowerMeter
from hor_phy.parameters.scenario import LEAST_SAMPLE_SHARE
from hor_phy.statistics.shares import CONFIDENCE, Share

FEWEST_WINDOWS = 10
_TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
_SPECTRUM_SAMPLES, _SPECTRUM_BINS = 1 << 19, 64
_PARTS, _UNSTEADY_DB = 8, 1.0
_GRID = (np.arange(4096) + 0.5) / 4096


def memory_in_windows(powers: np.ndarray) -> float:
    """How many neighbouring windows are worth one independent one: 1 + 2 Σ of the clear autocorrelations."""
    count = len(powers)
    ranks = np.argsort(np.argsort(powers, kind="stable"))  # so that a spike cannot hide drift
    deviations = ranks - (count - 1) / 2
    covariances = np.fft.irfft(np.abs(np.fft.rfft(deviations, 2 * count)) ** 2)[:count]
    correlations = covariances[1:] / covariances[0]
    clear = int(np.argmin(correlations > 2.5 / math.sqrt(count)))
    return 1 + 2 * float(correlations[:clear].sum())


@dataclass(frozen=True)
class Threshold:
    """Noise alone passes `power` at one of `rates`, all equally likely: the noise it came from was finite."""

    power: float
    rates: np.ndarray
    is_extrapolated: bool
    memory: float

    @classmethod
    def from_noise(cls, powers: np.ndarray, rate: float) -> "Threshold":
        count, memory = len(powers), memory_in_windows(powers)
        rank = math.floor((count + 1) * rate + 1e-9)
        if rank >= 1:
            # Whatever the noise's law, the k-th highest of N is passed at a rate that is Beta(k, N + 1 − k).
            rank = min(rank, count)
            rates = special.betaincinv(rank / memory, (count + 1 - rank) / memory, _GRID)
            return cls(float(np.partition(powers, -rank)[-rank]), rates, False, memory)
        # The cube root of a Gamma variable is close to normal (Wilson and Hilferty), whatever its n.
        roots, effective = np.cbrt(powers), max(count / memory, 2.0)
        reach = -special.stdtrit(effective - 1, rate) * math.sqrt(1 + 1 / effective)
        spreads = np.sqrt(special.chdtri(effective - 1, (np.arange(64) + 0.5) / 64) / (effective - 1))
        shifts = special.ndtri((np.arange(64) + 0.5) / 64) / math.sqrt(effective)
        rates = special.ndtr(-np.add.outer(shifts, reach * spreads)).ravel()
        return cls(float(roots.mean() + reach * roots.std(ddof=1)) ** 3, rates, True, memory)

    def expected_alarms(self, windows: int) -> tuple[float, float]:
        """An interval for the share of that many new windows of noise that pass it."""
        trials = max(round(windows / self.memory), 1)

        def quantile(share: float) -> int:
            low, high = 0, trials
            while low < high:
                middle = (low + high) // 2
                is_enough = special.bdtr(middle, trials, self.rates).mean() >= share
                low, high = (low, middle) if is_enough else (middle + 1, high)
            return low

        return quantile(_TAILS[0]) / trials, quantile(_TAILS[1]) / trials


def learn_threshold(name: str, powers: np.ndarray, false_alarm_rate: float) -> Threshold:
    """Refuses what is not noise, and warns of what weakens the threshold."""
    count = len(powers)
    if count < FEWEST_WINDOWS:
        raise InputError(
            f"{name}: {count} windows are too few for a threshold, which takes {FEWEST_WINDOWS}; "
            "record more noise or shorten --window"
        )
    if np.ptp(powers) <= 1e-9 * powers.max():
        raise InputError(f"{name}: every window has the same power, so this is not noise")
    threshold = Threshold.from_noise(powers, false_alarm_rate)
    if threshold.is_extrapolated:
        warn(
            f"{name}: {count:,} windows cannot show a false-alarm rate of {false_alarm_rate:g}, which "
            f"takes {math.ceil(1 / false_alarm_rate):,}. The threshold assumes a Gamma distribution with the "
            "measured spread, and rare bursts would break it"
        )
    if threshold.memory > 2:
        warn(
            f"{name}: the noise's level drifts, or its windows overlap in time: {threshold.memory:.1f} "
            "of them count as one, which widens the intervals"
        )
        _warn_of_steps(name, powers)
    return threshold


def _warn_of_steps(name: str, powers: np.ndarray) -> None:
    """Where most of a capture is signal, no part of it stands out as a burst."""
    parts = np.array_split(powers[powers > 0], _PARTS)
    if not len(parts[-1]):
        return
    lower_db, levels_db, upper_db = ratio_to_db([np.quantile(part, [0.25, 0.5, 0.75]) for part in parts]).T
    if np.ptp(levels_db) > max(_UNSTEADY_DB, 1.5 * np.median(upper_db - lower_db)):
        warn(
            f"{name}: its level runs from {levels_db.min():.1f} to {levels_db.max():.1f} dBFS, and the "
            "threshold is that of its loudest part. If that part is not noise, set it on another"
        )


@dataclass(frozen=True)
class Spectrum:
    """Of the noise within the band. `cycles` is each bin's frequency over the sample rate."""

    cycles: np.ndarray
    relative_power: np.ndarray
    is_white: bool | None

    @classmethod
    def of(cls, meter: PowerMeter) -> "Spectrum":
        capture, reading = meter.capture, meter.reading
        span = max(meter.kept_spans(), key=len)
        samples = capture.read(span.start, min(len(span), _SPECTRUM_SAMPLES))
        if reading.remove_dc:
            samples -= samples.mean()
        low, high = meter.band or (-0.5 if capture.datatype.is_complex else 0.0, 0.5)
        bins = _SPECTRUM_BINS << max(round(-math.log2(2 * (high - low))), 0)
        cycles = np.fft.fftshift(np.fft.fftfreq(bins))
        inside = (cycles > low) & (cycles < high)
        powers = np.fft.fftshift(periodograms(samples, bins), axes=1)[:, inside]
        powers = powers[powers.any(axis=1)]
        if len(powers) < 16:
            return cls(np.empty(0), np.empty(0), None)
        # Each stretch counts alike, so that bursts of white noise do not pass for colour.
        shape = np.mean(powers / powers.mean(axis=1, keepdims=True), axis=0)
        unevenness = float(np.mean((shape - 1) ** 2))
        chance = special.chdtrc(len(shape) - 1, len(powers) * (len(shape) + 1) * unevenness)
        return cls(cycles[inside], shape, bool(chance > 1e-3 or unevenness < 1e-3))


@dataclass(frozen=True)
class NoiseStudy:
    """What a noise-only capture says. `powers` are its windows."""

    meter: PowerMeter
    powers: np.ndarray
    false_alarm_rate: float
    threshold: Threshold
    spectrum: Spectrum

    @classmethod
    def of(cls, meter: PowerMeter, powers: np.ndarray, false_alarm_rate: float) -> "NoiseStudy":
        threshold = learn_threshold(meter.capture.name, powers, false_alarm_rate)
        return cls(meter, powers, false_alarm_rate, threshold, Spectrum.of(meter))

    @property
    def effective_samples(self) -> float:
        return effective_samples(self.powers)

    @property
    def textbook_power(self) -> float:
        """The threshold if the noise were white and Gaussian."""
        shape = self.meter.white_samples
        return float(self.powers.mean() * special.gammainccinv(shape, self.false_alarm_rate) / shape)

    def held_out(self) -> dict[str, Any] | None:
        """The same rule, set on the first half of the noise and scored on the second."""
        first, second = np.array_split(self.powers, 2)
        if len(first) < FEWEST_WINDOWS:
            return None
        threshold = Threshold.from_noise(first, self.false_alarm_rate)
        alarms = Share(int(np.sum(second > threshold.power)), len(second))
        low, high = threshold.expected_alarms(len(second))
        counts = {"windows": alarms.trials, "false_alarms": alarms.events, "measured": alarms.value}
        return counts | {"expected_low": low, "expected_high": high, "holds": low <= alarms.value <= high}

    def summary(self, levels: Levels) -> dict[str, Any]:
        low, high = np.quantile(self.threshold.rates, _TAILS)
        textbook = Share(int(np.sum(self.powers > self.textbook_power)), len(self.powers))
        share = self.effective_samples / self.meter.white_samples
        factor = _effective_samples_factor(self.powers, self.threshold.memory)
        return {
            "file": self.meter.capture.name,
            "windows": len(self.powers),
            **levels.both("mean_power", float(self.powers.mean())),
            "false_alarm_rate": self.false_alarm_rate,
            "false_alarm_rate_low": low,
            "false_alarm_rate_high": high,
            "extrapolated": self.threshold.is_extrapolated,
            "held_out": self.held_out(),
            "white": self.spectrum.is_white,
            "variance_ratio": 1 / share,
            "effective_sample_share": allowed_sample_share(share),
            "effective_sample_share_low": allowed_sample_share(share / factor),
            "effective_sample_share_high": allowed_sample_share(share * factor),
            "textbook_false_alarm_rate": textbook.value,
            "threshold_over_median_db": ratio_to_db(self.threshold.power)
            - ratio_to_db(np.median(self.powers)),
        }


def effective_samples(powers: np.ndarray) -> float:
    """The n of the Gamma law that has the mean and the variance of these powers."""
    return 1.0 / max(float(np.var(powers / powers.mean(), ddof=1)), 1e-18)


def allowed_sample_share(share: float) -> float:
    """The nearest `effective_sample_share` that a scenario takes. On white noise, estimates often pass 1."""
    return min(max(share, LEAST_SAMPLE_SHARE), 1.0)


def _effective_samples_factor(powers: np.ndarray, memory: float) -> float:
    """The 95% interval of `effective_samples` reaches this factor to either side, by the delta method."""
    deviations, count = powers / powers.mean() - 1, max(len(powers) / memory, 2.0)
    influences = deviations**2 / np.mean(deviations**2) - 2 * deviations
    return math.exp(special.stdtrit(count - 1, _TAILS[1]) * influences.std(ddof=1) / math.sqrt(count))
