"""A damaged run.json or status.json is refused with its key, and never gives a traceback or a number."""

import json

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.records.recording import RecordingReader
from hor_phy.records.run_folder import RunFolder
from hor_phy.report.run import write_report


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("status.json", {"slots": "12"}, "slots = '12'"),
        ("status.json", {"slots": True}, "slots = True"),
        ("status.json", {"wall_time_s": [1]}, "wall_time_s"),
        ("status.json", {"air_time_s": -1}, "air_time_s"),
        ("status.json", {"state": "done"}, "state = 'done'"),
        ("status.json", {"notices": "one"}, "notices"),
        ("status.json", {"spoilt_attempts": {"lost": "3"}}, "spoilt_attempts.lost"),
        (
            "status.json",
            {"radios": {"relay": {"settings": 1}}},
            "radios.relay.settings = 1: should be a table",
        ),
        ("run.json", {"notices": 3}, "notices"),
        ("run.json", {"command": None}, "command"),
        ("run.json", {"versions": None}, "versions"),
        ("run.json", {"columns": "slot"}, "columns"),
        ("run.json", {"resumed": [{"command": 1}]}, "resumed.0.command"),
        ("run.json", {"replay": {"changes": 1}}, "replay.changes"),
        ("run.json", {"bench": {}}, "bench.name is missing"),
        ("run.json", {"bench": {"name": "a", "destination": {"sample_rate_hz": 1}}}, "samples_per_symbol"),
        ("run.json", {"phy": {"required_snr": "1"}}, "phy.required_snr"),
        ("run.json", {"plan": {"slots": 12, "uncertainty_db": {"gain": 1}}}, "unknown level 'gain'"),
    ],
)
def test_a_wrong_value_is_named(stored_run, file, change, words):
    path = stored_run / file
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"{file}: damaged: .*{words}"):
        list(RunFolder.open(stored_run).rows())


def test_a_report_needs_the_codes_threshold(stored_run):
    path = stored_run / "run.json"
    path.write_text(path.read_text().replace('"required_snr"', '"other"'))
    with pytest.raises(InputError, match="required_snr is missing"):
        write_report(RunFolder.open(stored_run))


@pytest.mark.parametrize("change", [{"gain_sd": "x"}, {"gain_sd": [1.0, 2.0]}, {"noise_w": None}])
def test_a_recordings_side_information_is_checked(stored_run, change):
    path = stored_run / "iq" / "destination.sigmf-meta"
    document = json.loads(path.read_text())
    sides = (each.get("hor:burst", {}).get("side", {}) for each in document["annotations"])
    next(side["warden"] for side in sides if "warden" in side).update(change)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="annotation at sample 2968 is damaged"):
        list(RecordingReader(path.with_suffix("")).events())
