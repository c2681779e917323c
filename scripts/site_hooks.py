"""MkDocs hooks. Equations become MathML as the site is built, so a reader's browser fetches nothing."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Code and tags, which stay as they are, or a symbol in the text such as P_S.
_SYMBOL = re.compile(
    r"<code.*?</code>|<[^>]*>|(?<!\w)([^\W\d_])_([A-ZΔ]{1,2}|th|[cd])(?![A-Za-z_])", re.DOTALL
)


def on_page_content(content: str, **context: Any) -> str:
    return _SYMBOL.sub(_lowered, _EQUATION.sub(_typeset, content))


def _typeset(found: re.Match[str]) -> str:
    return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")


def _lowered(found: re.Match[str]) -> str:
    return f"{found[1]}<sub>{found[2]}</sub>" if found[1] else found[0]
