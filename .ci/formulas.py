"""An MkDocs hook that turns formulas into MathML, so that the pages need no script or network."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def _as_mathml(match: re.Match[str]) -> str:
    return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")


def on_page_content(content: str, **_: object) -> str:
    """Replace each formula of a page."""
    return _FORMULA.sub(_as_mathml, content)
