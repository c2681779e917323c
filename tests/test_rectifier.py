import json
import warnings

import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.basics.units import dbm_to_w
from hor_phy.fading import link_law
from hor_phy.parameters.rectifier import Rectifier
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.scenario_file import load_scenario
from hor_phy.theory.rectifier_range import relay_input_share_below, warn_of_harvest

POINTS = {"input_dbm": [-10, -5, 0, 10], "efficiency": [0.01, 0.01, 0.41, 0.5]}
CURVE = Rectifier.checked(POINTS)
IN_RANGE = "source_power_dbm = 30\n"


@pytest.fixture
def lab(tmp_path):
    """A folder with a curve, and a scenario file that names it."""
    (tmp_path / "lab/curve").mkdir(parents=True)
    (tmp_path / "lab/curve/rectifier.json").write_text(CURVE.model_dump_json())
    (tmp_path / "lab/scenario.toml").write_text(IN_RANGE + 'rectifier = "curve"\n')
    return tmp_path / "lab"


def test_the_harvest_follows_the_curve_and_is_zero_below_and_held_above():
    scenario = Scenario(rectifier=CURVE)
    input_w = np.array([0, 0.99e-4, dbm_to_w(-10), 1e-3, dbm_to_w(5), 1e-2, 1e7, np.inf])
    expected_w = [0, 0, 1e-6, 0.41e-3, 0.455 * dbm_to_w(5), 5e-3, 5e-3, 5e-3]
    assert scenario.harvested_w(input_w) == pytest.approx(expected_w)
    assert scenario.harvested_w(1e-3) == pytest.approx(0.41e-3)
    assert CURVE.efficiency_at(20) == pytest.approx(0.05)


def test_turn_on_is_at_a_tenth_of_the_peak_or_the_first_point():
    assert CURVE.turn_on_dbm == pytest.approx(-4.5)
    assert Rectifier(input_dbm=(-3, 0), efficiency=(0.2, 0.3)).turn_on_dbm == -3


def test_a_scenario_holds_the_curve_itself(lab):
    scenario = load_scenario(lab / "scenario.toml")
    (lab / "curve/rectifier.json").unlink()
    again = Scenario.checked(json.loads(scenario.model_dump_json()))
    assert again == scenario and hash(again) == hash(scenario)
    assert again.with_values(power_split=0.1).rectifier == CURVE


def test_a_typed_path_counts_from_here_or_from_the_scenario_file(lab, monkeypatch):
    monkeypatch.chdir(lab.parent)
    for name in ("curve", "lab/curve", "lab/curve/rectifier.json"):
        assert load_scenario("lab/scenario.toml", [f"rectifier={name}"]).rectifier == CURVE
    assert load_scenario("lab/scenario.toml", ["rectifier=none"]).rectifier is None
    (lab.parent / "curve").mkdir()
    with pytest.raises(InputError, match="both here and beside"):
        load_scenario("lab/scenario.toml", ["rectifier=curve"])


def test_a_curve_and_a_constant_efficiency_replace_each_other():
    by_curve = Scenario(harvest_efficiency=0.7).with_values(rectifier=POINTS)
    assert by_curve.with_values(harvest_efficiency=0.3).harvested_w(1.0) == 0.3
    with pytest.raises(InputError, match="not both"):
        Scenario().with_values(harvest_efficiency=0.7, rectifier=POINTS)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (POINTS | {"format": 2, "new_key": 1}, "format 2 is newer"),
        (POINTS | {"efficiency": [1, 1, 41, 50]}, "less than or equal to 1"),
        (POINTS | {"efficiency": [0, 0, 0, 0]}, "zero at every level"),
        (POINTS | {"input_dbm": [0, 1, 1, 2]}, "should rise"),
        (POINTS | {"input_dbm": [0, 1]}, "one length"),
        ("measured.csv", "hor calibrate rectifier measured.csv"),
        ("absent", "absent: cannot read"),
        (0.5, "a path in quotes"),
    ],
)
def test_bad_curves_are_refused(value, words):
    with pytest.raises(InputError, match=f"^rectifier.*{words}"):
        Scenario().with_values(rectifier=value)


@pytest.mark.parametrize("fading", ["rayleigh", "rician", "static"])
@pytest.mark.parametrize("level_dbm", [-200, -45, -36, 100])
def test_the_share_below_a_level_follows_the_fading(fading, level_dbm):
    scenario = Scenario(fading=fading)
    expected = link_law(scenario, "sr").below(dbm_to_w(level_dbm) / scenario.source_power_w)
    assert relay_input_share_below(scenario, level_dbm) == pytest.approx(expected)


def test_an_input_mostly_outside_the_useful_range_is_warned_of(lab):
    with pytest.warns(HorWarning, match=r"mean -37\.1 dBm.*below.*turn-on level of -4\.5 dBm in 100%"):
        load_scenario(lab / "scenario.toml", ["source_power_dbm=-10"])
    with pytest.warns(HorWarning, match="above the highest measured level"):
        load_scenario(lab / "scenario.toml", ["source_power_dbm=50"])
    # Under Rayleigh fading the median lies 1.59 dB below the mean.
    with pytest.warns(HorWarning, match="in 51% of slots"):
        warn_of_harvest(Scenario(rectifier=CURVE, source_power_dbm=-3, gain_sr_db=0, distance_sr_m=None))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_scenario(lab / "scenario.toml", ["source_power_dbm=-2.8", "gain_sr_db=0"])
        load_scenario()
