"""The radiometer's model of each logged slot, rebuilt from the log."""

from dataclasses import replace

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.slot_log import Rows
from hor_phy.theory.detection import RadiometerModel

_FIELDS = {
    "source_w": "warden_source_w",
    "noise_w": "warden_noise_w",
    "known_gain": "warden_known_gain",
    "unknown_gain": "warden_unknown_gain",
    "samples": "warden_effective_samples",
}
COLUMNS = (*_FIELDS.values(), "threshold_w")
SAMPLE_SLOTS = 2000


def logged_model(plan: RunPlan, rows: Rows) -> RadiometerModel:
    scenario = plan.scenario
    return RadiometerModel(
        **{name: rows[column] for name, column in _FIELDS.items()},
        relay_power_w=scenario.relay_power_w,
        covert_power_w=scenario.covert_power_w,
        csi_model=scenario.csi_model,
        waveform="gaussian" if plan.waveform == "gaussian" else "qpsk",
        noise_uncertainty_db=scenario.noise_uncertainty_db,
    )


def miscalibrated(model: RadiometerModel, key: str, shift_db: float) -> RadiometerModel:
    """The model where the level behind one scenario key is not what the warden was told."""
    factor = db_to_ratio(shift_db)
    if key in ("source_power_dbm", "gain_sd_db"):
        return replace(model, source_w=model.source_w * factor)
    if key in ("relay_power_dbm", "gain_rd_db"):
        return replace(model, known_gain=model.known_gain * factor, unknown_gain=model.unknown_gain * factor)
    return replace(model, noise_w=model.noise_w * factor) if key == "destination_noise_dbm" else model


def keep_sample(sample: Rows, rows: Rows) -> Rows:
    """The first SAMPLE_SLOTS slots. Their channels are independent, so they stand for the rest."""
    return {name: np.append(sample.get(name, []), rows[name])[:SAMPLE_SLOTS] for name in COLUMNS}
