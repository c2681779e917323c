"""One link's distribution and coherence time, fitted to noisy estimates of its gain at uneven times."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, special

from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.fading import FADING
from hor_phy.fading.base import GainLaw
from hor_phy.statistics.means import Mean
from hor_phy.statistics.verdict import VERDICT_CONFIDENCE

FEWEST_SLOTS = 20
# J0²(2π f τ) = 1/2 at τ = this / f.
COHERENCE_CYCLES = 0.1793
_STATIC_SHARE = 1e-3  # of the power: a radio's own gain wanders by nearly as much
_NOISE_MARGIN = 1.5  # on radios, synchronisation adds to the estimator's variance
_RICIAN_EVIDENCE = 6.6  # twice the log-likelihood ratio, which 0.5% of Rayleigh links exceed
_K_FACTORS = db_to_ratio(np.arange(-6, 30.01, 0.25))
_LIKELIHOOD_SLOTS = 20_000
_LONGEST_GAP = 4.0  # of the usual one; a pause of the host gives the next estimate no more weight than that
_MOST_BINS = 1 << 22
_MOST_CHANGE = 0.6
_CHANGE_FLOOR = 0.03
_LEAST_CORRELATION = 0.15
_SIDE_LOBE = 0.17  # J0² stays below this after its first zero
_MOST_BY_CHANCE = 0.8  # nearer to 1, chance is far rarer than its standard error suggests


@dataclass(frozen=True)
class Estimates:
    """Of a gain g, each as |√g + CN(0, error)|². `time` rises."""

    time: np.ndarray
    gain: np.ndarray
    error: np.ndarray

    @cached_property
    def weights(self) -> np.ndarray:
        """By the time since the last estimate, since weak slots take longer than strong ones.

        The time to the next would depend on this estimate even where the gains are independent.
        """
        gaps = np.diff(self.time)
        usual = float(np.median(gaps))
        gaps = np.append(usual, np.where(gaps > _LONGEST_GAP * usual, usual, gaps))
        return gaps / gaps.sum()


@dataclass(frozen=True)
class Correlation:
    """Of the gain, at each lag for which there are pairs of estimates, with their noise taken out."""

    lag: np.ndarray
    value: np.ndarray
    pairs: np.ndarray
    noise_ratio: float  # the variance of that noise, over the gain's


@dataclass(frozen=True)
class LinkFit:
    """`doppler` is in cycles per unit of the estimates' time, and None where they seem independent."""

    law: GainLaw
    estimates: Estimates | None = None
    doppler: float | None = None
    correlation: Correlation | None = None

    @property
    def mean_gain(self) -> float:
        return self.law.steady + self.law.scattered

    @property
    def distribution(self) -> str:
        return next(name for name, each in FADING.items() if each.describes(self.law))

    @property
    def k_factor_db(self) -> float | None:
        has_both = self.law.steady and self.law.scattered
        return float(ratio_to_db(self.law.steady / self.law.scattered)) if has_both else None

    @property
    def coherence_time(self) -> float | None:
        return COHERENCE_CYCLES / self.doppler if self.doppler else None

    def changed_share(self, lag: float) -> float:
        """The share of the scattered power that is new after that time."""
        return 1 - float(special.j0(2 * math.pi * self.doppler * lag)) ** 2 if self.doppler else 0.0

    def gain_correlation(self, lag: np.ndarray) -> np.ndarray:
        return _clarke(lag, self.doppler or 0.0, self.law)

    def inflation(self, time: np.ndarray) -> float:
        """How much the correlation multiplies the variance of the gain's mean over these times."""
        if not self.doppler or len(time) < 2:
            return 1.0
        lag, (pairs,) = _sums_by_lag(time, [(np.ones(len(time)), np.ones(len(time)))])
        return max(1 + 2 * float(pairs @ self.gain_correlation(lag)) / len(time), 1.0)

    @cached_property
    def independent_slots(self) -> float:
        if self.estimates is None:
            return 0.0
        return 1 / float(np.sum(self.estimates.weights**2)) / self.inflation(self.estimates.time)

    def mean(self) -> Mean:
        if (estimates := self.estimates) is None:
            return Mean()
        fading = self.mean_gain**2 - self.law.steady**2
        variance = (fading or float(np.var(estimates.gain))) / self.independent_slots
        return Mean(self.mean_gain, math.sqrt(variance), len(estimates.gain))

    def shares_below(self, gain: np.ndarray, error: Any) -> np.ndarray:
        """The fitted distribution of an estimate with that error."""
        spread = self.law.scattered + error
        return special.chndtr(2 * gain / spread, 2, 2 * self.law.steady / spread)

    @cached_property
    def fits(self) -> bool:
        """Whether the estimates' distribution is within a 99.9% band of the fitted one (DKW inequality)."""
        if (estimates := self.estimates) is None or not self.law.scattered:
            return True
        shares = self.shares_below(estimates.gain, estimates.error)
        order = np.argsort(shares)
        distance = np.abs(np.cumsum(estimates.weights[order]) - shares[order]).max()
        return bool(2 * self.independent_slots * distance**2 <= math.log(2 / (1 - VERDICT_CONFIDENCE)))


def fit_link(estimates: Estimates) -> LinkFit:
    """Static unless it varies beyond the estimates' noise. Then Rayleigh, unless Rician is clearly better."""
    gain, error, weights = estimates.gain, estimates.error, estimates.weights
    seen = float(weights @ gain)
    variance, slots = float(weights @ (gain - seen) ** 2), len(gain)
    # What is too weak to measure reads as the floor of the measurement.
    mean = max(seen - float(weights @ error), math.sqrt(variance / slots), 1e-20)
    noise_variance = float(weights @ (2 * mean * error + error**2))
    # Noise has no memory, so where neighbours resemble each other it needs no margin.
    has_memory = (gain[1:] - seen) @ (gain[:-1] - seen) > 5 * variance * math.sqrt(slots)
    margin = 1.0 if has_memory else _NOISE_MARGIN * (1 + 5 / math.sqrt(slots))
    if variance <= margin * noise_variance + 2 * _STATIC_SHARE * mean**2:
        return LinkFit(GainLaw(mean, 0.0), estimates)

    correlation = _correlation(estimates, variance, noise_variance)
    laws = [GainLaw(0.0, mean), *(GainLaw(mean * k / (1 + k), mean / (1 + k)) for k in _K_FACTORS.tolist())]
    likelihoods = np.array([_log_likelihood(estimates, law) for law in laws])
    rayleigh, best = (
        LinkFit(law, estimates, _doppler(correlation, law), correlation)
        for law in (laws[0], laws[likelihoods.argmax()])
    )
    evidence = 2 * (likelihoods.max() - likelihoods[0]) * rayleigh.independent_slots
    return best if evidence > _RICIAN_EVIDENCE else rayleigh


def with_change(fit: LinkFit, lag: float, changed_share: float) -> LinkFit:
    """Where the estimates are too far apart to show the fading's speed, a change over a short lag does."""
    if fit.correlation is None or fit.correlation.value[0] > 0.5 or not 0 < changed_share < _MOST_CHANGE:
        return fit
    phases = np.linspace(0, 2.4, 500)
    phase = float(np.interp(changed_share, 1 - special.j0(phases) ** 2, phases))
    return replace(fit, doppler=phase / (2 * math.pi * lag))


def with_doppler_of(fit: LinkFit, other: LinkFit) -> LinkFit:
    """For a link that fades, but was seen in too few neighbouring slots to show how fast."""
    if fit.correlation is None or other.doppler is None:
        return fit
    # Independent Rayleigh gains give a correlation of 0 ± √(5 / pairs).
    by_chance = min(4 * math.sqrt(5 / fit.correlation.pairs[0]), _MOST_BY_CHANCE)
    expected = other.gain_correlation(fit.correlation.lag)
    if fit.doppler is not None and (expected[0] > _SIDE_LOBE or fit.correlation.value[0] > by_chance):
        return fit
    near = expected > 0.5
    return (
        replace(fit, doppler=other.doppler) if fit.correlation.pairs[near].sum() < 5 * FEWEST_SLOTS else fit
    )


def _log_likelihood(estimates: Estimates, law: GainLaw) -> float:
    """For each estimate, on average. The estimator's error adds to the scattered power."""
    some = slice(None, None, len(estimates.gain) // _LIKELIHOOD_SLOTS + 1)
    amplitude, steady = np.sqrt(estimates.gain[some]), math.sqrt(law.steady)
    spread = law.scattered + estimates.error[some]
    each = np.log(special.i0e(2 * amplitude * steady / spread) / spread) - (amplitude - steady) ** 2 / spread
    return float(np.average(each, weights=estimates.weights[some]))


def _sums_by_lag(
    time: np.ndarray, factors: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, list[Any]]:
    """Lags, and for each pair of series the sum of first[i] × second[j] over the i before j at that lag."""
    step = max(float(np.quantile(np.diff(time), 0.1)) / 8, (time[-1] - time[0]) / _MOST_BINS)
    bins = np.rint((time - time[0]) / step).astype(np.intp)
    size = fft.next_fast_len(2 * int(bins[-1]) + 2, real=True)
    sums = []
    for pair in factors:
        first, second = (fft.rfft(np.bincount(bins, series), size) for series in pair)
        sums.append(fft.irfft(first.conj() * second, size)[1 : bins[-1] + 1])
    return step * np.arange(1, bins[-1] + 1), sums


def _correlation(estimates: Estimates, variance: float, noise_variance: float) -> Correlation:
    """From the mean squared change, which at short lags is far steadier than a mean of products."""
    gain, ones = estimates.gain / math.sqrt(variance), np.ones(len(estimates.gain))
    gain = gain - gain.mean()
    lag, (pairs, earlier, later, products) = _sums_by_lag(
        estimates.time, [(ones, ones), (gain**2, ones), (ones, gain**2), (gain, gain)]
    )
    pairs = np.rint(pairs)
    # Lags are grouped until each group has enough pairs for a steady value.
    before = np.cumsum(pairs) - pairs
    _, group = np.unique(before // max(len(gain) // 3, FEWEST_SLOTS), return_inverse=True)
    counts, lags, changes = (
        np.bincount(group, each) for each in (pairs, pairs * lag, earlier + later - 2 * products)
    )
    kept = counts > 0
    noise = noise_variance / variance
    value = 1 - (changes[kept] / counts[kept] / 2 - noise) / (1 - noise)
    return Correlation(lags[kept] / counts[kept], value, counts[kept], noise / (1 - noise))


def _doppler(correlation: Correlation, law: GainLaw) -> float | None:
    """Clarke's model, fitted by least squares up to the first lag at which the correlation is below 1/2."""
    if correlation.value[0] < max(_LEAST_CORRELATION, 4.5 / math.sqrt(correlation.pairs[0])):
        return None
    below = np.flatnonzero(correlation.value < 0.5)
    stop = below[0] + 1 if len(below) else len(correlation.lag)
    some = slice(0, stop, stop // 200 + 1)
    lag, value, pairs = correlation.lag[some], correlation.value[some], correlation.pairs[some]
    # Up to J0's first zero at the last lag. Beyond it, a faster fading could pass for a slower one.
    dopplers = np.geomspace(1e-2, 2.4, 600)[:, None] / (2 * math.pi * lag[-1])
    # A mean squared change has an error in proportion to itself, and more from the noise.
    floor = _CHANGE_FLOOR + correlation.noise_ratio
    fitted, seen = (np.log(floor + np.maximum(1 - each, 0)) for each in (_clarke(lag, dopplers, law), value))
    return float(dopplers[np.argmin((fitted - seen) ** 2 @ pairs), 0])


def _clarke(lag: np.ndarray, doppler: Any, law: GainLaw) -> np.ndarray:
    """The correlation of |h|², where the scattered part of h has that of isotropic scattering."""
    field = special.j0(2 * math.pi * doppler * lag)
    return (law.scattered * field**2 + 2 * law.steady * field) / (law.scattered + 2 * law.steady)
