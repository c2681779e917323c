"""The keys of a designed scenario, one after the other, each with its reason."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from hor_phy.basics.units import db_to_ratio, dbm_to_w, ratio_to_db, w_to_dbm
from hor_phy.calibration.design import limits
from hor_phy.calibration.design.forecast import Forecast, ImposedChannel, NaturalChannel, code_snr
from hor_phy.calibration.planning import MOST_OUT_OF_RANGE, out_of_range_shares
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.calibrated import CalibratedBench

WEAK_SHARE = 0.18  # of the time, in which an ideal code fails on the direct link
READINESS = 0.97
MOST_HARVEST_GAIN_DB = 120
# Of the outage, and of the real code's losses, to those with no relay. A run of 1,000 slots then shows both.
MOST_OUTAGE_RATIO, MOST_LOSS_RATIO = 0.3, 0.8
# Of S–R, and the most of R–D. Any more is lost under the radios' distortion. Imposed fading may need less.
_HOP_SNRS_DB = ((23.0, 22.0), (18.0, 22.0), (14.0, 22.0), (14.0, 10.5))
_CANCELLATION_MARGIN_DB = 1.0  # data are cancelled less well than the mark on which the canceller trains
_FEWEST_BATTERY_SLOTS, _MOST_BATTERY_SLOTS, _BATTERY_FADES = 5, 100, 4
_LEVELS_PER_SLOT = 20
_NEARLY_BEST = 1.05
_LOW_SPLIT = 0.1
_THRESHOLD_MARGINS = (1.0, 1.5, 2.2)
# Imposed fading can make any links. These are of antennas a few metres apart.
IMPOSED_LINKS_DB = {"sd": -50.0, "sr": -42.0, "rd": -44.0, "rr": -25.0}
_IMPOSED_POWER_DBM, _IMPOSED_CANCELLATION_DB = -20.0, 33.0


class Choice(NamedTuple):
    value: Any
    reason: str


def _share_of_the_limits(forecast: Forecast) -> float:
    """A higher threshold saves real losses, and exposes more slots to a failure at R."""
    return max(
        forecast.top_receiver / max(MOST_OUTAGE_RATIO * forecast.top_no_relay, 1e-9),
        forecast.slot_error_rate / max(MOST_LOSS_RATIO * forecast.slot_error_rate_no_relay, 1e-9),
    )


class Chooser:
    """`scenario` has the bench's links. The keys in `given` are the user's, and stay."""

    def __init__(self, applied: CalibratedBench, scenario: Scenario, given: Collection[str]) -> None:
        self._applied, self._given = applied, given
        self._is_natural = applied.bench.fading == "natural"
        self.channel = NaturalChannel(applied) if self._is_natural else ImposedChannel(applied)
        self.scenario, self._code_snr = scenario, code_snr(scenario)
        self.choices: dict[str, Choice] = {}

    def favour_the_decoder(self) -> None:
        reason = "R's decoder needs the signal more than its rectifier, whose input is scaled up anyway"
        self._choose("power_split", _LOW_SPLIT, reason)

    def choose_all(self) -> Forecast:
        if self._is_natural:
            reason = (
                "noise is added at the receivers, so that the links are weak though the signals are strong"
            )
            self._choose("noise_floor", "added", reason)
        if "destination_noise_dbm" in self._given or (
            self._is_natural and self.scenario.noise_floor == "real"
        ):
            self._follow_the_noise()
        elif self._is_natural:
            self._balance_the_powers()
        else:
            self._fit_the_radios_range()
        is_free = self._is_natural and "snr_threshold" not in self._given
        tried = [self._from_threshold_on(margin) for margin in (_THRESHOLD_MARGINS if is_free else (1.0,))]
        forecast, self.scenario, self.choices = min(tried, key=lambda each: _share_of_the_limits(each[0]))
        return forecast

    def _from_threshold_on(self, margin: float) -> tuple[Forecast, Scenario, dict[str, Choice]]:
        reason = "S asks for help wherever the real code would fail"
        if margin > 1:
            reason += (
                f", and {ratio_to_db(margin):.1f} dB above that, since the channel moves on after its "
                "sounding"
            )
        self._choose("snr_threshold", float(f"{margin * self._code_snr:.3g}"), reason)
        self._battery()
        self._harvest_gain()
        return self.channel.forecast(self.scenario), self.scenario, dict(self.choices)

    def _choose(self, key: str, value: Any, reason: str) -> None:
        if key not in self._given:
            self.scenario = self.scenario.with_values(**{key: value})
            self.choices[key] = Choice(value, reason)

    def _powers_dbm(self, role: str) -> list[float]:
        if not self._is_natural:
            return [round(self.scenario.source_power_dbm - step, 1) for step in range(40)]
        offset_db = self._applied.bench.nodes[role].tx_offset_db
        return [round(drive + offset_db, 1) for drive in limits.drives_dbfs(self._applied, role)]

    def _levels(self, source_dbm: float, reason: str, hop_snrs_db: tuple[float, float]) -> None:
        relay_snr_db, most_snr_db = hop_snrs_db
        self._choose("source_power_dbm", source_dbm, reason)
        self._noise(relay_snr_db)
        self._cancellation()
        self._relay_power(most_snr_db)

    def _follow_the_noise(self) -> None:
        """D's noise is fixed, so S's power must make the direct link weak."""
        self._noise(_HOP_SNRS_DB[0][0])
        scenario = self.scenario
        power_dbm = scenario.source_power_dbm + scenario.destination_noise_dbm - self.wanted_noise_dbm()
        if self._is_natural:
            powers_dbm = self._powers_dbm("source")
            power_dbm = min(max(power_dbm, powers_dbm[-1]), powers_dbm[0])
        reason = f"the nearest to that at which the direct link fails {WEAK_SHARE:.0%} of the time"
        self._levels(round(power_dbm, 1), reason, _HOP_SNRS_DB[0])

    def _balance_the_powers(self) -> None:
        """D's noise follows S's power, so a quieter S makes R's signal count for more at D."""
        powers_dbm = self._powers_dbm("source")
        losses: list[float] = []
        for power_dbm in powers_dbm:
            self._levels(power_dbm, "", _HOP_SNRS_DB[0])
            if losses and self.scenario.destination_noise_dbm > self.wanted_noise_dbm() + 0.1:
                break  # the noise can follow no further
            losses.append(sum(self.hop_failures(self.scenario.relay_power_w).values()))
        best = next(index for index, loss in enumerate(losses) if loss <= _NEARLY_BEST * min(losses))
        reason = "the most that S's radio sends cleanly, and that clips no receiver"
        if best:
            reason = f"{best} dB below the most that S can send, so that R's signal counts for more at D"
        self._levels(powers_dbm[best], reason, _HOP_SNRS_DB[0])

    def _fit_the_radios_range(self) -> None:
        reason = "imposed fading sets the real level, so this only names the scale"
        for hop_snrs_db in _HOP_SNRS_DB:
            self._levels(_IMPOSED_POWER_DBM, reason, hop_snrs_db)
            if out_of_range_shares(self._applied.bench, self.scenario)["slots"] <= MOST_OUT_OF_RANGE:
                return

    def _noise(self, relay_snr_db: float) -> None:
        scenario = self.scenario
        reason = f"the direct link then fails {WEAK_SHARE:.0%} of the time"
        self._noise_at("destination", self.wanted_noise_dbm(), reason)
        heard_dbm = float(w_to_dbm(scenario.source_power_w * scenario.mean_gain("sr")))
        self._noise_at(
            "relay", heard_dbm - relay_snr_db, f"the S–R link then has an SNR of {relay_snr_db:g} dB"
        )
        if self._applied.bench.covert:
            self._choose("covert_noise_dbm", self.scenario.destination_noise_dbm, "as at D")

    def wanted_noise_dbm(self) -> float:
        """At D, for the direct link to fail as often as it should."""
        scenario = self.scenario
        weak_gain = self.channel.law(scenario, "sd").quantile(np.array([WEAK_SHARE]))[0]
        return float(w_to_dbm(scenario.source_power_w * weak_gain / scenario.required_snr))

    def _noise_at(self, role: str, wanted_dbm: float, reason: str) -> None:
        if self._is_natural and self.scenario.noise_floor == "real":
            wanted_dbm, reason = limits.real_noise_dbm(self._applied, role), "the radio's own"
        elif self._is_natural:
            least_dbm, cause = limits.least_noise_dbm(self._applied, role)
            if least_dbm > wanted_dbm:
                wanted_dbm, reason = least_dbm, f"the least that stands well above {cause}"
        self._choose(f"{role}_noise_dbm", round(wanted_dbm, 1), reason)

    def _cancellation(self) -> None:
        if not self._is_natural:
            self._choose("digital_cancellation_db", _IMPOSED_CANCELLATION_DB, "what a good canceller reaches")
        elif (timing := self._applied.transmitters["relay"].timing) and timing.cancellation_db is not None:
            cancellation_db = min(max(math.floor(timing.cancellation_db - _CANCELLATION_MARGIN_DB), 0), 120)
            reason = f"R's canceller reached {timing.cancellation_db:.1f} dB in the calibration"
            self._choose("digital_cancellation_db", float(cancellation_db), reason)

    def hop_failures(self, relay_w: float) -> dict[str, float]:
        """Roughly, the share of relayed slots that each cause loses."""
        scenario, needed = self.scenario, self._code_snr
        sent_w = relay_w * (1 + scenario.covert_prior * scenario.covert_ratio)
        echo_w = scenario.decoder_si_residual * scenario.mean_gain("rr") * sent_w
        noise_w = scenario.relay_noise_w / max(1 - scenario.power_split, 1e-9)
        at_relay, at_destination = (self.channel.law(scenario, link) for link in ("sr", "rd"))
        at_relay_fails = at_relay.below(needed * (noise_w + echo_w) / scenario.source_power_w)
        return {
            "noise": at_relay_fails * noise_w / (noise_w + echo_w),
            "echo": at_relay_fails * echo_w / (noise_w + echo_w),
            "rd": at_destination.below(needed * scenario.destination_noise_w / relay_w),
        }

    def _relay_power(self, most_snr_db: float) -> None:
        scenario, powers_dbm = self.scenario, self._powers_dbm("relay")
        most_w = db_to_ratio(most_snr_db) * scenario.destination_noise_w / scenario.mean_gain("rd")
        allowed = [power for power in powers_dbm if dbm_to_w(power) <= most_w] or powers_dbm[-1:]
        best_dbm = min(allowed, key=lambda power: sum(self.hop_failures(dbm_to_w(power)).values()))
        snr_db = ratio_to_db(dbm_to_w(best_dbm) * scenario.mean_gain("rd") / scenario.destination_noise_w)
        limit = "any more would lose more slots to R's own echo than it saves"
        if best_dbm == powers_dbm[0]:
            limit = "R cannot cleanly send more" if self._is_natural else "R sends no more than S"
        elif best_dbm == allowed[0]:
            limit = "more would only distort"
        self._choose("relay_power_dbm", best_dbm, f"the R–D link then has an SNR of {snr_db:.0f} dB; {limit}")

    def _battery(self) -> None:
        fade_slots = self.channel.fade_slots(self.scenario)
        slots = min(max(math.ceil(_BATTERY_FADES * fade_slots), _FEWEST_BATTERY_SLOTS), _MOST_BATTERY_SLOTS)
        cost_j = self.scenario.relay_power_w * self.scenario.slot_time_s
        # A little over, so that a slot costs a whole number of levels and no more.
        capacity_j = float(f"{1.002 * slots * cost_j:.4g}")
        reason = (
            f"enough for {slots} relayed slots, since a fade lasts {fade_slots:.1f} on average, and some "
            "far longer"
        )
        self._choose("battery_capacity_j", capacity_j, reason)
        capacity_j = self.scenario.battery_capacity_j
        levels = min(max(round(_LEVELS_PER_SLOT * capacity_j / cost_j), _LEVELS_PER_SLOT), 5000)
        self._choose("battery_levels", levels, "fine enough that little of a slot's harvest is rounded away")
        threshold = min(max(float(f"{0.99 * cost_j / capacity_j:.3g}"), 1e-6), 1.0)
        self._choose("energy_threshold", threshold, "R is ready as soon as it can pay for one slot")
        self._choose("buffer_capacity_j", capacity_j, "nothing that R harvests while it relays is lost")

    def _harvest_gain(self) -> None:
        low, high = -1, MOST_HARVEST_GAIN_DB
        while high - low > 1 and "harvest_gain_db" not in self._given:
            middle = (low + high) // 2
            is_enough = self.channel.readiness(self.scenario.with_values(harvest_gain_db=middle)) >= READINESS
            low, high = (low, middle) if is_enough else (middle, high)
        reason = f"the least with which R is ready in {READINESS:.0%} of weak slots"
        self._choose(
            "harvest_gain_db", float(high), f"{reason}; it stands in for a larger collecting antenna"
        )
