"""Every pair of choices among command, overlay, fading, plug-in, warden_slots and recording, at a tiny size.

Each case works and uses what it was given, or is refused with its true cause.
"""

import itertools
import json
import random
import re

import pytest

import hor_phy
from hor_phy.basics.textfiles import to_json
from hor_phy.experiments import optimise
from hor_phy.experiments.covert import capacity, limit
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.variants import FADING_NAMES
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.scenario_file import load_scenario
from hor_phy.theory.thresholds import predict_threshold

COMMANDS = {
    "run": ("--slots", 40, "--out", "out"),
    "warden": ("--trials", 4, "--waveform", "coded", "--out", "out"),
    "resume": ("first", "--slots", 50),
    "replay": ("first", "--out", "out"),
    "sweep": ("--figure", "p_e", "--engine", "flowgraph", "--max-slots", 200, "--workers", 1, "--out", "out"),
    "tradeoff": ("--ratios", "0.2", "--trials", 4, "--slots", 20, "--out", "out"),
    "covert-limit": ("--epsilon", 0.8, "--trials", 13),
    "covert-table": ("tiny.toml", "--trials", 4),
    "optimise": ("--epsilon", 0.8, "--against", "best", "--trials", 13),
    "theory": (),
    "threshold": (),
}
CHOICES = {
    "command": list(COMMANDS),
    "overlay": list(OVERLAYS),
    "fading": [*FADING_NAMES.names(), "uniform"],  # the last is a plug-in
    "has_warden": [False, True],  # of the user's own
    "warden_slots": [1, 2],
    "is_recorded": [False, True],
}
TINY = """
source_power_dbm = -20
distance_sr_m = 1
battery_levels = 3
codeword_bits = 648
codewords_per_slot = 2
pilot_symbols = 32
covert_spreading = 2
"""
FADING = "import hor_phy\nhor_phy.register_fading('uniform')(lambda u: 2 * u)\n"
WARDEN = "import hor_phy\nhor_phy.register_warden('peak')(lambda slot: abs(slot.overlap).max())\n"


def refusal(case):
    """Words that its error must have, or None if it must work."""
    command = case["command"]
    if case["is_recorded"] and command not in ("run", "warden", "resume", "replay"):
        return "No such option.*--record"
    if command == "replay" and not case["is_recorded"]:
        return "only a run made with --record"
    if command == "threshold" and case["fading"] in ("nakagami", "uniform"):
        return f"fading = '{case['fading']}' the unknown part of h_RD is not Gaussian"
    if command == "threshold" and case["overlay"] not in ("additive", "matched_pilot"):
        return f"overlay = '{case['overlay']}': the radiometer's model is for the paper's overlay"
    return None


def pairs_of(case):
    return set(itertools.combinations(case.items(), 2))


def covering_cases():
    """Greedily. A refused case covers only the pairs that no working case has."""
    cases = [dict(zip(CHOICES, values, strict=True)) for values in itertools.product(*CHOICES.values())]
    random.Random(1).shuffle(cases)
    chosen, covered = [], set()
    for group in ([each for each in cases if not refusal(each)], [each for each in cases if refusal(each)]):
        pairs = [pairs_of(case) for case in group]
        while any(gains := [len(each - covered) for each in pairs]):
            best = gains.index(max(gains))
            chosen.append(group[best])
            covered |= pairs[best]
    return chosen


@pytest.fixture
def plans(monkeypatch):
    """Of every run that the command makes. Its searches are cut short."""
    made, create = [], RunFolder.create
    monkeypatch.setattr(RunFolder, "create", lambda *given: made.append(given[1]) or create(*given))
    monkeypatch.setattr(capacity, "SEARCH_TRIALS", 2)
    monkeypatch.setattr(limit, "_PREDICTED_PRECISION", 0.5)
    monkeypatch.setattr(optimise, "_MOST_ROUNDS", 0)
    monkeypatch.setattr("hor_phy.theory.outage._MAX_SLOTS", 1 << 16)
    monkeypatch.setattr("hor_phy.report.page.Page.plot", lambda *_: None)
    return made


@pytest.mark.acceptance
@pytest.mark.parametrize("case", covering_cases(), ids=lambda case: "-".join(map(str, case.values())))
def test_each_pair_works_with_what_it_was_given_or_is_refused(case, hor_in_process, tmp_path, plans):
    command, cause = case["command"], refusal(case)
    keys = {key: case[key] for key in ("overlay", "fading", "warden_slots")}
    given = {key: value for key, value in keys.items() if (key, command) != ("overlay", "covert-table")}
    if command == "sweep" and case["has_warden"]:  # a sweep runs only the warden that it names
        given["warden"] = "peak"
    (tmp_path / "tiny.toml").write_text(
        TINY + "".join(f"{key} = {value!r}\n" for key, value in given.items())
    )
    (tmp_path / "mine.py").write_text(FADING + WARDEN * case["has_warden"])
    words = [command, *COMMANDS[command], "--plugin", "mine.py", "--json"]
    recording = ["--record"] if case["is_recorded"] else []
    if command in ("resume", "replay"):
        first = ("run", "tiny.toml", "--plugin", "mine.py", "--slots", 40, "--out", "first")
        hor_in_process(*first, *recording, cwd=tmp_path)
        if command == "replay":
            plans.clear()
    else:
        words += [*recording, *(["tiny.toml"] if command != "covert-table" else [])]

    done = hor_in_process(*words, cwd=tmp_path, status=2 if cause else 0)
    if cause:
        assert re.search(cause, done.stderr), done.stderr
        return
    found = json.loads(done.stdout)
    if command in ("theory", "threshold"):
        assert found == as_from_python(command, tmp_path)
        return
    assert any(all(getattr(plan.scenario, key) == value for key, value in keys.items()) for plan in plans)
    watched = [plan for plan in plans if any(each.name == "peak" for each in plan.scenario.plugins)]
    assert bool(watched) == case["has_warden"]
    if command not in ("sweep", "covert-limit", "optimise"):  # those name one warden alone
        assert ("peak" in done.stdout) == case["has_warden"]
    folder = tmp_path / ("first" if command in ("resume", "replay") else "out")
    assert (folder / "iq").is_dir() == case["is_recorded"]


def as_from_python(command, folder):
    scenario = load_scenario(folder / "tiny.toml")
    predicted = hor_phy.predict(scenario) if command == "theory" else predict_threshold(scenario)
    return json.loads(to_json(predicted))
