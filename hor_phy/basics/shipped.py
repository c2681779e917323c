"""The folders that users open and copy. A clone has them at its top level, and a wheel inside the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

FLOWGRAPHS = _ROOT / "flowgraphs"
EXPERIMENTS = _ROOT / "experiments"
CALIBRATION = _ROOT / "calibration"

EXAMPLE = "example"  # in place of a path, it has a flowgraph make its own input
