"""A bad number, path or kind of file gets a message."""

import importlib
import inspect
import os
import resource
import signal
import typing
from pathlib import Path

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import read_json, read_toml
from hor_phy.cli.arguments import checked
from hor_phy.cli.main import COMMANDS
from hor_phy.records.scenario_file import load_scenario
from hor_phy.report.style import new_figure, save_figure

FILES = {
    "a scenario file": ("s.toml", "power_split = 0.5"),
    "a bench file": ("b.toml", 'format = 1\npreset = "virtual-pluto"\nfading = "natural"'),
    "an experiment file": ("e.toml", "[vary]\npower_split = [0.2, 0.5]"),
    "a calibration file": ("c.json", '{"format": 1, "receivers": []}'),
    "a rectifier's curve": ("r.json", '{"input_dbm": [0, 5], "efficiency": [0.3, 0.5]}'),
    "a rectifier's table": ("t.csv", "level_dbm,efficiency\n0,30\n5,50\n"),
    "an IQ capture": ("x.cf32", "\0" * 64),
    "one file of a run folder": ("slots.csv", "slot,relayed\n0,1\n"),
}
PLACES = {
    "a scenario file": ("theory", "scenario_file", {}),
    "a bench file": ("calibrate_bench", "bench", {"out": Path("out.json")}),
    "a calibration file": ("calibrate_plan", "calibration", {"bench": "virtual-pluto"}),
    "a rectifier's table": ("calibrate_rectifier", "file", {}),
    "an IQ capture": ("radiometer", "file", {}),
    "an experiment file": ("sweep", "experiment", {}),
}


def command(name):
    return checked(importlib.import_module(f"hor_phy.cli.{name.replace(' ', '_').replace('-', '_')}").command)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("wanted", PLACES)
def test_a_file_of_another_kind_is_told_where_it_goes(wanted):
    module, parameter, others = PLACES[wanted]
    for kind, (name, content) in FILES.items():
        Path(name).write_text(content)
        if kind != wanted and (wanted, kind) != ("an experiment file", "a scenario file"):
            value = name if module in ("radiometer", "sweep") else Path(name)
            with pytest.raises(InputError, match=f"{name}: this is {kind}, not {wanted}; "):
                command(module)(**others, **{parameter: value})


def test_a_table_whose_name_is_not_utf_8_is_read(capsys):
    (path := Path(os.fsdecode(b"caf\xe9.csv"))).write_text(FILES["a rectifier's table"][1])
    with pytest.warns(UserWarning, match="turn-on"):
        command("calibrate rectifier")(file=path, at_dbm=5.0, as_json=True)
    assert '"efficiency": 0.5' in capsys.readouterr().out


def test_a_stray_key_does_not_make_another_kind():
    Path("s.toml").write_text("power_split = 0.5\ngain_sr_db = -20\nrelay = 1")
    with pytest.raises(InputError, match="unknown key 'relay'"):
        load_scenario("s.toml")


@pytest.mark.parametrize("name", COMMANDS)
def test_no_flag_takes_nan_or_an_output_that_is_not_utf_8(name):
    for parameter in inspect.signature(command(name)).parameters.values():
        if typing.get_args(parameter.annotation)[0] in (float, float | None):
            with pytest.raises(InputError, match=f"--{parameter.name.replace('_', '-')} nan"):
                command(name)(**{parameter.name: float("nan")})
        if parameter.name == "out":
            with pytest.raises(InputError, match="not UTF-8"):
                command(name)(out=Path(os.fsdecode(b"caf\xe9")))


@pytest.mark.parametrize("seconds", [0.0, -1.0])
def test_no_time_to_calibrate_in(seconds):
    with pytest.raises(InputError, match=r"--seconds .* expected more than 0"):
        command("calibrate bench")(bench="virtual-pluto", out=Path("c.json"), seconds=seconds)


@pytest.mark.parametrize("name", ["~nouser/x", "a\\u0000b"])
def test_a_path_that_cannot_be(name):
    Path("s.toml").write_text(f'rectifier = "{name}"')
    for arguments in ((None, [f'rectifier="{name}"']), ("s.toml",)):
        with pytest.raises(InputError, match=r"no home folder|no file can have"):
            load_scenario(*arguments)


@pytest.mark.parametrize(
    "text",
    [
        "a." * 100_000 + "a = 1",
        "[" + '"a" . ' * 2000 + "a]",
        "a = " + "[" * 300 + "]" * 300,
        "a = " + "{a=" * 50_000,
        f"[{'a.' * 30}a]\n{'b.' * 30}b = 1",
    ],
    ids=len,
)
def test_deep_toml_is_refused(text):
    Path("a.toml").write_text(text)
    with pytest.raises(InputError, match="limit of 32 levels"):
        read_toml(Path("a.toml"))


def test_dots_in_text_and_lists_are_no_key():
    dots = "a." * 99
    Path("a.toml").write_text(f'a = \'{dots}\' # {dots}\nb = """\n\\"{dots}"""\nc = [{"0.5, " * 99}]')
    assert read_toml(Path("a.toml"))["a"] == dots


@pytest.mark.parametrize("depth", [300, 100_000])
def test_deep_json_is_refused(depth):
    Path("a.json").write_text('{"a":' * depth + "1" + "}" * depth)
    with pytest.raises(InputError, match="limit of 32 levels"):
        read_json(Path("a.json"))


def test_a_plot_that_does_not_fit_names_its_file_and_leaves_no_half(tmp_path):
    figure, limits = new_figure()[0], resource.getrlimit(resource.RLIMIT_FSIZE)
    save_figure(figure, tmp_path / "first", "a")  # Matplotlib's own caches are written by now
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"a\.pdf"):
            save_figure(figure, tmp_path / "plots", "a")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert not list((tmp_path / "plots").iterdir())
