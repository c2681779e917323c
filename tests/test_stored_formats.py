"""What an earlier release stored still opens whole. The files in stored/ are never regenerated."""

import json

import pytest

import hor_phy


def test_a_run_folder_of_format_1_gives_the_figures_that_it_gave(stored_run):
    then, now = json.loads((stored_run / "summary.json").read_text()), hor_phy.load_run(stored_run).summary
    assert then.keys() <= now.keys()
    for name in ("slots", "relayed_slots", "p_e"):
        assert now[name] == pytest.approx(then[name], rel=1e-6)
    for name in ("top", "top_receiver", "slot_error_rate", "relayed_slot_error_rate", "p_ready"):
        assert now[name]["measured"] == then[name]["measured"]
    for name in ("top", "top_receiver", "p_ready"):
        assert now[name]["predicted"] == pytest.approx(then[name]["predicted"], rel=1e-6)


@pytest.mark.acceptance
def test_its_recording_replays_to_the_same_bits(hor, stored_run, tmp_path):
    hor("replay", stored_run, "--out", tmp_path / "again")
    names = ("case", "slot_error", "battery_level")
    then, now = (hor_phy.load_run(path).columns() for path in (stored_run, tmp_path / "again"))
    assert all(now[name].tolist() == then[name].tolist() for name in names)
    passed = now["slot_error"] == 0
    assert "relayed" in now["case"][passed]
    assert now["payload_crc32"][passed].tolist() == then["true_payload_crc32"][passed].tolist()
