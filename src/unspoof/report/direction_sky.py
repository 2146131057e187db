"""The sky plot of `unspoof direction`."""

from html import escape

import numpy as np
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from unspoof.arrays import Floats, Ints
from unspoof.arrival.log import JudgedLog
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import to_iso
from unspoof.report.looks import LOOKS
from unspoof.verdicts import Reason, State, Verdict

MAX_POINTS = 1500
"""Of each verdict, from the other epochs."""
_RING_DEG = 20.0
"""The elevation at which an azimuth is drawn if no elevation is known."""


def sky_page(found: JudgedLog, name: str, period_deg: float) -> str:
    """The most telling epoch in front of all the others, as expected and as measured."""
    judgement, log = found.judgement, found.log
    shown = int(np.lexsort((np.nan_to_num(judgement.margin, nan=np.inf), -judgement.state.astype(int)))[0])
    measured_deg = log.measured_deg.copy()
    if log.azimuth_only:
        measured_deg[:, 0] %= period_deg
        measured_deg[:, 1] = log.expected_deg[:, 1]
    titles = "Where the satellites are", "Where the signals come from, in the antenna's frame"
    figure = make_subplots(1, 2, specs=[[{"type": "polar"}] * 2], subplot_titles=titles)
    for column, direction_deg in enumerate((log.expected_deg, measured_deg), 1):
        for verdict in (Verdict.AUTHENTIC, Verdict.UNVERIFIED, Verdict.SPOOFED):
            rows = np.flatnonzero(judgement.verdict == verdict)
            _draw(figure, column, found, direction_deg, rows[:: len(rows) // MAX_POINTS + 1], verdict, False)
            _draw(figure, column, found, direction_deg, rows[found.epoch[rows] == shown], verdict, True)
        lowest_deg = np.nan_to_num(direction_deg[:, 1]).min(initial=0)
        figure.update_polars(radialaxis_range=[90, lowest_deg - 5], col=column)
    figure.update_polars(
        angularaxis={"rotation": 90, "direction": "clockwise", "dtick": 30},
        radialaxis={"tickvals": [60, 30, 0, -30, -60], "ticksuffix": "°"},
    )
    figure.update_annotations(yshift=28)
    figure.update_layout(template="plotly_white", height=620, legend={"orientation": "h"})
    state, reason = State(judgement.state[shown]), Reason(judgement.reason[shown])
    text = (
        f"At {to_iso(found.time_ns[shown])}, GPS time, the state was {state.name.lower()}: {reason.text}. "
        "Large marks are of that epoch, and faint ones of the others."
    )
    if log.azimuth_only:
        text += (
            f" Azimuths were measured within {period_deg:g}°, and are drawn at the satellites' elevations."
        )
    return (
        (
            f'<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">'
            f"<title>Directions of arrival: {escape(name)}</title>"
            "<style>body{font:15px/1.45 system-ui,sans-serif;margin:2em}</style>"
            f"<h1>Directions of arrival: {escape(name)}</h1><p>{escape(text)}</p>\n"
            f"{figure.to_html(full_html=False, div_id='sky', config={'displaylogo': False})}\n"
        )
        .encode(errors="replace")
        .decode()
    )


def _draw(
    figure: Figure,
    column: int,
    found: JudgedLog,
    direction_deg: Floats,
    rows: Ints,
    verdict: Verdict,
    large: bool,
) -> None:
    rows = rows[~np.isnan(direction_deg[rows, 0])]
    look = LOOKS[verdict.name.lower()]
    figure.add_scatterpolar(
        theta=direction_deg[rows, 0].round(1).tolist(),
        r=np.nan_to_num(direction_deg[rows, 1], nan=_RING_DEG).round(1).tolist(),
        text=[satellite_name(number) for number in found.log.satellite[rows].tolist()],
        mode="markers+text" if large and (column, verdict) != (2, Verdict.SPOOFED) else "markers",
        textposition="top center",
        marker={
            "color": look.colour,
            "symbol": look.symbol,
            "line": {"color": look.colour, "width": 2 if large else 1},
            "size": 12 if large else 4,
            "opacity": 1 if large else 0.2,
        },
        name=verdict.name.lower(),
        legendgroup=verdict.name,
        showlegend=large and column == 2,
        hovertemplate="%{text}: azimuth %{theta}, elevation %{r}°",
        row=1,
        col=column,
    )
