"""A self-contained HTML page of text, tables and plots. All text is escaped."""

import base64
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from hor_phy.basics.textfiles import replace_bytes, replace_text

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#666666")
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = PALETTE


def new_figure(
    rows: int = 1, columns: int = 1, size_in: tuple[float, float] = (7.0, 3.6)
) -> tuple[Figure, Any]:
    """A figure in the project's style, and its axes. It needs no screen and sets nothing global."""
    figure = Figure(figsize=size_in, layout="constrained")
    axes = figure.subplots(rows, columns)
    for panel in figure.axes:
        panel.set_prop_cycle(color=PALETTE)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Figure, folder: Path, name: str) -> Path:
    """Write NAME.pdf and NAME.png, and give the path of the PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    # Drawn in memory, because Matplotlib answers a full disk with an error of its own and half a file.
    pdf, png = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    figure.savefig(png, format="png", dpi=150)
    replace_bytes(folder / f"{name}.pdf", pdf.getvalue())
    replace_bytes(folder / f"{name}.png", png.getvalue())
    return folder / f"{name}.png"


class Page:
    """A report in `folder`. Its plots also go to `folder/plots` as PDF and PNG."""

    def __init__(self, folder: Path, title: str) -> None:
        self._folder = folder
        self._title = title
        self._parts: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._parts.append({"kind": "heading", "text": text})

    def text(self, *paragraphs: str | None) -> None:
        """Empty ones are left out."""
        self._parts += [{"kind": "text", "text": text} for text in paragraphs if text]

    def notice(self, *notices: str | None) -> None:
        """What the reader must not miss."""
        self._parts += [{"kind": "notice", "text": text} for text in notices if text]

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._parts.append({"kind": "table", "header": header, "rows": list(rows)})

    def plot(self, name: str, figure: Figure, caption: str) -> None:
        self.image(save_figure(figure, self._folder / "plots", name), caption)

    def image(self, png: Path, caption: str) -> None:
        self._parts.append(
            {"kind": "image", "data": base64.b64encode(png.read_bytes()).decode(), "text": caption}
        )

    def write(self, name: str = "report.html") -> Path:
        templates = jinja2.Environment(loader=jinja2.PackageLoader("hor_phy.report", "."), autoescape=True)
        path = self._folder / name
        replace_text(path, templates.get_template("page.html").render(title=self._title, parts=self._parts))
        return path
