"""Rare outages by weighting, and how sweeps scale with cores and with points."""

import csv
import tempfile
from pathlib import Path

from benchmarks.harness import HOR, Result, seconds_and_peak_mb
from hor_phy.statistics.shares import Z_95


def _sweep(*arguments: object) -> tuple[float, float, dict[str, str]]:
    """Seconds and megabytes for the whole command, and its first point."""
    with tempfile.TemporaryDirectory() as out:
        seconds, peak_mb = seconds_and_peak_mb(*HOR, "sweep", *arguments, "--out", out)
        with (Path(out) / "points.csv").open() as file:
            return seconds, peak_mb, next(csv.DictReader(file))


def _rare_outage(engine: str, plain_slots: int, aim: str) -> Result:
    point = ("--vary", "source_power_dbm=30", "--engine", engine, "--workers", 1)
    _sweep(*point, "--max-slots", 200)  # compiles
    start_up = _sweep(*point, "--max-slots", 200, "--weighting", "never")[0]
    seconds, _, row = _sweep(*point, "--precision", 0.1)
    top, predicted = float(row["top"]), float(row["top_predicted"])
    if row["stopped_by"] != "precision" or abs(top / predicted - 1) > 0.2:
        raise RuntimeError(f"{engine} did not reach ±10% of {predicted}: {row}")
    plain = _sweep(*point, "--weighting", "never", "--precision", 0, "--max-slots", plain_slots)[0] - start_up
    needed = (Z_95 / 0.1) ** 2 / predicted
    work = f"an outage of {top:.3g} (predicted {predicted:.3g}) to ±10% by {engine}"
    return Result(work, seconds, "s", "unweighted, extrapolated", plain * needed / plain_slots, aim)


def _cores() -> list[Result]:
    points = (
        "--vary",
        "power_split=0:1:48",
        "--engine",
        "montecarlo",
        "--precision",
        0,
        "--max-slots",
        40_000_000,
    )
    one, two = (_sweep(*points, "--workers", count)[0] for count in (1, 2))
    return [
        Result("48 montecarlo points on two cores", two, "s", "on one", one),
        Result("speed-up", one / two, "times", aim="1.7"),
    ]


def _points() -> list[Result]:
    (few_s, few_mb, _), (many_s, many_mb, _) = (
        _sweep("--vary", f"power_split=0:1:{count}", "--engine", "theory", "--workers", 1)
        for count in (2000, 20000)
    )
    return [
        Result("20,000 theory points", many_s, "s", "2,000", few_s, "10 times at most"),
        Result("their peak memory", many_mb, "MB", "2,000", few_mb, "flat"),
    ]


def measure() -> list[Result]:
    rare = [_rare_outage("montecarlo", 100_000_000, "10"), _rare_outage("flowgraph", 10_000, "120")]
    return [*rare, *_cores(), *_points()]
