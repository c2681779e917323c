"""R always adds Gaussian noise m from a keyed stream, and under H1 turns its phase by the covert symbols.

m x_c has the distribution of m, so without the key the two hypotheses are the same.
"""

import hashlib
import json

import numpy as np

from hor_phy.overlays.base import Covert, Overlay, Powers
from hor_phy.parameters.scenario import Scenario


class Masked(Overlay):
    description = "always adds keyed noise, whose phase carries the covert symbols"
    is_gaussian = True

    @staticmethod
    def powers(scenario: Scenario) -> tuple[Powers, Powers]:
        return Powers(overlay=scenario.covert_ratio), Powers(overlay=scenario.covert_ratio)

    def symbols(self, covert: Covert) -> np.ndarray:
        noise = self._mask(covert.slots, covert.attempt, covert.chips.shape[1])
        # Only the phase: the chips of a Gaussian waveform would change the distribution of |m|.
        chips = covert.chips[covert.is_sent]
        noise[covert.is_sent] *= chips / np.maximum(np.abs(chips), np.float32(1e-30))
        return noise

    def unmasked(self, slots: np.ndarray, attempt: int, left: np.ndarray) -> np.ndarray:
        return left * self._mask(slots, attempt, left.shape[1]).conj()

    def _mask(self, slots: np.ndarray, attempt: int, count: int) -> np.ndarray:
        """(slots, count) CN(0, 1), by Box-Muller from SHAKE256 (FIPS 202)."""
        stream = b"".join(
            hashlib.shake_256(self._address(slot, attempt)).digest(8 * count) for slot in slots.tolist()
        )
        words = np.frombuffer(stream, "<u4").reshape(len(slots), count, 2)
        radius = np.sqrt(-np.log((words[..., 0] + 0.5) * 2.0**-32)).astype(np.float32)
        angle = (words[..., 1] * (2 * np.pi * 2.0**-32)).astype(np.float32)
        return radius * (np.cos(angle) + 1j * np.sin(angle))

    def _address(self, slot: int, attempt: int) -> bytes:
        """With no key there is no secret, and the seed stands for both key and nonce."""
        secret = [self.plan.seed] if self.key is None else [self.key, self.plan.nonce_at(slot)]
        return json.dumps(["hor_phy mask", *secret, slot, attempt]).encode()


VARIANT = Masked
RANK = 3
