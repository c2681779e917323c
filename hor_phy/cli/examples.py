"""`hor examples`."""

import json
import re
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.shipped import CALIBRATION, EXPERIMENTS, FLOWGRAPHS
from hor_phy.cli.common import AsJson, print_json, print_table

_USES = {
    "bench": "hor probe --bench {}",
    "scenario": "hor run {}",
    "experiment": "hor sweep {}",
    "flowgraph": "hor companion && gnuradio-companion {}",
    "notebook": "jupyter lab {}",
}
# A file's title, or else the first sentence of the comment that opens it.
_TITLE, _COMMENT = re.compile(r'^ *title(?: =|:) "?(.*?)"?$', re.M), re.compile(r"# (.*?)(?:\.\s|$)", re.M)


class Example(NamedTuple):
    kind: str
    path: Path

    @property
    def name(self) -> str:
        return self.path.name.partition(".")[0]

    @property
    def description(self) -> str:
        text = self.path.read_text(encoding="utf-8")
        if self.kind == "notebook":
            text = json.loads(text)["cells"][0]["source"][0]
        found = _TITLE.search(text) or _COMMENT.match(text)
        return found[1] if found else ""


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Copy this one. Default: list all.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the copy. Default: this one.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the shipped benches, scenarios, experiments, flowgraphs and notebook, or copy one."""
    examples = _shipped()
    if name is not None:
        example = _find(name, examples)
        copy = _copy(example.path, out or Path())
        if as_json:
            print_json({"name": example.name, "kind": example.kind, "file": str(copy)})
        else:
            print(f"Wrote {copy}. To use it: {_USES[example.kind].format(copy)}")
    elif out:
        raise InputError("--out needs the NAME of an example to copy; `hor examples` lists them")
    elif as_json:
        keys = ("name", "kind", "description")
        print_json({"examples": [{key: getattr(each, key) for key in keys} for each in examples]})
    else:
        print_table(
            ("name", "kind", "what it is"), [(each.name, each.kind, each.description) for each in examples]
        )
        print("\nCopy one with: hor examples NAME --out DIR")


def _shipped() -> list[Example]:
    from hor_phy.experiments.experiment import shipped_experiments
    from hor_phy.radios.bench import PRESET_FILES

    scenarios = sorted(EXPERIMENTS.glob("*.scenario.toml"))
    paths = {
        "notebook": sorted(EXPERIMENTS.glob("*.ipynb")),
        "scenario": scenarios,
        "bench": sorted(CALIBRATION.glob("*.bench.toml"))
        + [PRESET_FILES[name] for name in sorted(PRESET_FILES)],
        "experiment": [path for path in shipped_experiments("*").values() if path not in scenarios],
        "flowgraph": sorted(FLOWGRAPHS.glob("*.grc")),
    }
    return [Example(kind, path) for kind, each in paths.items() for path in each]


def _find(name: str, examples: list[Example]) -> Example:
    from hor_phy.basics.settings import unknown_name

    for example in examples:
        short = example.name.partition("-")[0] if example.kind == "experiment" else None  # such as fig04
        if name in (example.name, example.path.name, short):
            return example
    raise InputError(unknown_name("example", name, (each.name for each in examples)))


def _copy(source: Path, folder: Path) -> Path:
    copy = folder / source.name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with copy.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError as error:
        raise InputError(
            f"{error.filename}: exists, and nothing is overwritten; choose another --out"
        ) from None
    except PermissionError as error:
        raise InputError(f"{copy}: cannot write it: {error.strerror}") from None
    return copy
