"""Whether a link fades and, if it does, its mean gain over many fades."""

import math
from typing import Any

import numpy as np

from hor_phy.analysis.natural.gain_fit import Estimates, LinkFit, fit_link
from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.calibration.probes import METER_CYCLES, REPEATABILITY_DB, TEST_DBFS, Path
from hor_phy.calibration.spectra import BINS, DB_PER_SHARE, Line, measured_db, strongest_cycles
from hor_phy.calibration.tones import Tone
from hor_phy.records.calibration_file import LinkFading, Measured

STILL_S = 3.0  # a link that holds still for this long is taken not to fade
LONGEST_S = 60.0
WANTED_GAINS = 40  # independent ones, which give the mean to 0.7 dB
_BLOCK_S, _MOST_BLOCK_SAMPLES = 1.0, 1 << 22
_ESTIMATE_S = 0.008  # resolves a Doppler shift of up to about 20 Hz
_FADING_SHARE = 0.01  # of the power; radios that warm up wander by less


def watch_link(path: Path) -> dict[str, Any]:
    """A LinkEntry's `fading` and, if it fades, the fields that one short look would get wrong."""
    fit, seconds = _fit(path)
    if not _fades(fit):
        return {"fading": LinkFading(scattered_share=0.0, seconds=seconds)}
    mean = fit.mean()
    uncertainty_db = float(np.hypot(DB_PER_SHARE * mean.stderr / mean.value, REPEATABILITY_DB))
    return {
        "digital_gain_db": measured_db(ratio_to_db(mean.value), uncertainty_db),
        "drift_db_per_s": Measured(value=0.0, uncertainty=uncertainty_db / seconds),  # the fades hide it
        "fading": LinkFading(
            scattered_share=fit.law.scattered / fit.mean_gain,
            seconds=seconds,
            doppler_hz=fit.doppler,
            independent_gains=fit.independent_slots,
        ),
    }


def _fades(fit: LinkFit) -> bool:
    return fit.law.scattered > _FADING_SHARE * fit.mean_gain


def _fit(path: Path) -> tuple[LinkFit, float]:
    """And the seconds for which it listened."""
    receiver, rate_hz = path.receiver, path.receiver.settings.sample_rate_hz
    size = BINS * max(round(_ESTIMATE_S * rate_hz / BINS), 1)  # samples in one estimate
    count = size * max(min(round(_BLOCK_S * rate_hz), _MOST_BLOCK_SAMPLES) // size, 1)
    times: list[np.ndarray] = []
    gains, errors = [], []
    with Tone(path.sender, METER_CYCLES, TEST_DBFS) as tone:
        cycles, started_s = path.heard_cycles(tone), receiver.now_s()
        while True:
            samples = tone.capture(receiver, count)
            seconds = receiver.now_s() - started_s
            cycles = strongest_cycles(samples, near=cycles)  # a crystal wanders
            line = Line.at(samples, cycles)
            first_s = max(seconds - count / rate_hz, times[-1][-1] + size / rate_hz if times else 0.0)
            times.append(first_s + np.arange(0, count, size) / rate_hz)
            powers = line.powers.reshape(-1, size // BINS).mean(axis=1)
            error = line.noise_power * BINS / size
            gains.append(np.maximum(powers + error, 0.0) / db_to_ratio(TEST_DBFS))
            errors.append(np.full(len(powers), error / db_to_ratio(TEST_DBFS)))
            if seconds < STILL_S:
                continue
            fit = fit_link(Estimates(*(np.concatenate(each) for each in (times, gains, errors))))
            # A short stretch of Rayleigh fading can pass for Rician, whose gains count as more independent.
            cycles_seen = seconds * fit.doppler if fit.doppler else math.inf
            is_enough = min(fit.independent_slots, cycles_seen) >= WANTED_GAINS
            if not _fades(fit) or is_enough or seconds >= LONGEST_S:
                return fit, seconds
