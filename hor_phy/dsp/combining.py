"""Successive decoding of relayed slots: combine a codeword's two copies, decode it, subtract both."""

from dataclasses import dataclass

import numpy as np

from hor_phy.dsp.estimation import add_scaled_rows, fit_gain, mean_power, scale_rows
from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.reception import Reception

# A wrong guess that R encoded again shares about half of its symbols with the right codeword.
FAITHFUL_COPY_SHARE = 0.75


@dataclass(frozen=True)
class Pilots:
    """What the two pilots of each relayed slot show: received amplitudes √P h, and the noise."""

    source: np.ndarray
    relay: np.ndarray
    noise_w: np.ndarray

    @classmethod
    def measure(cls, phy: Phy, reception: Reception) -> "Pilots":
        source, source_noise_w = phy.estimate(reception, "source")
        relay, relay_noise_w = phy.estimate(reception, "relay")
        return cls(source, relay, (source_noise_w + relay_noise_w) / 2)

    @property
    def source_w(self) -> np.ndarray:
        return np.abs(self.source) ** 2

    @property
    def relay_w(self) -> np.ndarray:
        return np.maximum(np.abs(self.relay) ** 2, 1e-30)


@dataclass(frozen=True)
class Combined:
    payload: np.ndarray  # (slots, codewords, bits)
    crc_ok: np.ndarray  # (slots, codewords)
    cleared: np.ndarray  # (slots, codewords): R's copy is subtracted, and so is all of S that lay over it
    symbols: dict[int, np.ndarray]  # by codeword, as sent; zero in the slots where it failed
    relay_gains: np.ndarray  # (slots, codewords): at which those symbols were subtracted as R's
    faithful: np.ndarray  # (slots, codewords): R's copy is the codeword that D decoded


def decode_successively(phy: Phy, reception: Reception, pilots: Pilots) -> Combined:
    """Decode every codeword. Those that pass their CRC are subtracted from `reception`."""
    codec, frame = phy.codec, phy.frame
    shape = (len(pilots.noise_w), phy.codewords)
    payload = np.empty((*shape, codec.payload_bits), np.uint8)
    crc_ok, relay_gains = np.zeros(shape, bool), np.zeros(shape, complex)
    known: dict[int, np.ndarray] = {}  # by codeword; zero in the slots where it failed
    for index in range(phy.codewords):
        direct_span = frame.codeword("source", index, codec.symbols)
        relayed_span = frame.codeword("relay", index, codec.symbols)
        direct, relayed = reception.symbols("source", direct_span), reception.symbols("relay", relayed_span)
        direct_rest_w = np.maximum(mean_power(direct) - pilots.source_w, pilots.noise_w)
        relayed_rest_w = np.maximum(mean_power(relayed) - pilots.relay_w, pilots.noise_w)

        combined = scale_rows(direct, pilots.source.conj() / direct_rest_w)
        add_scaled_rows(combined, relayed, pilots.relay.conj() / relayed_rest_w)
        sinr = np.maximum(pilots.source_w / direct_rest_w + pilots.relay_w / relayed_rest_w, 1e-12)
        decoded = phy.decode(combined, index, sinr.astype(complex), sinr)
        payload[:, index], crc_ok[:, index] = decoded.payload, decoded.crc_ok

        # D cannot know whether R decoded. Where it did not, its copy only misleads.
        if (failed := np.flatnonzero(~decoded.crc_ok)).size:
            alone = phy.decode(direct[failed], index, pilots.source[failed], direct_rest_w[failed])
            rescued = failed[alone.crc_ok]
            payload[rescued, index], crc_ok[rescued, index] = alone.payload[alone.crc_ok], True

        if crc_ok[:, index].any():
            known[index] = phy.encode(payload[:, index], index) * crc_ok[:, [index]]
            _subtract(reception, "source", direct_span, known[index], direct)
            relay_gains[:, index] = _subtract(reception, "relay", relayed_span, known[index], relayed)

    # R's copies were fitted under codewords from S that are gone now. With a strong S, the error would
    # hide an overlay, so each copy is fitted once more to what is left.
    for index, symbols in known.items():
        relay_gains[:, index] += _subtract(
            reception, "relay", frame.codeword("relay", index, codec.symbols), symbols
        )
    for index, symbols in known.items():
        _subtract(reception, "source", frame.codeword("source", index, codec.symbols), symbols)

    faithful = (relay_gains * (pilots.relay.conj() / pilots.relay_w)[:, None]).real > FAITHFUL_COPY_SHARE
    faithful &= crc_ok
    cleared = faithful.copy()
    lag, spills = divmod(max(reception.delay_symbols, 0), codec.symbols)
    for index in range(phy.codewords):
        cleared[:, index] &= crc_ok[:, index + lag : index + lag + 1 + bool(spills)].all(axis=1)
    return Combined(payload, crc_ok, cleared, known, relay_gains, faithful)


def _subtract(
    reception: Reception,
    transmitter: Transmitter,
    span: slice,
    symbols: np.ndarray,
    heard: np.ndarray | None = None,
) -> np.ndarray:
    """Remove these symbols at the gain that fits best, and give that gain. `heard` saves a second look."""
    gain, _ = fit_gain(reception.symbols(transmitter, span) if heard is None else heard, symbols)
    reception.subtract(transmitter, span, scale_rows(symbols, gain))
    return gain


def residual_w(phy: Phy, reception: Reception, combined: Combined) -> np.ndarray:
    """The power left where both signals are subtracted: noise and overlay. NaN where they never are."""
    total_w = np.zeros(len(combined.cleared))
    for index in np.flatnonzero(combined.cleared.any(axis=0)):
        left = reception.symbols("relay", phy.frame.codeword("relay", int(index), phy.codec.symbols))
        total_w += mean_power(left) * combined.cleared[:, index]
    with np.errstate(invalid="ignore"):
        return total_w / combined.cleared.sum(axis=1)
