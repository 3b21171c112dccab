"""A MkDocs hook that turns the manual's LaTeX into MathML, which browsers draw without a script."""

import html
import re

from latex2mathml.converter import convert

# What the Arithmatex extension makes of $…$ and of $$…$$.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def to_mathml(match):
    """Return the MathML of one equation."""
    tag, latex = match.groups()
    if tag == "div":
        return f"<p>{convert(html.unescape(latex), display='block')}</p>"
    return convert(html.unescape(latex))


def on_page_content(content, **_):
    """MkDocs calls this with each page's HTML."""
    return EQUATION.sub(to_mathml, content)
