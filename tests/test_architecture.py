"""Imports point one way, variants are named in their own folders, and few layers know of GNU Radio."""

import ast
import graphlib
import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hor_phy
from hor_phy.fading import FADING
from hor_phy.overlays import OVERLAYS
from hor_phy.radios.kinds import KINDS
from hor_phy.wardens import WARDENS

PACKAGE = Path(hor_phy.__file__).parent
# A layer may import itself and those before it in this list.
LAYERS = (
    *("basics", "statistics", "parameters", "fading", "overlays", "theory", "dsp", "wardens", "nodes"),
    *("channel", "records", "radios", "analysis", "report", "offline_radiometer", "blocks", "runs"),
    *("calibration", "experiments", "api", "companion", "companion_live", "companion_radio"),
    *("companion_replay", "cli", "__init__", "__main__"),
)
GNURADIO_LAYERS = {"basics", "radios", "blocks", "runs"}
REGISTRIES = {
    "hor_phy.wardens": WARDENS,
    "hor_phy.overlays": OVERLAYS,
    "hor_phy.fading": FADING,
    "hor_phy.radios.kinds": KINDS,
}
ALLOWED_NAMES = {
    ("hor_phy.cli.main", "radiometer"),  # the command
    ("hor_phy.radios.kinds", KINDS.default),
    *(("hor_phy.parameters.variants", name) for name in ("radiometer", "cancelling", "rayleigh", "additive")),
}

PEAK_WARDEN = """
import numpy as np
from hor_phy.wardens.base import StatisticWarden

class Peak(StatisticWarden):
    description = "the largest sample"
    columns = ("peak",)

    def observe(self, watch):
        return {"peak": np.abs(watch.reception.symbols("source", watch.overlap)).max(axis=1)}

    def statistic(self, rows):
        return rows["peak"]

    def thresholds(self, first_values, count):
        return np.geomspace(first_values.min(), first_values.max(), count)

VARIANT = Peak
"""

WITHOUT_GNURADIO = """
import sys
sys.modules.update(gnuradio=None, pmt=None)
from hor_phy.cli.main import main
main()
"""


def read_package(folder):
    """Each module's syntax tree, by its name."""
    return {
        ".".join(("hor_phy", *path.relative_to(folder).with_suffix("").parts)).removesuffix(
            ".__init__"
        ): ast.parse(path.read_text(encoding="utf-8"))
        for path in folder.rglob("*.py")
    }


@pytest.fixture(scope="module")
def package():
    return read_package(PACKAGE)


def imports(package):
    """Those inside functions too, and those that only a type checker reads."""
    for module, tree in package.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module}: a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from ((module, name if name in package else node.module) for name in names)


def imports_through_registries(package):
    """A module that makes a registry imports every variant in it."""
    for module, tree in package.items():
        for node in tree.body:
            value = getattr(node, "value", None)
            if isinstance(value, ast.Call) and "Registry" in ast.unparse(value.func):
                target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
                registry = getattr(importlib.import_module(module), target.id)
                yield from ((module, variant) for variant in registry.modules.values())


def every_import(package):
    return [*imports(package), *imports_through_registries(package)]


def layer_of(module):
    return [*module.split("."), "__init__"][1]


def is_within(module, folder):
    return f"{module}.".startswith(f"{folder}.")


def find_cycle(package):
    order = graphlib.TopologicalSorter()
    for module, imported in every_import(package):
        order.add(module, imported)
    try:
        order.prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def strays(package):
    """Where a variant is imported, or its name is a string, outside its registry's folder or its own."""
    homes = {
        name: f"{folder}.{name}" if registry is KINDS else folder
        for folder, registry in REGISTRIES.items()
        for name in registry.names()
    }
    found = {
        (module, node.value)
        for module, tree in package.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in homes and not is_within(module, homes[node.value])
    }
    modules = {
        f"{folder}.{name}": name for folder, registry in REGISTRIES.items() for name in registry.names()
    }
    found |= {
        (module, name)
        for module, imported in imports(package)
        for variant, name in modules.items()
        if is_within(imported, variant) and not is_within(module, homes[name])
    }
    return found - ALLOWED_NAMES


def test_imports_point_one_way(package):
    assert not [
        f"{module} imports {imported}"
        for module, imported in every_import(package)
        if imported.split(".")[0] == "hor_phy"
        and LAYERS.index(layer_of(imported)) > LAYERS.index(layer_of(module))
    ]


def test_no_imports_form_a_cycle(package):
    assert not find_cycle(package)


@pytest.mark.parametrize(
    ("module", "code", "closed_by"),
    [
        ("hor_phy.runs.stages.radio", "def late():\n    from hor_phy.runs import run", "hor_phy.runs.run"),
        ("hor_phy.parameters.rectifier", "if TYPE_CHECKING:\n    import hor_phy.api", "hor_phy.api"),
        ("hor_phy.overlays.masked", "from hor_phy.overlays import OVERLAYS", "hor_phy.overlays"),
    ],
)
def test_a_cycle_is_found_inside_a_function_for_a_type_and_through_a_registry(
    package, module, code, closed_by
):
    assert {module, closed_by} <= set(find_cycle(package | {module: ast.parse(code)}))


def test_no_other_module_imports_by_name(package):
    """The checks above could not follow it."""
    by_name = {module for module, tree in package.items() if "import_module" in ast.unparse(tree)}
    assert by_name == {"hor_phy", "hor_phy.basics.registry", "hor_phy.basics.environment", "hor_phy.cli.main"}


def test_no_variant_is_named_outside_its_folder(package):
    assert not strays(package)


@pytest.mark.parametrize(
    ("module", "code", "name"),
    [
        ("hor_phy.api", "is_it = scenario.warden == 'pilot'", "pilot"),
        ("hor_phy.api", "from hor_phy.fading import rician", "rician"),
        ("hor_phy.api", "from hor_phy.overlays.additive import Additive", "additive"),
        ("hor_phy.radios.kinds.pluto.other", "import hor_phy.radios.kinds.usrp.back_end", "usrp"),
    ],
)
def test_a_stray_name_is_found(package, module, code, name):
    assert strays(package | {module: ast.parse(code)}) == {(module, name)}


@pytest.mark.acceptance
def test_a_warden_is_one_more_file(hor, tmp_path):
    copy = Path(shutil.copytree(PACKAGE, tmp_path / "hor_phy"))
    (copy / "wardens" / "peak.py").write_text(PEAK_WARDEN, encoding="utf-8")
    # `python -m` finds the copy in the working folder first.
    done = hor(
        "warden", "--trials", 40, "--set", "warden=peak", "--set", "covert_ratio=1000", "--json", cwd=tmp_path
    )
    summary = json.loads(done.stdout)
    assert list(summary["wardens"]) == [*WARDENS, "peak"]
    assert summary["p_e"]["measured"] == summary["wardens"]["peak"]["measured"] < 0.3


def test_only_the_outer_layers_know_of_gnuradio(package):
    users = {module for module, imported in imports(package) if imported.split(".")[0] in ("gnuradio", "pmt")}
    assert {layer_of(module) for module in users} <= GNURADIO_LAYERS
    assert {module for module in users if layer_of(module) == "basics"} <= {"hor_phy.basics.environment"}


def test_the_nodes_cannot_see_the_theory_of_the_link_or_the_channel(package):
    seen = {
        imported
        for module, imported in imports(package)
        if layer_of(module) in ("nodes", "wardens", "overlays") and layer_of(imported) in ("theory", "fading")
    }
    # The warden's threshold with the variance of h̃ that it rests on, and one rounding constant.
    assert seen <= {"hor_phy.theory.detection", "hor_phy.theory.harvest"}


def without_gnuradio(*arguments, cwd):
    command = [sys.executable, "-c", WITHOUT_GNURADIO, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


@pytest.mark.acceptance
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


@pytest.mark.acceptance
def test_a_stored_run_is_reported_without_gnuradio(stored_run):
    done = without_gnuradio("report", stored_run, cwd=stored_run)
    assert done.returncode == 0, done.stderr
    assert (stored_run / "report.html").exists()


@pytest.mark.acceptance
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
