"""With natural fading: the gains that the nodes measured in each valid slot, and each link's fit to them."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hor_phy.analysis.detection import radiometer_model
from hor_phy.analysis.natural.gain_fit import (
    FEWEST_SLOTS,
    Estimates,
    LinkFit,
    fit_link,
    with_change,
    with_doppler_of,
)
from hor_phy.analysis.natural.room import Room
from hor_phy.basics.units import db_to_ratio, dbm_to_w
from hor_phy.dsp.phy import Phy
from hor_phy.fading.base import GainLaw
from hor_phy.nodes.protocol import Kind
from hor_phy.overlays import OVERLAYS
from hor_phy.overlays.base import Powers
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows, select
from hor_phy.theory.traces import Trace

_COLUMNS = {
    *radiometer_model.COLUMNS,
    *(
        "slot",
        "case",
        "invalid",
        "time_s",
        "true_covert",
        "t_w",
        "harvested_j",
        "relay_crc_failures",
        "overlay_ratio",
        "snr_sd_db",
        "sinr_relay_db",
    ),
    *("destination_noise_dbm", "destination_rx_dbm", "relay_rx_dbm", "sr_pilot_dbm", "rd_pilot_dbm"),
}
_DISTORTION = 0.01  # of S's power, at most: what R cannot tell from its own echo
_FINE_ERROR = 0.05
_FLOOR_ERROR = 0.03  # of R's noise, as the survey measures it
_BREAK_SLOTS = 1000  # stands for the pause where the clock starts again


def is_natural(folder: RunFolder) -> bool:
    return bool(folder.header["bench"].get("fading") == "natural")


class MeasuredChannel:
    """Times are in seconds, or in slots where the log has no `time_s`."""

    def __init__(self, folder: RunFolder, rows: Rows) -> None:
        self.plan, self.rows = folder.plan, rows
        self.frame = Phy(folder.plan).frame
        self.is_timed = bool(np.isfinite(rows["time_s"]).all() and np.median(np.diff(rows["time_s"])) > 0)
        self.time = _rising(rows["time_s"] if self.is_timed else rows["slot"])
        self.relayed = rows["case"] == Kind.RELAYED
        self.symbol_s = _symbol_s(folder) if self.is_timed else 0.0
        self._estimates = self._estimate()
        # In a relayed slot, D measures S's power before R begins.
        self._met_while_relayed = rows["warden_source_w"] / folder.plan.scenario.source_power_w
        self.fits = fits = {"sd": self._fit("sd")}
        if self.symbol_s:
            # A sounding and a payload have the same overhead, so their middles are half a slot apart.
            fits["sd"] = with_change(fits["sd"], self.slot_times()[0] / 2, self.stale_share)
        fits |= {name: with_doppler_of(self._fit(name), fits["sd"]) for name in ("sr", "rd")}
        self._estimates["rr"] = self._estimate_echo(fits["sr"])
        fits["rr"] = self._fit("rr")
        self.scenario = self.plan.scenario  # with the cancellation that R reached
        self.cancellation_db = self._measure_cancellation()
        if self.cancellation_db is not None:
            self.scenario = self.scenario.with_values(digital_cancellation_db=self.cancellation_db)

    @classmethod
    def of(cls, folder: RunFolder) -> "MeasuredChannel | None":
        """None unless the fading is natural, and enough slots are valid. The trace is kept in memory."""
        if not is_natural(folder):
            return None
        chunks = [select(rows, ~(rows["invalid"] > 0)) for rows in folder.rows(_COLUMNS)]
        if sum(len(rows["slot"]) for rows in chunks) < FEWEST_SLOTS:
            return None
        return cls(folder, {name: np.concatenate([rows[name] for rows in chunks]) for name in _COLUMNS})

    def _relay_w(self, part: Callable[[Powers], float]) -> np.ndarray:
        """The power that R sets for one part of each slot."""
        scenario = self.plan.scenario
        quiet, sending = map(part, OVERLAYS[scenario.overlay].powers(scenario))
        return scenario.relay_power_w * np.where(self.rows["true_covert"] == 1, sending, quiet)

    def _estimate(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each slot's estimate of each gain, NaN where there is none, and the variance of its error in h."""
        rows, scenario, relayed = self.rows, self.plan.scenario, self.relayed
        source_w, relay_w = scenario.source_power_w, self._relay_w(lambda powers: powers.pilot)
        pilot, data = self.frame.pilot_symbols, self.frame.data_symbols
        noise_w, floor_w = dbm_to_w(rows["destination_noise_dbm"]), scenario.relay_noise_w

        def from_power(name: str, below_w: np.ndarray | float) -> np.ndarray:
            return np.where(relayed, np.nan, np.maximum(dbm_to_w(rows[name]) - below_w, 0) + below_w / data)

        kept = 1 - scenario.power_split or np.nan  # the splitter leaves R's decoder its whole noise
        sr_pilot_w = dbm_to_w(rows["sr_pilot_dbm"])
        snr_sd = db_to_ratio(rows["snr_sd_db"]) * (np.nan if self.plan.relayed_only else 1)
        return {
            "sd": (snr_sd * noise_w / source_w, noise_w / pilot / source_w),
            "payload": (
                from_power("destination_rx_dbm", scenario.destination_noise_w) / source_w,
                noise_w / data / source_w,
            ),
            "sr": (
                np.where(relayed, sr_pilot_w, from_power("relay_rx_dbm", floor_w)) / source_w,
                np.where(relayed, floor_w / kept / pilot, floor_w / data) / source_w,
            ),
            "rd": (dbm_to_w(rows["rd_pilot_dbm"]) / relay_w, noise_w / pilot / relay_w),
        }

    def _estimate_echo(self, from_source: LinkFit) -> tuple[np.ndarray, np.ndarray]:
        """g_RR, from the interference that R's decoder met."""
        rows, scenario, frame = self.rows, self.plan.scenario, self.frame
        floor_w = scenario.relay_noise_w / (1 - scenario.power_split or np.nan)
        pilot_w = dbm_to_w(rows["sr_pilot_dbm"])
        echo_w = np.maximum(pilot_w / db_to_ratio(rows["sinr_relay_db"]) - floor_w, 0)
        scale_w = np.maximum(echo_w, floor_w)
        error_w = floor_w / frame.pilot_symbols * (1 + pilot_w / scale_w)
        error_w += (_DISTORTION * pilot_w) ** 2 / (2 * scale_w)
        # Where its CRC fails, R takes S's power to be that of the pilot, which may be out of date.
        new_w = scenario.source_power_w * from_source.law.scattered
        new_w *= from_source.changed_share(frame.source_data.stop * self.symbol_s)
        is_fine = (rows["relay_crc_failures"] == 0) | (
            new_w * (2 * pilot_w + new_w) < (_FINE_ERROR * echo_w) ** 2
        )
        is_fine &= not scenario.digital_cancellation_db  # what a canceller leaves says little of the link
        sent_w = (
            self._relay_w(lambda powers: powers.forwarded)
            * (1 + np.nan_to_num(rows["overlay_ratio"]))
            * (scenario.si_residual or np.nan)
        )
        return np.where(is_fine, echo_w / sent_w, np.nan), error_w / sent_w

    def _measure_cancellation(self) -> float | None:
        """What R's canceller took off its echo. None without one, or if what is left is lost in the noise."""
        rows, scenario = self.rows, self.plan.scenario
        decoded = np.flatnonzero(rows["relay_crc_failures"] == 0)
        if not scenario.digital_cancellation_db or len(decoded) < FEWEST_SLOTS or scenario.power_split == 1:
            return None
        # The slots in which S is weakest, since its distortion counts as interference too.
        chosen = decoded[np.argsort(rows["sr_pilot_dbm"][decoded])[: max(len(decoded) // 3, FEWEST_SLOTS)]]
        rest_w = dbm_to_w(rows["sr_pilot_dbm"][chosen] - rows["sinr_relay_db"][chosen])
        left_w = rest_w - scenario.relay_noise_w / (1 - scenario.power_split)
        sent_w = self._relay_w(lambda powers: powers.data)[chosen]
        echo_w = scenario.si_residual * scenario.mean_gain("rr") * float(sent_w.mean())
        error_w = math.hypot(left_w.std() / math.sqrt(len(chosen)), _FLOOR_ERROR * scenario.relay_noise_w)
        if not 3 * error_w < left_w.mean() < echo_w:
            return None
        return min(10 * math.log10(echo_w / left_w.mean()), 120.0)

    def _fit(self, name: str) -> LinkFit:
        gain, error = self._estimates[name]
        seen = np.isfinite(gain) & np.isfinite(error)
        if seen.sum() < FEWEST_SLOTS:  # what the survey found must do
            return LinkFit(GainLaw(self.plan.scenario.mean_gain(name), 0.0))
        return fit_link(Estimates(self.time[seen], gain[seen], error[seen]))

    @property
    def moves(self) -> bool:
        return any(fit.law.scattered for fit in self.fits.values())

    @property
    def stale_share(self) -> float:
        """The share of the direct link's scattered power that is new between a sounding and its payload."""
        (sounded, error), (met, met_error) = self._estimates["sd"], self._estimates["payload"]
        both, scattered = np.isfinite(sounded + met), self.fits["sd"].law.scattered
        if both.sum() < FEWEST_SLOTS or not scattered:
            return 0.0
        # Half of a small complex change lies along h, and so shows in its magnitude.
        change = 2 * (np.sqrt(sounded) - np.sqrt(met)) ** 2 - error - met_error
        return min(max(float(change[both].mean()) / scattered, 0.0), 1.0)

    def stale_shares(self, sounded: np.ndarray) -> np.ndarray:
        """For slots with these sounded gains. A relayed payload starts later, since R must get ready."""
        scenario, first, share = self.plan.scenario, self._estimates["sd"][0], self.stale_share
        both = np.isfinite(first + self._met_while_relayed)
        if both.sum() >= FEWEST_SLOTS and self.fits["sd"].law.scattered:
            # Out of a fade, the gain regains that share of its distance from the mean.
            distance = self.fits["sd"].mean_gain - first[both]
            regained = float((self._met_while_relayed - first)[both] @ distance / (distance @ distance))
            weak = scenario.source_power_w * sounded < scenario.snr_threshold * scenario.destination_noise_w
            return np.where(weak, min(max(regained, share), 1.0), share)
        return np.full(len(sounded), share)

    def slot_times(self) -> tuple[float, float]:
        """How long after a strong slot, and after a weak one, the next is sounded."""
        gaps, weak = np.diff(self.time), self.rows["case"][:-1] != Kind.DIRECT
        usual = gaps < 10 * np.median(gaps)
        strong_s, weak_s = (
            float(gaps[chosen if chosen.any() else usual].mean()) for chosen in (usual & ~weak, usual & weak)
        )
        return strong_s, weak_s

    def trace(self, random: np.random.Generator) -> Trace:
        """A gain that a slot does not show, such as g_RD where R was silent, is drawn from the link's fit."""
        trace = {}
        for name, fit in self.fits.items():
            gain, drawn = self._estimates[name][0], fit.law.draw(random, len(self.time))
            is_taken = np.isfinite(gain) & (name == "sd" or fit.law.scattered > 0)
            trace[name] = np.where(is_taken, gain, drawn)
        met = np.where(self.relayed, self._met_while_relayed, self._estimates["payload"][0])
        if not self.fits["sd"].law.scattered:
            return trace | {"payload": self.fits["sd"].law.draw(random, len(met))}
        return trace | {"payload": np.where(np.isfinite(met), met, trace["sd"])}

    @cached_property
    def room(self) -> Room:
        return Room(self.fits, self.slot_times(), self.symbol_s * self.frame.data_symbols, self.stale_shares)


def _rising(time: np.ndarray) -> np.ndarray:
    gaps = np.diff(time)
    longest = _BREAK_SLOTS * (float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0)
    return np.append(0.0, np.cumsum(np.where((gaps > 0) & (gaps < longest), gaps, longest)))


def _symbol_s(folder: RunFolder) -> float:
    """0 where run.json does not say."""
    bench = folder.header["bench"]
    try:
        symbol_s = bench["samples_per_symbol"] / bench["destination"]["sample_rate_hz"]
    except (KeyError, TypeError, ZeroDivisionError):
        return 0.0
    return symbol_s if 0 < symbol_s < math.inf else 0.0
