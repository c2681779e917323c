"""A scenario from its file and from `--set`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.file_kinds import Kind, expecting
from hor_phy.basics.python_words import speaks_python
from hor_phy.basics.textfiles import parse_toml_value, read_toml
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.rectifier_range import warn_of_harvest


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of `--set KEY=VALUE`. `none` returns an optional key to its default."""
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment!r}: expected KEY=VALUE")
        values[key] = None if text.lower() == "none" else parse_toml_value(text)
    return values


@speaks_python
def load_scenario(
    path: Path | str | None = None, assignments: Iterable[str] = (), changes: Mapping[str, Any] | None = None
) -> Scenario:
    """The defaults, then the TOML file, then each KEY=VALUE, then `changes`."""
    scenario, changed = Scenario(), parse_assignments(assignments) | dict(changes or {})
    if path is not None:
        with expecting(path := Path(path), Kind.SCENARIO, Scenario.model_fields):
            values = read_toml(path)
            if "rectifier" in changed:
                values.pop("rectifier", None)  # the curve that it names need not exist yet
                changed["rectifier"] = _here_or_beside(changed["rectifier"], path)
            scenario = Scenario.checked(values, path)
    scenario = scenario.with_values(**changed)
    warn_of_harvest(scenario)
    return scenario


def given_keys(path: Path | str | None, assignments: Iterable[str]) -> set[str]:
    """Those that the user set, in a scenario that `load_scenario` has accepted."""
    values = ({} if path is None else read_toml(Path(path))) | parse_assignments(assignments)
    return {key for key, value in values.items() if value is not None}


def _here_or_beside(name: Any, scenario_file: Path) -> Any:
    """A path that the user typed may count from the working folder or from the scenario file's."""
    if not isinstance(name, str) or not (beside := scenario_file.parent / name).exists():
        return name
    if Path(name).exists() and not beside.samefile(name):
        raise InputError(
            f"rectifier = {name!r}: found both here and beside {scenario_file}; give its full path"
        )
    return str(beside)
