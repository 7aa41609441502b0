"""One self-contained HTML file from text, tables and plotly figures. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import NamedTuple

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

BLUE, ORANGE, GREEN, GREY, INK = "#2166ac", "#d95f02", "#1b9e77", "#8a94a0", "#1c2733"
DIRECTION_COLOURS = {"up": GREEN, "down": ORANGE}

_TOOLS = ["toImage", "zoom2d", "pan2d", "resetScale2d"]
_GRID = {"gridcolor": "#e6eaee", "zeroline": False, "automargin": True, "title": {"standoff": 10}}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "margin": {"l": 10, "r": 10, "t": 40, "b": 10},
        # The toolbar has the top edge, so the legend takes the bottom.
        "legend": {"orientation": "h", "x": 0, "yref": "container", "y": 0, "yanchor": "bottom"},
        "xaxis": _GRID,
        "yaxis": _GRID,
    }
)


class Link(NamedTuple):
    """A cell of a table."""

    text: str
    address: str


def page(title: str, parts: Iterable[str]) -> str:
    """`parts` come from the other functions of this module."""
    style = files("stream.report").joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{style}</style><script>{get_plotlyjs()}</script></head>"
        f"<body><main><h1>{escape(title)}</h1>{''.join(parts)}</main></body></html>"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, style: str = "plain") -> str:
    """Styles: plain, note, warning, and good or bad for a verdict."""
    return f'<p class="{style}">{escape(text)}</p>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def content(cell: object) -> str:
        if isinstance(cell, Link):
            return f'<a href="{escape(cell.address)}">{escape(cell.text)}</a>'
        return escape(str(cell))

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{content(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"


def chart(figure: go.Figure, height: int = 360) -> str:
    """Plotly reads tags in labels, so users' text belongs in headings and tables, not in a figure."""
    figure.update_layout(template=_TEMPLATE, height=height)
    config = {"displaylogo": False, "responsive": True, "modeBarButtons": [_TOOLS]}
    return str(figure.to_html(full_html=False, include_plotlyjs=False, config=config, default_height=height))


def side_by_side(*parts: str) -> str:
    return f'<div class="pair">{"".join(parts)}</div>'
