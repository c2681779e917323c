"""What reaches each virtual radio's antenna."""

import cmath
import math

import numpy as np

from hor_phy.channel import impairments
from hor_phy.channel.impairments import INTERPOLATOR_TAPS
from hor_phy.dsp.randomness import stream_key
from hor_phy.radios.bench import LINK_ENDS, Bench
from hor_phy.radios.virtual import truth
from hor_phy.radios.virtual.transceiver import Transceiver
from hor_phy.units import db_to_amplitude

GENERATOR_CYCLES_PER_SAMPLE = 0.1


class Propagation:
    """The air's lock guards all of this."""

    # A sent sample bears on what arrives from `lead_samples` before its delay to `trail_samples` after it.
    lead_samples = trail_samples = INTERPOLATOR_TAPS

    def __init__(self, bench: Bench, radios: dict[str, Transceiver]) -> None:
        seed = truth.options(bench).seed
        self.heard: dict[str, list[tuple[Transceiver, complex]]] = {role: [] for role in radios}
        for link in bench.link_names:
            sender, receiver = LINK_ENDS[link]
            phase = math.tau * int(stream_key(seed, link)) / 2**64
            gain = cmath.rect(db_to_amplitude(truth.true_link_gain_db(bench, link)), phase)
            self.heard[receiver].append((radios[sender], gain))

    def arriving(self, radio: Transceiver, index: int, count: int) -> np.ndarray:
        """√mW at this radio's antenna, mixed down by its oscillator and sampled by its clock."""
        arriving = np.zeros(count, np.complex64)
        if radio.generator_dbm is not None:
            turn = math.tau * GENERATOR_CYCLES_PER_SAMPLE
            impairments.add_tone(
                arriving, cmath.rect(db_to_amplitude(radio.generator_dbm), turn * index), turn
            )
            return arriving
        time_s, rate_hz = radio.time_s(index), radio.rate_hz * radio.clock
        for sender, link_gain in self.heard[radio.role]:
            offset_hz = sender.tx_frequency_hz * sender.clock - radio.rx_frequency_hz * radio.clock
            if abs(offset_hz) >= rate_hz / 2:
                continue
            gain, turn = (
                link_gain * cmath.exp(1j * math.tau * offset_hz * time_s),
                math.tau * offset_hz / rate_hz,
            )
            if carrier := sender.idle_carrier:
                impairments.add_tone(arriving, gain * carrier, turn)
            start = sender.index_at(time_s) - sender.twin.delay_samples
            step = sender.rate_hz * sender.clock / rate_hz
            for segment in sender.segments:
                if segment.start > start + count * step + INTERPOLATOR_TAPS:
                    break
                impairments.add_resampled(
                    arriving, segment.planes, start - segment.start, step, gain * segment.gain, turn
                )
        return arriving
