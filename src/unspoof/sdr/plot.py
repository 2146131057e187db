"""The search surface as a web page that needs no network."""

from collections.abc import Sequence

import numpy as np
from plotly import graph_objects
from plotly.subplots import make_subplots

from unspoof.arrays import Singles
from unspoof.gnss.signals import satellite_name
from unspoof.sdr.codes import Codes
from unspoof.sdr.files import PLOT_MARK
from unspoof.sdr.search import WIDE_BAND_HZ, Peak
from unspoof.sdr.surface import Surfaces

_TRACES = 4
"""For each satellite: its surface and the cut through it, and the peaks marked on both."""


def surface_page(codes: Codes, baseband: Singles, peaks: Sequence[Peak]) -> str:
    """Each satellite's surface before anything is cancelled. The one with most peaks is shown first."""
    signal = codes.signal
    surfaces = Surfaces(codes, baseband, signal.symbol_periods, WIDE_BAND_HZ)
    chips = (np.arange(surfaces.cells) * signal.chips / surfaces.cells).astype(np.float32)
    by_code = {peak.code: [own for own in peaks if own.code == peak.code] for peak in peaks}
    first = max(by_code, key=lambda code: len(by_code[code]))
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.35, 0.65], vertical_spacing=0.03)
    buttons = []
    for number, (code, own) in enumerate(by_code.items()):
        power = surfaces.power(code)
        level_db = 10 * np.log10(np.maximum(power / np.median(power), 1e-3))
        places = [peak.start / codes.chip % signal.chips for peak in own]
        texts = [f"{peak.doppler_hz:.0f} Hz, {peak.cn0_dbhz(signal.period_s):.0f} dB-Hz" for peak in own]
        marks = {"x": places, "mode": "markers", "hovertext": texts, "visible": code == first}
        marks["marker"] = {"symbol": "circle-open", "size": 14, "color": "crimson"}
        highest_db = level_db.max(axis=0)
        cells = np.rint(np.array(places) / chips[1]).astype(int) % surfaces.cells
        figure.add_scatter(x=chips, y=highest_db, line_color="navy", visible=code == first, row=1, col=1)
        figure.add_scatter(y=highest_db[cells], row=1, col=1, **marks)
        heatmap = graph_objects.Heatmap(
            x=chips,
            y=surfaces.doppler_hz,
            z=level_db,
            zmin=0,
            zmax=float(level_db.max()),
            colorscale="Blues",
            colorbar_title="dB",
            visible=code == first,
        )
        figure.add_trace(heatmap, 2, 1)
        figure.add_scatter(y=[peak.doppler_hz for peak in own], row=2, col=1, **marks)
        shown = [trace // _TRACES == number for trace in range(_TRACES * len(by_code))]
        label = f"{satellite_name(signal.satellites[code])} ({len(own)})"
        buttons.append({"label": label, "method": "restyle", "args": [{"visible": shown}]})
    figure.update_layout(
        title=f"{signal.name} search surface, with the peaks that were found",
        template="plotly_white",
        showlegend=False,
        updatemenus=[{"buttons": buttons, "active": list(by_code).index(first), "x": 1, "y": 1.1}],
        yaxis_title="Over the noise (dB)",
        yaxis2_title="Doppler (Hz)",
        xaxis2_title="Code phase (chips)",
    )
    return f"{figure.to_html(div_id=PLOT_MARK)}\n<!-- {PLOT_MARK} -->\n"
