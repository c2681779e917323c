"""Small files with the traits of real ones, through the commands. The answers come from NumPy alone."""

import contextlib
import functools
import io
import json
import re
import warnings
from pathlib import Path

import pytest
import typer.main

from hor_phy.basics.errors import InputError
from hor_phy.cli.main import build_app

FOLDER = Path(__file__).parent / "lab_files"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
RECORDED_FOLDER = FOLDER.with_name("recorded_files")
RECORDED_ANSWERS = json.loads((RECORDED_FOLDER / "answers.json").read_text())
# Where an answer may be met by a notice, these are the files that need one: the rest give the right value.
NOTICED = ("counts.csv", "cf32_called_cf64.sigmf-meta")


@functools.cache
def commands():
    return typer.main.get_command(build_app())


def run(command):
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("always")
        commands().main([*command.split(), "--json"], standalone_mode=False)
    summary = json.loads(printed.getvalue())
    return summary, " ".join([*(str(each.message) for each in caught), *summary.get("notices", ())])


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


@pytest.mark.parametrize("name", ANSWERS)
def test_the_answer(name):
    answer = dict(ANSWERS[name])
    command, pattern, _ = (
        answer.pop("command"),
        answer.pop("or_warning", None),
        answer.pop("or_refusal", None),
    )
    summary, notices = run(command)
    assert pattern is None or re.search(pattern, notices.replace(name, ""))
    if name in NOTICED:
        summary, notices = run(
            f"{command} {re.search(r'--(full-scale|format):? [a-z0-9_]+', notices)[0].replace(':', '')}"
        )
    for key, value in answer.items():
        tolerance = {"mean_power_dbfs": 0.011, "cancellation_db": 0.5, "efficiency": 1e-6}.get(key, 0)
        assert summary[key] == pytest.approx(value, abs=tolerance), key


@pytest.mark.parametrize("name", RECORDED_ANSWERS)
def test_the_answer_for_a_file_as_recorded(monkeypatch, name):
    monkeypatch.chdir(RECORDED_FOLDER)
    answer = dict(RECORDED_ANSWERS[name])
    command, _ = answer.pop("command"), answer.pop("or_refusal", None)
    if "refusal" in answer:
        with pytest.raises(InputError, match=answer["refusal"]):
            run(command)
        return
    summary, notices = run(command)
    if pattern := answer.pop("or_warning", None):  # then its advice must lead to the answer
        assert re.search(pattern, notices.replace(name, ""))
        summary, _ = run(f"{command} {re.search('--join [a-z]+', notices)[0]}")
    for key, least in answer.pop("at_least", {}).items():
        assert summary[key] >= least
    for key, value in answer.items():
        assert summary[key] == pytest.approx(value, abs=0.006 if key.endswith("dbfs") else 1e-9), key


def test_a_capture_without_a_slip_gets_no_notice():
    summary, notices = run("calibrate canceller --tx slip_tx.cf32 --rx slip_none_rx.cf32")
    assert (summary["cancellation_db"], notices) == (pytest.approx(40, abs=0.5), "")


def test_signed_bytes_in_a_wav_are_noticed():
    assert "give --format ci8" in run("radiometer signed_bytes.wav")[1]
