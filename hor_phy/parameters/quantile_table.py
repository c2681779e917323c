"""A user's quantile function, tabulated once, so that the table serves without it."""

import math
from typing import Any

import numpy as np
from scipy.special import expit

from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.user_code import UserFunction

MEAN_TOLERANCE = 0.01
_REACH, _FIRST_STEPS = 23.0, 368  # in logit u, so from u = 1e-10 to 1 − 1e-10
_LEAST_GAIN, _MOST_GAIN = 1e-20, 1e20
_MOST_ERROR_AREA = 2e-7  # of one step of the table, in ln g times logit u
_ROUNDING = 1e-4  # by which ln g may fall, far out in a tail


def tabulate(function: UserFunction, most_points: int) -> dict[str, Any]:
    """The steps are halved where a straight line errs most, which also finds any jump."""
    logits = np.linspace(-_REACH, _REACH, _FIRST_STEPS + 1)
    log_gains = _log_gains(function, logits)
    while room := most_points - len(logits):
        middles = (logits[1:] + logits[:-1]) / 2
        values = _log_gains(function, middles)
        errors = np.abs(values - (log_gains[1:] + log_gains[:-1]) / 2) * np.diff(logits)
        worst = np.argsort(-errors, kind="stable")[: min(room, int(np.sum(errors > _MOST_ERROR_AREA)))]
        if not len(worst):
            break
        logits = np.insert(logits, worst + 1, middles[worst])
        log_gains = np.insert(log_gains, worst + 1, values[worst])
    rising = np.maximum.accumulate(log_gains)
    if len(falls_at := expit(logits[rising - log_gains > _ROUNDING])):
        raise InputError(f"{function.place()} falls at u = {falls_at[0]:.3g}; a quantile function never does")
    gains = np.exp(rising)
    mean = float(np.diff(expit(logits)) @ (gains[1:] + gains[:-1]) / 2)
    if not math.isclose(mean, 1, abs_tol=MEAN_TOLERANCE):
        raise InputError(
            f"{function.place()} has a mean of {mean:.4g}, not 1. It should give the quantiles of |h|², "
            "divided by their mean; the scenario sets each link's mean gain"
        )
    return {"logits": logits.tolist(), "log_gains": rising.round(10).tolist()}


def _log_gains(function: UserFunction, logits: np.ndarray) -> np.ndarray:
    try:
        answer = function(expit(logits))
    except RunError as error:
        if not any(word in str(error.__cause__) for word in ("scalar", "ambiguous")):
            raise
        answer = [function(share) for share in expit(logits).tolist()]  # it takes one number at a time
    gains = np.asarray(answer)
    if gains.dtype.kind not in "biuf" or gains.shape not in ((), logits.shape):
        raise function.fault("should return one real gain for each u")
    gains = np.broadcast_to(gains, logits.shape).astype(float)
    for at in np.flatnonzero(~((gains >= 0) & (gains <= _MOST_GAIN))):
        shown = "NaN" if np.isnan(gains[at]) else f"{gains[at]:.3g}, which is no power gain"
        raise function.fault(f"returned {shown}", f"at u = {expit(logits[at]):.3g}")
    return np.log(np.maximum(gains, _LEAST_GAIN))
