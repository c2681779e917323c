"""How every plot looks: sized for a paper's page or for one column of it, and legible without colour."""

import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from hor_phy.basics.textfiles import replace_bytes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#666666")
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = PALETTE
PNG_DPI = 200
_NOTEBOOK_DPI = 110
COLUMN_WIDTH_IN = 3.5
_DASH_PATTERNS = ((4, 1.5), (5, 1.5, 1, 1.5), (1, 1.2), (9, 2), (4, 1, 1, 1, 1, 1))
_DASHES = ("-", *((0, pattern) for pattern in _DASH_PATTERNS))
_MARKERS = "osD^vP<>Xph*"
_STACKED_PANEL_IN = 2.1
_IS_SINGLE_COLUMN = ContextVar("is_single_column", default=False)

Drawing = Callable[[Axes], None]


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has made one."""
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=_NOTEBOOK_DPI)
        return png.getvalue()


class Figures(dict[str, Figure]):
    """Matplotlib figures by name. A notebook shows them all."""

    def add(self, name: str, figure: Figure) -> None:
        for text in figure.findobj(Text):
            text.set_fontsize(min(float(text.get_fontsize()), _font_size(figure)))
        self[name] = figure

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self.values())


@contextmanager
def single_column() -> Iterator[None]:
    """Plots made within this are 3.5 inches wide, with their panels stacked, as with `--single-column`."""
    token = _IS_SINGLE_COLUMN.set(True)
    try:
        yield
    finally:
        _IS_SINGLE_COLUMN.reset(token)


def line_style(index: int) -> dict[str, Any]:
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": _DASHES[index % len(_DASHES)]}


def point_style(index: int) -> dict[str, Any]:
    marker = _MARKERS[index % len(_MARKERS)]
    return {"color": PALETTE[index % len(PALETTE)], "marker": marker, "linestyle": ""}


def new_figure(
    rows: int = 1, columns: int = 1, size_in: tuple[float, float] = (7.0, 3.2)
) -> tuple[Figure, Any]:
    """A figure, and its only panel or a flat list of them. It needs no screen and sets nothing global."""
    if _IS_SINGLE_COLUMN.get():
        rows, columns = rows * columns, 1
        size_in = COLUMN_WIDTH_IN, _STACKED_PANEL_IN * rows + 0.4
    figure = _ShownFigure(figsize=size_in, layout="constrained")
    figure.subplots(rows, columns)
    for panel in figure.axes:
        panel.set_prop_cycle(color=PALETTE)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes if rows * columns > 1 else figure.axes[0]


def drawn_grid(
    grid: Sequence[Sequence[Drawing | None]], column_shares: Sequence[float], row_in: float
) -> Figure:
    """A panel for each drawing. Rows and columns that have none are left out."""
    used = [index for index in range(len(column_shares)) if any(row[index] for row in grid)]
    cells = [row[index] for row in grid if any(row) for index in used]
    if _IS_SINGLE_COLUMN.get():
        cells, used = [cell for cell in cells if cell], used[:1]
    rows = len(cells) // len(used)
    figure, _ = new_figure(rows, len(used), (7.0, row_in * rows))
    for panel, draw in zip(figure.axes, cells, strict=True):
        if layout := panel.get_gridspec():
            layout.set_width_ratios([column_shares[index] for index in used])
        if draw:
            draw(panel)
        else:
            panel.remove()
    return figure


def add_legend(figure: Figure, handles: Iterable[Any] = ()) -> None:
    """Below the panels, in as many columns as fit; the figure grows by its height. Each label stands once."""
    labelled = (handle for panel in figure.axes for handle in panel.get_legend_handles_labels()[0])
    entries = list({handle.get_label(): handle for handle in handles or labelled}.values())
    style = {"frameon": False, "fontsize": _font_size(figure) - 1, "handlelength": 2.6, "columnspacing": 1.2}
    even_columns = {math.ceil(len(entries) / rows) for rows in range(1, len(entries) + 1)}
    for columns in sorted(even_columns & {1, 2, 3, 4, 5}, reverse=True):
        legend = figure.legend(handles=entries, loc="outside lower center", ncols=columns, **style)
        extent = legend.get_window_extent()
        width_in, height_in = extent.width / figure.dpi, extent.height / figure.dpi
        if width_in < figure.get_figwidth() - 0.1 or columns == 1:
            figure.set_figheight(figure.get_figheight() + height_in)
            return
        legend.remove()


def save_figure(figure: Figure, folder: Path, name: str) -> Path:
    """Write NAME.pdf and NAME.png, and give the path of the PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    # Drawn in memory, because Matplotlib answers a full disk with an error of its own and half a file.
    pdf, png = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=PNG_DPI)
    figure.set_layout_engine("none")  # laying it out again would take as long as drawing it
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    replace_bytes(folder / f"{name}.pdf", pdf.getvalue())
    replace_bytes(folder / f"{name}.png", png.getvalue())
    return folder / f"{name}.png"


def _font_size(figure: Figure) -> int:
    return 8 if figure.get_figwidth() <= COLUMN_WIDTH_IN else 9
