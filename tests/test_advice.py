"""A value that the product advises is one that a scenario takes."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from hor_phy.basics.errors import InputError
from hor_phy.calibration import bench_text
from hor_phy.dsp.phy import Phy
from hor_phy.offline_radiometer.noise_threshold import NoiseStudy
from hor_phy.offline_radiometer.power import Levels, PowerMeter, Reading
from hor_phy.offline_radiometer.text import noise_sentences
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.calibration_file import Calibration
from hor_phy.records.iq.opening import open_capture
from hor_phy.records.scenario_file import load_scenario


def advised(text, *keys):
    return load_scenario(assignments=[re.search(rf"{key} = [-\d.]*\d", text)[0] for key in keys])


@pytest.mark.parametrize(
    ("spread", "share", "remark"),
    [
        (1.03, 1, "It is capped"),
        (3, 1, "does not fit"),
        (0.5, 0.5, ""),
        (2e-4, 0.001, "does not fit"),
    ],
)
def test_the_effective_sample_share(tmp_path, spread, share, remark):
    generator, window = np.random.default_rng(1), 20_000
    generator.standard_normal(4 * window).astype(np.float32).tofile(tmp_path / "noise.cf32")
    meter = PowerMeter(open_capture(tmp_path / "noise.cf32"), Reading(window))
    steps = generator.uniform(-1, 1, 400)
    powers = 1 + (steps - steps.mean()) / steps.std(ddof=1) / np.sqrt(window * spread)
    noise = NoiseStudy.of(meter, powers, 0.1).summary(Levels())
    text = noise_sentences(noise)[-1]
    assert advised(text, "effective_sample_share").effective_sample_share == share
    assert noise["effective_sample_share"] == pytest.approx(share)
    assert noise["variance_ratio"] == pytest.approx(1 / spread)
    assert remark in text if remark else "range" not in text


def test_a_leak_that_k_cannot_express():
    stored = json.loads(
        (Path(__file__).parents[1] / "calibration/virtual-pluto.calibration.json").read_text()
    )
    for link in stored["links"]:
        link["gain_db"]["value"] = 3.0
    notices = " ".join(bench_text.notices(Calibration.checked(stored)))
    scenario = advised(notices, "si_residual", "gain_rr_db")
    assert scenario.si_residual * scenario.mean_gain("rr") == pytest.approx(10**0.3)


def test_a_slot_that_is_long_enough_for_the_warden():
    def phy(**values):
        return Phy(RunPlan(scenario=Scenario(**values), slots=1))

    with pytest.raises(InputError, match=r"raise codewords_per_slot to 7$"):
        phy(warden_samples=5000)
    assert phy(warden_samples=5000, codewords_per_slot=7).frame.overlap_symbols == 5832
    with pytest.raises(InputError, match="no coded slot is long enough"):
        phy(warden_samples=500_000)
