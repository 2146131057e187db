"""Writes `report.html`."""

import json
from base64 import b64encode
from bisect import bisect_right
from dataclasses import asdict
from datetime import datetime, timedelta
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

from markupsafe import Markup

from unspoof.gnss.time import LEAPS_GPS_NS, from_datetime
from unspoof.outputs.folder import POWER, REPORT
from unspoof.report.looks import LOOKS, look_rules
from unspoof.report.provenance import settings_rows, sources
from unspoof.report.sentences import gravest
from unspoof.report.sketch import Sketch
from unspoof.report.templates import asset, render
from unspoof.result import Result

MOST_EVENTS = 200
MOST_DESCRIBED = 3
"""Of the events, those that get sentences for each receiver, and a button that zooms to them."""
MOST_RECEIVERS_DESCRIBED = 8
MOST_AT_ONCE = 3
"""With more receivers the reader chooses one."""

_SCRIPTS = "axes.js", "timelines.js", "sky.js", "tracks.js", "figures.js", "page.js"


def write_report(folder: Path, result: Result, sketch: Sketch) -> None:
    """Into the folder that holds the run's other files, after the last block."""

    def since_ms(time: datetime) -> float:
        return (time - result.start_gps) / timedelta(milliseconds=1)

    data = sketch.finish(result, folder / POWER)
    data |= {"length": since_ms(result.end_gps), "looks": {word: asdict(own) for word, own in LOOKS.items()}}
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    scripts = [plotly, "\n".join(map(asset, _SCRIPTS))]
    numbers = {event.start_gps: number for number, event in enumerate(result.events, 1)}
    listed, described = (
        [(numbers[event.start_gps], event) for event in gravest(result.events, most)]
        for most in (MOST_EVENTS, MOST_DESCRIBED)
    )
    page = render(
        "page.html",
        result,
        data=data,
        # Within a script element only "<" could end the text.
        data_json=Markup(json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")),
        scripts=[Markup(script) for script in scripts],
        allowed=Markup(" ".join(map(_permit, scripts))),
        style=Markup(look_rules() + asset("style.css") + asset("page.css")),
        listed=listed,
        described=described,
        most_receivers=MOST_RECEIVERS_DESCRIBED,
        since_ms=since_ms,
        choose=len(result.receivers) > MOST_AT_ONCE,
        leap_s=_ahead_of_utc_s(result.start_gps),
        sources=sources(result, sketch.receivers),
        settings=list(settings_rows(result)),
    )
    (folder / REPORT).write_bytes(page.encode())


def _permit(script: str) -> str:
    """What lets this script run under the page's content security policy, which forbids any other."""
    return f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'"


def _ahead_of_utc_s(time_gps: datetime) -> int:
    return bisect_right(LEAPS_GPS_NS, from_datetime(time_gps))
