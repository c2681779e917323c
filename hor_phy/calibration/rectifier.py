"""From a table of a rectifier's measured efficiency to a curve, and a logistic model of it."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.units import dbm_to_w, w_to_dbm
from hor_phy.parameters.rectifier import HIGHEST_DBM, LOWEST_DBM, MAX_POINTS, Logistic, Rectifier
from hor_phy.records.rectifier_headings import usual_heading
from hor_phy.records.tables import Table

MAX_ROWS = 200_000
LOGISTIC_POINTS = 5
_LOGGER_CEILING_PW = 2**32 - 1
_SAME_FREQUENCY = 1e-6
_WIDE_SPREAD = 0.05

# Each heading, with what one of its units is in watts (None for dBm), as a share (None if unsaid), or in MHz.
_LEVEL_UNITS = {
    f"{name}_{unit}": watts
    for unit, watts in {"dbm": None, "w": 1.0, "mw": 1e-3, "uw": 1e-6}.items()
    for name in ("level", "input", "input_power", "input_level", "pin", "rf_input", "rf_power")
} | {"power_dbm": None}
_EFFICIENCY_UNITS = {
    f"{name}{unit}": share
    for name in ("efficiency", "eff", "pce", "eta", "η", "conversion_efficiency")
    for unit, share in {"_percent": 0.01, "_fraction": 1.0, "_pct": 0.01, "": None}.items()
}
_FREQUENCY_UNITS = {
    f"{name}{unit}": mhz
    for name in ("frequency", "freq", "f")
    for unit, mhz in {"_mhz": 1.0, "_ghz": 1e3, "_khz": 1e-3, "_hz": 1e-6}.items()
}
Columns = dict[str, np.ndarray]


def read_curve(path: Path, frequency_mhz: float | None = None) -> Rectifier:
    """The curve at this frequency, interpolated between the two nearest where it was not measured."""
    table = _open_table(path)
    rows, weights = table.read(MAX_ROWS), None
    is_used: np.ndarray = np.ones(len(rows["line"]), bool)
    if "frequency" in rows:
        if faults := _faults(table, rows, "frequency", rows["frequency"] > 0, "above 0"):
            raise InputError(faults[min(faults)])
        rows["frequency"] = (rows["frequency"] * _FREQUENCY_UNITS[table.headings["frequency"]]).round(9)
        weights = _frequency_weights(path, np.unique(rows["frequency"]), frequency_mhz)
        frequency_mhz = frequency_mhz or next(iter(weights))
        is_used = np.isin(rows["frequency"], list(weights))
    elif frequency_mhz is not None:
        warn(f"{path}: no frequency_mhz column, so every row counts as {frequency_mhz:g} MHz")
    rows = _checked_rows(table, rows, is_used)
    if weights is None:
        curves = [_points(path, rows)]
    else:
        curves = [_points(path, _select(rows, rows["frequency"] == at)) for at in weights]
    levels = np.unique(np.concatenate([measured for measured, _ in curves]))
    for measured, _ in curves:
        levels = levels[(measured[0] <= levels) & (levels <= measured[-1])]
    if len(levels) > MAX_POINTS:
        raise InputError(f"{path}: {len(levels):,} input levels is over the limit of {MAX_POINTS:,}")
    efficiencies = [np.interp(levels, *points) for points in curves]
    efficiency = np.average(efficiencies, axis=0, weights=list(weights.values()) if weights else None)
    curve = {"input_dbm": levels.tolist(), "efficiency": efficiency.round(12).tolist()}
    name = path.name.encode(errors="replace").decode()
    return Rectifier.checked(curve | {"measured_in": name, "frequency_mhz": frequency_mhz}, path)


def _select(rows: Columns, which: np.ndarray) -> Columns:
    return {name: column[which] for name, column in rows.items()}


def _open_table(path: Path) -> Table:
    columns = {
        "level": list(_LEVEL_UNITS),
        "efficiency": list(_EFFICIENCY_UNITS),
        "frequency": list(_FREQUENCY_UNITS),
        "output": ["pwr_pw"],
    }
    return Table(
        path,
        columns,
        optional=["frequency", "output"],
        may_be_blank=["output"],
        may_be_percent=["efficiency"],
        may_be_bad=["level", "efficiency", "output"],
        usual_heading=usual_heading,
    )


def _faults(table: Table, rows: Columns, name: str, valid: np.ndarray, wanted: str) -> dict[int, str]:
    """A message for each line that is not valid."""
    return {
        line: f"{table.path}, line {line}: {table.headings[name]} is {value:g}; it should be {wanted}"
        for line, value in zip(rows["line"][~valid].tolist(), rows[name][~valid], strict=True)
    }


def _checked_rows(table: Table, rows: Columns, is_used: np.ndarray) -> Columns:
    """The used rows, with levels in dBm and efficiencies from 0 to 1. A bad row elsewhere is only named."""
    faults = dict(table.problems)

    def require(name: str, valid: np.ndarray, wanted: str) -> None:
        faults.update(_faults(table, rows, name, valid, wanted) | faults)
        if used := faults.keys() & set(rows["line"][is_used].tolist()):
            raise InputError(faults[min(used)])

    level_dbm = rows["level"]
    if (watts := _LEVEL_UNITS[table.headings["level"]]) is not None:
        require("level", rows["level"] > 0, "above 0")
        level_dbm = w_to_dbm(np.where(rows["level"] > 0, rows["level"], 1) * watts).round(9)
    require(
        "level", (level_dbm >= LOWEST_DBM) & (level_dbm <= HIGHEST_DBM), f"{LOWEST_DBM} to {HIGHEST_DBM} dBm"
    )
    rows["level"] = level_dbm
    stated = 0.01 if table.in_percent.get("efficiency") else _EFFICIENCY_UNITS[table.headings["efficiency"]]
    share = stated or _unstated_share(table.path, _select(rows, is_used), rows["efficiency"][~is_used])
    require(
        "efficiency", (rows["efficiency"] >= 0) & (rows["efficiency"] <= 1 / share), f"0 to {1 / share:g}"
    )
    if faults:
        more = f", as are {len(faults) - 1:,} more bad rows" if len(faults) > 1 else ""
        warn(f"{faults[min(faults)]}. That row is at another frequency, and is left out{more}")
    return _select(rows | {"efficiency": rows["efficiency"] * share}, is_used)


def _unstated_share(path: Path, rows: Columns, elsewhere: np.ndarray) -> float:
    """Percent or fraction: by the output power where the file has it, else by the largest value.

    One stray value at another frequency does not decide it.
    """
    best = rows["efficiency"].argmax()
    peak = rows["efficiency"][best]
    if peak > 2 or peak <= 0 or len(np.unique(elsewhere[(elsewhere > 2) & (elsewhere <= 100)])) > 1:
        return 0.01
    if "output" in rows and rows["output"][best] > 0:
        true_efficiency = 1e-12 * rows["output"][best] / dbm_to_w(rows["level"][best])
        return 1.0 if true_efficiency > peak / 10 else 0.01
    advice = "head the column efficiency_percent or efficiency_fraction"
    if peak > 1:
        raise InputError(f"{path}, line {rows['line'][best]}: the highest efficiency is {peak:g}; {advice}")
    warn(
        f"{path}: no efficiency of this curve is above 1, so they are read as fractions; to be sure, {advice}"
    )
    return 1.0


def _frequency_weights(path: Path, measured: np.ndarray, wanted: float | None) -> dict[float, float]:
    listed = ", ".join(f"{value:g}" for value in measured)
    listed = listed if len(measured) <= 20 else f"{measured[0]:g} to {measured[-1]:g}"
    if wanted is None and len(measured) > 1:
        raise InputError(f"{path}: it has curves at {listed} MHz; choose one with --frequency-mhz")
    nearest = float(measured[np.abs(measured - (wanted or 0)).argmin()])
    if wanted is None or abs(nearest - wanted) <= _SAME_FREQUENCY * nearest:
        return {nearest: 1.0}
    if not measured[0] < wanted < measured[-1]:
        raise InputError(f"--frequency-mhz {wanted:g}: outside what {path} has, which is {listed} MHz")
    low, high = float(measured[measured < wanted][-1]), float(measured[measured > wanted][0])
    warn(
        f"{path}: {wanted:g} MHz was not measured; the curve is interpolated between {low:g} and {high:g} MHz"
    )
    return {low: (high - wanted) / (high - low), high: (wanted - low) / (high - low)}


def _points(path: Path, rows: Columns) -> tuple[np.ndarray, np.ndarray]:
    """One frequency's levels, rising, and their efficiencies."""
    if "output" in rows and (clipped := np.isclose(rows["output"], _LOGGER_CEILING_PW)).any():
        levels = ", ".join(f"{level:g}" for level in np.unique(rows["level"][clipped])[:10])
        warn(f"{path}: at {levels} dBm pwr_pw is at a 32-bit logger's ceiling, so that is left out")
        rows = _select(rows, ~clipped)
    levels_dbm, group, counts = np.unique(rows["level"], return_inverse=True, return_counts=True)
    if len(levels_dbm) < 2:
        raise InputError(f"{path}: a curve needs at least two input levels")
    lowest, highest = np.full(len(counts), np.inf), np.zeros(len(counts))
    np.minimum.at(lowest, group, rows["efficiency"])
    np.maximum.at(highest, group, rows["efficiency"])
    worst = int((highest - lowest).argmax())
    if (spread := highest[worst] - lowest[worst]) > 0:
        doubt = ". That is much for one rectifier at one load and frequency" if spread > _WIDE_SPREAD else ""
        warn(
            f"{path}: repeated rows are averaged at {np.count_nonzero(counts > 1):,} of its levels. "
            f"They differ most at {levels_dbm[worst]:g} dBm, from {100 * lowest[worst]:.4g}% to "
            f"{100 * highest[worst]:.4g}%{doubt}"
        )
    return levels_dbm, np.bincount(group, rows["efficiency"]) / counts


def with_logistic(curve: Rectifier) -> Rectifier:
    """The curve with the logistic model whose efficiencies are nearest to it, by least squares."""
    if len(curve.input_dbm) < LOGISTIC_POINTS:
        raise InputError(
            f"--model logistic needs {LOGISTIC_POINTS} input levels; there are {len(curve.input_dbm)}"
        )
    input_w, efficiency = dbm_to_w(np.array(curve.input_dbm)), np.array(curve.efficiency)
    most_w, peak_w = np.max(input_w * efficiency), input_w[efficiency.argmax()]
    turn_on_w = dbm_to_w(curve.turn_on_dbm)

    def model(scaled: np.ndarray) -> Logistic:
        steepness_per_w = np.exp(scaled[1]) / peak_w
        return Logistic(
            saturation_w=most_w * np.exp(scaled[0]),
            steepness_per_w=steepness_per_w,
            midpoint_w=scaled[2] / steepness_per_w,
            sensitivity_w=scaled[3] * turn_on_w,
        )

    bounds = ([-3, -15, -10, 0], [10, 15, 100, 2])
    fits = [
        least_squares(
            lambda scaled: model(scaled).efficiency(input_w) - efficiency, [0, *start], bounds=bounds
        )
        for start in product((-2, 1), (0, 2), (0.1, 0.9))
    ]
    return curve.model_copy(update={"logistic": model(min(fits, key=lambda fit: fit.cost).x)})


def fit_error(curve: Rectifier) -> float:
    """The root mean square of the modelled efficiencies less the measured ones."""
    return float(np.sqrt(np.mean((curve.efficiency_at(np.array(curve.input_dbm)) - curve.efficiency) ** 2)))
