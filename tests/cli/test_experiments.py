import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hor_phy.basics.errors import InputError
from hor_phy.cli.main import build_app


def run(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.acceptance
def test_the_claims_stand_in_the_docs_and_the_gallery(tmp_path):
    claims = json.loads(run("claims", "--json"))["claims"]
    holding = sum(all(each["verdict"] == "holds" for each in claim["findings"].values()) for claim in claims)
    manual = (Path(__file__).parents[2] / "docs" / "experiments.md").read_text("utf-8")
    assert f"Of its {len(claims)} claims, {holding} hold in every case" in manual
    findings = next(claim for claim in claims if claim["source"] == "Theorem 2")["findings"]
    assert findings["paper"]["holds_for"][-1] is None
    assert findings["coherent"]["values"][-1] == pytest.approx(0.8955676 - 0.4928633, abs=1e-5)

    assert "75 points" in run("figures", "fig11", "--engine", "theory", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Figure 11", "data:image/png", "Claims about detection"))
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="nothing is overwritten"):
        run("figures", "--out", tmp_path)


@pytest.mark.acceptance
def test_the_real_code_moves_the_best_snr_threshold_up():
    best = json.loads(run("optimise", "--figure", "slot_error_rate", "--set", "battery_levels=10", "--json"))
    assert 1.1 < best["snr_threshold"] < 1.4
    assert best["slot_error_rate"] < min(best["start"]["slot_error_rate"], best["slot_error_rate_no_relay"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "nothing to sweep"),
        (("fig4",), "no such file"),
        (("--vary", "power_split=0.5,2"), "power_split = 2"),
    ],
)
def test_a_bad_sweep_exits_2_and_makes_no_folder(hor_in_process, tmp_path, arguments, cause):
    assert cause in hor_in_process("sweep", *arguments, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()
