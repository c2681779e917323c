"""The gain-level simulation, the chain, the radiometer's threshold, and the start of `hor theory`."""

import sys

import numpy as np
from scipy import optimize, stats

from benchmarks.harness import HOR, Result, best_seconds, seconds_and_peak_mb
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.chain import transition_matrix
from hor_phy.theory.detection import unknown_gain_rd
from hor_phy.theory.detection_simulation import draw_slots
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.simulation import GainSimulation


def plain_simulation(s: Scenario, slots: int) -> float:
    """As a researcher's script has it: gains from NumPy, and the battery in a Python loop."""
    random = np.random.default_rng(0)
    sd, sr, rd, rr = (random.exponential(s.mean_gain(link), slots) for link in ("sd", "sr", "rd", "rr"))
    covert_w = s.covert_power_w * (random.random(slots) < s.covert_prior)
    snr_sd, source_w = s.source_power_w * sd / s.destination_noise_w, s.source_power_w * sr
    echo_w = s.si_residual * (s.relay_power_w + covert_w) * rr
    at_relay = source_w / (echo_w + s.relay_noise_w / (1 - s.power_split))
    lost = snr_sd + np.minimum(at_relay, s.relay_power_w * rd / (covert_w * rd + s.destination_noise_w)) < 1
    charged = s.harvested_w(source_w) // s.level_j
    buffered_j = np.minimum(s.harvested_w(s.power_split * (source_w + echo_w)), s.buffer_capacity_j)
    net = s.transfer_efficiency * buffered_j // s.level_j - s.cost_levels
    level, outages, ready, top = 0, 0, s.ready_level, s.battery_levels
    for weak, gain, change, is_lost in zip(
        *map(np.ndarray.tolist, (snr_sd < 1, charged, net, lost)), strict=True
    ):
        relayed = weak and level >= ready
        outages += is_lost if relayed else weak
        level = min(level + (change if relayed else gain), top)
    return outages / slots


def _simulation() -> Result:
    scenario, slots = Scenario(), 20_000_000
    seconds = best_seconds(lambda: measure_outage(scenario, GainSimulation(scenario, 0), StoppingRule(slots)))
    plain = 1 / best_seconds(lambda: plain_simulation(scenario, 1_000_000), 1)
    return Result(
        "gain-level simulation", slots / seconds / 1e6, "M slots/s", "NumPy and a Python loop", plain, "20"
    )


def _chain(levels: int, repeats: int, aim: str) -> Result:
    scenario = Scenario(battery_levels=levels)
    seconds = best_seconds(lambda: predict_outage(scenario), repeats)
    plain = best_seconds(lambda: np.linalg.eig(transition_matrix(scenario).T), repeats // 3 + 1)
    return Result(
        f"all outage figures, {levels} levels", 1e3 * seconds, "ms", "numpy.linalg.eig", 1e3 * plain, aim
    )


def _threshold() -> Result:
    scenario = Scenario()
    model = draw_slots(scenario, 1000, "gaussian", np.random.default_rng(0), 2000)
    seconds = best_seconds(lambda: model.errors(model.best_threshold_w())) / 2000
    blur = stats.gamma(1000, scale=1e-3).ppf((np.arange(64) + 0.5) / 64)
    gain = stats.ncx2(2, 2.0, scale=unknown_gain_rd(scenario) / 2)

    def p_e(tau_nw: float) -> float:
        received = (1e-9 * tau_nw / blur - 1.5e-9) / scenario.relay_power_w
        return float(np.mean(gain.sf(received) + gain.cdf(received / 1.2)))

    plain = best_seconds(lambda: optimize.minimize_scalar(p_e, bounds=(1.5, 10), method="bounded"))
    return Result("best threshold and its errors", 1e6 * seconds, "µs a slot", "scipy.stats", 1e6 * plain)


def _start_up(argument: str, aim: str) -> Result:
    seconds = min(seconds_and_peak_mb(*HOR, argument)[0] for _ in range(3))
    plain = min(seconds_and_peak_mb(sys.executable, "-c", "import numpy")[0] for _ in range(3))
    return Result(f"hor {argument}", seconds, "s", "importing NumPy", plain, aim)


def measure() -> list[Result]:
    return [
        _simulation(),
        _chain(25, 200, "1"),
        _chain(2000, 1, "2000"),
        _threshold(),
        _start_up("--help", "0.3"),
        _start_up("theory", "1.5"),
    ]
