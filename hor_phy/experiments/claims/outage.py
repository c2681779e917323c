"""What the paper says of outage. A test's variant is the outage figure that it uses."""

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from hor_phy.experiments.claims.claim import Claim
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.outage import Outage, predict_outage

Test = Callable[[Scenario, str], tuple[bool, float]]

_POWERS_DBM = (-20, -15, -10, -5, 0, 10)
_LEVELS = (5, 25, 100)
_RESIDUALS = (0.1, 0.5, 1)
_FINE_LEVELS = 400  # stands for a continuous battery, and needs no simulation
_GRIDS = {
    "battery_capacity_j": np.geomspace(1e-8, 1e-4, 97),
    "power_split": np.linspace(0, 1, 101),
    "snr_threshold": np.linspace(0, 10, 101),
    "energy_threshold": np.arange(1, 26) / 25,
    "relay_power_dbm": np.linspace(-44, -30, 57),
    "relay_noise_dbm": np.linspace(-80, 0, 17),
    "si_residual": np.linspace(0, 1, 21),
    "distance_sr_m": np.linspace(7, 23, 17),
}


@lru_cache(maxsize=4096)
def _outage(scenario: Scenario) -> Outage:
    return predict_outage(scenario)


def _curve(scenario: Scenario, figure: str, key: str, values: Iterable[float] | None = None) -> np.ndarray:
    values = _GRIDS[key].tolist() if values is None else values
    return np.array([getattr(_outage(scenario.with_values(**{key: value})), figure) for value in values])


def _best(scenario: Scenario, figure: str, key: str) -> float:
    return float(_GRIDS[key][np.argmin(_curve(scenario, figure, key))])


def _never_falls(curve: np.ndarray) -> tuple[bool, float]:
    return bool((np.diff(curve) >= -1e-9 * curve[1:]).all() and curve[-1] > curve[0]), curve[-1] / curve[0]


def _rises_with(key: str) -> Test:
    return lambda scenario, figure: _never_falls(_curve(scenario, figure, key))


def _has_an_inner_best(key: str) -> Test:
    def test(scenario: Scenario, figure: str) -> tuple[bool, float]:
        curve = _curve(scenario, figure, key)
        return curve.min() < 0.999 * min(curve[0], curve[-1]), _best(scenario, figure, key)

    return test


def _share_of_no_relay(scenario: Scenario, figure: str, **values: float) -> float:
    outage = _outage(scenario.with_values(**values))
    return float(getattr(outage, figure) / outage.top_no_relay)


def _spread(values: Iterable[float], allowed: float) -> tuple[bool, float]:
    listed = list(values)
    ratio = max(listed) / min(listed)
    return ratio <= 1 + allowed, ratio


def _five_levels_gain(scenario: Scenario, figure: str) -> tuple[bool, float]:
    share = _share_of_no_relay(scenario, figure, battery_levels=5)
    return share <= 0.9, share


def _gain_ends_at_a_split_of_one(scenario: Scenario, figure: str) -> tuple[bool, float]:
    share = _share_of_no_relay(scenario, figure, power_split=1)
    return share >= 0.999, share


def _best_split_falls(scenario: Scenario, figure: str) -> tuple[bool, float]:
    best = [_best(scenario.with_values(battery_levels=levels), figure, "power_split") for levels in _LEVELS]
    return best[0] >= best[1] >= best[2] and best[0] > best[2], best[2] - best[0]


def _best_split_is_the_papers(scenario: Scenario, figure: str) -> tuple[bool, float]:
    best = _best(scenario, figure, "power_split")
    return abs(best - 0.84) < 0.0201, best


def _residual_matters_less(scenario: Scenario, figure: str) -> tuple[bool, float]:
    stronger = scenario.with_values(source_power_dbm=scenario.source_power_dbm + 5)
    before, after = (np.ptp(np.log(_curve(each, figure, "si_residual"))) for each in (scenario, stronger))
    return after < before, after / before


def _best_does_not_move(key: str, other: str, cases: Iterable[float]) -> Test:
    return lambda scenario, figure: _spread(
        (_best(scenario.with_values(**{other: case}), figure, key) for case in cases), 0.15
    )


_POWER, _BY_LEVELS, _BY_K = (
    ("source_power_dbm", _POWERS_DBM),
    ("battery_levels", _LEVELS),
    ("si_residual", _RESIDUALS),
)
_BY_SPLIT, _BY_RATE = ("power_split", (0.5, 0.84, 0.9)), ("target_rate", (0.5, 1, 2))
_RISE, _RATIO, _BEST = "last over first", "largest over smallest", "the best value"

CLAIMS = (
    Claim("Fig. 2", "R is ready more often with more levels", *_POWER,
          lambda s, _: _never_falls(_curve(s, "p_ready", "battery_levels", _LEVELS)), _RISE),
    Claim("Fig. 4", "Even 5 levels cut the outage, by 10% or more", *_POWER,
          _five_levels_gain, "outage over that without a relay"),
    Claim("Fig. 4", "Outage falls with more levels", *_POWER,
          lambda s, f: _never_falls(_curve(s, f, "battery_levels", (_FINE_LEVELS, *_LEVELS[::-1]))), _RISE),
    Claim("Fig. 4", "25 levels come within 2% of a very fine battery", *_POWER,
          lambda s, f: _spread(_curve(s, f, "battery_levels", (25, _FINE_LEVELS)), 0.02), _RATIO),
    Claim("Fig. 5", "There is a best capacity", *_BY_LEVELS, _has_an_inner_best("battery_capacity_j"), _BEST),
    Claim("Fig. 5", "The best capacity does not depend on L, to 15%", *_BY_K,
          _best_does_not_move("battery_capacity_j", "battery_levels", _LEVELS), _RATIO),
    Claim("Fig. 6", "There is a best power split", *_BY_LEVELS, _has_an_inner_best("power_split"), _BEST),
    Claim("Fig. 6", "At a split of 1 the gain is gone", *_BY_LEVELS,
          _gain_ends_at_a_split_of_one, "outage over that without a relay"),
    Claim("Fig. 6", "More levels lower the best split", *_BY_K, _best_split_falls,
          "its change from 5 to 100 levels"),
    Claim("Fig. 7", "The best split is 0.84, to 0.02", *_BY_K, _best_split_is_the_papers, _BEST,
          circular="k was chosen to match this split"),
    Claim("Fig. 7", "Outage rises with R's noise", *_BY_SPLIT, _rises_with("relay_noise_dbm"), _RISE),
    Claim("Fig. 7", "Outage is flat, to 1%, while R is no noisier than D", *_BY_SPLIT,
          lambda s, f: _spread(_curve(s, f, "relay_noise_dbm", (-80, -60)), 0.01), _RATIO),
    Claim("Fig. 7", "With a very noisy R the split does not matter, to 1%", "relay_noise_dbm", (-20, -10, 0),
          lambda s, f: _spread(_curve(s, f, *_BY_SPLIT), 0.01), _RATIO),
    Claim("Fig. 8", "Outage rises with k", *_POWER, _rises_with("si_residual"), _RISE),
    Claim("Fig. 8", "k matters less with 5 dB more source power", *_POWER,
          _residual_matters_less, "the range of log outage over k, after over before"),
    Claim("Fig. 9", "A relay nearer to S is always better", *_BY_LEVELS, _rises_with("distance_sr_m"), _RISE),
    Claim("Fig. 10", "There is a best SNR threshold", *_BY_K, _has_an_inner_best("snr_threshold"), _BEST),
    Claim("Fig. 10", "The best SNR threshold does not depend on k, to 15%", *_BY_RATE,
          _best_does_not_move("snr_threshold", *_BY_K), _RATIO),
    Claim("Fig. 11", "There is a best energy threshold", *_BY_K,
          _has_an_inner_best("energy_threshold"), _BEST),
    Claim("Fig. 12", "There is a best relay power", *_BY_K, _has_an_inner_best("relay_power_dbm"), _BEST),
)  # fmt: skip
