"""An SDR testbed for the harvest-and-opportunistically-relay (HOR) protocol.

The names in `__all__` are the public API, which docs/api.md lists. The modules are internal.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from hor_phy.basics.version import VERSION

if TYPE_CHECKING:
    from hor_phy.api import Run, load_run, predict, replay, run, run_warden
    from hor_phy.basics.errors import HorError, HorWarning, InputError, RunError
    from hor_phy.experiments.sweeps import Sweep, sweep
    from hor_phy.offline_radiometer.api import run_radiometer
    from hor_phy.parameters.plugin_code import register_fading, register_warden
    from hor_phy.parameters.scenario import Scenario
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.report.style import single_column
    from hor_phy.theory.thresholds import predict_threshold

__version__ = VERSION
__all__ = [
    "HorError",
    "HorWarning",
    "InputError",
    "Run",
    "RunError",
    "Scenario",
    "Sweep",
    "load_run",
    "load_scenario",
    "predict",
    "predict_threshold",
    "register_fading",
    "register_warden",
    "replay",
    "run",
    "run_radiometer",
    "run_warden",
    "single_column",
    "sweep",
]
_HOMES = (
    *("basics.errors", "parameters.scenario", "parameters.plugin_code", "records.scenario_file", "api"),
    *("theory.thresholds", "offline_radiometer.api", "experiments.sweeps", "report.style"),
)

# GNU Radio logs to standard output unless told otherwise before its import, which would spoil --json.
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")


def __getattr__(name: str) -> Any:
    """Each name is imported at its first use, so that `hor --help` need not wait for NumPy."""
    for module in _HOMES if name in __all__ else ():
        if (found := getattr(importlib.import_module(f"hor_phy.{module}"), name, None)) is not None:
            return found
    raise AttributeError(f"module 'hor_phy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
