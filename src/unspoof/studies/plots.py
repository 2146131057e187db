"""Draws curves on one page that needs no network."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle

from plotly.subplots import make_subplots

from unspoof.studies.findings import Axes, Curve

PLOTS = "plots.html"
_COLUMNS = 4
_MOST_TICKS = 16
_COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999"
"""Okabe and Ito's, which people who are colour-blind can tell apart."""
_SYMBOLS = "circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross"
_DEFAULT_LOOKS = ("black", "circle-open"), ("#666666", "square-open")
_STYLE = (
    "body{font:15px/1.45 system-ui,sans-serif;margin:2em auto;max-width:1250px;padding:0 1em}"
    "table{border-collapse:collapse}td,th{border-bottom:1px solid #ddd;padding:.2em .8em;text-align:left}"
)


def page(
    title: str,
    notes: Sequence[str],
    curves: Sequence[Curve],
    axes: Mapping[str, Axes],
    table: Sequence[Sequence[str]],
) -> str:
    """The notes, a figure for each of `axes`, and the table, whose first row is its heading."""
    parts = [f"<h1>{escape(title)}</h1><ul>", *(f"<li>{escape(note)}</li>" for note in notes), "</ul>"]
    for number, (name, own) in enumerate(axes.items()):
        parts += [f"<h2>{escape(name)}</h2>", _figure(number, [c for c in curves if c.figure == name], own)]
    parts.append("<h2>Table</h2><table>")
    for number, row in enumerate(table):
        tag = "td" if number else "th"
        parts.append(f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>")
    head = f'<meta charset="utf-8"><link rel="icon" href="data:,"><title>{escape(title)}</title>'
    return f'<!doctype html><html lang="en">{head}<style>{_STYLE}</style>\n' + "\n".join(parts) + "</table>\n"


def _figure(number: int, curves: Sequence[Curve], axes: Axes) -> str:
    panels = list(dict.fromkeys(curve.panel for curve in curves))
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=panels,
        shared_yaxes="all",
        x_title=axes.x_title,
        y_title=axes.y_title,
        horizontal_spacing=0.03,
        vertical_spacing=0.3 / rows,
    )
    names = dict.fromkeys(curve.name for curve in curves if not curve.name.startswith("default"))
    looks = dict(zip(names, cycle(zip(_COLOURS, _SYMBOLS, strict=True)), strict=False))
    defaults = dict.fromkeys(curve.name for curve in curves if curve.name not in names)
    looks |= zip(defaults, cycle(_DEFAULT_LOOKS), strict=False)
    listed: set[str] = set()
    for curve in curves:
        colour, symbol = looks[curve.name]
        row, column = divmod(panels.index(curve.panel), columns)
        above, below = zip(*((y.high - y.value, y.value - y.low) for y in curve.y), strict=True)
        figure.add_scatter(
            x=list(curve.x),
            y=[y.value for y in curve.y],
            error_y={"array": above, "arrayminus": below, "thickness": 0.6, "width": 0},
            mode="lines+markers",
            name=curve.name,
            legendgroup=curve.name,
            showlegend=curve.name not in listed,
            line={"color": colour, "width": 1.5},
            marker={"symbol": symbol, "size": 7},
            row=row + 1,
            col=column + 1,
        )
        listed.add(curve.name)
    decades = {"type": "log", "dtick": 1, "exponentformat": "e"}
    places = sorted({x for curve in curves for x in curve.x})
    if axes.log_x:
        figure.update_xaxes(decades | ({"tickvals": places} if len(places) <= _MOST_TICKS else {}))
    if axes.log_y:
        figure.update_yaxes(decades)
    figure.update_annotations(font_size=13)
    figure.update_layout(template="plotly_white", height=140 + 260 * rows, margin={"t": 40, "l": 80})
    return str(figure.to_html(full_html=False, include_plotlyjs=number == 0, div_id=f"figure-{number}"))
