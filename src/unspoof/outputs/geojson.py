"""Writes `tracks.geojson` and `events.geojson` (RFC 7946), one feature to a line."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.gnss.frames import to_geodetic
from unspoof.gnss.time import to_iso
from unspoof.memory import Records
from unspoof.outputs.columns import SCHEMA_VERSION
from unspoof.outputs.fixes import METRE_DECIMALS
from unspoof.outputs.pace import Pace
from unspoof.result import Event
from unspoof.verdicts import Assessment, Positions, Solution

MAX_SEGMENTS = 3600
"""Of one line. A longer one goes on in a further feature, from the same fix."""
DEGREE_DECIMALS = 8
"""About a millimetre on the ground."""

_FIX = np.dtype([("time_ns", "i8"), ("step_ns", "i8"), ("solution", "u1"), ("lon_lat_height", "f8", 3)])
_Json = dict[str, Any]


class _Collection:
    """A FeatureCollection that grows in its file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._separator = file, "\n"
        file.write(f'{{"type":"FeatureCollection","schema_version":{SCHEMA_VERSION},"features":['.encode())

    def add(self, properties: _Json, geometry: _Json | None) -> None:
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        self._file.write((self._separator + json.dumps(feature, separators=(",", ":"))).encode())
        self._separator = ",\n"

    def finish(self) -> None:
        self._file.write(b"\n]}\n")


class TracksWriter:
    """One line for each stretch in which a receiver had the same kind of solution in every epoch."""

    def __init__(self, file: BinaryIO, names: Sequence[str]) -> None:
        self._features, self._names = _Collection(file), names
        self._paces = [Pace() for _ in names]
        self._open = [np.empty(0, _FIX)] * (2 * len(names))
        """Each receiver's own line and its false one, as far as they have come."""

    def write(self, block: Assessment) -> None:
        """Add the next block. Lines leave in the order of the fixes that end them, however it was cut."""
        ended = []
        for number, part in enumerate(block.receivers):
            step_ns = np.zeros_like(block.time_ns)
            heard = np.flatnonzero(
                np.bincount(np.concatenate([part.epoch, part.own.epoch, part.false.epoch]))
            )
            step_ns[heard] = self._paces[number].follow(block.time_ns[heard])
            for slot, positions in enumerate((part.own, part.false), 2 * number):
                fixes = np.concatenate([self._open[slot], _fixes(positions, block.time_ns, step_ns)])
                *whole, last = _lines(fixes)
                ended += [(int(fixes["time_ns"][rows.stop]), slot, fixes[rows]) for rows in whole]
                self._open[slot] = fixes[last]
        for _, slot, fixes in sorted(ended, key=lambda line: line[:2]):
            self._add(slot, fixes)

    def finish(self) -> None:
        """End every line, and the file."""
        for slot, fixes in enumerate(self._open):
            if len(fixes):
                self._add(slot, fixes)
        self._features.finish()

    def _add(self, slot: int, fixes: Records) -> None:
        name, solution = self._names[slot // 2], Solution(fixes["solution"][0]).name.lower()
        properties = {
            "name": f"{name}: {solution}",
            "receiver": name,
            "solution": solution,
            "start_gps": to_iso(fixes["time_ns"][0]),
            "end_gps": to_iso(fixes["time_ns"][-1]),
        }
        self._features.add(properties, _geometry(fixes["lon_lat_height"]))


def write_events(path: Path, events: Iterable[Event]) -> None:
    """A point for each position of each event. An event with none is one feature without a geometry."""
    with path.open("wb") as file:
        features = _Collection(file)
        for number, event in enumerate(events, 1):
            common = {
                "name": f"Event {number}",
                "event": number,
                "state": event.state,
                "start_gps": event.start_gps.isoformat(),
                "end_gps": event.end_gps.isoformat(),
                "ongoing": event.ongoing,
                "reason": event.reason,
                "satellites": " ".join(event.satellites),
            }
            for own, geometry in list(_points(number, event)) or [({}, None)]:
                features.add(common | own, geometry)
        features.finish()


def _points(number: int, event: Event) -> Iterator[tuple[_Json, _Json | None]]:
    for found in event.receivers:
        for solution, place in (("spoofed", found.false_position), ("trusted", found.trusted_position)):
            if place:
                earlier = " before it" * (place.time_gps < event.start_gps)
                properties = {
                    "name": f"Event {number}, {found.name}: {solution}{earlier}",
                    "receiver": found.name,
                    "solution": solution,
                    "time_gps": place.time_gps.isoformat(),
                    "distance_m": found.distance_m,
                    "clock_shift_m": found.clock_shift_m,
                }
                yield properties, _geometry(np.array([[place.lon_deg, place.lat_deg, place.height_m]]))


def _fixes(positions: Positions, time_ns: Ints, step_ns: Ints) -> Records:
    fixes = np.empty(len(positions.epoch), _FIX)
    fixes["time_ns"], fixes["step_ns"] = time_ns[positions.epoch], step_ns[positions.epoch]
    fixes["solution"] = positions.solution
    fixes["lon_lat_height"] = to_geodetic(positions.position_m)[:, [1, 0, 2]]
    return fixes


def _lines(fixes: Records) -> Iterator[slice]:
    """At least one. The last may yet go on."""
    breaks = (np.diff(fixes["time_ns"]) != fixes["step_ns"][1:]) | (np.diff(fixes["solution"]) != 0)
    for first, end in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(fixes)]):
        for start in range(first, max(end - 1, first + 1), MAX_SEGMENTS):
            yield slice(start, min(start + MAX_SEGMENTS + 1, end))


def _geometry(points: Floats) -> _Json:
    """Of longitudes, latitudes and heights; shape (points, 3). Cut at the antimeridian (section 3.1.9)."""
    points = np.column_stack([points[:, :2].round(DEGREE_DECIMALS), points[:, 2].round(METRE_DECIMALS)])
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0].tolist()}
    parts = [
        part.tolist() for part in np.split(points, np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1)
    ]
    for before, after in pairwise(parts):
        edge_deg = 180.0 if before[-1][0] > 0 else -180.0
        near_deg, far_deg = abs(edge_deg - before[-1][0]), abs(edge_deg + after[0][0])
        share = near_deg / (near_deg + far_deg) if near_deg else 0.0
        lat_deg, height_m = np.add(before[-1], share * np.subtract(after[0], before[-1]))[1:].tolist()
        rest = round(lat_deg, DEGREE_DECIMALS), round(height_m, METRE_DECIMALS)
        before.append([edge_deg, *rest])
        after.insert(0, [-edge_deg, *rest])
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
