"""The help, the examples, and what the commands print."""

import json
import shlex

import pytest
import typer.main

from hor_phy.basics.tables import as_text
from hor_phy.cli.main import COMMANDS, TASKS, build_app
from hor_phy.experiments.experiment import load_experiment
from hor_phy.radios.bench import load_bench
from hor_phy.records.scenario_file import load_scenario

STUDIES = ("theory", "threshold", "claims", "optimise", "covert-limit", "covert-table", "tradeoff", "sweep")


def widest(text):
    return max(map(len, text.splitlines()))


def test_the_help_has_every_command_on_one_line_under_its_task(hor_in_process):
    sections = hor_in_process("--help").stdout.split("\n\n")[-len(TASKS) :]
    for section, (task, uses) in zip(sections, TASKS.items(), strict=True):
        assert [" ".join(line.split()) for line in section.splitlines()] == [
            f"{task}:",
            *(f"{words} {use}" for words, use in uses.items()),
        ]
        assert shlex.split(task.partition("try: hor ")[2].rstrip(")"))[0] in uses
    assert len(COMMANDS) == sum(map(len, TASKS.values()))


def test_every_example_is_listed_copied_and_valid(hor_in_process, tmp_path):
    listed = hor_in_process.json("examples")["examples"]
    assert {each["kind"] for each in listed} == {"bench", "scenario", "experiment", "flowgraph", "notebook"}
    assert len({each["name"] for each in listed}) == len(listed)
    assert all(each["description"] for each in listed)
    load = {"bench": load_bench, "scenario": load_scenario, "experiment": load_experiment}
    for each in listed:
        copy = hor_in_process.json("examples", each["name"], "--out", tmp_path)["file"]
        assert load.get(each["kind"], str)(copy)
    assert len(list(tmp_path.iterdir())) == len(listed)


def test_a_copy_never_replaces_a_file(hor_in_process, tmp_path):
    (tmp_path / "antennas.bench.toml").write_text("mine")
    assert "nothing is overwritten" in hor_in_process("examples", "antennas", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "antennas.bench.toml").read_text() == "mine"
    assert "did you mean 'antennas'" in hor_in_process("examples", "antenna", status=2).stderr


def test_every_study_takes_a_folder():
    commands = typer.main.get_command(build_app()).commands
    assert all("out" in {option.name for option in commands[name].params} for name in STUDIES)


@pytest.mark.parametrize(
    "line",
    [
        "theory --set harvest_gain_db=3",
        "threshold --h-sd=0.001 --h-rd-hat=0.05",
        "optimise --set battery_levels=5",
        "covert-limit --trials 10",
    ],
)
def test_a_studys_folder_has_its_json_and_a_report(hor_in_process, tmp_path, line):
    printed = hor_in_process.json(*line.split(), "--out", tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == printed
    report = (tmp_path / "report.html").read_text()
    assert line in report
    assert ("scaled up by 3 dB" in report) == ("harvest" in line)
    assert "already holds files" in hor_in_process(*line.split(), "--out", tmp_path, status=2).stderr


@pytest.mark.parametrize(
    "line", ["keys", "examples", "theory", pytest.param("claims", marks=pytest.mark.acceptance)]
)
def test_no_table_is_wider_than_100_columns(hor_in_process, line):
    assert widest(hor_in_process(line).stdout) <= 100


def test_a_wide_table_is_cut_between_columns_and_keeps_every_cell():
    header, row = ("name", *"abcdefghijkl"), ("first", *(f"0.{number:03} ± 0.003" for number in range(12)))
    text = as_text(header, [row])
    assert widest(text) <= 100
    assert all(cell in text for cell in row)
    assert text.count("first") == 2


def test_a_run_prints_its_result_and_leaves_the_rest_to_the_report(hor_in_process, tmp_path):
    printed = hor_in_process("run", "--slots", 200, "--out", tmp_path).stdout
    assert "none disagrees" in printed
    assert widest(printed.partition("Report:")[0]) <= 100
    for words in ("The verdicts allow", "S–D link"):
        assert words not in printed
        assert words in (tmp_path / "report.html").read_text()
