"""The likelihood ratio of all that D has: pilots, decoded codewords, and constellations where none decode.

It knows the overlay's powers, and not the key.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.dsp import mixture
from hor_phy.dsp.combining import Combined as Decoding
from hor_phy.dsp.estimation import scale_rows
from hor_phy.dsp.mixture import GAUSSIAN, KNOWN, PILOT, SILENT, SKIPPED, UNKNOWN
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.reception import AlignedReception
from hor_phy.dsp.watch import Watch
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.detection import unknown_gain_rd
from hor_phy.wardens.base import Columns, RatioWarden, bounded_log_ratio

_NEPERS_PER_DB = np.log(10) / 10
_FLAWED_SHARE, _STRAY_OVERLAY = 0.9, 0.01
_LEAST_DOUBT_DB = 0.002  # of a level that D is told


class Combined(RatioWarden):
    description = "the likelihood ratio of pilots, decoded codewords and constellations"
    columns = ("combined_log_ratio",)
    rivals = ("radiometer", "pilot", "cancelling")

    def prepare(self, phy: Phy) -> None:
        points = phy.codec.constellation()  # QPSK in an uncoded frame
        self._levels = [np.unique(axis).astype(float) for axis in (points.real, points.imag)]
        self._unknown = GAUSSIAN if self.plan.waveform == "gaussian" else UNKNOWN
        self._covers = phy.covers.ravel() if phy.is_coded else np.ones(phy.frame.data_symbols, np.complex64)

    def observe(self, watch: Watch) -> Columns:
        if not watch.phy.is_coded:
            return self._weigh(watch, None)
        self._whole = _heard(watch)
        return {}

    def observe_residual(self, watch: Watch, combined: Decoding, residual_w: np.ndarray) -> Columns:
        return self._weigh(watch, combined)

    def statistic(self, rows: Columns) -> np.ndarray:
        return rows["combined_log_ratio"]

    @staticmethod
    def remark(summary: dict[str, Any]) -> str:
        borrowed = summary.get("borrowed_from")
        return f"did better on the statistic of: {', '.join(borrowed)}" if borrowed else ""

    def _weigh(self, watch: Watch, decoding: Decoding | None) -> Columns:
        amplitudes = _amplitudes(watch.scenario)
        ratios = mixture.log_ratios(self._slots(watch, decoding), mixture.Model(amplitudes, *self._levels))
        return {"combined_log_ratio": bounded_log_ratio(ratios)}

    def _slots(self, watch: Watch, decoding: Decoding | None) -> mixture.Slots:
        phy, frame, pilots = watch.phy, watch.phy.frame, watch.pilots
        # On radios, R's clock and carrier are not S's, which smears S's constellation.
        is_aligned = isinstance(watch.reception, AlignedReception)
        heard = self._whole if decoding else _heard(watch)
        if decoding and not is_aligned:
            heard[:, frame.relay_data] = _without_source(watch, decoding)
        source, relay = np.zeros((2, *heard.shape), np.complex64)
        source[:, frame.source_pilot], relay[:, frame.relay_pilot] = phy.pilots["source"], phy.pilots["relay"]
        source[:, frame.source_data] = self._covers
        for index, symbols in decoding.symbols.items() if decoding else ():
            passed = symbols[:, 0] != 0
            source[passed, frame.codeword("source", index, phy.codec.symbols)] = symbols[passed]
            relay[:, frame.codeword("relay", index, phy.codec.symbols)] = symbols
        # BPSK lies on one axis only once R's quarter turns are undone.
        for each in (heard, source, relay):
            each[:, frame.relay_data] *= self._covers.conj()
        unit = watch.scenario.destination_noise_w**-0.5
        heard *= np.float32(unit)
        gains = unit * np.column_stack([pilots.relay, pilots.source])
        stretches = self._stretches(watch, decoding, is_aligned)
        return mixture.Slots(heard, source, relay, *stretches, gains, self._priors(watch))

    def _stretches(
        self, watch: Watch, decoding: Decoding | None, is_aligned: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where what D knows changes, and what it knows of S and of R in between."""
        frame, count = watch.phy.frame, len(watch.slots)
        length = watch.phy.codec.symbols if decoding else frame.data_symbols
        passed = decoding.crc_ok if decoding else np.zeros((count, 1), bool)
        faithful = decoding.faithful if decoding else passed
        lag = max(watch.reception.delay_symbols, 0)
        # In symbols from the start of each transmitter's data.
        alone = sorted({*range(0, min(lag, frame.delay_symbols, frame.data_symbols), length)})
        edges = range(0, frame.data_symbols + 1, length)
        starts = sorted({*edges[:-1], *(edge - lag for edge in edges if 0 < edge - lag < frame.data_symbols)})

        bounds = [0, *(frame.source_data.start + start for start in alone)]
        of_source = [PILOT, *(np.where(passed[:, start // length], KNOWN, self._unknown) for start in alone)]
        of_relay: list[Any] = [SILENT] * len(bounds)
        if (stop := min(lag, frame.data_symbols)) < frame.delay_symbols:
            bounds.append(frame.source_data.start + stop)
            of_source.append(SKIPPED)
            of_relay.append(SILENT)
        for start in starts:
            bounds.append(frame.relay_data.start + start)
            of_relay.append(np.where(faithful[:, start // length], KNOWN, self._unknown))
            states = (KNOWN, self._unknown) if is_aligned else (SILENT, GAUSSIAN)
            is_over = start + lag >= frame.data_symbols
            of_source.append(SILENT if is_over else np.where(passed[:, (start + lag) // length], *states))
        bounds += [frame.relay_pilot.start, frame.relay_pilot.stop]
        table = np.empty((2, count, len(bounds) - 1), np.int64)
        for stretch, pair in enumerate(zip([*of_source, SILENT], [*of_relay, PILOT], strict=True)):
            table[0, :, stretch], table[1, :, stretch] = map(np.asarray, pair)
        return np.array(bounds), table[0], table[1]

    def _priors(self, watch: Watch) -> np.ndarray:
        """What D knows of the gains before the slot: the paper's side information, or their means alone."""
        scenario, side = watch.scenario, watch.side
        priors = np.zeros((len(watch.slots), 5))
        priors[:, 1], priors[:, 3] = scenario.mean_gain("rd"), scenario.mean_gain("sd")
        if side:
            # A level's doubt in dB, as the scattered share that spreads a gain as much.
            doubt_rd = self._doubt("gain_rd_db", "relay_power_dbm") / 2
            doubt_sd = self._doubt("gain_sd_db", "source_power_dbm") / 2
            priors[:, 0], priors[:, 2] = side["known_gain_rd"], side["gain_sd"]
            priors[:, 1] = unknown_gain_rd(scenario) + doubt_rd * priors[:, 0]
            priors[:, 3] = doubt_sd * priors[:, 2]
        priors[:, :2] *= scenario.relay_power_w / scenario.destination_noise_w
        priors[:, 2:4] *= scenario.source_power_w / scenario.destination_noise_w
        priors[:, 1:4:2] += 1e-6
        priors[:, 4] = self._doubt("destination_noise_dbm")
        priors[:, 4] += (scenario.noise_uncertainty_db * _NEPERS_PER_DB) ** 2 / 3
        return priors

    def _doubt(self, *keys: str) -> float:
        """The variance of the logarithm of a level that rests on these keys."""
        squares_db = sum(self.plan.uncertainty_db.get(key, 0.0) ** 2 for key in keys)
        return (squares_db + _LEAST_DOUBT_DB**2) * _NEPERS_PER_DB**2


def _amplitudes(scenario: Scenario) -> np.ndarray:
    """Where the hypotheses should be the same, it looks for a flaw: other overlay power under H1."""
    overlay = OVERLAYS[scenario.overlay]
    quiet, covert = overlay.powers(scenario)
    if quiet == covert:
        covert = replace(covert, overlay=_FLAWED_SHARE * covert.overlay or _STRAY_OVERLAY)
    powers = [
        (each.pilot, each.forwarded, *((0.0, each.overlay) if overlay.is_gaussian else (each.overlay, 0.0)))
        for each in (quiet, covert)
    ]
    return np.sqrt(powers)


def _heard(watch: Watch) -> np.ndarray:
    """A copy of the slot: on S's clock until R is due to start, and on R's from there."""
    frame, symbols = watch.phy.frame, watch.reception.symbols
    start = frame.relay_data.start
    return np.hstack(
        [symbols("source", slice(0, start)), symbols("relay", slice(start, frame.payload_symbols))]
    )


def _without_source(watch: Watch, decoding: Decoding) -> np.ndarray:
    """R's data, less the codewords of S that D subtracted."""
    frame, length = watch.phy.frame, watch.phy.codec.symbols
    left = np.array(watch.reception.symbols("relay", frame.relay_data))
    for index, symbols in decoding.symbols.items():
        left[:, index * length : (index + 1) * length] += scale_rows(symbols, decoding.relay_gains[:, index])
    return left


VARIANT = Combined
RANK = 3
