"""What a run with natural fading adds to its summary. There the bench, not the scenario, is the channel."""

from dataclasses import replace
from typing import Any

from hor_phy.analysis.detection.wardens import radiometer_prefixes
from hor_phy.analysis.link_budget import Level
from hor_phy.analysis.natural.gain_fit import FEWEST_SLOTS, LinkFit
from hor_phy.analysis.natural.levels import (
    distortion,
    harvest_level,
    noise_level,
    relay_link_level,
    silence_notices,
)
from hor_phy.analysis.natural.measured_channel import MeasuredChannel, is_natural
from hor_phy.analysis.natural.outage import FittedOutage, fitted_scenario, on_the_trace
from hor_phy.analysis.natural.wardens import MovingRadiometer
from hor_phy.analysis.predictions import OutagePrediction, code_curve, predict_run
from hor_phy.analysis.scenario_channel import ScenarioChannel
from hor_phy.basics.units import ratio_to_db
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Z_95, Share
from hor_phy.statistics.verdict import DISAGREES, Comparison
from hor_phy.theory.outage import predict_outage
from hor_phy.wardens import chosen_warden

LINK_NAMES = {"sd": "S–D", "sr": "S–R", "rd": "R–D", "rr": "R–R"}
_STALE_SHARE = 0.05
_FEWEST_FADES = 30
_TOO_SHORT_TO_FIT = (
    f"With under {FEWEST_SLOTS} valid slots no distribution can be fitted, so the predictions take the "
    "channel to be static, as the survey found it."
)


class UnfittedFading(ScenarioChannel):
    """Natural fading in a run too short for a fit."""

    def prediction(self) -> OutagePrediction | None:
        """It rests on the survey's own measurements, so no calibration's uncertainty widens it."""
        plan = self._folder.plan.with_values(uncertainty_db={})
        return (
            predict_run(plan, self._folder.phy_number("required_snr")) if plan.follows_the_protocol else None
        )

    def sounded(self, prediction: OutagePrediction | None) -> None:
        """It takes the sounding and the payload to meet one gain."""

    def p_e_bound(self) -> None:
        """The bound needs the scenario's independent gains."""

    def fit(self, figures: dict[str, Comparison]) -> tuple[dict[str, Any] | None, list[str]]:
        return None, [_TOO_SHORT_TO_FIT]


class NaturalFading(UnfittedFading):
    def __init__(self, folder: RunFolder, channel: MeasuredChannel) -> None:
        super().__init__(folder)
        self.channel, self.radiometer = channel, MovingRadiometer(channel)
        self._curve = None  # where the slots are no fair sample of the link, it has no prediction
        if folder.plan.follows_the_protocol:
            self._curve = code_curve(folder.plan.scenario, folder.phy_number("required_snr"))
        self._link = FittedOutage(channel, self._curve) if self._curve else None

    def prediction(self) -> OutagePrediction | None:
        return self._link.prediction() if self._link else None

    def baselines(self, prediction: OutagePrediction | None) -> None:
        """The scenario does not describe the channel, and so neither would its baselines."""

    def aged(self, relayed: Rows) -> Rows:
        return self.radiometer.aged(relayed)

    def model_sample(self, first_slots: Rows) -> Rows:
        return self.radiometer.sample

    def correlated(self, name: str, figure: Comparison, held_slots: int) -> Comparison:
        measured = figure.measured
        if not measured.trials:
            return figure
        if isinstance(measured, ErrorSum):
            inflation = self.radiometer.inflation(held_slots == 1 and name in radiometer_prefixes())
            inflation = 1 + (inflation - 1) / held_slots  # memory within one decision joins no two trials
            alarms, misses = (
                _at_least(share, inflation) for share in (measured.false_alarms, measured.misses)
            )
            return replace(figure, measured=ErrorSum(alarms, misses))
        if self._link:
            inflation = self._link.inflation(name, measured.trials)
        else:
            inflation = max(fit.inflation(self.channel.time) for fit in self.channel.fits.values())
        return replace(figure, measured=_at_least(measured, inflation))

    def levels(self, levels: dict[str, Level]) -> dict[str, Level]:
        """The link budget. No gain is expected of real air: the survey saw too little of it to judge by."""
        fits = self.channel.fits
        echo = fits["rr"].mean().over(1 / (self.channel.plan.scenario.si_residual or 1))
        return levels | {
            "sd": Level(fits["sd"].mean()),
            "sr": Level(fits["sr"].mean()),
            "rd": relay_link_level(self.channel, self._folder),
            "self_interference": Level(echo),
            "destination_noise": noise_level(self.channel, levels["destination_noise"]),
            "harvest": harvest_level(self.channel),
        }

    def fit(self, figures: dict[str, Comparison]) -> tuple[dict[str, Any] | None, list[str]]:
        channel, scenario = self.channel, self.channel.plan.scenario
        analytical: dict[str, Comparison] = {}
        trace: dict[str, Comparison] = {}
        if self._curve:
            outage = predict_outage(fitted_scenario(channel, "sd"))
            for name in ("top", "top_receiver", "p_ready"):
                value, reach = getattr(outage, name), Z_95 * outage.stderr.get(name, 0.0)
                band = value - reach, value + reach
                analytical[name] = replace(figures[name], predicted=value, band=band, without_relay=None)
            for name, (value, band) in on_the_trace(channel, self._curve).items():
                figure = replace(figures[name], predicted=value, band=band, without_relay=None)
                if name != "p_ready":  # given its gains, a slot's outcome owes nothing to its neighbours'
                    figure = _as_independent(figure)
                trace[name] = figure
        if figures["p_e"].predicted is not None:
            trace["p_e"] = figures["p_e"]
            is_at_its_best = scenario.warden_threshold_w is None and scenario.false_alarm_rate is None
            if is_at_its_best and chosen_warden(channel.plan).has_prediction():
                analytical["p_e"] = replace(
                    figures["p_e"], predicted=self.radiometer.analytical_p_e(), band=None
                )

        def judged(comparisons: dict[str, Comparison]) -> dict[str, Any]:
            return {
                name: {"predicted": each.predicted, "verdict": each.verdict}
                for name, each in comparisons.items()
            }

        distortion_db, notices = distortion(channel)
        summary = {
            "links": {name: self._link_summary(fit) for name, fit in channel.fits.items()},
            "csi_error": self.radiometer.csi_error,
            "stale_share": channel.stale_share,
            "distortion_db": distortion_db,
            "cancellation_db": channel.cancellation_db,
            "analytical": judged(analytical),
            "trace": judged(trace),
        }
        return summary, [*silence_notices(channel), *self._notices(summary), *notices]

    def _link_summary(self, fit: LinkFit) -> dict[str, Any]:
        channel, coherence = self.channel, fit.coherence_time
        level = Level(fit.mean()).summary()
        slot_time = channel.time[-1] / (len(channel.time) - 1)
        return {
            "distribution": fit.distribution,
            "mean_db": float(ratio_to_db(fit.mean_gain)),
            "low_db": level["low_db"],
            "high_db": level["high_db"],
            "k_factor_db": fit.k_factor_db,
            "fits": fit.fits if fit.estimates else None,
            "coherence_time_s": coherence if channel.is_timed else None,
            "coherence_slots": coherence and coherence / float(slot_time),
            "doppler_hz": fit.doppler if channel.is_timed else None,
            "slots": level["slots"],
            "independent_slots": fit.independent_slots,
        }

    def _notices(self, summary: dict[str, Any]) -> list[str]:
        fits, notices = self.channel.fits, []
        needed: tuple[str, ...] = ("sd", "sr", "rd") if self._curve else ("rd",)
        moving = {name: fit for name, fit in fits.items() if fit.law.scattered}
        cases: dict[str, list[str]] = {
            "Too few slots show these links, so each is taken as static, at the survey's gain": [
                name for name in needed if fits[name].estimates is None and self.channel.moves
            ],
            "Neither Rayleigh nor Rician fading fits these links, so rely on the trace's predictions": [
                name for name, fit in fits.items() if not fit.fits
            ],
            f"The run holds under {_FEWEST_FADES} independent gains of these links, so their fits and the "
            "intervals are rough": [
                name for name, fit in moving.items() if fit.independent_slots < _FEWEST_FADES
            ],
            "These links change faster than the slots can show. The outage predictions take them to hold "
            "still within a slot, and that of P_E takes their change from the slots without an overlay": [
                name for name in ("sd", "sr", "rd") if name in moving and not fits[name].doppler
            ],
        }
        for text, names in cases.items():
            if names:
                notices.append(f"{text}: {', '.join(LINK_NAMES[name] for name in names)}.")
        if self._curve and summary["stale_share"] > _STALE_SHARE:
            notices.append(
                f"Between a sounding and its payload, {summary['stale_share']:.0%} of the direct link's "
                "scattered power is new. slot_error_rate shows what that costs; top and top_receiver, which "
                "take the sounded SNR, do not."
            )
        if any(each["verdict"] == DISAGREES for each in summary["analytical"].values()):
            notices.append(
                "An analytical prediction disagrees. It takes the slots to be independent, and all links to "
                "have one distribution; the fitted channel and the trace do not."
            )
        return notices


def channel_of(folder: RunFolder) -> ScenarioChannel:
    if measured := MeasuredChannel.of(folder):
        return NaturalFading(folder, measured)
    return UnfittedFading(folder) if is_natural(folder) else ScenarioChannel(folder)


def _as_independent(figure: Comparison) -> Comparison:
    counted = Share(figure.measured.events, figure.measured.trials, unscored=figure.measured.unscored)
    return replace(figure, measured=counted, has_enough_events=None)


def _at_least(share: Share, inflation: float) -> Share:
    return replace(share, inflation=max(share.inflation, inflation))
