"""The chance that a slot is lost with a real code and estimated gains, codeword by codeword.

It follows the receivers' steps on gains alone. Each receiver's powers are in units of its nominal noise.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.fading import link_law
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.harvest import draw_powers
from hor_phy.theory.rules import Sinrs

_QAM_POWER_VARIANCE = 0.32


@dataclass(frozen=True)
class _Copy:
    """One reception of a codeword: its true amplitude, the pilot's estimate of it, and what else is there."""

    amplitude: np.ndarray
    estimate: np.ndarray
    noise: Any
    interferers: tuple[Any, ...] = ()

    @property
    def rest(self) -> Any:
        return self.noise + sum(self.interferers)


class CodedSlots:
    """One slot for each γ_SD in `snr_sd`. The other gains and the errors of estimation are drawn."""

    def __init__(
        self, scenario: Scenario, curve: CodeCurve, snr_sd: np.ndarray, random: np.random.Generator
    ) -> None:
        self._scenario, self._curve, self._random = scenario, curve, random
        self._source = np.sqrt(snr_sd)
        self._count = len(snr_sd)

    def sounded_snr(self) -> np.ndarray:
        return np.abs(self._estimate(self._source, 1.0)) ** 2 / self._noise_estimate(1.0, pilots=1)

    def direct_loss(self) -> np.ndarray:
        copy = _Copy(self._source, self._estimate(self._source, 1.0), 1.0)
        errors = self._error_rate([(copy, self._noise_estimate(1.0, pilots=1))])
        return 1 - (1 - errors) ** self._scenario.codewords_per_slot

    def relayed_loss(self) -> np.ndarray:
        """A slot needs every codeword, so each is reckoned with those before it decoded and subtracted."""
        scenario, random = self._scenario, self._random
        forwarded, overlay, pilot = draw_powers(scenario, random, self._count)
        likeness = self._forwarded_likeness(forwarded, overlay)
        noise = db_to_ratio(scenario.noise_uncertainty_db * random.uniform(-1, 1, self._count))
        nominal_w = scenario.relay_power_w * self._gain("rd") / scenario.destination_noise_w
        relay_w = forwarded * nominal_w
        relay = np.sqrt(relay_w)
        rest, overlay_w = self._with_overlay(noise, overlay * nominal_w)
        source_estimate = self._estimate(self._source, noise)
        # D takes the gain of R's data to be that of its pilot.
        relay_estimate = self._estimate(np.sqrt(pilot * nominal_w), noise)
        floor = self._noise_estimate(noise, pilots=2)
        delay, survives = scenario.relay_delay_codewords, np.ones(self._count)
        for index, like in enumerate(likeness):
            from_relay = (overlay_w, relay_w * (1 - likeness[index - delay] ** 2)) if index >= delay else ()
            from_source = self._source**2 * (index + delay < len(likeness))
            direct = _Copy(self._source, source_estimate, rest if from_relay else noise, from_relay)
            relayed = _Copy(
                like * relay, relay_estimate, rest, (overlay_w, from_source, relay_w * (1 - like**2))
            )
            copies = [(copy, self._rest_estimate(copy, floor)) for copy in (direct, relayed)]
            survives *= 1 - np.minimum(self._error_rate(copies), self._error_rate(copies[:1]))
        return 1 - survives

    def relayed_sinrs(self, sounded_snr: np.ndarray) -> tuple[Sinrs, Sinrs]:
        """As the model has them, and as the nodes would estimate and log them."""
        scenario, random = self._scenario, self._random
        forwarded, overlay, pilot = draw_powers(scenario, random, self._count)
        at_relay, estimated_at_relay = self._relay_sinrs(forwarded, overlay)
        nominal_w = scenario.relay_power_w * self._gain("rd") / scenario.destination_noise_w
        rise = 1 + overlay * nominal_w
        true = Sinrs(self._source**2, at_relay, rise, forwarded * nominal_w / rise)

        noise = db_to_ratio(scenario.noise_uncertainty_db * random.uniform(-1, 1, self._count))
        floor = self._noise_estimate(noise, pilots=2)
        pilot_snr = np.abs(self._estimate(np.sqrt(pilot * nominal_w), noise)) ** 2 / floor
        # R fits the forwarded symbols to what it sent, under its own overlay.
        data_symbols = scenario.codewords_per_slot * self._curve.symbols
        fitted = forwarded + np.sqrt(2 * forwarded * overlay / data_symbols) * self._normal()
        fitted = np.maximum(fitted, 1e-30)
        snr = pilot_snr * np.where(pilot == forwarded, 1.0, fitted / pilot)
        # Where D decodes, it measures what is left. Elsewhere the log joins R's measurement to D's.
        is_cleared = true.by_the_receiver(self._code_snr) >= self._code_snr
        left = (noise + overlay * nominal_w) * (1 + self._normal() / math.sqrt(data_symbols))
        rise = np.where(is_cleared & (at_relay >= self._code_snr), left / floor, 1 + snr * overlay / fitted)
        return true, Sinrs(sounded_snr, estimated_at_relay, rise, snr / rise)

    def _relay_sinrs(self, forwarded: np.ndarray, overlay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """γ_R, and R's estimate of it, which is far coarser where a codeword fails."""
        _, copy, floor = self._at_relay(forwarded, overlay)
        sinr = copy.amplitude**2 / copy.rest
        codewords = self._scenario.codewords_per_slot - self._scenario.relay_delay_codewords
        unknown_w = self._rest_estimate(copy, floor, codewords)
        return sinr, np.abs(copy.estimate) ** 2 / np.where(sinr >= self._code_snr, copy.rest, unknown_w)

    @property
    def _code_snr(self) -> float:
        """At which half of the codewords fail."""
        levels_db, rates = self._curve.errors
        return float(db_to_ratio(levels_db[np.argmin(np.abs(rates - 0.5))]))

    def _with_overlay(self, noise: Any, overlay_w: np.ndarray) -> tuple[Any, Any]:
        """The Gaussian noise, and what of the overlay is an interferer with a constellation."""
        is_noise = OVERLAYS[self._scenario.overlay].is_gaussian
        return (noise + overlay_w, 0.0) if is_noise else (noise, overlay_w)

    def _at_relay(self, forwarded: np.ndarray, overlay: np.ndarray) -> tuple[_Copy, _Copy, np.ndarray]:
        """A codeword before R sends, one under its own signal, and its estimate of the noise."""
        scenario, kept = self._scenario, (1 - self._scenario.power_split) / self._scenario.relay_noise_w
        source = np.sqrt(kept * scenario.source_power_w * self._gain("sr"))
        echo = kept * scenario.decoder_si_residual * scenario.relay_power_w * self._gain("rr")
        estimate, floor = self._estimate(source, 1.0), self._noise_estimate(1.0, pilots=1)
        rest, overlay_w = self._with_overlay(1.0, overlay * echo)
        return (
            _Copy(source, estimate, 1.0),
            _Copy(source, estimate, rest, (forwarded * echo, overlay_w)),
            floor,
        )

    def _forwarded_likeness(self, forwarded: np.ndarray, overlay: np.ndarray) -> list[np.ndarray]:
        """The correlation of each codeword that R sends with the right one."""
        alone, under_echo, floor = self._at_relay(forwarded, overlay)
        source, likeness = alone.amplitude, []
        for index in range(self._scenario.codewords_per_slot):
            copy = under_echo if index >= self._scenario.relay_delay_codewords else alone
            errors = self._error_rate([(copy, self._rest_estimate(copy, floor))])
            # A wrong guess keeps most of the information bits, and none of the parity.
            guess = self._curve.code_rate * source / np.sqrt(source**2 + copy.rest)
            likeness.append(np.where(self._random.random(self._count) < errors, guess, 1.0))
        return likeness

    def _error_rate(self, copies: list[tuple[_Copy, np.ndarray]]) -> np.ndarray:
        """Of copies combined by maximum ratio, each with the noise and interference that it seems to have."""
        gain: Any = 0.0
        sinr = noise = squares = gain
        for copy, assumed in copies:
            seeming_sinr = (copy.estimate.real**2 + copy.estimate.imag**2) / assumed
            weight = seeming_sinr / assumed
            gain, sinr = gain + copy.estimate.conj() * (copy.amplitude / assumed), sinr + seeming_sinr
            noise = noise + weight * copy.rest
            # Several interferers count as one with the same kurtosis.
            squares = squares + weight**2 * sum(power**2 for power in copy.interferers)
        return self._curve.error_rate(gain / sinr, noise / sinr**2, 1 / sinr, np.sqrt(squares) / noise)

    def _gain(self, link: str) -> np.ndarray:
        return link_law(self._scenario, link).draw(self._random, self._count)

    def _normal(self) -> np.ndarray:
        return self._random.standard_normal(self._count)

    def _estimate(self, amplitude: np.ndarray, noise: Any) -> np.ndarray:
        errors = self._random.standard_normal(2 * self._count).view(complex)
        return amplitude + errors * np.sqrt(noise / (2 * self._scenario.pilot_symbols))

    def _noise_estimate(self, noise: Any, pilots: int) -> np.ndarray:
        samples = pilots * (self._scenario.pilot_symbols - 1)
        return noise * self._random.standard_gamma(samples, self._count) / samples

    def _rest_estimate(self, copy: _Copy, floor: np.ndarray, codewords: int = 1) -> np.ndarray:
        """The measured power of that many codewords, less their pilot's."""
        signal, rest = copy.amplitude**2, copy.rest
        variance = rest * (2 * signal + rest) - sum(power**2 for power in copy.interferers)
        if self._curve.bits_per_symbol > 2:
            variance += _QAM_POWER_VARIANCE * (signal**2 + sum(power**2 for power in copy.interferers))
        spread = np.sqrt(np.maximum(variance, 0) / (codewords * self._curve.symbols))
        power = signal + rest + spread * self._normal()
        return np.maximum(power - np.abs(copy.estimate) ** 2, floor)
