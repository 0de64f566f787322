"""Small tables for ``repr`` and for notebooks. Users' text stays text in both."""

from collections.abc import Callable, Sequence
from typing import Any

#: A cell is text, a number, or a function that computes one of them.
Rows = Sequence[Sequence[Any]]


def printable(text: object) -> str:
    """Return the text with control characters, such as terminal escapes, spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def shown(cell: Any | Callable[[], Any], digits: int = 6) -> str:
    """Return a cell as text. One that cannot be computed is "?", as a repr must not raise."""
    try:
        value = cell() if callable(cell) else cell
    except Exception:
        return "?"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.{digits}g}" if isinstance(value, float) else printable(value)


def one_line(title: str, facts: Rows) -> str:
    """Return ``<title: name value, ...>`` for pairs of name and cell."""
    listed = ", ".join(f"{shown(name)} {shown(value)}" for name, value in facts)
    return f"<{printable(title)}: {listed}>"


def text_table(title: str, rows: Rows, header: Sequence[str] = ()) -> str:
    """Return a title over aligned columns."""
    cells = [[shown(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)) for row in cells]
    return "\n  ".join([printable(title), *(line.rstrip() for line in lines)])


def html_table(title: str, rows: Rows, header: Sequence[str] = ()) -> str:
    """Return an HTML table whose first column names the rows."""
    from html import escape

    def tag(name: str, cell: Any) -> str:
        return f'<{name} style="text-align:left">{escape(shown(cell))}</{name}>'

    lines = ["".join(tag("th", cell) for cell in header)] if header else []
    lines += [tag("th", row[0]) + "".join(tag("td", cell) for cell in row[1:]) for row in rows]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    # These classes keep Jupyter's MathJax from reading dollar signs as formulas.
    return f'<table class="tex2jax_ignore mathjax_ignore">{tag("caption", title)}{body}</table>'
