"""The radiometer's threshold and errors beside the paper's, as `hor threshold` gives them."""

import math
from dataclasses import asdict
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.python_words import speaks_python
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.detection import Detection, model_over_fading

MAX_SAMPLES = 1_000_000_000


@speaks_python
def predict_threshold(
    scenario: Scenario | None = None,
    *,
    h_sd: complex | None = None,
    h_rd_hat: complex | None = None,
    samples: float | None = None,
    waveform: str = "gaussian",
) -> dict[str, Any]:
    """The keys of `hor threshold --json`. A gain that is not given is averaged over relayed slots."""
    scenario = (scenario or Scenario()).with_loaded_plugins(every_warden=False)
    count = (scenario.warden_samples or math.inf) if samples is None else samples
    if count != math.inf and not (1 <= count <= MAX_SAMPLES and count == int(count)):
        raise InputError(f"samples = {samples}: should be a whole number from 1 to {MAX_SAMPLES:,}, or inf")
    gains = {"h_sd": h_sd, "h_rd_hat": h_rd_hat}
    for name, gain in gains.items():
        if gain is not None and not abs(gain) <= 1500:
            raise InputError(f"{name} = {gain}: should be a finite channel coefficient")
    model, weights = model_over_fading(scenario, count, waveform, True, h_sd, h_rd_hat)
    chosen = Detection.at(model.chosen_threshold_w(scenario), model, weights)
    at_papers = Detection.at(model.paper_threshold_w(), model, weights)
    promised = Detection.at(model.paper_threshold_w(), model.as_in_the_paper(), weights)
    rule = "false_alarm_rate" if scenario.false_alarm_rate else "best"
    return _metrics(chosen) | {
        "threshold": "given" if scenario.warden_threshold_w else rule,
        "samples": count if count == math.inf else int(count),
        "waveform": waveform,
        "csi_model": scenario.csi_model,
        "averaged_over": [name for name, gain in gains.items() if gain is None],
        "at_paper_threshold": _metrics(at_papers),
        "paper_formula": _metrics(promised),
    }


def _metrics(detection: Detection) -> dict[str, Any]:
    return asdict(detection) | {"p_e": detection.p_e}
