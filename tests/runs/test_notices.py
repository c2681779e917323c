"""A warning that limits a run's result is kept with that result."""

import warnings

import pytest

import hor_phy
from hor_phy.basics.errors import HorWarning, keeping_warnings, kept_warnings
from tests.runs.radio_helpers import bench_file


def test_warnings_are_kept_whatever_the_filters_say_and_only_meanwhile():
    with keeping_warnings(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with keeping_warnings():
            warnings.warn("inner", HorWarning, stacklevel=1)
        warnings.warn("outer", HorWarning, stacklevel=1)
        warnings.warn("not ours", UserWarning, stacklevel=1)
        assert kept_warnings() == ["inner", "outer"]
    assert kept_warnings() == []


@pytest.mark.acceptance
def test_a_rate_above_what_usb_carries_reaches_the_summary_and_the_report(tmp_path):
    rates = {role: {"sample_rate_hz": 2.1e6} for role in ("source", "relay", "destination")}
    with pytest.warns(HorWarning, match="USB"):
        run = hor_phy.run(slots=2, bench=bench_file(tmp_path, "virtual-pluto", **rates), out=tmp_path / "run")
    assert "Above 2 MS/s a Pluto's USB link may lose samples." in run.summary["notices"]
    assert "USB link may lose samples" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.acceptance
def test_a_warning_about_the_scenario_reaches_the_summary(hor_in_process, tmp_path):
    (scenario := tmp_path / "empty.toml").write_text("# nothing\n")
    summary = hor_in_process.json("warden", scenario, "--trials", 2, "--out", tmp_path / "run")
    assert f"{scenario}: holds no keys." in summary["notices"]
