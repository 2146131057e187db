"""Chooses the signals whose measurements the page shows. A view is one kind of signal at one receiver."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.gnss.signals import PER_SYSTEM, SIGNAL_IDS, satellite_name, signal_name
from unspoof.report.differences import differences
from unspoof.report.rows import milliseconds, numbers
from unspoof.report.snapshots import Snapshot
from unspoof.verdicts import Verdict

MOST_MEASUREMENTS = 70_000
"""In all views together: under 2 MB."""

_GRADES = 3
_SYSTEMS = "GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "SBAS", "NavIC"


@dataclass(frozen=True)
class _View:
    receiver: int
    kind: int
    rows: Ints
    spoofed: int
    authentic: int
    """How many of the rows are."""


def views(snapshots: Sequence[Snapshot], antennas: Sequence[str], start_ns: int) -> dict[str, Any]:
    """For the page: as many views as there is room for, the most telling first, and how many there are."""
    every = _ranked([view for number, own in enumerate(snapshots) for view in _views(number, own)])
    room = np.cumsum([len(view.rows) for view in every]) <= MOST_MEASUREMENTS
    chosen, shown = every[: max(room.sum(), 1)], {}
    for receiver in {view.receiver for view in chosen}:
        own, partner = snapshots[receiver], _partner(receiver, snapshots, antennas)
        apart = None if partner is None else differences(own, snapshots[partner])
        for number, view in enumerate(chosen):
            if view.receiver == receiver:
                shown[number] = _shown(view, own, apart, start_ns) | {"partner": partner}
    return {"views": [shown[number] for number in sorted(shown)], "possible": len(every)}


def _views(receiver: int, own: Snapshot) -> Iterator[_View]:
    measured = own.tracks.observations
    kind = measured.satellite.astype(np.int64) // PER_SYSTEM * SIGNAL_IDS + measured.signal
    for number in np.flatnonzero(np.bincount(kind)).tolist():
        rows = np.flatnonzero(kind == number)
        counts = np.bincount(own.verdict[rows], minlength=len(Verdict)).tolist()
        yield _View(receiver, number, rows, counts[Verdict.SPOOFED], counts[Verdict.AUTHENTIC])


def _ranked(every: list[_View]) -> list[_View]:
    """Spoofed signals first. Each constellation at each receiver gets one view before any gets two."""
    any_authentic = any(view.authentic for view in every)
    weights = [view.spoofed or (view.authentic if any_authentic else len(view.rows)) for view in every]
    most = {
        hit: max([1, *(own for own, view in zip(weights, every, strict=True) if bool(view.spoofed) == hit)])
        for hit in (False, True)
    }
    # In coarse grades, so that of nearly equal ones the first receiver's GPS L1 leads.
    grades = [
        -math.ceil(_GRADES * own / most[bool(view.spoofed)]) for own, view in zip(weights, every, strict=True)
    ]
    seen, ranks = Counter[tuple[int, int]](), {}
    for number in sorted(range(len(every)), key=lambda one: (not every[one].spoofed, grades[one])):
        view = every[number]
        constellation = view.receiver, view.kind // SIGNAL_IDS
        ranks[number] = not view.spoofed, seen[constellation], grades[number], view.kind
        seen[constellation] += 1
    return [every[number] for number in sorted(ranks, key=ranks.__getitem__)]


def _partner(receiver: int, snapshots: Sequence[Snapshot], antennas: Sequence[str]) -> int | None:
    """On another antenna: the one that was spoofed at the same time, else the one with most common epochs."""

    def shared(other: int) -> tuple[int, int]:
        (own_hit, own_heard), (hit, heard) = _epochs(snapshots[receiver]), _epochs(snapshots[other])
        return int(np.minimum(own_hit, hit).sum()), int(np.sum((own_heard > 0) & (heard > 0)))

    others = [other for other, antenna in enumerate(antennas) if antenna != antennas[receiver]]
    return max(others, key=shared, default=None)


def _epochs(own: Snapshot) -> tuple[Ints, Ints]:
    """By epoch, how many measurements were spoofed and how many there were."""
    starts = own.tracks.starts
    return np.diff(np.searchsorted(np.flatnonzero(own.verdict == Verdict.SPOOFED), starts)), np.diff(starts)


def _shown(view: _View, own: Snapshot, apart: tuple[Floats, Floats] | None, start_ns: int) -> dict[str, Any]:
    measured = own.tracks.observations
    satellites, times_ns = np.unique(measured.satellite[view.rows]), np.unique(own.time_ns[view.rows])
    values = {"cn0": (np.where(measured.cn0_dbhz > 0, measured.cn0_dbhz, np.nan), 1)}
    values |= {"code": (apart[0], 2), "phase": (apart[1], 3)} if apart else {}
    values = {name: own for name, own in values.items() if np.isfinite(own[0][view.rows]).any()}
    series = {
        verdict.name.lower(): {
            "epoch": np.searchsorted(times_ns, own.time_ns[rows]).tolist(),
            "label": np.searchsorted(satellites, measured.satellite[rows]).tolist(),
            **{name: numbers(column[rows], decimals) for name, (column, decimals) in values.items()},
        }
        for verdict in Verdict
        if len(rows := view.rows[own.verdict[view.rows] == verdict])
    }
    return {
        "receiver": view.receiver,
        "signal": f"{_SYSTEMS[view.kind // SIGNAL_IDS]} {signal_name(view.kind % SIGNAL_IDS)}",
        "times": milliseconds(times_ns, start_ns),
        "labels": [satellite_name(satellite) for satellite in satellites.tolist()],
        "has": list(values),
        "series": series,
    }
