"""What an installation says of itself, and what pip is asked for."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement

import hor_phy
from hor_phy.basics import environment
from hor_phy.basics.errors import RunError
from hor_phy.basics.progress import COMPILING
from hor_phy.basics.textfiles import read_toml
from hor_phy.cli import first_run

PROJECT = read_toml(Path(__file__).parents[1] / "pyproject.toml")["project"]


def put_numpy(site, version):
    (record := site / f"numpy-{version}.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: numpy\nVersion: {version}\n")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Lays out a system whose GNU Radio came with one NumPy, and whose Python finds another first."""

    def lay_out(came_with, in_use, *, conda):
        site = tmp_path / "lib/site-packages"
        if conda:  # where pip replaces the package in place
            (tmp_path / "conda-meta").mkdir()
            (tmp_path / f"conda-meta/numpy-{came_with}-py310_0.json").touch()
        else:
            put_numpy(site, came_with)
        put_numpy(first := site if conda else tmp_path / "venv", in_use)
        monkeypatch.syspath_prepend(first)
        monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
        spec = ModuleSpec("gnuradio", None, origin=str(site / "gnuradio/__init__.py"))
        real = importlib.util.find_spec
        monkeypatch.setattr(
            importlib.util, "find_spec", lambda name, *rest: spec if name == "gnuradio" else real(name, *rest)
        )

    return lay_out


@pytest.mark.parametrize(
    ("came_with", "in_use", "conda"), [("1.24.2", "2.2.6", False), ("2.2.6", "1.26.4", True)]
)
def test_a_numpy_mismatch_is_named_with_its_fix(installed, capsys, came_with, in_use, conda):
    installed(came_with, in_use, conda=conda)
    with pytest.raises(RunError, match=f"dtype size changed.*numpy=={came_with} "):  # noqa: SIM117
        with first_run.first_run_notices(["theory"]):
            raise ValueError("numpy.dtype size changed")
    assert f"NumPy {in_use} is in use, but GNU Radio came with NumPy {came_with}" in capsys.readouterr().err
    assert environment.install_command(apt="a", conda="c").startswith("`conda" if conda else "`sudo apt")


def test_a_later_numpy_of_the_same_major_version_is_no_mismatch(installed):
    installed("1.24.2", "1.26.4", conda=False)
    assert environment.numpy_mismatch() is None


@pytest.mark.parametrize(
    ("python", "numpy", "is_allowed"),
    [
        ("3.11.2", "1.24.2", True),  # Debian 12
        ("3.11.2", "2.2.6", False),
        ("3.12.3", "2.2.6", False),  # Ubuntu 24.04
        ("3.10.19", "2.2.6", True),  # conda-forge
        ("3.11.14", "1.26.4", True),
    ],
)
def test_pip_may_keep_the_numpy_of_gnuradio(python, numpy, is_allowed):
    system = {"python_full_version": python, "python_version": python.rpartition(".")[0]}
    wanted = [
        each.specifier
        for each in map(Requirement, PROJECT["dependencies"])
        if each.name == "numpy" and (each.marker is None or each.marker.evaluate(system))
    ]
    assert all(numpy in versions for versions in wanted) == is_allowed


def test_the_version_is_the_same_in_both_places():
    assert PROJECT["version"] == hor_phy.__version__


def test_compiling_is_announced_once_and_not_when_cached(tmp_path, capsys):
    (source := tmp_path / "kernel.py").write_text("def double(x):\n    return 2 * x\n")
    exec(compile(source.read_text(), source, "exec"), names := {"__name__": "builtins"})
    for times in (1, 0):
        with first_run.first_run_notices(["run"]):
            kernel = numba.njit(cache=True)(names["double"])
            assert (kernel(2), kernel(0.25)) == (4, 0.5)
        assert capsys.readouterr().err.count(COMPILING) == times
