"""R within relayed slots: it decodes each codeword as it arrives, and sends it on while it hears the next."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hor_phy.basics.units import db_to_ratio, ratio_to_db, w_to_dbm
from hor_phy.dsp.estimation import add_scaled_rows, fit_gain, mean_power
from hor_phy.dsp.phy import Phy, checksums
from hor_phy.dsp.randomness import stream_key
from hor_phy.nodes.protocol import ECHO_LEFT, Burst, Fault, Kind
from hor_phy.nodes.splitter import decoder_branch
from hor_phy.overlays.base import Covert, Overlay
from hor_phy.parameters.scenario import Scenario


class Forwarding:
    """One or more relayed slots side by side, from their first sample to the end of S's data."""

    def __init__(self, scenario: Scenario, phy: Phy, seed: int, overlay: Overlay, covert: Covert) -> None:
        slots = covert.slots
        self._scenario, self._phy, self._seed, self._slots = scenario, phy, seed, slots
        self._overlaid = overlay.symbols(covert)
        self._amplitudes = overlay.amplitudes(scenario, covert)
        self._has_true_pilot = overlay.has_true_pilot(scenario)
        shape = (len(slots), phy.frame.payload_symbols)
        self._antenna = np.zeros(shape, np.complex64)
        self._sent = np.zeros(shape, np.complex64)
        self._forwarded = np.zeros((len(slots), phy.frame.data_symbols), np.complex64)
        self._heard_symbols = 0
        self._forwarded_symbols = 0
        self.gain = np.zeros(len(slots), np.complex128)
        self._noise_w = np.zeros(len(slots))
        self.decoder_inputs: list[np.ndarray] = []  # by codeword
        self._guesses: list[np.ndarray] = []
        self._passed: list[np.ndarray] = []
        self._interference_w: list[np.ndarray] = []
        self._echo_left = 0.0
        self.fault = Fault.NONE

    @property
    def is_complete(self) -> bool:
        return self._heard_symbols >= self._phy.frame.source_data.stop

    def hear(self, burst: Burst) -> Iterator[Burst]:
        """Take the next piece of the slots, and give whatever can now be sent."""
        phy, frame = self._phy, self._phy.frame
        self._antenna[:, burst.span] = burst.samples
        self._heard_symbols = burst.span.stop
        self.fault = max(self.fault, burst.fault)
        self._echo_left = burst.side.get(ECHO_LEFT, self._echo_left)
        if not phy.is_coded:
            if not self._forwarded_symbols:
                key = stream_key(self._seed, "relay symbols")
                yield self._transmit(phy.random_symbols(key, self._slots, frame.data_symbols))
            return
        while (index := len(self._passed)) < phy.codewords:
            if frame.codeword("source", index, phy.codec.symbols).stop > self._heard_symbols:
                return
            yield self._transmit(self._decode(index))

    def split(self, span: slice) -> np.ndarray:
        split, noise_w = self._scenario.power_split, self._scenario.relay_noise_w
        key = stream_key(self._seed, "relay splitter")
        return decoder_branch(self._antenna[:, span], split, noise_w, key, self._slots, span.start)

    def _decode(self, index: int) -> np.ndarray:
        """The best guess at one codeword, encoded again."""
        phy = self._phy
        if index == 0:
            self.gain, self._noise_w = fit_gain(self.split(phy.frame.source_pilot), phy.pilots["source"])
        span = phy.frame.codeword("source", index, phy.codec.symbols)
        heard = self.split(span)
        if self._scenario.digital_cancellation_db:
            loop_gain, _ = fit_gain(heard, self._sent[:, span])
            # What a real radio's distortion leaves of the echo counts toward what the scenario leaves.
            left = db_to_ratio(-self._scenario.digital_cancellation_db) - self._echo_left
            removed = 1 - math.sqrt(max(left, 0.0))
            add_scaled_rows(heard, self._sent[:, span], -removed * loop_gain)
        self.decoder_inputs.append(heard)
        interference_w = np.maximum(mean_power(heard) - np.abs(self.gain) ** 2, self._noise_w)
        decoded = phy.decode(heard, index, self.gain, interference_w)
        symbols = phy.codec.reencode(decoded) * phy.covers[index]
        # A codeword that is known gives a far finer estimate than a difference of powers.
        self._interference_w.append(np.where(decoded.crc_ok, fit_gain(heard, symbols)[1], interference_w))
        self._passed.append(decoded.crc_ok)
        self._guesses.append(decoded.payload)
        return symbols

    def _transmit(self, symbols: np.ndarray) -> Burst:
        """w = √P_R x_R, and + √P_Δ x_c under H1 (the paper's equations 2 to 5)."""
        frame, (amplitude, overlay_amplitude, pilot_amplitude) = self._phy.frame, self._amplitudes
        done = slice(self._forwarded_symbols, self._forwarded_symbols + symbols.shape[1])
        start, stop = frame.relay_data.start + done.start, frame.relay_data.start + done.stop
        self._sent[:, start:stop] = amplitude * symbols + overlay_amplitude * self._overlaid[:, done]
        self._forwarded[:, done], self._forwarded_symbols = symbols, done.stop
        if done.stop == frame.data_symbols:
            self._sent[:, frame.relay_pilot] = pilot_amplitude * self._phy.pilots["relay"]
            stop = frame.relay_pilot.stop
        return Burst(Kind.RELAYED, int(self._slots[0]), self._sent[:, start:stop].copy(), start)

    def antenna_w(self) -> np.ndarray:
        """The power at the antenna while S and R both transmit."""
        frame = self._phy.frame
        return mean_power(self._antenna[:, frame.relay_data.start : frame.source_data.stop])

    def without_echo_w(self) -> np.ndarray:
        """The power at the antenna before R begins."""
        frame = self._phy.frame
        return mean_power(self._antenna[:, : frame.relay_data.start])

    def _sent_columns(self) -> dict[str, Any]:
        """R's power, and how it is shared between S's data, all else among them, and the pilot."""
        frame = self._phy.frame
        sent = self._sent[:, frame.relay_data]
        gain, rest_w = fit_gain(sent, self._forwarded)
        forwarded_w = np.maximum(np.abs(gain) ** 2, 1e-30)
        # A pilot at the data's own amplitude needs no correction, and would only gain this fit's error.
        pilot_w = np.nan if self._has_true_pilot else mean_power(self._sent[:, frame.relay_pilot])
        return {
            "relay_tx_dbm": w_to_dbm(mean_power(sent)),
            "overlay_ratio": _as_logged(rest_w / forwarded_w),
            "forwarded_share": _as_logged(forwarded_w / pilot_w),
        }

    def columns(self) -> dict[str, Any]:
        columns = self._sent_columns()
        if not self._phy.is_coded:
            return columns
        under_own_signal = self._interference_w[self._scenario.relay_delay_codewords :]
        interference_w = sum(under_own_signal) / len(under_own_signal)
        kept = 1 - self._scenario.power_split
        return columns | {
            "sinr_relay_db": ratio_to_db(np.abs(self.gain) ** 2 / interference_w),
            "sr_pilot_dbm": w_to_dbm(np.abs(self.gain) ** 2 / kept) if kept else np.nan,
            "relay_crc_failures": self._phy.codewords - np.sum(self._passed, axis=0),
            "relay_payload_crc32": checksums(np.hstack(self._guesses)),
        }


def _as_logged(ratios: np.ndarray) -> np.ndarray:
    """No finer than the log keeps them, so that a replay joins the very same numbers."""
    return np.array([float(f"{value:.6g}") for value in ratios.round(12)])
