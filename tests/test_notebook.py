"""The package as a notebook's user meets it."""

import os
import re
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

import hor_phy
from hor_phy.basics.python_words import in_python_words
from hor_phy.basics.shipped import EXPERIMENTS

NOISE = np.random.default_rng(0).normal(0, 0.01, (2, 40_000)).view(complex)
THEORY = {"engines": ["theory"], "workers": 1}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return hor_phy.run(slots=120, seed=1, record=True, out=tmp_path_factory.mktemp("notebook") / "run")


@pytest.fixture
def copy(recorded, tmp_path):
    return Path(shutil.copytree(recorded.path, tmp_path / "run"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.acceptance
def test_the_example_notebook_runs_twice_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "settings"))
    notebook = nbformat.read(EXPERIMENTS / "first-steps.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    mistake = nbformat.v4.new_code_cell('hor_phy.run(slots=5, out="runs/first-steps")')
    mistake.metadata.tags = ["raises-exception"]
    notebook.cells = [*cells, *(nbformat.v4.new_code_cell(cell.source) for cell in cells), mistake]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    shown = [each.data for cell in cells for each in cell.outputs if "data" in each]
    pages = "".join(each.get("text/html", "") for each in shown)
    assert pages.count("<progress") == 3
    assert pages.count("100%") >= 3
    assert all(words in pages for words in ("changed from", "top_receiver", "Power split", "combined"))
    assert sum("image/png" in each for each in shown) == 3
    (error,) = (each for each in mistake.outputs if each.output_type == "error")
    assert "overwrite=True" in error.evalue
    assert "\n".join(error.traceback).count("\n") < 30


def test_a_run_shows_a_table_and_gives_figures_that_can_be_changed(recorded):
    assert f"{recorded.summary['top']['predicted']:.4g}" in recorded._repr_html_()
    before, figures = contents(recorded.path), recorded.plot()
    assert set(figures) <= {path.stem for path in recorded.path.glob("plots/*.pdf")}
    assert isinstance(figures["battery"], Figure)
    figures["battery"].axes[0].set_title("mine")
    assert figures["battery"]._repr_png_().startswith(b"\x89PNG")
    assert recorded.plot()["battery"].axes[0].get_title() != "mine"
    assert contents(recorded.path) == before


def test_a_scenario_shows_what_was_changed():
    rows = re.findall(r"<tr>(.*?)</tr>", hor_phy.Scenario(battery_levels=7)._repr_html_())
    assert re.findall(r">([^<]+)</td>", rows[1])[:3] == ["battery_levels", "7", "25"]
    assert len(rows) < 12


def test_a_sweep_needs_no_folder_and_shows_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = hor_phy.sweep(vary={"battery_levels": np.linspace(5, 30, 26)}, **THEORY)
    assert study.folder.parent == Path("runs")
    assert {type(point["battery_levels"]) for point in study.points} == {int}
    assert study._repr_html_().count("<tr>") == 21
    assert list(study.plot()["figure"].axes[0].lines[0].get_ydata()) == [each["top"] for each in study.points]


def test_a_radiometers_result_shows_itself_without_a_folder():
    found = hor_phy.run_radiometer(NOISE[0], noise=NOISE[1], window=100)
    assert "mean power" in found._repr_html_()
    assert {"power", "noise"} <= found.plot().keys()
    assert found.columns()["window"].dtype.kind == "i"


def test_whole_numbers_are_integers_unless_a_cell_is_empty(recorded):
    log = recorded.columns("slot", "battery_level", "decision", "battery_j")
    assert [each.dtype.kind for each in log.values()] == ["i", "i", "f", "f"]
    assert list(log["slot"]) == list(range(120))


def test_an_error_is_short_and_names_keywords(copy):
    with pytest.raises(hor_phy.InputError, match=r"replace it with overwrite=True$") as caught:
        hor_phy.run(slots=5, out=copy)
    assert len(traceback.format_exception(caught.value)) <= 4


def test_a_warning_names_keywords_in_python_and_flags_in_a_command(hor_in_process, tmp_path):
    np.save(tmp_path / "offset.npy", NOISE[0] + 0.01)
    with pytest.warns(hor_phy.HorWarning, match="which remove_dc=True would"):
        hor_phy.run_radiometer(tmp_path / "offset.npy")
    assert "which --remove-dc would" in hor_in_process("radiometer", tmp_path / "offset.npy").stderr


@pytest.mark.parametrize(
    ("message", "python"),
    [
        ("a.cf32: --window 5000 is more than", "a.cf32: window=5000 is more than"),
        ("needs --noise FILE: a capture", "needs `noise`: a capture"),
        ("needs --waveform coded", "needs waveform='coded'"),
        ("then add --transmit", "then add transmit=True"),
        ("use --engine flowgraph", 'use engines=["flowgraph"]'),
        ("--band 1:5 lies outside", "`band` 1:5 lies outside"),
        ("`hor scenario --design` gives my--file", "`hor scenario --design` gives my--file"),
    ],
)
def test_flags_become_keywords(message, python):
    assert in_python_words(message) == python


@pytest.mark.acceptance
@pytest.mark.draws_signals
def test_overwrite_replaces_each_kind_of_result(copy, tmp_path):
    assert hor_phy.run_warden(trials=20, samples=50, out=copy, overwrite=True).summary["slots"] == 40
    assert not (copy / "iq").exists()
    hor_phy.sweep(vary={"power_split": [0.2, 0.4]}, out=copy, overwrite=True, **THEORY)
    hor_phy.run_radiometer(NOISE[0], h1=1.1 * NOISE[1], window=50, out=copy, overwrite=True)
    hor_phy.run_radiometer(NOISE[0], out=copy, overwrite=True)
    assert {path.name for path in copy.glob("[!.]*")} == {"power.csv", "summary.json", "report.html", "plots"}
    assert list(tmp_path.iterdir()) == [copy]


@pytest.mark.parametrize("own", ["notes.txt", "plots/mine.pdf", "iq/mine.cf32", "inner/run.json"])
def test_overwrite_spares_a_folder_with_a_file_of_the_users(copy, own):
    (copy / own).parent.mkdir(exist_ok=True)
    (copy / own).write_text("mine")
    before = contents(copy)
    with pytest.raises(hor_phy.InputError, match="hor_phy did not write its"):
        hor_phy.run(slots=5, out=copy, overwrite=True)
    assert contents(copy) == before


def test_overwrite_spares_a_folder_that_only_looks_like_a_result(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 1}')
    with pytest.raises(hor_phy.InputError, match="holds no run"):
        hor_phy.run(slots=5, out=tmp_path, overwrite=True)
    assert (tmp_path / "run.json").exists()


def test_overwrite_loses_nothing_to_bad_input_or_to_its_own_input(copy):
    before = contents(copy)
    with pytest.raises(hor_phy.InputError, match="target_rate"):
        hor_phy.run(hor_phy.Scenario(target_rate=1.1), slots=5, out=copy, overwrite=True)
    with pytest.raises(hor_phy.InputError, match="this call needs"):
        hor_phy.replay(copy, out=copy, overwrite=True)
    with pytest.raises(hor_phy.InputError, match="this call needs"):
        hor_phy.run_radiometer(copy / "iq/relay.sigmf-meta", out=copy, overwrite=True)
    assert contents(copy) == before
    assert list(copy.parent.iterdir()) == [copy]


def test_overwrite_spares_a_folder_that_is_being_written(copy):
    hold = f"import filelock\nwith filelock.FileLock({str(copy / '.lock')!r}): print(); input()"
    with subprocess.Popen(
        [sys.executable, "-u", "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        with pytest.raises(hor_phy.InputError, match="another command is writing"):
            hor_phy.run(slots=5, out=copy, overwrite=True)
        writer.communicate(b"\n")
    assert (copy / "iq").exists()


def test_a_figure_that_is_asked_for_has_one_panel_and_baselines_differ_in_their_dashes(tmp_path):
    vary = {"power_split": [0.2, 0.8]}
    assert len(hor_phy.sweep(vary=vary, out=tmp_path / "both", **THEORY).plot()["figure"].axes) == 2
    one = hor_phy.sweep(vary=vary, figure="top_receiver", out=tmp_path / "one", **THEORY)
    (panel,) = one.plot()["figure"].axes
    assert len({str(line._unscaled_dash_pattern) for line in panel.lines}) == len(panel.lines) == 5
