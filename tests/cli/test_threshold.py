import json

import pytest
from typer.testing import CliRunner

from hor_phy.basics.errors import InputError
from hor_phy.cli.main import build_app

EXAMPLE = ("--h-sd=-0.001-0.0027j", "--h-rd-hat=0.0261+0.0526j")


def threshold(*arguments):
    return CliRunner().invoke(build_app(), ["threshold", *arguments], catch_exceptions=False).stdout


def figures(*arguments):
    return json.loads(threshold(*arguments, "--json"))


def test_the_papers_example_beside_a_physical_channel():
    result = figures(*EXAMPLE)
    assert (result["p_e"], result["samples"]) == (pytest.approx(0.8880816, abs=1e-5), None)
    assert result["at_paper_threshold"]["p_e"] == pytest.approx(0.8955676, abs=1e-5)
    assert result["paper_formula"]["p_e"] == pytest.approx(0.4928633, abs=1e-5)


def test_the_scenarios_keys_and_the_flags_that_override_them():
    keys = ("--set", "false_alarm_rate=0.01", "--set", "warden_samples=100")
    assert figures(*EXAMPLE, *keys)["p_fa"] == pytest.approx(0.01)
    given = figures(*EXAMPLE, *keys, "--tau-w", "4.311538e-9")
    assert (given["threshold"], given["p_e"]) == ("given", pytest.approx(0.8981093, abs=1e-5))
    assert figures(*EXAMPLE, *keys, "--samples", "1e3")["samples"] == 1000


def test_without_gains_it_averages():
    assert figures("--waveform", "qpsk", "--samples", "1000")["tau_w"] is None
    assert "Averaged over h_rd_hat" in threshold(EXAMPLE[0])


@pytest.mark.parametrize(
    "flag", ["--samples=0", "--samples=2.5", "--samples=x", "--tau-w=nan", "--waveform=fm", "--h-sd=one"]
)
def test_a_bad_flag_is_named(flag):
    with pytest.raises(InputError, match=flag[2:].partition("=")[0]):
        threshold(flag)
