"""What reaches each virtual radio's antenna. It depends on the seed and the time, not on how it is read."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from hor_phy.basics.units import db_to_amplitude
from hor_phy.channel import impairments
from hor_phy.channel.analogue_filters import RECEIVE_REACH, UNIT_GAIN_CYCLES
from hor_phy.channel.doppler import DopplerFading
from hor_phy.channel.impairments import INTERPOLATOR_TAPS
from hor_phy.dsp.randomness import stream_key
from hor_phy.radios.bench import LINK_ENDS, Bench
from hor_phy.radios.virtual import truth
from hor_phy.radios.virtual.interference import Interference
from hor_phy.radios.virtual.transceiver import Transceiver


@dataclass(frozen=True)
class Link:
    """`paths` are (delay in seconds, share of `gain`). The shares add up to 1."""

    sender: Transceiver
    gain: complex
    paths: tuple[tuple[float, complex], ...]
    fading: DopplerFading | None


def _phasor(level_db: float, key: np.uint64) -> complex:
    return cmath.rect(db_to_amplitude(level_db), math.tau * int(key) / 2**64)


def _link(bench: Bench, name: str, sender: Transceiver) -> Link:
    options = bench.virtual_options
    gain = _phasor(truth.true_link_gain_db(bench, name), stream_key(options.seed, name))
    paths: tuple[tuple[float, complex], ...] = ((0.0, 1),)
    if options.echo_db is not None:
        echo = _phasor(options.echo_db, stream_key(options.seed, f"{name} echo"))
        paths = ((0.0, 1 / (1 + echo)), (1e-9 * options.echo_delay_ns, echo / (1 + echo)))
    fading = None
    if options.doppler_hz and name != "rr":
        fading = DopplerFading(stream_key(options.seed, f"{name} fading"), options.doppler_hz)
    return Link(sender, gain, paths, fading)


class Propagation:
    """The air's lock guards all of this."""

    # A sent sample bears on what arrives from `lead_samples` before its delay to `trail_samples` after it.
    lead_samples = INTERPOLATOR_TAPS  # half for the transmitter's filter, and half for the receiver's

    def __init__(self, bench: Bench, radios: dict[str, Transceiver]) -> None:
        options = bench.virtual_options
        self.links: dict[str, list[Link]] = {role: [] for role in radios}  # by receiver
        for name, (sender, receiver) in (LINK_ENDS | truth.COVERT_LINK_ENDS).items():
            if sender in radios and receiver in radios:
                self.links[receiver].append(_link(bench, name, radios[sender]))
        self._interference = Interference(options)
        echo_s = 0.0 if options.echo_db is None else 1e-9 * options.echo_delay_ns
        rate_hz = max(radio.rate_hz for radio in radios.values())
        self.trail_samples = INTERPOLATOR_TAPS + math.ceil(echo_s * rate_hz)
        for radio in radios.values():
            _warm_up(radio)

    def arriving(self, radio: Transceiver, index: int, count: int) -> np.ndarray:
        """√mW at this radio's antenna, mixed down by its oscillator, filtered, and sampled by its clock."""
        first = index - RECEIVE_REACH
        signal = np.zeros(count + 2 * RECEIVE_REACH, np.complex64)
        if radio.generator_dbm is not None:
            turn = math.tau * UNIT_GAIN_CYCLES  # where calibration asks for a real generator
            impairments.add_tone(signal, cmath.rect(db_to_amplitude(radio.generator_dbm), turn * first), turn)
            return radio.mix_and_filter(signal, first)
        time_s = radio.time_s(first)
        for link in self.links[radio.role]:
            if link.fading is None:
                _add_link(signal, link, radio, time_s)
            else:
                steady = np.zeros_like(signal)
                _add_link(steady, link, radio, time_s)
                link.fading.add_faded(signal, steady, time_s, radio.rate_hz * radio.clock)
        arriving = radio.mix_and_filter(signal, first)
        self._interference.add_to(arriving, radio, index)
        return arriving


def _warm_up(like: Transceiver) -> None:
    """Load the kernels and design the filters now, since a first read on the wall clock cannot wait."""
    radio = Transceiver(like.role, like.node, like.twin, 0)
    radio.tx_bandwidth_hz = radio.rx_bandwidth_hz = radio.rate_hz
    signal = np.ones(4 * INTERPOLATOR_TAPS, np.complex64)
    radio.queue(-round(radio.twin.delay_samples), signal)
    _add_link(signal, Link(radio, 1 + 0j, ((0.0, 1),), None), radio, 0.0)
    DopplerFading(np.uint64(0), 1.0).add_faded(signal, signal, 0.0, radio.rate_hz)
    radio.digitise(radio.mix_and_filter(signal, 0), 0, 0.0)


def _add_link(out: np.ndarray, link: Link, radio: Transceiver, time_s: float) -> None:
    sender, rate_hz = link.sender, radio.rate_hz * radio.clock
    offset_hz = sender.tx_frequency_hz * sender.clock - radio.rx_frequency_hz * radio.clock
    if abs(offset_hz) >= rate_hz / 2:
        return
    gain, turn = link.gain * cmath.exp(1j * math.tau * offset_hz * time_s), math.tau * offset_hz / rate_hz
    if carrier := sender.idle_carrier:
        impairments.add_tone(out, gain * carrier, turn)
    step = sender.rate_hz * sender.clock / rate_hz
    for delay_s, share in link.paths:
        start = sender.index_at(time_s - delay_s) - sender.twin.delay_samples
        for segment in sender.segments:
            if segment.start > start + len(out) * step + INTERPOLATOR_TAPS:
                break
            if segment.end > start - INTERPOLATOR_TAPS:
                path_gain = gain * share * segment.gain
                impairments.add_resampled(
                    out, segment.planes, start - segment.start, step, path_gain, turn, sender.tx_filter
                )
