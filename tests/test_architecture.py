"""Imports point one way, and only a few layers know of GNU Radio."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hor_phy

PACKAGE = Path(hor_phy.__file__).parent
# A layer may import itself and those above it in this list.
LAYERS = (
    *(
        "errors",
        "units",
        "textfiles",
        "file_kinds",
        "environment",
        "settings",
        "rectifier",
        "scenario",
        "plan",
    ),
    *("theory", "dsp", "nodes", "channel", "records", "radios", "analysis", "report", "blocks", "link"),
    *("calibration", "experiments", "api", "companion", "cli", "__init__", "__main__"),
)
GNURADIO_LAYERS = {"environment", "radios", "blocks", "link"}

WITHOUT_GNURADIO = """
import sys
sys.modules.update(gnuradio=None, pmt=None)
from hor_phy.cli.main import main
main()
"""


def layer_of(name):
    return "companion" if name.startswith("companion") else name


def imports():
    for path in PACKAGE.rglob("*.py"):
        layer = layer_of(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, layer, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path}: a relative import"
                yield from ((path, layer, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_one_way():
    backward = [
        f"{path.name} in {layer} imports {'.'.join(name)}"
        for path, layer, name in imports()
        if name[0] == "hor_phy"
        and name[1] != "__version__"
        and LAYERS.index(layer_of(name[1])) > LAYERS.index(layer)
    ]
    assert not backward


def test_only_the_outer_layers_know_of_gnuradio():
    assert {layer for _, layer, name in imports() if name[0] in ("gnuradio", "pmt")} <= GNURADIO_LAYERS


def test_the_nodes_cannot_see_the_theory_of_the_link_or_the_channel():
    seen = {name[2] for _, layer, name in imports() if layer == "nodes" and name[:2] == ["hor_phy", "theory"]}
    assert seen <= {"detection", "harvest"}  # the warden's threshold, and one rounding constant


def without_gnuradio(*arguments, cwd):
    command = [sys.executable, "-c", WITHOUT_GNURADIO, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("theory",), "0.02111"),
        (("threshold", "--h-sd=0.001", "--h-rd-hat=0.05"), "tau"),
        (("radiometer", "tone.cf32", "--window", 10, "--json"), '"windows": 10'),
        (("doctor",), "sudo apt install gnuradio"),
    ],
)
def test_these_commands_work_without_gnuradio(tmp_path, arguments, words):
    np.full(100, 0.5, np.complex64).tofile(tmp_path / "tone.cf32")
    done = without_gnuradio(*arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert words in done.stdout


def test_a_stored_run_is_reported_without_gnuradio(stored_run):
    done = without_gnuradio("report", stored_run, cwd=stored_run)
    assert done.returncode == 0, done.stderr
    assert (stored_run / "report.html").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("run",),
        ("warden",),
        ("tradeoff",),
        ("companion",),
        ("sweep", "--engine", "flowgraph"),
        ("replay", "."),
    ],
)
def test_the_others_say_how_to_get_it(stored_run, arguments):
    done = without_gnuradio(*arguments, cwd=stored_run)
    assert done.returncode == 1
    assert "sudo apt install gnuradio" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (stored_run / "runs").exists()
