import html

import pytest

from hor_phy.records.run_folder import RunFolder
from hor_phy.report.baselines import add_baselines
from hor_phy.report.page import Page
from hor_phy.report.run import write_report
from hor_phy.theory.baselines import predict_baselines


@pytest.mark.acceptance
def test_a_runs_report_has_the_baselines_of_its_scenario(stored_run):
    folder = RunFolder.open(stored_run)
    expected = predict_baselines(folder.plan.scenario).outages
    assert expected.items() <= write_report(folder).summary["baselines"].items()
    assert f"{expected['top_half_duplex']:#.4g}" in (stored_run / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [(0.01, 0.02, ("better", "better")), (0.025, 0.028, ("worse", "too close to tell"))],
)
def test_the_measured_interval_decides_the_standing(tmp_path, low, high, words):
    baselines = {"top_no_relay_equal_airtime": 0.0247, "top_half_duplex": 0.0267, "top_receiver": 0.0273}
    page = Page("")
    add_baselines(page, {"baselines": baselines, "top_receiver": {"low": low, "high": high}})
    text = html.unescape(page.write(tmp_path).read_text("utf-8"))
    rows = [line for line in text.splitlines() if "<code>" in line]
    assert all(f">{word} (" in row for word, row in zip(words, rows, strict=True))
