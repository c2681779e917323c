"""Fit the canceller on the first 90% of a pair of captures, and score it on the rest."""

import itertools
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.units import ratio_to_db
from hor_phy.calibration.slips import Slip, find_disturbance, find_slips
from hor_phy.calibration.steady_noise import steady_windows
from hor_phy.dsp.canceller import Design, find_delay, fit_canceller
from hor_phy.records.iq.opening import open_capture

MAX_SAMPLES = 4_000_000
FITTED_SHARE = 0.9
_EDGE_SAMPLES = 32  # where a file was cut, padded or shifted, its ends do not follow the model
_LARGEST_PEAK = 1e24  # the filters work in single precision
_NOISE_WINDOW = 64
_NOTHING_FOUND_DB = 0.1
_LITTLE_FOUND_DB = 3.0


@dataclass(frozen=True)
class CancellerScore:
    """The held-out samples, their mean removed, and what each canceller leaves of them."""

    design: Design
    delay_samples: int
    fitted_samples: int
    before: np.ndarray
    after_linear: np.ndarray
    after: np.ndarray
    noise: np.ndarray | None
    notices: tuple[str, ...] = ()

    def below_input_db(self, samples: np.ndarray) -> float:
        return float(ratio_to_db(_power(self.before)) - ratio_to_db(_power(samples)))

    def summary(self) -> dict[str, Any]:
        return {
            "cancellation_db": self.below_input_db(self.after),
            "linear_cancellation_db": self.below_input_db(self.after_linear),
            "noise_floor_db": None if self.noise is None else self.below_input_db(self.noise),
            "delay_samples": self.delay_samples,
            "fitted_samples": self.fitted_samples,
            "scored_samples": len(self.before),
            **asdict(self.design),
            "notices": list(self.notices),
        }


def read_samples(
    name: str,
    datatype: str | None,
    channel: int | None,
    most: int | None,
    skip_bytes: int = 0,
    join: str | None = None,
) -> tuple[np.ndarray, float | None]:
    """The first `most` samples of a capture, or all, and its sample rate if it states one."""
    capture = open_capture(name, datatype=datatype, channel=channel, skip_bytes=skip_bytes, join=join)
    count = min(capture.sample_count, most or capture.sample_count)
    if count > MAX_SAMPLES:
        raise InputError(
            f"{name}: {count:,} samples is over the limit of {MAX_SAMPLES:,}; take fewer with --samples"
        )
    if not capture.datatype.is_complex:
        raise InputError(f"{name}: the samples are real-valued, and the canceller needs I and Q")
    if len(spans := capture.spans(0, count)) > 1:
        warn(
            f"{name}: a gap, retune or change of rate at sample {spans[1][1].start:,}, which one "
            "delay cannot follow"
        )
    samples = capture.read(0, count)
    capture.warn_of_clipping()  # the scale does not bear on a ratio
    if np.all(samples == samples[0]):
        raise InputError(f"{name}: every sample is the same, so there is no signal")
    if not 1 / _LARGEST_PEAK < (peak := np.abs(samples).max()) < _LARGEST_PEAK:
        raise InputError(f"{name}: its peak of {peak:.1e} is too far from 1; check --format")
    return samples, capture.sample_rate_hz


def score_canceller(
    sent: np.ndarray,
    received: np.ndarray,
    design: Design,
    noise: np.ndarray | None = None,
    keeps_all_noise: bool = False,
) -> CancellerScore:
    """Align the two, and split the span that they share. The held-out part bears on no weight."""
    if np.array_equal(sent, received):
        raise InputError("--tx and --rx hold the same samples")
    delay, notices = find_delay(sent, received), []
    if noise is not None:
        is_kept, notice = steady_windows("--noise", noise, _NOISE_WINDOW, keeps_all_noise)
        if notice:
            notices.append(notice)
            warn(notice)
        if not is_kept.all():
            noise = noise[: len(is_kept) * _NOISE_WINDOW][np.repeat(is_kept, _NOISE_WINDOW)]
    start, stop = _shared_span(sent, received, delay, design)
    slips = []
    if stop - start > design.fewest_samples:
        slips = find_slips(sent, received, range(start, stop), delay, design.taps)
    if slips:
        # Keep the stretch between slips that has the most of the shared span.
        stretches = itertools.pairwise([0, *(slip.at for slip in slips), len(received)])
        first, last = max(stretches, key=lambda ends: min(ends[1], stop) - max(ends[0], start))
        delay = find_delay(sent, received[first:last])
        start, stop = (first + at for at in _shared_span(sent, received[first:last], delay, design))
        delay += first
        notices.append(
            f"--rx slips against --tx: {_describe(slips)}. One delay cannot follow that, so only samples "
            f"{start:,} to {stop:,} are used"
        )
        warn(notices[0])
    split = start + round(FITTED_SHARE * (stop - start))
    if split - start < design.fewest_samples:
        raise InputError(
            f"--tx and --rx share {max(stop - start, 0)} usable samples at their best delay of {delay}, "
            f"and this canceller needs {design.fewest_samples / FITTED_SHARE:.0f}"
        )
    if np.ptp(received[split:stop].real) == 0:
        raise InputError("the last tenth of --rx is constant, so there is nothing to score")

    def residual(tried: Design) -> np.ndarray:
        canceller = fit_canceller(sent, received[start:split], tried, delay - start)
        return canceller.cancel(received[split:stop], sent, split - start)

    score = CancellerScore(
        design,
        delay,
        split - start,
        before=received[split:stop] - received[split:stop].mean(),
        after_linear=residual(replace(design, order=1)),
        after=residual(design),
        noise=None if noise is None else noise - noise.mean(),
    )
    if (odd := find_disturbance(score.before, score.after)) is not None:
        notices.append(
            f"what is left of --rx jumps near sample {split + odd:,}, which lowers the score: samples were "
            "lost there, or something else was on the air. --samples N ends the files before it"
        )
        warn(notices[-1])
    if _power(sent[split - delay : stop - delay]) < _power(sent[start - delay : split - delay]) / 2:
        warn("--tx is much weaker in its last tenth, which lowers the score")
    _doubt_a_poor_score(max(map(score.below_input_db, (score.after, score.after_linear))))
    return replace(score, notices=tuple(notices))


def _shared_span(sent: np.ndarray, received: np.ndarray, delay: int, design: Design) -> tuple[int, int]:
    """The received samples whose whole cause is known."""
    (sent_from, sent_to), (received_from, received_to) = _signal_span(sent), _signal_span(received)
    start = max(received_from, sent_from + delay + design.reach) + _EDGE_SAMPLES
    return start, min(received_to, sent_to + delay - design.reach) - _EDGE_SAMPLES


def _describe(slips: list[Slip]) -> str:
    def size(lost: int) -> str:
        return f"{abs(lost):,} {'lost' if lost > 0 else 'gained'}" if lost else "a jump of phase"

    each = (f"{size(slip.lost)} near sample {slip.at:,}" for slip in slips[:5])
    return ", ".join(each) + (f", and {len(slips) - 5} more slips" if len(slips) > 5 else "")


def _doubt_a_poor_score(cancellation_db: float) -> None:
    advice = "check that both are of one transmission, at one rate and frequency, with I and Q in one order"
    if cancellation_db < _NOTHING_FOUND_DB:
        raise InputError(f"no copy of --tx was found in the last tenth of --rx; {advice}")
    if cancellation_db < _LITTLE_FOUND_DB:
        warn(f"less than half of --rx is a copy of --tx; {advice}")


def _signal_span(samples: np.ndarray) -> tuple[int, int]:
    """Without the zeros that pad either end."""
    filled = samples != 0
    return int(filled.argmax()), len(samples) - int(filled[::-1].argmax())


def _power(samples: np.ndarray) -> float:
    return float(np.mean(np.abs(samples).astype(np.float64) ** 2))
