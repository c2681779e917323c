"""Block fading: each link's gain in each slot, fixed by the seed and the slot's number alone."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.units import db_to_ratio, ratio_to_db, w_to_dbm
from hor_phy.dsp.randomness import complex_normal, stream_key, uniform
from hor_phy.fading import distribution_of, link_law
from hor_phy.nodes.protocol import Entry
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import LINKS
from hor_phy.theory.detection import unknown_gain_rd
from hor_phy.theory.fading import weak_direct_gain


@dataclass(frozen=True)
class Gains:
    """The channel in some slots. Only the air, a link layer that imposes it, and the log see this."""

    first_slot: int
    h: dict[str, np.ndarray]  # by link; `rr` is before the analogue canceller's k
    h_rd_hat: np.ndarray
    destination_noise_w: np.ndarray  # in a relayed slot; off nominal by up to `noise_uncertainty_db`
    nominal_noise_w: float
    scattered: tuple[int, ...] = ()  # as in a Burst

    def at(self, slots: tuple[int, ...]) -> "Gains":
        rows = np.array(slots) - self.first_slot
        h = {link: gains[rows] for link, gains in self.h.items()}
        return Gains(
            slots[0], h, self.h_rd_hat[rows], self.destination_noise_w[rows], self.nominal_noise_w, slots
        )

    def warden_side(self) -> dict[str, Any]:
        """The paper's side information, for `Burst.side["warden"]`."""
        return {
            "gain_sd": (np.abs(self.h["sd"]) ** 2).tolist(),
            "known_gain_rd": (np.abs(self.h_rd_hat) ** 2).tolist(),
            "noise_w": self.nominal_noise_w,
        }

    def truth(self, relayed: bool) -> Entry:
        columns = {f"true_gain_{link}_db": ratio_to_db(np.abs(self.h[link]) ** 2) for link in LINKS[:4]}
        if relayed:
            columns["true_destination_noise_dbm"] = w_to_dbm(self.destination_noise_w)
        return Entry("truth", self.first_slot, len(self.h_rd_hat), columns, self.scattered)


class Fading:
    def __init__(self, plan: RunPlan) -> None:
        self._plan, self._distribution = plan, distribution_of(plan.scenario)
        self._scatter_key = stream_key(plan.seed, "fading")
        self._uniform_key = stream_key(plan.seed, "fading phases and levels")

    def draw(self, first_slot: int, count: int) -> Gains:
        plan, scenario = self._plan, self._plan.scenario
        slots, links = np.arange(first_slot, first_slot + count), len(LINKS)
        scatter = complex_normal(self._scatter_key, slots, links + 1)
        draws = uniform(self._uniform_key, slots, links + 2)
        # The last normal draw is h̃.
        h = self._distribution.draw(scenario, scatter[:, :links], draws[:, :links])
        gains = dict(zip(LINKS, h.T, strict=True))

        if plan.h_sd:
            gains["sd"] = np.full(count, complex(*plan.h_sd))
        elif plan.sd_quantiles and distribution_of(scenario).scattered_share(scenario):
            low, high = plan.sd_quantiles
            gain = link_law(scenario, "sd").quantile(low + (high - low) * draws[:, links])
            gains["sd"] = _with_gain(gains["sd"], gain)
        elif plan.relays_every_slot:
            gains["sd"] = _with_gain(gains["sd"], weak_direct_gain(scenario, draws[:, links]))

        if plan.h_rd_hat:
            known = np.full(count, complex(*plan.h_rd_hat))
            unknown = scatter[:, links] * math.sqrt(unknown_gain_rd(scenario))
        else:
            known, unknown = self._distribution.split_relay_link(scenario, gains["rd"], scatter[:, links])
        gains["rd"] = known + unknown
        if scenario.csi_model == "paper":
            gains["rd"] = _with_gain(gains["rd"], np.abs(known) ** 2 + np.abs(unknown) ** 2)

        noise_error = db_to_ratio(scenario.noise_uncertainty_db * (2 * draws[:, links + 1] - 1))
        noise_w = scenario.destination_noise_w
        return Gains(first_slot, gains, known, noise_w * noise_error, noise_w)


def _with_gain(h: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return np.sqrt(gain) * np.exp(1j * np.angle(h))
