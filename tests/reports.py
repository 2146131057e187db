"""Makes results and reports from tables built by hand, and reads what a report draws."""

import json
import re
from pathlib import Path

from unspoof.formats.rinex_navigation import read_navigation
from unspoof.inputs import Receiver
from unspoof.outputs.events import EventTracker
from unspoof.outputs.summary import summarise
from unspoof.outputs.tally import Tally
from unspoof.report.page import write_report
from unspoof.report.sketch import Sketch
from unspoof.result import Settings


def sketched(blocks, folder=Path(), surveyed=None, navigation=True):
    """The result and its sketch. Receivers are named r0, r1 and so on."""
    blocks = list(blocks)
    names = [f"r{number}" for number in range(len(blocks[0].receivers))]
    receivers = [Receiver(name, (), name, surveyed) for name in names]
    tally, tracker, events = Tally(len(names)), EventTracker(names), []
    sketch = Sketch(receivers, read_navigation([], print))
    for block in blocks:
        tally.add(block)
        events += tracker.add(block)
        sketch.add(block)
    settings = Settings(
        site_name=None,
        site_file=None,
        navigation_files=(Path("gone.nav"),) * navigation,
        false_alarms_per_year=12,
        clean=False,
    )
    events += [tracker.ongoing] if tracker.ongoing else []
    return summarise(tally, events, receivers, settings, [], folder), sketch


def reported(blocks, folder):
    """The path of their report."""
    write_report(folder, *sketched(blocks, folder))
    return folder / "report.html"


def data_of(report):
    """What its script draws."""
    return json.loads(re.search('<script id="data"[^>]*>(.*?)</script>', report.read_text("utf-8"))[1])
