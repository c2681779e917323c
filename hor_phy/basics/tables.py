"""A table of words, as plain text for a terminal and as HTML for a notebook."""

import html
import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]

LINE_WIDTH = 100
_GAP = "  "
_PROSE_WIDTH = 22  # a wider column is wrapped, to no less than this


def as_text(header: Sequence[str], rows: Iterable[Sequence[str]], naming_columns: int = 1) -> str:
    """Aligned columns. Prose is wrapped to fit the line.

    A table that is still too wide is cut into several, each of which repeats the `naming_columns`.
    """
    columns = list(zip(header, *rows, strict=True))
    parts = [columns[:naming_columns]]
    for column in columns[naming_columns:]:
        if len(parts[-1]) > naming_columns and _span(_widths([*parts[-1], column])) > LINE_WIDTH:
            parts.append(columns[:naming_columns])
        parts[-1].append(column)
    return "\n\n".join(map(_aligned, parts))


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _widths(columns: Sequence[Sequence[str]]) -> list[int]:
    widths = [max(map(len, column)) for column in columns]
    while _span(widths) > LINE_WIDTH and max(widths) > _PROSE_WIDTH:
        widths[widths.index(max(widths))] -= 1
    return widths


def _aligned(columns: Sequence[Sequence[str]]) -> str:
    widths, lines = _widths(columns), []
    for row in zip(*columns, strict=True):
        cells = (
            [cell] if len(cell) <= width else textwrap.wrap(cell, width, break_on_hyphens=False)
            for cell, width in zip(row, widths, strict=True)
        )
        for pieces in itertools.zip_longest(*cells, fillvalue=""):
            lines.append(_GAP.join(map(str.ljust, pieces, widths)).rstrip())
    return "\n".join(lines)


def as_html(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def parts_as_text(parts: Iterable[str | Table], naming_columns: int = 1) -> str:
    """Paragraphs and tables. Empty ones are left out."""
    return "\n\n".join(
        _filled(part) if isinstance(part, str) else as_text(*part, naming_columns) for part in _kept(parts)
    )


def _filled(paragraph: str) -> str:
    return textwrap.fill(paragraph, LINE_WIDTH, break_long_words=False, break_on_hyphens=False)


def _kept(parts: Iterable[str | Table]) -> list[str | Table]:
    return [part for part in parts if (part if isinstance(part, str) else part[1])]


class Shown:
    """IPython and Jupyter show it as the paragraphs and tables of `_parts`."""

    def _parts(self) -> Sequence[str | Table]:
        raise NotImplementedError

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(parts_as_text(self._parts()))

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(part)}</p>" if isinstance(part, str) else as_html(*part)
            for part in _kept(self._parts())
        )
