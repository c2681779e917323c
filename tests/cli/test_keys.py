import json

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.cli import keys
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.scenario_file import load_scenario


def test_every_key_is_listed_with_a_default_that_set_takes(capsys):
    keys.command()
    rows = [
        line.split() for line in capsys.readouterr().out.split("\n\n")[0].splitlines()[1:] if line[0] != " "
    ]
    assert [row[0] for row in rows] == list(Scenario().model_dump())
    assert load_scenario(None, [f"{key}={default}" for key, default, *_ in rows]) == Scenario()


def test_a_word_narrows_the_list_and_every_key_has_its_values(capsys):
    keys.command(as_json=True)
    values = {each["key"]: each["values"] for each in json.loads(capsys.readouterr().out)["keys"]}
    assert all(values.values())
    assert (values["power_split"], values["false_alarm_rate"]) == ("0 to 1", "≥ 1e-09 and < 1")
    keys.command("Self-Interference", as_json=True)
    found = {each["key"] for each in json.loads(capsys.readouterr().out)["keys"]}
    assert "si_residual" in found and "power_split" not in found
    with pytest.raises(InputError, match="did you mean 'power_split'"):
        keys.command("powersplit")
