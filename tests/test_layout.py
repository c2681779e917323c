"""The top level is fixed, and the wheel carries the files that users open."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = ("flowgraphs", "hor_phy", "experiments", "tests", "calibration")


def shipped_files():
    patterns = ("flowgraphs/*.grc", "experiments/*.toml", "experiments/*.ipynb", "calibration/*.toml")
    return [path for pattern in patterns for path in ROOT.glob(pattern)]


def test_the_top_level_is_fixed_and_holds_the_only_copy():
    assert (ROOT / "README.md").is_file()
    assert (ROOT / "flowgraphs/live.grc").is_file()
    assert (ROOT / "experiments/fig04-source-power.toml").is_file()
    assert all((ROOT / name).is_dir() for name in SOURCES)
    paths = [path for name in SOURCES for path in (ROOT / name, *(ROOT / name).rglob("*"))]
    assert not [path for path in paths if path.is_symlink()]
    names = {path.name for path in shipped_files()}
    assert not [path for path in (ROOT / "hor_phy").rglob("*") if path.name in names]


def test_a_wheel_carries_the_shipped_files_and_finds_them(tmp_path):
    source = tmp_path / "source"
    for name in ("flowgraphs", "hor_phy", "experiments", "calibration"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")

    folders = "*FLOWGRAPHS.iterdir(), *EXPERIMENTS.iterdir(), *CALIBRATION.iterdir()"
    listing = f"from hor_phy.basics.shipped import *; print({folders})"
    found = subprocess.check_output([sys.executable, "-c", listing], cwd=site, text=True).split()
    assert set(found) == {str(site / "hor_phy/shipped" / path.relative_to(ROOT)) for path in shipped_files()}
    files = (path for path in (ROOT / "hor_phy").rglob("*") if path.is_file())
    own = {path.relative_to(ROOT) for path in files if "__pycache__" not in path.parts}
    assert not [path for path in own if not (site / path).is_file()]  # blocks and presets too
