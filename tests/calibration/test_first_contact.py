"""`hor probe` passes a clean bench, recovers its times, and names each fault."""

import json
import re

import pytest

from hor_phy.calibration.first_contact import checks, probe
from hor_phy.radios import interface
from hor_phy.radios.bench import load_bench
from hor_phy.radios.kinds.pluto.back_end import PlutoRadio
from hor_phy.radios.virtual.client import VirtualAir
from tests.runs.radio_helpers import PRESETS, bench_file

ONE = "virtual-pluto-single"


@pytest.fixture
def run_probe(hor_in_process, tmp_path):
    def run(bench, *more, status=0):
        done = hor_in_process("probe", "--bench", bench, "--out", tmp_path / "probe", *more, status=status)
        return json.loads((tmp_path / "probe" / "probe.json").read_text()), done.stdout

    return run


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(probe, "RATES_HZ", ())
    monkeypatch.setattr(checks, "_STEADY_S", 0.2)


def failed(found):
    return {
        name: check["found"] + check["advice"]
        for radio in found["radios"].values()
        for name, check in radio["checks"].items()
        if check["ok"] is False
    }


@pytest.mark.acceptance
@pytest.mark.parametrize("preset", PRESETS)
def test_a_clean_bench_passes_and_its_times_make_a_virtual_one(run_probe, tmp_path, preset):
    times = {"round_trip_ms": 0.9, "link_mb_per_s": 31, "open_buffer_ms": 12}
    found, _ = run_probe(bench_file(tmp_path, preset, virtual=times), "--transmit")
    assert found["ok"]
    for role, radio in found["radios"].items():
        assert {key: radio[key] for key in times} == pytest.approx(times, rel=0.15)
        assert radio["serial"] == f"{preset}-{role}"
        assert all(check["ok"] for check in radio["checks"].values())
    assert "own tone fell" in found["radios"]["relay"]["checks"]["muting_works"]["found"]
    model = load_bench(tmp_path / "probe" / "virtual.bench.toml")
    assert {key: getattr(model.virtual, key) for key in times} == pytest.approx(times, rel=0.15)


def test_without_transmit_nothing_is_sent_and_the_folder_holds_no_address(
    run_probe, tmp_path, briefly, monkeypatch
):
    """Its bench has the address of a real radio, which here is a virtual one's."""
    air = VirtualAir(load_bench(ONE).with_values(virtual={"clock": "wall"}))
    try:
        relay = {"address": air.address("relay")}
        # These two would time a busy computer on the wall clock.
        monkeypatch.setattr(probe.speeds, "rate_holds", lambda radio: True)
        monkeypatch.setattr(checks, "samples_are_continuous", lambda radio: checks.Check(None, ""))
        found, printed = run_probe(bench_file(tmp_path, ONE, relay=relay))
        assert air.state("relay")["tx_calibrations"] == 0
        assert not air.radiating("relay")
    finally:
        air.close()
    assert found["radios"]["relay"]["checks"]["muting_works"]["ok"] is None
    assert "Nothing was sent" in printed
    for file in (tmp_path / "probe").glob("*.*"):
        assert not re.search(rf"127\.0\.0\.1|{tmp_path}", file.read_text()), file


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("virtual", "check", "words"),
    [
        ({"relay": {"leftover_settings": True}}, "no_leftover_settings", "ensm_mode of ad9361-phy was alert"),
        ({"relay": {"missing_attributes": "direct_reg_access"}}, "opens", "direct_reg_access"),
        ({"relay": {"refused_attributes": "calib_mode"}}, "opens", "refuses calib_mode"),
        ({"relay": {"freeze_at_s": 0.6}}, "stays_connected", "1 new connection"),
        ({"relay": {"drop_at_s": [0.15]}}, "samples_are_continuous", "1 gaps"),
        ({"link_mb_per_s": 7}, "rate_holds", "Lower sample_rate_hz"),
    ],
)
def test_each_fault_is_named_with_what_to_do(
    run_probe, tmp_path, briefly, monkeypatch, virtual, check, words
):
    monkeypatch.setattr(interface, "PATIENCE_S", 6.0)
    found, printed = run_probe(bench_file(tmp_path, ONE, virtual=virtual), "--transmit", status=1)
    assert not found["ok"]
    assert words in failed(found)[check]
    assert f"The relay fails {check}" in printed
    assert check in (tmp_path / "probe" / "report.html").read_text()


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("method", "broken", "check"),
    [
        ("_mute", lambda self: setattr(self, "_muted", False), "muting_works"),
        ("_take_overflow", lambda self: False, "overflows_are_reported"),
        ("_count_underflow", lambda self: None, "underflows_are_reported"),
    ],
)
def test_a_radio_that_breaks_an_assumption_fails_its_check(
    run_probe, briefly, monkeypatch, method, broken, check
):
    monkeypatch.setattr(PlutoRadio, method, broken)
    assert list(failed(run_probe(ONE, "--transmit", status=1)[0])) == [check]


@pytest.mark.acceptance
def test_duplicate_serials_and_a_bands_edge_are_named(run_probe, tmp_path, briefly):
    virtual = {"relay": {"serial": "virtual-pluto-source"}}
    found, _ = run_probe(bench_file(tmp_path, PRESETS[0], connection="antenna", virtual=virtual), status=1)
    assert failed(found).keys() == {"serial_is_unique", "inside_its_band"}


@pytest.mark.acceptance
def test_a_scan_ranks_the_quiet_frequencies(run_probe, tmp_path, briefly, monkeypatch):
    monkeypatch.setattr("hor_phy.calibration.first_contact.scan._WHOLE_S", 5.0)
    virtual = {"interference_dbm": -75, "interference_share": 0.02, "interference_band_hz": [2402e6, 2422e6]}
    found, printed = run_probe(bench_file(tmp_path, ONE, virtual=virtual), "--scan", "2400e6:2440e6")
    assert len(found["quiet_frequencies_hz"]) == 10
    assert all(2425e6 < each < 2440e6 for each in found["quiet_frequencies_hz"])
    assert "quietest frequencies" in printed
    assert (tmp_path / "probe" / "plots" / "scan.png").exists()


@pytest.mark.parametrize(
    ("band", "cause"), [("2400", "expected LOW:HIGH"), ("2400:2480", "in Hz"), ("1e9:2e9", "the limit is")]
)
def test_a_bad_band_is_refused_before_any_folder_is_made(hor_in_process, tmp_path, band, cause):
    assert (
        cause
        in hor_in_process("probe", "--bench", ONE, "--scan", band, "--out", tmp_path / "p", status=2).stderr
    )
    assert not (tmp_path / "p").exists()
