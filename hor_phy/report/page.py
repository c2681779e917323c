"""A self-contained HTML page of text, tables and plots. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from hor_phy.basics.provenance import command_line, this_command
from hor_phy.basics.textfiles import replace_text
from hor_phy.basics.version import VERSION
from hor_phy.parameters.scenario import Scenario
from hor_phy.report.style import PNG_DPI, Figures, save_figure

_SCREEN_DPI = 130
_NO_SEED = "none: nothing here is drawn at random"


class Named(NamedTuple):
    """A table's cell that names a metric in words, with its JSON key below."""

    words: str
    key: str


class Page:
    """A report. Nothing is drawn or stored until `write`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self.figures = Figures()
        self._parts: list[dict[str, Any]] = []
        self.origin(None)

    def heading(self, text: str) -> None:
        self._parts.append({"kind": "heading", "text": text})

    def text(self, *paragraphs: str | None) -> None:
        """Empty paragraphs are left out."""
        self._parts += [{"kind": "text", "text": text} for text in paragraphs if text]

    def notice(self, *notices: str | None) -> None:
        """What the reader must not miss."""
        self._parts += [{"kind": "notice", "text": text} for text in notices if text]

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._parts.append({"kind": "table", "header": header, "rows": list(rows)})

    def plot(self, name: str, figure: Figure, caption: str) -> None:
        self.figures.add(name, figure)
        self.image(Path("plots", f"{name}.png"), caption)

    def image(self, png: Path, caption: str) -> None:
        """`png` counts from the report's folder."""
        self._parts.append({"kind": "image", "png": png, "text": caption})

    def origin(
        self,
        seed: object,
        scenario: Scenario | None = None,
        commands: Iterable[Iterable[object]] | None = None,
        facts: Mapping[str, object] | None = None,
    ) -> None:
        """What the page ends with. The command is this process's, unless stored ones are given."""
        lines = map(command_line, commands or [this_command()])
        self._origin = {
            "command": "\n".join(dict.fromkeys(lines)),
            "seed": _NO_SEED if seed is None else seed,
        }
        if scenario:
            changes = "\n".join(f"{key} = {value}" for key, value in scenario._changes().items())
            self._origin["scenario"] = f"the default, but for\n{changes}" if changes else "the default"
        if scenario and scenario.plugins:
            listed = (f"{each.kind} {each.name}, SHA-256 {each.sha256}" for each in scenario.plugins)
            self._origin["plug-ins"] = "\n".join(listed)
        self._origin |= {"versions": f"hor_phy {VERSION}", **(facts or {})}

    def write(self, folder: Path) -> Path:
        """Write report.html, and its plots in `folder/plots` as PDF and PNG."""
        for name, figure in self.figures.items():
            save_figure(figure, folder / "plots", name)
        parts = [part | _embedded(folder / part["png"]) if "png" in part else part for part in self._parts]
        templates = jinja2.Environment(loader=jinja2.PackageLoader("hor_phy.report", "."), autoescape=True)
        path, template = folder / "report.html", templates.get_template("page.html")
        replace_text(path, template.render(title=self._title, parts=parts, origin=self._origin))
        return path


def _embedded(png: Path) -> dict[str, Any]:
    data = png.read_bytes()
    width = int.from_bytes(data[16:20], "big") * _SCREEN_DPI // PNG_DPI  # from the PNG's header
    return {"data": base64.b64encode(data).decode(), "width": width}
