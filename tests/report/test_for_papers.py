"""Plots can go into a paper as they are, and a page says how it was made."""

import html
import shutil
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread
from matplotlib.mathtext import MathTextParser
from typer.testing import CliRunner

from hor_phy.basics.provenance import command_line, this_command
from hor_phy.basics.textfiles import read_json
from hor_phy.cli.main import COMMANDS, DRAWING_COMMANDS, build_app
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.plots import MAX_CURVES, caption, draw_sweep
from hor_phy.experiments.rows import Effort, Result, Row
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.terms import key_label, term
from hor_phy.report.page import Page
from hor_phy.report.style import COLUMN_WIDTH_IN, PNG_DPI, new_figure, single_column
from hor_phy.statistics.shares import Estimate

STORED = Path(__file__).parents[1] / "stored"


def text_of(folder):
    return html.unescape((folder / "report.html").read_text("utf-8"))


@pytest.mark.parametrize(
    ("argv", "line"),
    [
        (["/venv/bin/hor", "run", "--out", "a b"], "hor run --out 'a b'"),
        (["/src/hor_phy/__main__.py", "warden"], "hor warden"),
        (["flowgraphs/hor_loopback.py", "-n", "5"], "python flowgraphs/hor_loopback.py -n 5"),
        (
            ["/lib/ipykernel_launcher.py", "-f", "kernel.json"],
            "none: called from a notebook or Python's prompt",
        ),
        (["hor", "radiometer", "\udcff.cf32"], "hor radiometer '\ufffd.cf32'"),
    ],
)
def test_the_command_can_be_typed_again(monkeypatch, argv, line):
    monkeypatch.setattr(sys, "argv", argv)
    assert command_line(this_command()) == line


def test_every_page_ends_with_its_command_and_seed(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["hor", "radiometer", "a.cf32"])
    Page("").write(tmp_path)
    assert "<th>command</th><td>hor radiometer a.cf32<" in text_of(tmp_path)
    assert "<th>seed</th><td>none" in text_of(tmp_path)


@pytest.mark.acceptance
def test_a_stored_run_is_redrawn_for_one_column_under_its_own_command(stored_run):
    CliRunner().invoke(build_app(), ["report", str(stored_run), "--single-column"], catch_exceptions=False)
    assert {imread(png).shape[1] for png in stored_run.glob("plots/*.png")} == {COLUMN_WIDTH_IN * PNG_DPI}
    assert "<th>command</th><td>hor run --slots" in text_of(stored_run)
    assert new_figure()[0].get_figwidth() > COLUMN_WIDTH_IN
    assert set(DRAWING_COMMANDS) <= set(COMMANDS)


def test_a_stored_sweep_gives_its_command(tmp_path):
    path = shutil.copytree(STORED / "sweep-format-1", tmp_path / "sweep")
    experiment = Experiment.checked(read_json(path / "sweep.json")["experiment"])
    with SweepFolder(path, experiment) as folder:
        assert folder.command[:4] == ["hor", "sweep", "--vary", "power_split=0.3,0.7"]


def test_every_key_has_a_label_that_can_be_drawn():
    assert key_label("source_power_dbm") == "Source's power P_S (dBm)"
    assert key_label("digital_cancellation_db") == "Digital cancellation (dB)"
    assert not [key for key in Scenario.model_fields if "_" in term(key).words]
    MathTextParser("path").parse(" ".join(term(key).tex for key in Scenario.model_fields))


@pytest.mark.parametrize("engines", ["theory", "theory,montecarlo", "flowgraph"])
def test_the_caption_names_only_the_markers_that_are_drawn(engines):
    text = caption(Experiment.checked({"engines": engines}))
    assert ("Open markers" in text) == ("montecarlo" in engines)
    assert ("Filled markers" in text) == ("flowgraph" in engines)
    assert ("Error bars" in text) == (engines != "theory")


@pytest.mark.parametrize("predicted", [{"p_e": 0.5}, {}])
def test_the_most_curves_differ_without_colour_and_their_legend_fits_a_column(predicted):
    vary = {"power_split": [0.2, 0.8], "battery_levels": list(range(1, MAX_CURVES + 1))}
    experiment = Experiment.checked({"vary": vary, "engines": "flowgraph", "figure": "p_e"})
    measured, effort = {"p_e": Estimate(0.5, 0.4, 0.6)}, Effort(1000, 0, "budget")
    rows = [
        Row(predicted, measured, effort=effort, values={"power_split": split, "battery_levels": levels})
        for split in vary["power_split"]
        for levels in vary["battery_levels"]
    ]
    with single_column():
        figure = draw_sweep(experiment, [Result(rows, [], [])])
    legend = figure.legends[0]
    lines = legend.get_lines()[:MAX_CURVES]
    assert len({line.get_marker() for line in lines}) == MAX_CURVES
    assert {line.get_linestyle() == "None" for line in lines} == {not predicted}
    assert legend.get_window_extent().width < COLUMN_WIDTH_IN * figure.dpi
    assert figure.axes[0].get_xlabel() == "Power split $ρ$"
