"""What a sweep's tables say."""

import csv

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.experiments.break_even import winning_spans
from hor_phy.experiments.sweeps import sweep


def test_a_users_text_stays_text_and_reads_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    risky = ["=1+1", "+a", "-5 dBm", "@SUM(A1)", " =1", "'tis", "2024-01-05", "007"]
    plain = ["2 GHz", 'a,"b"', "<b>$x$"]
    for name in risky + plain:
        (tmp_path / name).write_text(
            '{"format": 1, "input_dbm": [-60, -30, 0], "efficiency": [0.3, 0.4, 0.5]}'
        )
    settings = {"vary": {"rectifier": risky + plain, "source_power_dbm": [-10]}, "engines": "theory"}
    done = sweep(out="out", workers=1, **settings)
    with (tmp_path / "out" / "points.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["rectifier"] for row in rows] == [f"'{name}" for name in risky] + plain
    assert {row["source_power_dbm"] for row in rows} == {"-10"}
    assert [row["rectifier"] for row in done.points] == risky + plain
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(InputError, match="control character"):
        sweep(out="other", vary={"rectifier": ["a\r=1+1"]})


def test_the_shipped_experiment_finds_where_full_duplex_wins(tmp_path):
    residuals = [0.001, 0.035, 0.04, 0.24, 0.25, 0.42, 0.43, 1]
    done = sweep("duplex", out=tmp_path, engines="theory", vary={"si_residual": residuals}, workers=1)
    page = (tmp_path / "report.html").read_text()
    assert all(f"for k from 0.001 to {k}<" in page for k in (0.039, 0.247, 0.423))
    assert all(row["top_half_duplex"] == pytest.approx(0.02671, abs=5e-6) for row in done.points)


def test_winning_spans_end_where_the_lead_crosses_zero():
    assert winning_spans([(0, -1), (1, 3), (2, 1), (3, -1), (4, 1)]) == [(0.25, 2.5), (3.5, 4)]
