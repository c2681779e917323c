"""With natural fading: the lines of the link budget that can still be judged, on the run's own slots."""

import math
from dataclasses import replace

import numpy as np

from hor_phy.analysis.link_budget import ALLOWANCE_DB, Level
from hor_phy.analysis.natural.measured_channel import MeasuredChannel
from hor_phy.basics.units import db_to_ratio, dbm_to_w, ratio_to_db
from hor_phy.nodes.splitter import harvested_energy_j
from hor_phy.records.run_folder import RunFolder
from hor_phy.statistics.means import Mean
from hor_phy.statistics.verdict import DISAGREES, FEWEST_EVENTS

_WEAK_SNR = 20.0  # below it, a distortion of −27 dB adds under 0.2 dB to the noise
_SURVEY_ERROR_DB = 0.35  # three standard errors of the noise that a survey measures
_NOTABLE_RISE_DB = 0.5
_VANISHED_DB = -10.0  # a room may change by less
_HEARD_PILOT = 7.0  # times the estimate's noise, which passes it in 0.1% of slots
_CLEAR_PILOT = 200.0
_SILENT_SLOTS = 10
_DEAD = "R's transmitter or its antenna may be dead"
_MILLIWATT = 1e-3


def _mean(values: np.ndarray) -> Mean:
    if len(values) < 2:
        return Mean()
    return Mean(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)), len(values))


def _soundings(channel: MeasuredChannel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The power of each slot's pilot and of what D found beside it, and whether that pilot is weak."""
    noise_w = dbm_to_w(channel.rows["destination_noise_dbm"])
    pilot_w = db_to_ratio(channel.rows["snr_sd_db"]) * noise_w
    pilot_w, noise_w = pilot_w[np.isfinite(pilot_w)], noise_w[np.isfinite(pilot_w)]
    return pilot_w, noise_w, pilot_w < _WEAK_SNR * channel.plan.scenario.destination_noise_w


def noise_level(channel: MeasuredChannel, level: Level) -> Level:
    """From the weak slots alone. Beside a strong pilot, D cannot tell noise from the radios' distortion."""
    _, noise_w, is_weak = _soundings(channel)
    error = db_to_ratio(_SURVEY_ERROR_DB) if channel.plan.scenario.noise_floor == "real" else 1.0
    band = level.band[0] / error, level.band[1] * error
    return replace(level, measured=_mean(noise_w[is_weak] / _MILLIWATT), band=band)


def distortion(channel: MeasuredChannel) -> tuple[float | None, list[str]]:
    """What the strong slots have beside their noise, in dB over their signal, and a notice if it is much."""
    pilot_w, noise_w, is_weak = _soundings(channel)
    floor_w = channel.plan.scenario.destination_noise_w
    if np.count_nonzero(is_weak) >= FEWEST_EVENTS:
        floor_w = float(noise_w[is_weak].mean())
    if np.count_nonzero(~is_weak) < FEWEST_EVENTS:
        return None, []
    rise = float(noise_w[~is_weak].mean()) / floor_w
    if ratio_to_db(rise) < _NOTABLE_RISE_DB:
        return None, []
    share_db = float(ratio_to_db((rise - 1) * floor_w / pilot_w[~is_weak].mean()))
    return share_db, [
        f"In strong slots D sees {ratio_to_db(rise):.1f} dB more than its noise. That is the radios' "
        f"distortion, such as phase noise, at {share_db:.0f} dB of the signal. It caps the SNR, and spares "
        "the weak slots."
    ]


def harvest_level(channel: MeasuredChannel) -> Level:
    """Against what the scenario's rectifier gives for the power that R measured in the same slots."""
    scenario, rows = channel.plan.scenario, channel.rows
    silent = ~channel.relayed & np.isfinite(rows["harvested_j"] + rows["relay_rx_dbm"])
    per_joule = 1 / scenario.slot_time_s / _MILLIWATT
    found = per_joule * rows["harvested_j"][silent]
    due = per_joule * harvested_energy_j(scenario, dbm_to_w(rows["relay_rx_dbm"][silent]), 1.0)
    if not due.any():
        return Level(_mean(found))
    expected, allowance = float(due.mean()), db_to_ratio(ALLOWANCE_DB)
    paired = _mean(found - due * found.sum() / due.sum())
    return Level(
        replace(paired, value=float(found.mean())), expected, (expected / allowance, expected * allowance)
    )


def relay_link_level(channel: MeasuredChannel, folder: RunFolder) -> Level:
    """No gain is expected of real air, but one that has all but vanished is a fault."""
    measured, before, when = channel.fits["rd"].mean(), channel.plan.scenario.mean_gain("rd"), "survey"
    calibrated_db = folder.header["bench"].get("links", {}).get("rd_db")
    if "calibration" in folder.header and isinstance(calibrated_db, int | float):
        before, when = db_to_ratio(calibrated_db), "calibration"
    band = before * db_to_ratio(_VANISHED_DB), math.inf
    judged = Level(measured, before, band, reference=f"the {when}'s", consequence=f"so {_DEAD}")
    return judged if judged.verdict == DISAGREES else Level(measured)


def silence_notices(channel: MeasuredChannel) -> list[str]:
    """For a relay that stops in the middle of a run, which lowers the mean gain only a little."""
    scenario, rows = channel.plan.scenario, channel.rows
    error_w = scenario.destination_noise_w / channel.frame.pilot_symbols
    pilots_w = dbm_to_w(rows["rd_pilot_dbm"][channel.relayed])
    if not len(pilots_w) or np.nanmean(pilots_w) < _CLEAR_PILOT * error_w:
        return []
    edges = np.flatnonzero(np.diff(pilots_w < _HEARD_PILOT * error_w, prepend=False, append=False))
    if not len(edges) or (lengths := edges[1::2] - edges[::2]).max() < _SILENT_SLOTS:
        return []
    first = rows["slot"][channel.relayed][edges[::2][lengths.argmax()]]
    return [
        f"D heard nothing of R in {lengths.max():,} relayed slots in a row, from slot {first:,.0f}, so "
        f"{_DEAD}."
    ]
