"""What all nodes agree on before a run: the frame, the pilots and the code."""

import zlib
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.dsp.codec import Decoded, codec_for
from hor_phy.dsp.estimation import fit_gain
from hor_phy.dsp.frame import Frame, Transmitter
from hor_phy.dsp.locked import LockedReception
from hor_phy.dsp.randomness import gaussian_symbols, qpsk_symbols, random_words, stream_key
from hor_phy.dsp.reception import AlignedReception, Reception
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import MAX_CODEWORDS_PER_SLOT

BURST_SYMBOLS = 1 << 18


class Phy:
    def __init__(self, plan: RunPlan) -> None:
        scenario = plan.scenario
        self.is_coded = plan.waveform == "coded"
        # An uncoded frame needs no code, but keeps the default one's length as its unit of delay.
        rate = scenario.target_rate if self.is_coded else 1.0
        self.codec = codec_for(rate, scenario.codeword_bits, scenario.decoder_iterations)
        self.codewords = scenario.codewords_per_slot
        delay = scenario.relay_delay_codewords * self.codec.symbols
        data = self.codewords * self.codec.symbols if self.is_coded else plan.trial_samples + delay
        self.frame = Frame(scenario.pilot_symbols, data, delay)
        if (scenario.warden_samples or 0) > self.frame.overlap_symbols:
            needed = scenario.relay_delay_codewords - (-(scenario.warden_samples or 0) // self.codec.symbols)
            advice = f"; raise codewords_per_slot to {needed}"
            if needed > MAX_CODEWORDS_PER_SLOT:
                advice = ", and no coded slot is long enough; lower it, or use `hor warden --waveform qpsk`"
            raise InputError(
                f"warden_samples = {scenario.warden_samples}: S and R overlap in only "
                f"{self.frame.overlap_symbols} symbols of a slot" + (advice if self.is_coded else "")
            )
        self.batch_slots = plan.batch_slots or max(1, BURST_SYMBOLS // self.frame.slot_symbols)
        self.random_symbols = gaussian_symbols if plan.waveform == "gaussian" else qpsk_symbols
        # Each codeword of a slot has its own quarter turns. Without them a loud echo of one codeword can be
        # decoded in place of the next and pass its CRC, and two BPSK signals add by their relative phase.
        quarters = random_words(
            stream_key(0, "cover"), np.arange(self.codewords), self.codec.symbols
        ) % np.uint64(4)
        self.covers = np.array([1, 1j, -1, -1j], np.complex64)[quarters]
        self.pilots = {
            name: qpsk_symbols(stream_key(0, f"{name} pilot"), np.arange(1), scenario.pilot_symbols)
            for name in ("source", "relay")
        }

    def encode(self, payload: np.ndarray, index: int) -> np.ndarray:
        """The codeword at one place in each slot."""
        return self.codec.encode(payload) * self.covers[index]

    def decode(self, heard: np.ndarray, index: int, gain: np.ndarray, noise_w: np.ndarray) -> Decoded:
        return self.codec.decode(heard * self.covers[index].conj(), gain, noise_w)

    def receive(self, samples: np.ndarray, side: dict[str, Any]) -> Reception:
        """From a burst's samples, and what a link layer says of them."""
        if "lock" in side:
            return LockedReception(samples, self.frame, side["lock"])
        return AlignedReception(samples, self.frame)

    def estimate(self, reception: Reception, transmitter: Transmitter) -> tuple[np.ndarray, np.ndarray]:
        """The received amplitude √P h, and the noise power, from one transmitter's pilot."""
        return fit_gain(
            reception.symbols(transmitter, self.frame.pilot(transmitter)), self.pilots[transmitter]
        )


def checksums(bits: np.ndarray) -> np.ndarray:
    """The CRC-32 of each slot's bits, by which two nodes' logs are compared."""
    return np.array([zlib.crc32(row) for row in np.packbits(bits.reshape(len(bits), -1), axis=1)])
