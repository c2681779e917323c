"""The two rules for D's SINR in a relayed slot. A slot is lost when the result is below x."""

from typing import Any, NamedTuple

import numpy as np


def paper_sinr(snr_sd: Any, sinr_relay: Any, sinr_rd: Any) -> np.ndarray:
    """γ_D = γ_SD + min(γ_R, B), from the start of the paper's Section V.

    >>> float(paper_sinr(0.5, 2.0, 0.75))
    1.25
    """
    return snr_sd + np.minimum(sinr_relay, sinr_rd)


def receiver_sinr(sinr_sd: Any, sinr_rd: Any, relay_decodes: Any) -> np.ndarray:
    """γ_D = A + B / (1 + A) by successive decoding; A / (1 + B) where R failed, and so only interferes.

    This takes the place of the paper's rule (Section V), which ignores that S and R overlap at D.

    >>> receiver_sinr(0.5, 1.5, np.array([True, False])).tolist()
    [1.5, 0.2]
    """
    return np.where(relay_decodes, sinr_sd + sinr_rd / (1.0 + sinr_sd), sinr_sd / (1.0 + sinr_rd))


class Sinrs(NamedTuple):
    """Of relayed slots: γ_SD, γ_R, how far the overlay lifts D's noise, and B."""

    direct: np.ndarray
    at_relay: np.ndarray
    floor_rise: np.ndarray
    from_relay: np.ndarray

    def by_the_receiver(self, required_snr: float) -> np.ndarray:
        return receiver_sinr(self.direct / self.floor_rise, self.from_relay, self.at_relay >= required_snr)

    def lost(self, required_snr: float) -> dict[str, np.ndarray]:
        return {
            "top": paper_sinr(self.direct, self.at_relay, self.from_relay) < required_snr,
            "top_receiver": self.by_the_receiver(required_snr) < required_snr,
        }
