"""The law of the radiometer's statistic T, and thresholds on it, compiled.

Given the gain G and the noise level, T is a gamma variable: exactly for Gaussian signals, and shifted to
match three cumulants for QPSK. That law is then integrated over G and over the noise level. Either factor
can be thousands of times narrower than the other, so each integral is first cut to the window in which
both matter. Tails beyond about 1e-13 are dropped.

The kernels share one file because Numba's cache does not see an edit in another.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.special import i0e

# NumPy integers, because Numba compiles a kernel anew for each literal that it is called with.
BELOW, ABOVE, DENSITY, THRESHOLD = np.arange(4)

_SIGMAS = 7.7
_RICE_REACH = _SIGMAS / math.sqrt(2)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NOISE_NODES, _NOISE_WEIGHTS = np.polynomial.legendre.leggauss(8)
_BESSEL_STEPS = 8192
_bessel_x = 1.0 / np.maximum(np.arange(_BESSEL_STEPS + 2) / _BESSEL_STEPS, 1e-12) - 1.0
# exp(−x) I0(x) √(1 + x) is smooth in 1 / (1 + x), so a table of it is good to 1e-8.
_BESSEL = i0e(_bessel_x) * np.sqrt(1.0 + _bessel_x)

_kernel = numba.njit(cache=True, nogil=True, error_model="numpy")


class _Slot(NamedTuple):
    """One slot under one hypothesis. G = floor_gain + |amplitude + spread · CN(0, 1)|²."""

    source_w: float
    noise_w: float
    relay_w: float
    covert_w: float
    floor_gain: float
    amplitude: float
    spread: float
    samples: float
    qpsk: bool
    noise_reach: float  # ln of the true noise level is uniform within ± this


@_kernel
def _gamma(what: int, shape: float, excess: float) -> float:
    """A tail or the density of a gamma variable of mean 1, at 1 + excess."""
    if excess <= -1.0:
        return 1.0 if what == ABOVE else 0.0
    if abs(excess) < 1e-2:
        cubic = 1 / 3 - excess * (1 / 4 - excess * (1 / 5 - excess / 6))
        deviance = excess * excess * (0.5 - excess * cubic)
    else:
        deviance = excess - math.log(1.0 + excess)
    if shape >= 10:
        stirling = (1 / 12 - (1 / 360 - 1 / (1260 * shape * shape)) / (shape * shape)) / shape
    else:
        stirling = math.lgamma(shape) - (shape - 0.5) * math.log(shape) + shape - 0.5 * math.log(2 * math.pi)
    peak = math.exp(-shape * deviance - stirling) * math.sqrt(shape / (2 * math.pi))
    if what == DENSITY:
        return peak / (1.0 + excess)

    if shape >= 50:  # Temme's uniform expansion, to second order
        eta = math.copysign(math.sqrt(2 * deviance), excess)
        if abs(excess) < 1e-2:
            first, second = -1 / 3 + eta / 12 - 2 * eta * eta / 135, -1 / 540 - eta / 288
        else:
            first = 1 / excess - 1 / eta
            second = 1 / eta**3 - 1 / excess**3 - 1 / excess**2 - 1 / (12 * excess)
        rest = peak * (1.0 + stirling) / shape * (first + second / shape)
        side = 1.0 if what == ABOVE else -1.0
        return 0.5 * math.erfc(side * eta * math.sqrt(shape / 2)) + side * rest

    x = shape * (1.0 + excess)
    if x < shape + 4:
        term = total = 1.0 / shape
        order = shape
        while term > 1e-11 * total:
            order += 1.0
            term *= x / order
            total += term
        return peak * total if what == BELOW else 1.0 - peak * total
    fraction = 0.0
    for depth in range(16, 0, -1):  # Legendre's continued fraction
        fraction = depth * (shape - depth) / (x - shape + 2 * depth + 1 + fraction)
    upper = peak / (x - shape + 1 + fraction)
    return upper if what == ABOVE else 1.0 - upper


@_kernel
def _variance_terms(slot: _Slot, noise_w: float) -> tuple[float, float, float]:
    """The variance of one sample's power, as the coefficients of 1, G and G²."""
    base, power = slot.source_w + noise_w, slot.relay_w + slot.covert_w
    if slot.qpsk:
        return noise_w * (noise_w + 2 * slot.source_w), 2 * base * power, 2 * slot.relay_w * slot.covert_w
    return base * base, 2 * base * power, power * power


@_kernel
def _sample_variance(slot: _Slot, noise_w: float, gain: float) -> float:
    constant, linear, square = _variance_terms(slot, noise_w)
    return constant + gain * (linear + gain * square)


@_kernel
def _given_gain(what: int, slot: _Slot, noise_w: float, gain: float, t_w: float) -> float:
    mean = slot.source_w + noise_w + (slot.relay_w + slot.covert_w) * gain
    if slot.samples == math.inf:
        return 1.0 if what == (BELOW if mean < t_w else ABOVE) else 0.0
    shape, scale = slot.samples, mean
    if slot.qpsk:
        source, relay, covert = slot.source_w, slot.relay_w * gain, slot.covert_w * gain
        pairs = source * (relay + covert) + relay * covert
        third = 2 * noise_w**2 * (noise_w + 3 * (source + relay + covert))
        third += 12 * (noise_w * pairs + source * relay * covert)
        variance = _sample_variance(slot, noise_w, gain)
        scale = 2 * variance * variance / third
        shape *= scale * scale / variance
    value = _gamma(what, shape, (t_w - mean) / scale)
    return value / scale if what == DENSITY else value


@_kernel
def _gain_at(slot: _Slot, u: float) -> float:
    """G where the amplitude lies u spreads from its centre."""
    return slot.floor_gain + max(slot.amplitude + slot.spread * u, 0.0) ** 2


@_kernel
def _u_at(slot: _Slot, gain: float) -> float:
    u = (math.sqrt(max(gain - slot.floor_gain, 0.0)) - slot.amplitude) / slot.spread
    return min(max(u, -_RICE_REACH), _RICE_REACH)


@_kernel
def _rice_density(centre: float, u: float) -> float:
    radius = centre + u
    position = 1.0 / (1.0 + max(2 * radius * centre, 0.0))
    index = int(position * _BESSEL_STEPS)
    bessel = _BESSEL[index] + (position * _BESSEL_STEPS - index) * (_BESSEL[index + 1] - _BESSEL[index])
    return 2 * radius * math.exp(-u * u) * bessel * math.sqrt(position)


@_kernel
def _upper_sigmas(slot: _Slot) -> float:
    """How far T's longer tail reaches, in standard deviations."""
    return _SIGMAS + _SIGMAS**2 / (2 * math.sqrt(slot.samples))


@_kernel
def _gain_reaching(slot: _Slot, noise_w: float, t_w: float, sigmas: float) -> float:
    """The G at which T's mean plus `sigmas` standard deviations is t; 0 or infinity where none is."""
    power, room = slot.relay_w + slot.covert_w, t_w - slot.source_w - noise_w
    constant, linear, square = _variance_terms(slot, noise_w)
    k = sigmas * sigmas / slot.samples
    a, b, c = power * power - k * square, power * room + k * linear / 2, room * room - k * constant
    # b² − ac, with the terms that cancel taken out
    discriminant = k * (power * (room * linear + power * constant) + square * c + k * linear * linear / 4)
    root = math.sqrt(max(discriminant, 0.0))
    if sigmas > 0:
        return c / (b + root) if room > 0 and c > 0 else 0.0
    return max((b + root) / a, 0.0) if a > 0 else math.inf


@_kernel
def _given_noise(what: int, slot: _Slot, noise_w: float, t_w: float) -> float:
    if slot.spread == 0:
        return _given_gain(what, slot, noise_w, _gain_at(slot, 0.0), t_w)
    power, base, centre = slot.relay_w + slot.covert_w, slot.source_w + noise_w, slot.amplitude / slot.spread
    start = _u_at(slot, _gain_reaching(slot, noise_w, t_w, _upper_sigmas(slot)))
    stop = _u_at(slot, _gain_reaching(slot, noise_w, t_w, -_SIGMAS))
    total = 0.0
    if what != DENSITY:  # the gains outside the window, which settle the outcome by themselves
        low, high = (_u_at(slot, 0.0), start) if what == BELOW else (stop, _RICE_REACH)
        half = (high - low) / 2
        for node in range(len(_NODES) if half > 0 else 0):
            total += half * _WEIGHTS[node] * _rice_density(centre, low + half * (1 + _NODES[node]))
    if slot.samples == math.inf:
        radius_squared = (t_w - base) / power - slot.floor_gain
        if what == DENSITY and radius_squared > 0 and abs(start) < _RICE_REACH:
            return _rice_density(centre, start) / (2 * math.sqrt(radius_squared) * slot.spread * power)
        return total

    # With few samples the window spans decades of power, and each panel takes two at most.
    lowest = base + power * _gain_at(slot, start)
    ratio = (base + power * _gain_at(slot, stop)) / lowest
    panels = 1 + int(math.log(ratio) / math.log(100.0)) if stop > start else 0
    for panel in range(1, panels + 1):
        end = stop if panel == panels else _u_at(slot, (lowest * ratio ** (panel / panels) - base) / power)
        half = (end - start) / 2
        for node in range(len(_NODES)):
            u = start + half * (1 + _NODES[node])
            given = _given_gain(what, slot, noise_w, _gain_at(slot, u), t_w)
            total += half * _WEIGHTS[node] * _rice_density(centre, u) * given
        start = end
    return total


@_kernel
def _log_noise(slot: _Slot, noise_w: float) -> float:
    return min(max(math.log(max(noise_w, 1e-300) / slot.noise_w), -slot.noise_reach), slot.noise_reach)


@_kernel
def _law(what: int, slot: _Slot, t_w: float) -> float:
    """Pr(T < t), Pr(T ≥ t) or the density at t."""
    if t_w <= 0 or t_w == math.inf:
        return 1.0 if what == (ABOVE if t_w <= 0 else BELOW) else 0.0
    if slot.noise_reach == 0:
        return _given_noise(what, slot, slot.noise_w, t_w)

    # The noise levels at which t meets the top of T's range, and each side of its sharp lower edge.
    power, most_noise_w = slot.relay_w + slot.covert_w, slot.noise_w * math.exp(slot.noise_reach)
    least, most = _gain_at(slot, -_RICE_REACH), _gain_at(slot, _RICE_REACH)
    edge_w = t_w - slot.source_w - power * least
    at_edge_w, beyond_w = min(max(edge_w, 0.0), most_noise_w), most_noise_w
    for _ in range(4):  # T's blur grows with the noise level that is sought
        blur_w = math.sqrt(
            _sample_variance(slot, min(max(beyond_w, 0.0), most_noise_w), least) / slot.samples
        )
        beyond_w = edge_w + _SIGMAS * blur_w
    reach = _upper_sigmas(slot) / math.sqrt(slot.samples)
    cuts_w = (
        t_w - slot.source_w - power * most - reach * math.sqrt(_sample_variance(slot, at_edge_w, most)),
        edge_w - reach * math.sqrt(_sample_variance(slot, at_edge_w, least)),
        beyond_w,
    )
    if what == BELOW:
        total = slot.noise_reach + _log_noise(slot, cuts_w[0])
    elif what == ABOVE:
        total = slot.noise_reach - _log_noise(slot, cuts_w[2])
    else:
        is_point = cuts_w[0] == cuts_w[2] and abs(_log_noise(slot, edge_w)) < slot.noise_reach
        total = 1 / edge_w if is_point else 0.0
    for part in range(2):
        start, stop = _log_noise(slot, cuts_w[part]), _log_noise(slot, cuts_w[part + 1])
        if stop <= start:
            continue
        share = slot.noise_w * (math.exp(stop) - math.exp(start)) / (cuts_w[part + 1] - cuts_w[part])
        panels = 1 + int(6 * share * (1 + (stop - start) / 2) + stop - start)
        half = (stop - start) / (2 * panels)
        for panel in range(panels):
            for node in range(len(_NOISE_NODES)):
                noise_w = slot.noise_w * math.exp(start + half * (2 * panel + 1 + _NOISE_NODES[node]))
                total += half * _NOISE_WEIGHTS[node] * _given_noise(what, slot, noise_w, t_w)
    return total / (2 * slot.noise_reach)


@_kernel
def _mean_and_deviation(slot: _Slot) -> tuple[float, float]:
    """Of T, roughly: they start the search for a threshold."""
    power, unknown = slot.relay_w + slot.covert_w, slot.spread**2
    gain = _gain_at(slot, 0.0) + unknown
    variance = power**2 * unknown * (unknown + 2 * slot.amplitude**2)
    variance += _sample_variance(slot, slot.noise_w, gain) / slot.samples
    variance += (slot.noise_w * math.sinh(slot.noise_reach)) ** 2 / 3
    return slot.source_w + slot.noise_w + power * gain, math.sqrt(variance)


@_kernel
def _mismatch(quiet: _Slot, covert: _Slot, rate: float, t_w: float) -> float:
    """Negative below the threshold sought and positive above. A rate of 0 seeks equal densities."""
    if rate > 0:
        return math.log(rate / max(_law(ABOVE, quiet, t_w), 1e-300))
    under_h0, under_h1 = _law(DENSITY, quiet, t_w), _law(DENSITY, covert, t_w)
    if under_h0 > 0 and under_h1 > 0:
        return math.log(under_h1 / under_h0)
    if under_h0 > 0 or (under_h1 <= 0 and t_w < _mean_and_deviation(quiet)[0]):
        return -1e3
    return 1e3 if under_h1 > 0 or t_w > _mean_and_deviation(covert)[0] else 0.0


@_kernel
def _threshold(quiet: _Slot, covert: _Slot, rate: float) -> float:
    mean0, deviation0 = _mean_and_deviation(quiet)
    mean1, deviation1 = _mean_and_deviation(covert)
    if deviation0 <= 1e-14 * mean0:
        both_constant = deviation1 <= 1e-14 * mean1
        return (mean0 + mean1) / 2 if both_constant and rate == 0 else mean0 * (1 + 1e-12)
    if rate == 0 and mean1 == mean0:
        return mean0
    a = mean0 + (mean1 - mean0) * deviation0 / (deviation0 + deviation1)
    slope = 1 / deviation0 if rate > 0 else (mean1 - mean0) / (deviation0 * deviation1)
    close_enough = 1e-7 * min(slope * deviation0, 1.0)
    fa = _mismatch(quiet, covert, rate, a)
    step = -math.copysign(min(1.3 * abs(fa) / slope, deviation0), fa)
    b, fb = a, fa
    for _ in range(200):
        if abs(fa) <= close_enough or fa * fb < 0:
            break
        b, fb = a, fa
        a = max(a + step, a / 4)
        fa = _mismatch(quiet, covert, rate, a)
        step *= 2

    # Chandrupatla's method: inverse quadratic interpolation where it is safe, bisection elsewhere.
    share = fa / (fa - fb)
    for _ in range(100):
        margin = (1e-8 * deviation0 + 1e-15 * a) / abs(b - a)
        if abs(fa) <= close_enough or margin > 0.5:
            break
        t = a + min(max(share, margin), 1 - margin) * (b - a)
        ft = _mismatch(quiet, covert, rate, t)
        if ft * fa > 0:
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = t, ft
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        share = 0.5
        if phi * phi < xi and (1 - phi) ** 2 < 1 - xi:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return a


@_kernel
def evaluate(
    what: int,
    rows: np.ndarray,
    relay_w: float,
    covert_w: float,
    coherent: bool,
    qpsk: bool,
    noise_reach: float,
) -> np.ndarray:
    """One value for each row of (source_w, noise_w, known gain, unknown gain, samples, t or rate)."""
    values = np.empty(len(rows))
    for index in range(len(rows)):
        row = rows[index]
        floor, amplitude = (0.0, math.sqrt(row[2])) if coherent and row[3] > 0 else (row[2], 0.0)
        spread = math.sqrt(row[3])
        covert = _Slot(row[0], row[1], relay_w, covert_w, floor, amplitude, spread, row[4], qpsk, noise_reach)
        quiet = _Slot(row[0], row[1], relay_w, 0.0, floor, amplitude, spread, row[4], qpsk, noise_reach)
        if what == THRESHOLD:
            values[index] = _threshold(quiet, covert, row[5])
        elif math.isnan(row[5]):
            values[index] = math.nan
        else:
            value = max(_law(what, covert, row[5]), 0.0)
            values[index] = value if what == DENSITY else min(value, 1.0)
    return values
