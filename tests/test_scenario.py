import math
import re
from pathlib import Path

import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.basics.textfiles import parse_toml_value
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.scenario_file import load_scenario

TEXT = "# résumé\nsource_power_dbm = -12.5\nbattery_levels = 50\n"


def test_defaults_follow_the_model():
    scenario = Scenario()
    assert scenario.relay_power_w == pytest.approx(6e-7)
    assert scenario.mean_gain("sd") == pytest.approx(1 / 3376)
    assert (scenario.cost_levels, scenario.ready_level, scenario.required_snr) == (15, 15, 1)


def test_levels_are_rounded_with_care():
    assert load_scenario(None, ["energy_threshold=0.28"]).ready_level == 7
    assert load_scenario(None, ["energy_threshold=0.2801"]).ready_level == 8


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_from_notepad_reads_like_a_clean_one(tmp_path, encoding):
    path = tmp_path / "scenario.toml"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path) == Scenario(source_power_dbm=-12.5, battery_levels=50)


def test_an_empty_file_and_a_pasted_space_are_named(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text("\n")
    with pytest.warns(HorWarning, match="scenario.toml: holds no keys"):
        assert load_scenario(path) == Scenario()
    path.write_text("power_split =\xa00.2", encoding="utf-8")
    with pytest.raises(InputError, match=r"line 1.*no-break space"):
        load_scenario(path)


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("power_split=1.5", "power_split = 1.5"),
        ("power_split=0,5", "power_split"),
        ("power_split=true", "power_split"),
        ("source_power_dbm=nan", "source_power_dbm"),
        ("battery_levels=2.5", "battery_levels"),
        ("battery_levels=nan", "battery_levels"),
        ("battery_levels=1e9", "from 1 to 5000"),
        ("csi_model=exact", "'coherent' or 'paper'"),
        ("powersplit=0.5", "did you mean 'power_split'"),
        ("relay_delay_codewords=4", "codewords_per_slot"),
        ("power_split", "KEY=VALUE"),
    ],
)
def test_bad_values_name_the_key(assignment, words):
    with pytest.raises(InputError, match=words):
        load_scenario(None, [assignment])


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "scenario.toml"
    with pytest.raises(InputError, match=r"scenario\.toml: cannot read"):
        load_scenario(path)
    path.write_text("si_residual = 1\npower_split = 0,5\n")
    with pytest.raises(InputError, match=r"line 2.*power_split"):
        load_scenario(path)
    path.write_bytes(b" " * (2 << 20))
    with pytest.raises(InputError, match="limit"):
        load_scenario(path)


def test_a_gain_replaces_a_distance_and_the_reverse():
    by_gain = Scenario().with_values(gain_sd_db=-30)
    assert by_gain.mean_gain("sd") == pytest.approx(1e-3)
    assert by_gain.with_values(distance_sd_m=1).mean_gain("sd") == 0.5
    with pytest.raises(InputError, match="not both"):
        Scenario().with_values(gain_sd_db=-30, distance_sd_m=1)


def test_a_dump_reads_back_whole():
    scenario = load_scenario(None, ["battery_levels=inf", "gain_rr_db=-3"])
    assert scenario.battery_levels == math.inf
    assert Scenario.checked(scenario.model_dump(mode="json")) == scenario


def test_the_manual_has_every_key_with_its_default():
    manual = (Path(__file__).parents[1] / "docs/scenario.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| (\S+) \|[^|]+\|.+\|$", manual, re.MULTILINE)
    defaults = {
        key: None if text == "none" else parse_toml_value(text.strip("`").replace("−", "-"))
        for key, text in rows
    }
    assert defaults == Scenario().model_dump()
