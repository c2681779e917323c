"""With natural fading: the radiometer on a channel that moves between its pilots and its measurement."""

from dataclasses import replace

import numpy as np

from hor_phy.analysis.detection import radiometer_model
from hor_phy.analysis.detection.radiometer_model import SAMPLE_SLOTS, logged_model
from hor_phy.analysis.detection.wardens import radiometer_prefixes
from hor_phy.analysis.natural.measured_channel import MeasuredChannel
from hor_phy.analysis.natural.outage import fitted_scenario
from hor_phy.fading import distribution_of
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.records.slot_log import Rows, select
from hor_phy.theory.detection import average_errors
from hor_phy.wardens import WARDENS


class MovingRadiometer:
    """D sets its threshold as if the channel held still. This predicts how that threshold then does."""

    def __init__(self, channel: MeasuredChannel) -> None:
        self._channel, self._plan = channel, channel.plan
        frame, scenario = channel.frame, channel.plan.scenario
        overlay = OVERLAYS[scenario.overlay]
        self._quiet_w = overlay.powers(scenario)[0].data * scenario.relay_power_w
        self._is_modelled = WARDENS[PAPERS_WARDEN](channel.plan).unmodelled_cause() is None
        overlap = min(scenario.warden_samples or frame.overlap_symbols, frame.overlap_symbols)
        middle = frame.relay_data.start + overlap / 2
        # D learns h_RD from R's pilot, which comes last, and S's power from before R starts.
        apart = {
            "rd": frame.relay_pilot.start + frame.pilot_symbols / 2 - middle,
            "sd": (overlap + frame.delay_symbols) / 2,
        }
        self._changed = {
            name: channel.fits[name].changed_share(symbols * channel.symbol_s)
            for name, symbols in apart.items()
        }
        watched = channel.relayed & np.isfinite(channel.rows["threshold_w"] + channel.rows["true_covert"])
        self._time = channel.time[watched]
        if channel.symbol_s and channel.fits["rd"].law.scattered and not channel.fits["rd"].doppler:
            self._changed = {"sd": 0.0, "rd": self._seen_change(watched & (channel.rows["true_covert"] == 0))}
        rows = {name: channel.rows[name][watched] for name in radiometer_model.COLUMNS}
        # From the whole run, since its first slots may all lie in one fade.
        self.sample = self._aged_model(
            select(rows, np.arange(0, len(self._time), len(self._time) // SAMPLE_SLOTS + 1))
        )

    def _seen_change(self, quiet: np.ndarray) -> float:
        """Where the slots cannot show the fading's speed: the change from R's pilot to T, under H0."""
        if not quiet.any():
            return 0.0
        rows, relay_w = select(self._channel.rows, quiet), self._quiet_w
        gain = np.maximum(rows["t_w"] - rows["warden_source_w"] - rows["warden_noise_w"], 0) / relay_w
        change = 2 * (np.sqrt(gain) - np.sqrt(rows["warden_known_gain"])) ** 2 - rows["warden_unknown_gain"]
        return min(max(float(change.mean()) / self._channel.fits["rd"].law.scattered, 0.0), 1.0)

    def aged(self, rows: Rows) -> Rows:
        """Relayed rows, with the warden's model and its predicted errors as they are on this channel."""
        if not any(self._changed.values()):
            return rows
        rows = self._aged_model(rows)
        p_fa, p_md = logged_model(self._plan, rows).errors(rows["threshold_w"])
        errors = {"p_fa_predicted": p_fa, "p_md_predicted": p_md}
        # Without side information the radiometers are one.
        return rows | {
            prefix + name: each for name, each in errors.items() for prefix in radiometer_prefixes().values()
        }

    def _aged_model(self, rows: Rows) -> Rows:
        if not any(self._changed.values()):
            return rows
        scenario, fits = self._plan.scenario, self._channel.fits
        new_rd, new_sd = (self._changed[name] * fits[name].law.scattered for name in ("rd", "sd"))
        known = rows["warden_known_gain"] * (1 - new_rd / fits["rd"].mean_gain)
        unknown = rows["warden_unknown_gain"] + new_rd
        source_w = rows["warden_source_w"] * (1 - new_sd / fits["sd"].mean_gain)
        new_w = scenario.source_power_w * new_sd
        # The model has no unknown part of h_SD. What that adds to T's spread counts as fewer samples.
        signals_w = np.array([source_w + new_w, scenario.relay_power_w * (known + unknown)])
        variance = (signals_w.sum(axis=0) + rows["warden_noise_w"]) ** 2
        if self._plan.waveform != "gaussian":
            variance -= (signals_w**2).sum(axis=0)
        spread = variance / rows["warden_effective_samples"] + new_w * (2 * source_w + new_w)
        return rows | {
            "warden_known_gain": known,
            "warden_unknown_gain": unknown,
            "warden_source_w": source_w + new_w,
            "warden_effective_samples": np.maximum(variance / spread, 1.0),
        }

    @property
    def csi_error(self) -> float | None:
        """The paper's β: the share of Ω_RD that D does not know, from the pilot's noise and from its age."""
        if not len(self._time):
            return None
        return min(float(self.sample["warden_unknown_gain"].mean()) / self._channel.fits["rd"].mean_gain, 1.0)

    def analytical_p_e(self) -> float | None:
        """For the fitted means and that β, at the best threshold."""
        if (csi_error := self.csi_error) is None or not self._is_modelled:
            return None
        scenario = fitted_scenario(self._channel, "rd")
        scattered_share = distribution_of(scenario).scattered_share(scenario)
        if not scattered_share:  # nothing of a static link is unknown, so each slot's model stands
            model = replace(logged_model(self._plan, self.sample), unknown_gain=0.0)
            return float(np.mean(np.add(*model.errors(model.best_threshold_w()))))
        scenario = scenario.with_values(
            csi_error=min(csi_error / scattered_share, 1.0), effective_sample_share=1.0
        )
        samples = float(np.median(self.sample["warden_effective_samples"]))
        waveform = "gaussian" if self._plan.waveform == "gaussian" else "qpsk"
        return sum(average_errors(scenario, samples, waveform, weak_only=not self._plan.relays_every_slot))

    def inflation(self, is_radiometer: bool) -> float:
        """How much the channel's memory multiplies the variance of a warden's P_E.

        Errors resemble each other no more than the gains do, and only as far as the gains decide them. That
        part is known for the radiometers. For any other warden it is taken to be all.
        """
        most = max(fit.inflation(self._time) for fit in self._channel.fits.values())
        if not (is_radiometer and self._is_modelled) or most == 1:
            return most
        errors = np.array(logged_model(self._plan, self.sample).errors(self.sample["threshold_w"]))
        shares = errors.mean(axis=1)
        whole = float(np.sum(shares * (1 - shares)))
        return 1 + (most - 1) * (min(float(errors.var(axis=1).sum()) / whole, 1.0) if whole else 1.0)
