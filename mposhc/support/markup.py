"""Tables for a notebook."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape


def html_table(rows: Sequence[Sequence[str]], header: bool) -> str:
    """Of cells that are HTML already. The first column is a heading."""
    lines = []
    for index, row in enumerate(rows):
        tags = ["th"] * len(row) if header and not index else ["th"] + ["td"] * (len(row) - 1)
        cells = (
            f'<{tag} style="text-align:left">{text}</{tag}>'
            for tag, text in zip(tags, row, strict=True)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"


def facts_in_html(facts: Mapping[str, str]) -> str:
    return html_table([[escape(name), escape(text)] for name, text in facts.items()], header=False)
