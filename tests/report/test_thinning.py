from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from assessments import Fix, Row, assessment, cut
from reports import sketched

from unspoof.gnss.time import SECOND_NS
from unspoof.report import thinning, timelines
from unspoof.verdicts import Solution, Verdict

EPOCHS = 4000
SHORT = range(203, EPOCHS, 301)
"""Events of one epoch: more of them than get finer spans around them."""
WILD = 1111


@pytest.fixture(autouse=True)
def _little_room(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_SPANS", 45)
    for name in ("MOST_STATE_BARS", "MOST_SATELLITE_BARS", "FEWEST_SATELLITE_BARS"):
        monkeypatch.setattr(timelines, name, 60)


@pytest.fixture(scope="module")
def long_run():
    flickers = np.random.default_rng(1).random(EPOCHS) < 0.1
    states = "".join("S" if own in SHORT else "cu"[int(flickers[own])] for own in range(EPOCHS))
    rows = [Row(own, verdict=Verdict(not flickers[own])) for own in range(EPOCHS)]
    rows += [Row(own, "G09", Verdict.SPOOFED) for own in SHORT]
    fixes = [Fix(own, offset_m=700.0 * (own == WILD) + np.sin(own)) for own in range(EPOCHS)]
    return assessment(states, rows + fixes + [Fix(own, Solution.SPOOFED, 900) for own in SHORT])


def drawn(blocks):
    result, sketch = sketched(blocks)
    return sketch.finish(result, Path())


def covered(bars, times_ms):
    first, last = np.array(bars["first"])[:, None], np.array(bars["last"])[:, None]
    return ((first <= times_ms) & (times_ms <= last)).any(axis=0)


def test_no_short_event_and_no_wild_fix_is_thinned_away(long_run):
    data = drawn(cut(long_run, range(0, EPOCHS, 250)))
    (own,), (view,), times_ms = data["receivers"], data["views"], [1000 * own for own in SHORT]
    assert min(data["thinned"], data["states"]["closed_s"], own["satellites"]["closed_s"]) > 8
    assert data["states"]["bars"]["spoofed"]["first"] == times_ms
    assert own["satellites"]["bars"]["spoofed"]["first"] == times_ms
    assert own["fixes"]["spoofed"]["time"] == times_ms
    assert [view["times"][epoch] for epoch in view["series"]["spoofed"]["epoch"]] == times_ms
    assert 1000 * WILD in own["fixes"]["trusted"]["time"]
    assert covered(data["states"]["bars"]["unverified"], 1000 * np.flatnonzero(long_run.state == 0)).all()


def test_what_is_kept_is_bounded_and_fine_around_the_first_event(long_run):
    data = drawn([long_run])
    (view,) = data["views"]
    assert sum(len(own["first"]) for own in data["states"]["bars"].values()) <= 60
    assert len(view["times"]) < 100
    assert len(data["receivers"][0]["fixes"]["trusted"]["time"]) < 400
    assert {202_000, 203_000, 204_000} <= set(view["times"])


def test_nothing_depends_on_the_blocks(long_run):
    edges = [1, 2, 202, 203, 204, 505, *np.random.default_rng(2).integers(0, EPOCHS, 30).tolist()]
    assert drawn(cut(long_run, edges)) == drawn([long_run])


def test_no_bar_crosses_a_gap_and_a_slower_receiver_has_none():
    block = assessment("c" * 40, [Row(own) for own in range(40)], [Row(own) for own in range(0, 40, 5)])
    block = replace(block, time_ns=block.time_ns + 100 * SECOND_NS * (np.arange(40) >= 20))
    data = drawn([block])
    bars = [
        data["states"]["bars"]["clear"],
        *(own["satellites"]["bars"]["authentic"] for own in data["receivers"]),
    ]
    assert [(own["first"], own["last"]) for own in bars] == [
        ([0, 120_000], [19_000, 139_000]),
        ([0, 120_000], [19_000, 139_000]),
        ([0, 120_000], [15_000, 135_000]),
    ]
