"""How objects show in a terminal and in Jupyter. What users wrote stays text."""

from collections.abc import Mapping
from html import escape

# Jupyter would typeset what stands between two dollar signs, but not inside these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def printable(text: str) -> str:
    """Without the characters that could steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def html_summary(title: str, facts: Mapping[str, object]) -> str:
    """A small table, with a row for each fact."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(str(value))}</td></tr>'
        for name, value in facts.items()
    )
    return f'<div class="{_NO_MATHS}"><strong>{escape(title)}</strong><table>{rows}</table></div>'
