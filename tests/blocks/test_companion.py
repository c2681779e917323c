"""The flowgraphs as a user meets them: `hor companion`, then grcc, then the generated program."""

import importlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

from hor_phy.blocks.install import DEFINITIONS
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan

DRIVE_THE_WINDOW = """
import json, time
from PyQt5 import Qt
from hor_live_link import hor_live_link, snippets_main_after_init

application = Qt.QApplication([])
window = hor_live_link()
snippets_main_after_init(window)
window.start()
window.show()

def figures():
    while not window.hor_run.session.error and window.hor_run.refresh()["top"].measured.trials < 400:
        application.processEvents()
        time.sleep(0.02)
    window.dashboard.refresh()
    assert "top_receiver" in window.dashboard.figures.text(), window.dashboard.figures.text()
    return window.hor_run.refresh()

before = figures()["top"].figure()
window.set_source_power_dbm(-20)
assert window.size().boundedTo(application.primaryScreen().size()) == window.size()
needed = window.top_widget.minimumSizeHint()
assert needed.width() < 1280 and needed.height() < 660, needed
print(json.dumps([before, figures()["top"].figure()]))
window.stop()
window.wait()
"""


@pytest.mark.acceptance
def test_the_loopback_flowgraph_gives_the_log_of_hor_run(compiled_flowgraphs, tmp_path):
    program = compiled_flowgraphs / "hor_loopback.py"
    # Companion would start it with GNU Radio's own Python, which knows nothing of this installation.
    base_python = os.path.realpath(sys.executable)
    subprocess.run(
        [base_python, program, "--slots", "300", "--out", tmp_path / "grc"], check=True, cwd=tmp_path
    )
    direct = run_plan(RunPlan(scenario=Scenario(), slots=300, seed=1), tmp_path / "direct")
    assert (tmp_path / "grc" / "slots.csv").read_bytes() == direct.log_path.read_bytes()
    assert (tmp_path / "grc" / "report.html").exists()


@pytest.mark.acceptance
def test_a_program_that_an_earlier_release_generated_still_runs(tmp_path):
    program = Path(__file__).parents[1] / "stored" / "companion-program" / "hor_loopback.py"
    subprocess.run([sys.executable, program, "--slots", "20", "--out", tmp_path / "grc"], check=True)
    direct = run_plan(RunPlan(scenario=Scenario(), slots=20, seed=1), tmp_path / "direct")
    assert (tmp_path / "grc" / "slots.csv").read_bytes() == direct.log_path.read_bytes()


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("companion", "AirBlock CovertReceiverBlock DestinationBlock RelayBlock SourceBlock finish open_run"),
        ("companion.plain", "canceller_block capture_block harvester_block overlay_block radiometer_block"),
        ("companion_live", "Dashboard EqualiserBlock open_live"),
        ("companion_radio", "finish network_block open_node radio_block"),
        ("companion_replay", "open_replay player_block"),
    ],
)
def test_what_generated_programs_call_keeps_its_name(module, names):
    assert set(names.split()) <= vars(importlib.import_module(f"hor_phy.{module}")).keys()


@pytest.mark.acceptance
def test_a_slider_of_the_live_window_moves_measurement_and_prediction(compiled_flowgraphs):
    done = subprocess.run(
        [sys.executable, "-c", DRIVE_THE_WINDOW],
        cwd=compiled_flowgraphs,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    before, after = json.loads(done.stdout.splitlines()[-1])
    assert [before["predicted"], after["predicted"]] == pytest.approx([0.0211, 0.2865], abs=1e-4)
    assert before["measured"] < 0.06
    assert after["measured"] == pytest.approx(0.2865, abs=0.1)


@pytest.mark.acceptance
def test_the_radiometer_window_detects_a_signal_in_a_file(compiled_flowgraphs, tmp_path):
    samples = np.random.default_rng(1).normal(0, 0.01, (2000, 100, 2)).astype(np.float32)
    samples[1500:] *= 2
    samples.tofile(tmp_path / "capture.cf32")
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    program, log = compiled_flowgraphs / "hor_live_radiometer.py", tmp_path / "log.csv"
    options = ("--capture", "capture.cf32", "--window-samples", "100", "--log", log)
    with subprocess.Popen([sys.executable, program, *options], cwd=tmp_path, env=environment) as window:
        while window.poll() is None and not (log.exists() and log.read_text().count("\n") > 4000):
            time.sleep(0.05)
        window.terminate()
    detected = np.genfromtxt(log, delimiter=",", names=True, max_rows=2000)["detected"]
    assert np.isnan(detected[:1000]).all()
    assert detected[1000:1500].mean() < 0.04
    assert detected[1500:2000].all()


@pytest.mark.acceptance
@pytest.mark.parametrize("names", [["replay"], ["source_radio", "relay_radio", "destination_radio"]])
def test_a_flowgraph_runs_as_it_is_twice_in_a_row(compiled_flowgraphs, tmp_path, names):
    commands = [[sys.executable, compiled_flowgraphs / f"hor_{name}.py"] for name in names]
    for _ in range(2):
        started = [subprocess.Popen(command, cwd=tmp_path) for command in commands]
        assert [process.wait() for process in started] == [0] * len(names)
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 2


@pytest.mark.acceptance
def test_the_radiometer_window_runs_without_a_capture_twice_in_a_row(compiled_flowgraphs, tmp_path):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    for log in (tmp_path / "first.csv", tmp_path / "second.csv"):
        command = [sys.executable, compiled_flowgraphs / "hor_live_radiometer.py", "--log", log]
        with subprocess.Popen(command, cwd=tmp_path, env=environment) as window:
            while window.poll() is None and not (log.exists() and log.read_text().count("\n") > 3000):
                time.sleep(0.05)
            window.terminate()
        detected = np.genfromtxt(log, delimiter=",", names=True, max_rows=3000)["detected"]
        assert detected[1000:2000].mean() < 0.04
        assert detected[2000:].mean() > 0.9


def test_the_radiometers_example_has_a_step_and_a_missing_capture_is_named(tmp_path):
    from hor_phy.blocks.plain.capture import _example
    from hor_phy.companion.plain import capture_block

    levels_dbfs = 10 * np.log10(np.mean(np.abs(_example().reshape(3, -1)) ** 2, axis=1))
    assert levels_dbfs == pytest.approx([-37, -37, -36.36], abs=0.02)
    with pytest.raises(SystemExit, match="is no file of samples"):
        capture_block(str(tmp_path / "capture.cf32"))


@pytest.mark.parametrize("path", sorted(DEFINITIONS.iterdir()), ids=lambda path: path.name)
def test_every_block_has_help_and_typed_parameters_under_one_category(path):
    block = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert path.name == f"{block['id']}.block.yml"
    assert block["category"] == "[HOR]"
    assert len(block["documentation"]) > 80
    assert all("dtype" in parameter for parameter in block["parameters"])
