"""How the virtual radios of a bench truly behave. Only the air and the tests may look."""

from typing import Any

from hor_phy.radios.bench import Bench
from hor_phy.radios.virtual.options import Twin

# Each unit's own faults, which the presets state.
_UNITS: dict[str, dict[str, Any]] = {
    "source": {"clock_error_ppm": 25.0, "tx_gain_error_db": -0.4, "rx_gain_error_db": 0.2},
    "relay": {"clock_error_ppm": -8.0, "tx_gain_error_db": 0.3, "rx_gain_error_db": 0.5},
    "destination": {"clock_error_ppm": -25.0, "tx_gain_error_db": 0.1, "rx_gain_error_db": -0.6},
    "covert": {"clock_error_ppm": 12.0, "rx_gain_error_db": -0.3},
}
_UNSTATED: dict[str, dict[str, float]] = {
    "source": {"tx_gain_error_db": -1.9, "tx_gain_slope": 0.02, "saturation_dbfs": -1.0, "delay_samples": 9},
    "relay": {
        "tx_gain_error_db": -1.3,
        "rx_gain_error_db": 1.6,
        "tx_gain_slope": -0.03,
        "noise_figure_db": 2.5,
        "delay_samples": 23,
    },
    "destination": {"rx_gain_error_db": -1.4, "noise_figure_db": 3.0},
}
COVERT_LINK_ENDS = {"sc": ("source", "covert"), "rc": ("relay", "covert")}
_DEFAULT_LINKS_DB = {"sd": -13.0, "sr": -11.0, "rd": -14.0, "rr": -17.0}
_UNSTATED_LINKS_DB = {"sd": -1.1, "sr": 0.7, "rd": -0.9, "rr": 2.2}


def pinned(bench: Bench) -> Bench:
    """The same bench, but with a virtual air that no longer follows the links that it states."""
    if not bench.is_virtual:
        return bench
    links = {f"{link}_db": _given_link_gain_db(bench, link) for link in _DEFAULT_LINKS_DB}
    return bench.with_values(virtual={"links": links})


def _given_link_gain_db(bench: Bench, link: str) -> float:
    """From `[virtual.links]`, or else from `[links]`, or else the default."""
    choices = (getattr(bench.virtual_options.links, f"{link}_db"), bench.link_gain_db(link))
    return next((gain_db for gain_db in choices if gain_db is not None), _DEFAULT_LINKS_DB[link])


def true_twin(bench: Bench, role: str) -> Twin:
    given = getattr(bench.virtual_options, role).model_dump(exclude_unset=True)
    twin = Twin(**dict(bench.radios[role].kind.twin_values) | _UNITS[role] | given)
    errors = _UNSTATED.get(role, {}) if bench.virtual_options.unstated_errors else {}
    return twin.model_copy(update={key: getattr(twin, key) + error for key, error in errors.items()})


def true_link_gain_db(bench: Bench, link: str) -> float:
    if link in COVERT_LINK_ENDS:  # C stands a little further off than D
        return true_link_gain_db(bench, link.replace("c", "d")) - 1.0
    error_db = _UNSTATED_LINKS_DB[link] if bench.virtual_options.unstated_errors else 0.0
    return _given_link_gain_db(bench, link) + error_db
