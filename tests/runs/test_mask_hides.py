"""No warden sees through the mask, and one does as soon as the mask is flawed."""

import secrets

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.nodes.protocol import COVERT_FILE
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import CovertFile
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan
from hor_phy.wardens import WARDENS, warden_plan
from tests.runs.radio_helpers import log_of

CONTENT = bytes(range(60))
FULL_LENGTH = [pytest.mark.acceptance, pytest.mark.timeout(3600)]
DEFAULT = Scenario(overlay="masked")
# D decodes, and so can subtract S and R and look at the mask alone.
DECODING = DEFAULT.with_values(distance_sr_m=2, distance_rd_m=2, si_residual=0.001)


def intervals(folder, confidence=0.95):
    wardens = analyse(folder, with_validation=False).wardens
    assert list(wardens) == list(WARDENS)
    print(
        {
            name: np.round([each.measured.value, *each.measured.interval()], 2)
            for name, each in wardens.items()
        }
    )
    return [each.measured.interval(confidence) for each in wardens.values()]


def run(path, scenario, slots, trials, bench="loopback", file=None):
    scenario = scenario.with_values(warden_slots=slots)
    return run_plan(
        warden_plan(scenario, trials, seed=1, waveform="coded", covert_file=file), path, bench=bench
    )


@pytest.mark.parametrize(
    ("bench", "scenario", "slots", "trials"),
    [
        ("loopback", DECODING, 1, 60),
        pytest.param("loopback", DEFAULT, 1, 1000, marks=FULL_LENGTH),
        pytest.param("loopback", DECODING, 100, 20, marks=FULL_LENGTH),
        pytest.param("virtual-pluto", DEFAULT, 1, 150, marks=FULL_LENGTH),
        pytest.param("virtual-pluto", DEFAULT, 100, 8, marks=[*FULL_LENGTH, pytest.mark.long_run]),
    ],
)
def test_every_warden_is_blind_while_the_file_arrives(bench, scenario, slots, trials, tmp_path, monkeypatch):
    monkeypatch.setattr(secrets, "token_hex", lambda _: "the same in every test")
    folder = run(tmp_path, scenario, slots, trials, bench, CovertFile.of(CONTENT, "key"))
    assert (folder.path / COVERT_FILE).read_bytes() == CONTENT
    # Radios have new noise in every run, and one of four 95% intervals would often miss by chance.
    assert all(low <= 1 <= high for low, high in intervals(folder, 0.95 if bench == "loopback" else 0.999))


@pytest.mark.parametrize("bench", ["loopback", pytest.param("virtual-pluto", marks=FULL_LENGTH)])
def test_the_chips_are_of_no_use_without_the_masks_key(bench, tmp_path, monkeypatch):
    """C keeps the right spreading code, so only the mask stands in its way."""
    masked = OVERLAYS["masked"]
    unmasked = masked.unmasked
    monkeypatch.setattr(masked, "unmasked", lambda self, *heard: unmasked(masked(self.plan, "guess"), *heard))
    folder = run(tmp_path, DEFAULT, 1, 12, bench, CovertFile.of(CONTENT, "key"))
    assert not np.nansum(log_of(folder)["covert_bits"]) and not (folder.path / COVERT_FILE).exists()


@pytest.mark.parametrize(
    ("scenario", "slots", "trials"), [(DECODING, 1, 60), pytest.param(DEFAULT, 100, 8, marks=FULL_LENGTH)]
)
def test_a_warden_sees_a_mask_that_is_a_tenth_weaker_under_h1(scenario, slots, trials, tmp_path, monkeypatch):
    masked = OVERLAYS["masked"]
    symbols = masked.symbols

    def flawed(self, covert):
        return symbols(self, covert) * np.where(covert.is_sent, 0.9**0.5, 1).astype(np.float32)[:, None]

    monkeypatch.setattr(masked, "symbols", flawed)
    assert min(high for _, high in intervals(run(tmp_path, scenario, slots, trials))) < 0.9
