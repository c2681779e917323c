"""The likelihood of a relayed slot at D: a mixture over the symbols that D does not know.

The two gains and the noise level are integrated out by Laplace's method, after a few steps of Fisher scoring.
Powers are in units of D's nominal noise, and the gains are those at which the nominal pilots would arrive.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

# What D knows of a transmitter's symbols in a stretch of the slot.
SKIPPED, SILENT, PILOT, KNOWN, UNKNOWN, GAUSSIAN = range(6)
# The columns of `Model.amplitudes`.
_PILOT, _FORWARDED, _CHIPS, _NOISE = range(4)
# The unknowns: amplitude and phase of each gain, and the logarithm of the noise power.
_RELAY, _RELAY_PHASE, _SOURCE, _SOURCE_PHASE, _LEVEL = range(5)

_F = np.float32
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nnan", "nsz", "arcp"},
}
_CHUNK = 256
_MOST_STEPS = 6
_SETTLED_NATS = 1.0  # what a further step would gain is added without taking it
_LEAST_AMPLITUDE = 0.02


class Slots(NamedTuple):
    """Each array but `bounds` has a row for each slot."""

    heard: np.ndarray  # complex64
    source: np.ndarray  # S's symbols where known, and elsewhere the turn of its constellation
    relay: np.ndarray  # R's symbols where known
    bounds: np.ndarray  # where the stretches start, and the last one's end
    source_states: np.ndarray  # by stretch
    relay_states: np.ndarray
    pilot_gains: np.ndarray  # R's, then S's
    priors: np.ndarray  # steady and scattered power of R's gain, the same of S's, and Var ln(noise)


class Model(NamedTuple):
    amplitudes: np.ndarray  # under H0 and H1: of R's pilot, forwarded symbols, QPSK chips, Gaussian noise
    in_phase: np.ndarray  # the constellation's levels on each axis
    quadrature: np.ndarray


@numba.njit(inline="always")
def _decay(x: np.float32) -> np.float32:
    """exp(−x) for x ≥ 0, to 1e-5. Unlike the library's, it compiles to vector instructions."""
    x = min(x, _F(24)) * _F(1 / 16)
    value = _F(1) + x * (_F(1) + x * (_F(1 / 2) + x * (_F(1 / 6) + x * (_F(1 / 24) + x * _F(1 / 120)))))
    value *= value
    value *= value
    value *= value
    return _F(1) / (value * value)


@numba.njit(**_OPTIONS)
def _axis(values: np.ndarray, levels: np.ndarray, count: int, out: np.ndarray) -> None:
    """For one axis: the least squared error, and over the levels Σ weight, Σ weight e and Σ weight e²."""
    least, total, first, second = out[0], out[1], out[2], out[3]
    for i in range(count):
        least[i], total[i], first[i], second[i] = np.square(values[i] - levels[0]), 1, 0, 0
    if len(levels) == 1:
        for i in range(count):
            first[i], second[i] = values[i] - levels[0], least[i]
        return
    for level in levels[1:]:
        for i in range(count):
            least[i] = min(least[i], np.square(values[i] - level))
    total[:count] = 0
    for level in levels:
        for i in range(count):
            error = values[i] - level
            weight = _decay(error * error - least[i])
            total[i] += weight
            first[i] += weight * error
            second[i] += weight * error * error


@numba.njit(**_OPTIONS)
def _stretch(
    heard: np.ndarray,
    source: np.ndarray,
    relay: np.ndarray,
    gains: tuple[complex, complex, float],
    points: np.ndarray,
    in_phase: np.ndarray,
    quadrature: np.ndarray,
    sums: np.ndarray,
) -> float:
    """The log-likelihood in noise of unit power. `sums` gets Σ score scoreᵀ, and Σ score as its last row.

    `gains` scale the three arrays, and bring them into the phase of R, where its two axes are independent.
    """
    work = np.empty((26, _CHUNK), _F)
    y_re, y_im, s_re, s_im, r_re, r_im = work[0], work[1], work[2], work[3], work[4], work[5]
    u_re, u_im, least, total, ones = work[6], work[7], work[8], work[9], work[10]
    e_re, e_im, es_re, es_im, e_w = work[11], work[12], work[13], work[14], work[15]
    on_i, on_q, scores = work[16:20], work[20:24], work[10:16]
    turn, source_gain, relay_gain = np.complex64(gains[0]), np.complex64(gains[1]), _F(gains[2])
    result = -len(heard) * math.log(len(points) * len(in_phase) * len(quadrature))
    sums[:] = 0
    for start in range(0, len(heard), _CHUNK):
        count = min(_CHUNK, len(heard) - start)
        ys, ss, rs = heard[start:], source[start:], relay[start:]
        for i in range(count):
            y, s = ys[i] * turn, ss[i] * source_gain
            y_re[i], y_im[i], s_re[i], s_im[i] = y.real, y.imag, s.real, s.imag
        for i in range(count):
            r_re[i], r_im[i] = y_re[i] - relay_gain * rs[i].real, y_im[i] - relay_gain * rs[i].imag
        least[:], work[9:16] = 1e30, 0
        for point in points:
            p_re, p_im = point.real, point.imag
            for i in range(count):
                u_re[i] = r_re[i] - (s_re[i] * p_re - s_im[i] * p_im)
                u_im[i] = r_im[i] - (s_re[i] * p_im + s_im[i] * p_re)
            _axis(u_re, in_phase, count, on_i)
            _axis(u_im, quadrature, count, on_q)
            # Sums are kept relative to the nearest point so far, or they would underflow at a high SNR.
            old, new, nearest_i, nearest_q = work[24], work[25], on_i[0], on_q[0]
            for i in range(count):
                distance = nearest_i[i] + nearest_q[i]
                smaller = _decay(abs(distance - least[i]))
                old[i], new[i] = (smaller, _F(1)) if distance < least[i] else (_F(1), smaller)
                least[i] = min(distance, least[i])
            w_i, first_i, second_i = on_i[1], on_i[2], on_i[3]
            w_q, first_q, second_q = on_q[1], on_q[2], on_q[3]
            for i in range(count):
                total[i] = old[i] * total[i] + new[i] * w_i[i] * w_q[i]
            for i in range(count):
                e_w[i] = old[i] * e_w[i] + new[i] * (second_i[i] * w_q[i] + second_q[i] * w_i[i])
            for i in range(count):
                first_i[i] *= new[i] * w_q[i]
                first_q[i] *= new[i] * w_i[i]
            for i in range(count):
                e_re[i], e_im[i] = old[i] * e_re[i] + first_i[i], old[i] * e_im[i] + first_q[i]
            for i in range(count):
                x_re, x_im = r_re[i] - u_re[i], r_im[i] - u_im[i]
                es_re[i] = old[i] * es_re[i] + first_i[i] * x_re + first_q[i] * x_im
            for i in range(count):
                x_re, x_im = r_re[i] - u_re[i], r_im[i] - u_im[i]
                es_im[i] = old[i] * es_im[i] + first_q[i] * x_re - first_i[i] * x_im
        for first in range(0, count, 64):  # a product of 64 cannot overflow, and saves 63 logarithms
            product, distances, totals, leasts = 1.0, 0.0, total[first:], least[first:]
            for i in range(min(64, count - first)):
                product *= totals[i]
                distances += leasts[i]
            result += math.log(product) - distances
        # The scores for ln A and the phase of R, the same of S, and ln(noise). R's signal is y − s − e.
        for i in range(count):
            total[i] = _F(2) / total[i]
        for i in range(count):
            along = e_re[i] * y_re[i] + e_im[i] * y_im[i] - es_re[i] - e_w[i]
            across = e_im[i] * y_re[i] - e_re[i] * y_im[i] - es_im[i]
            e_re[i], e_im[i] = total[i] * along, total[i] * across
        for i in range(count):
            es_re[i] *= total[i]
            es_im[i] *= total[i]
            e_w[i], ones[i] = e_w[i] * total[i] * _F(0.5) - _F(1), 1
        for row in range(6):
            for column in range(min(row + 1, 5)):
                left, right, inner = scores[(row + 1) % 6], scores[column + 1], _F(0)
                for i in range(count):
                    inner += left[i] * right[i]
                sums[row, column] += inner
    for row in range(5):
        sums[:row, row] = sums[row, :row]
    return result


@numba.njit(**_OPTIONS)
def _levels(forwarded: np.ndarray, amplitude: float, chip: float) -> np.ndarray:
    """On one axis: each forwarded level, with each sign of the chip."""
    levels = np.empty(len(forwarded) * (2 if chip else 1), _F)
    for index in range(len(levels)):
        sign = 1 if index < len(forwarded) else -1
        levels[index] = amplitude * forwarded[index % len(forwarded)] + sign * chip * math.sqrt(0.5)
    return levels


@numba.njit(**_OPTIONS)
def _samples(
    slots: Slots,
    slot: int,
    model: Model,
    sent: np.ndarray,
    at: np.ndarray,
    slope: np.ndarray,
    curve: np.ndarray,
) -> float:
    """The log-likelihood of the slot at these unknowns. Adds its gradient and its Fisher information."""
    relay, source, noise = at[_RELAY], at[_SOURCE], math.exp(at[_LEVEL])
    axes = len(model.quadrature)
    points = np.empty(len(model.in_phase) * axes, np.complex64)
    for index in range(len(points)):
        points[index] = complex(model.in_phase[index // axes], model.quadrature[index % axes])
    one, zero, sums, chain = np.ones(1, np.complex64), np.zeros(1), np.empty((6, 5)), np.zeros((5, 5))
    result = 0.0
    for stretch in range(len(slots.bounds) - 1):
        of_source, of_relay = slots.source_states[slot, stretch], slots.relay_states[slot, stretch]
        if of_source == SKIPPED:
            continue
        has_data = of_relay >= KNOWN
        relay_spread = sent[_NOISE] ** 2 if has_data else 0.0
        if of_relay == GAUSSIAN:
            relay_spread += sent[_FORWARDED] ** 2 + sent[_CHIPS] ** 2
        source_spread = 1.0 if of_source == GAUSSIAN else 0.0
        variance = noise + relay**2 * relay_spread + source**2 * source_spread
        scale = variance**-0.5
        known = sent[_PILOT] if of_relay == PILOT else sent[_FORWARDED] if of_relay == KNOWN else 0.0
        chip = scale * relay * sent[_CHIPS] if of_relay in (KNOWN, UNKNOWN) else 0.0
        forwarded = scale * relay * sent[_FORWARDED]
        source_gain = 0.0 if of_source in (SILENT, GAUSSIAN) else scale * source
        start, stop = slots.bounds[stretch], slots.bounds[stretch + 1]
        result += _stretch(
            slots.heard[slot, start:stop],
            slots.source[slot, start:stop],
            slots.relay[slot, start:stop],
            (
                scale * np.exp(-1j * at[_RELAY_PHASE]),
                source_gain * np.exp(1j * (at[_SOURCE_PHASE] - at[_RELAY_PHASE])),
                scale * relay * known,
            ),
            points if of_source == UNKNOWN else one,
            _levels(model.in_phase if of_relay == UNKNOWN else zero, forwarded, chip),
            _levels(model.quadrature if of_relay == UNKNOWN else zero, forwarded, chip),
            sums,
        ) - (stop - start) * math.log(variance)
        # From the stretch's scores to those of the unknowns.
        chain[0, 0], chain[1, 1], chain[2, 2], chain[3, 3] = 1 / relay, 1, 1 / source, 1
        chain[0, 4], chain[2, 4] = 2 * relay * relay_spread / variance, 2 * source * source_spread / variance
        chain[4, 4] = noise / variance
        for row in range(5):
            for inner in range(5):
                slope[row] += chain[row, inner] * sums[5, inner]
                for column in range(5):
                    for outer in range(5):
                        curve[row, column] += chain[row, inner] * sums[inner, outer] * chain[column, outer]
    return result


@numba.njit(**_OPTIONS)
def _prior(priors: np.ndarray, at: np.ndarray, slope: np.ndarray, curve: np.ndarray) -> float:
    """Rician amplitudes, any phase, and a log-normal noise level."""
    result = -(at[_LEVEL] ** 2) / (2 * priors[4])
    slope[_LEVEL], curve[_LEVEL, _LEVEL] = -at[_LEVEL] / priors[4], 1 / priors[4]
    for index in (_RELAY, _SOURCE):
        amplitude, steady, scattered = at[index], math.sqrt(priors[index]), priors[index + 1]
        # I₁(x) / I₀(x) is close to x / (1/2 + √(x² + 9/4)), which integrates to the ln I₀ here.
        x = 2 * amplitude * steady / scattered
        root = math.sqrt(x * x + 2.25)
        result += math.log(amplitude) - (amplitude - steady) ** 2 / scattered
        result += 2.25 / (root + x) - math.log(0.5 + root) / 2
        slope[index] = 1 / amplitude + 2 * (steady * x / (0.5 + root) - amplitude) / scattered
        curve[index, index], curve[index + 1, index + 1] = 2 / scattered + 1 / amplitude**2, 1.0
    return result


@numba.njit(**_OPTIONS)
def _solve(curve: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, float]:
    """curve⁻¹ slope and ln det curve, by elimination in place. Numba's own solver is slow to compile."""
    step, log_determinant = slope.copy(), 0.0
    for pivot in range(len(step)):
        curve[pivot, pivot] = max(curve[pivot, pivot], 1e-30)
        log_determinant += math.log(curve[pivot, pivot])
        for row in range(len(step)):
            share = curve[row, pivot] / curve[pivot, pivot] if row != pivot else 0.0
            step[row] -= share * step[pivot]
            for column in range(pivot, len(step)):
                curve[row, column] -= share * curve[pivot, column]
    for row in range(len(step)):
        step[row] /= curve[row, row]
    return step, log_determinant


@numba.njit(**_OPTIONS)
def _evidence(slots: Slots, slot: int, model: Model, sent: np.ndarray, at: np.ndarray) -> float:
    """ln p(slot | hypothesis), but for a constant. Moves `at` towards the likeliest unknowns."""
    best = -1e300
    for _ in range(_MOST_STEPS):
        slope, curve = np.zeros(5), np.zeros((5, 5))
        height = _prior(slots.priors[slot], at, slope, curve)
        height += _samples(slots, slot, model, sent, at, slope, curve)
        step, log_determinant = _solve(curve, slope)
        gain = 0.0
        for index in range(5):
            gain += step[index] * slope[index] / 2
        if gain < _SETTLED_NATS:
            return height + gain - log_determinant / 2
        best = max(best, height - log_determinant / 2)
        for index in (_RELAY, _SOURCE):
            at[index] = max(at[index] + step[index], at[index] / 3)
        for index in (_RELAY_PHASE, _SOURCE_PHASE, _LEVEL):
            at[index] += min(max(step[index], -0.7), 0.7)
    return best


@numba.njit(**_OPTIONS)
def log_ratios(slots: Slots, model: Model) -> np.ndarray:
    """ln p(slot | H1) − ln p(slot | H0), for each slot."""
    ratios, at = np.empty(len(slots.heard)), np.empty(5)
    quiet, covert = model.amplitudes[0], model.amplitudes[1]
    for slot in range(len(ratios)):
        relay, source = slots.pilot_gains[slot, 0] / quiet[_PILOT], slots.pilot_gains[slot, 1]
        at[_RELAY], at[_RELAY_PHASE] = max(abs(relay), _LEAST_AMPLITUDE), math.atan2(relay.imag, relay.real)
        at[_SOURCE] = max(abs(source), _LEAST_AMPLITUDE)
        at[_SOURCE_PHASE], at[_LEVEL] = math.atan2(source.imag, source.real), 0.0
        under_h0 = _evidence(slots, slot, model, quiet, at)
        # From where H0 stopped, so that with a faint overlay the errors of the two cancel.
        at[_RELAY] *= quiet[_PILOT] / covert[_PILOT]
        ratios[slot] = _evidence(slots, slot, model, covert, at) - under_h0
    return ratios
