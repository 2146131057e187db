"""Carries out a check whose arguments have been resolved, and writes its files.

What few runs need is imported late: loading is a third of a day's check.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspoof.aiding_inputs import AidingFiles, warn_of_idle, warn_of_other_time
from unspoof.arrays import Floats, Ints
from unspoof.engine.site import Antenna, alarm_evidence, assess, count_tests
from unspoof.engine.total_power import with_total_power
from unspoof.gnss.ephemeris import Navigation
from unspoof.inputs import Receiver
from unspoof.method import FOR_ONE_RECEIVER
from unspoof.outputs.events import EventTracker
from unspoof.outputs.folder import DECODED, EVENTS, POWER
from unspoof.outputs.geojson import write_events
from unspoof.outputs.summary import summarise
from unspoof.outputs.tally import Tally
from unspoof.outputs.writer import write_tables
from unspoof.result import Event, Result, Settings
from unspoof.screening.copies import refuse_copies
from unspoof.screening.coverage import no_common_time, no_orbits, warn_of_missing_orbits, warn_of_unused
from unspoof.screening.ephemerides import read_broadcast, trusts_decoded
from unspoof.screening.streams import Stream, open_streams
from unspoof.site import SiteDirections
from unspoof.verdicts import Assessment

_RECEIVING_SHARE = 0.95
"""Of the work, where inputs are samples."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a check was given."""

    receivers: Sequence[Receiver]
    settings: Settings
    preferred_files: Sequence[Path]
    """Those of the settings' navigation files that came with `--nav`."""
    own_logs: Sequence[Path]
    """Inputs that may hold ephemerides too."""
    aiding: AidingFiles
    directions: Mapping[str, tuple[Path, SiteDirections]]
    date_ns: int | None
    out: Path
    tables: bool = True
    """Whether to write the files that grow with the input."""


class CheckRun:
    """Reads everything but the measurements as it is made. `finish` does the rest."""

    def __init__(
        self, request: Request, scratch: Path, warnings: set[str], progress: Callable[[float], None]
    ) -> None:
        self._request, self._scratch, self._warnings, self._progress = request, scratch, warnings, progress
        self._names, self._settings = [own.name for own in request.receivers], request.settings
        aiding = [request.aiding.read(name) for name in self._names]
        preferred = read_broadcast(request.preferred_files, warnings.add, request.date_ns)
        self._preferred = preferred.navigation
        others = {*request.settings.navigation_files, *request.own_logs} - {*request.preferred_files}
        fallback = read_broadcast(sorted(others), warnings.add, request.date_ns)
        self._navigation = Navigation.merge(self._preferred, fallback.navigation)
        self._decoded = np.append(preferred.decoded, fallback.decoded)
        self._decoded_files = [path for path in fallback.files if path in request.own_logs]
        self._measured, self._done = request.receivers, 0.0
        self._jamming: Sequence[tuple[Ints, Floats]] = ()
        if any(own.sampling for own in request.receivers):
            self._receive_samples()
        self._antennas = [
            replace(Antenna.at(own.antenna, own.position, own.moving), aiding=logs)
            for own, logs in zip(request.receivers, aiding, strict=True)
        ]
        if request.directions:
            self._read_directions()
        self._tally, self._tracker, self._events = (
            Tally(len(self._names)),
            EventTracker(self._names),
            list[Event](),
        )
        self._sketch = None
        if request.settings.report:
            from unspoof.report.sketch import Sketch

            self._sketch = Sketch(request.receivers, self._navigation)

    def finish(self) -> Result:
        """Write every output but the summary."""
        navigation, warn = self._navigation, self._warnings.add
        streams = open_streams(
            self._measured,
            self._settings.navigation_files,
            navigation.span_ns,
            warn,
            navigation.glonass_channels(),
        )
        if self._request.tables:
            write_tables(self._blocks(streams), self._names, self._scratch, self._settings.clean)
        else:
            deque(self._blocks(streams), maxlen=0)
        if self._tally.orbits[:, 1].any():
            # Only now are the logs counted in, since nobody asked for their ephemerides to cover anything.
            self._add_navigation_files(*self._decoded_files)
            warn_of_unused(self._request.preferred_files, self._preferred.span_ns, self._tally.span_ns, warn)
            warn_of_missing_orbits(self._tally.orbits, warn)
        for name, antenna, span_ns in zip(
            self._names, self._antennas, self._tally.spans_ns.tolist(), strict=True
        ):
            warn_of_idle(self._request.aiding, name, antenna.aiding, span_ns, navigation, warn)
            if antenna.directions:
                warn_of_other_time(
                    self._request.directions[name][0], antenna.directions.judged.time_ns, name, span_ns, warn
                )
        events = [*self._events, *([self._tracker.ongoing] if self._tracker.ongoing else [])]
        receivers, out = self._request.receivers, self._request.out
        result = summarise(self._tally, events, receivers, self._settings, self._warnings, out)
        write_events(self._scratch / EVENTS, events)
        if self._sketch:
            from unspoof.report.page import write_report

            write_report(self._scratch, result, self._sketch)
        return result

    def _receive_samples(self) -> None:
        from unspoof.screening.reception import receive_samples

        received = receive_samples(
            self._request.receivers,
            self._scratch / DECODED,
            self._scratch / POWER,
            self._navigation,
            self._warnings.add,
            lambda part: self._progress(part * _RECEIVING_SHARE),
        )
        self._measured, self._jamming, self._done = received.receivers, received.jamming, _RECEIVING_SHARE
        self._navigation = Navigation.merge(self._navigation, received.navigation)
        self._decoded = np.append(self._decoded, np.ones(len(received.navigation.rank), np.bool_))
        if received.navigation.span_ns:
            self._add_navigation_files(self._request.out / DECODED)

    def _read_directions(self) -> None:
        from unspoof.direction_inputs import read_evidence

        tests = count_tests(self._antennas) + len(self._request.directions)
        false_alert = float(np.exp(-alarm_evidence(self._settings.false_alarms_per_year, tests)))
        for number, own in enumerate(self._request.receivers):
            if named := self._request.directions.get(own.name):
                evidence = read_evidence(
                    *named, own.position, self._navigation, false_alert, self._warnings.add
                )
                self._antennas[number] = replace(self._antennas[number], directions=evidence)

    def _add_navigation_files(self, *paths: Path) -> None:
        self._settings = replace(self._settings, navigation_files=(*self._settings.navigation_files, *paths))

    def _blocks(self, streams: Sequence[Stream]) -> Iterator[Assessment]:
        total_bytes, tally = (
            sum(path.stat().st_size for own in self._measured for path in own.files),
            self._tally,
        )
        for block in self._assess(streams):
            refuse_copies(self._names, [part.observations for part in block.receivers])
            tally.add(block)
            if not tally.by_decoded_orbits:
                tally.by_decoded_orbits = trusts_decoded(block, self._navigation, self._decoded)
            self._events += self._tracker.add(block)
            if self._sketch:
                self._sketch.add(block)
            yield block
            read = min(sum(stream.bytes_read for stream in streams) / total_bytes, 1.0)
            self._progress(self._done + (1 - self._done) * read)
        # Spans can overlap with no epoch in common: in turns, or at different seconds of the minute.
        alone = [name for name, shared in zip(self._names, tally.shared_epochs, strict=True) if not shared]
        if alone and len(self._names) > 1:
            raise no_common_time(self._names, tally.spans_ns.tolist(), alone)
        if self._settings.navigation_files and not tally.orbits[:, 1].any():
            raise no_orbits(self._settings.navigation_files, self._navigation.span_ns, tally.span_ns)

    def _assess(self, streams: Sequence[Stream]) -> Iterator[Assessment]:
        method, antennas, navigation = self._settings.method, self._antennas, self._navigation
        if method.name == "default":
            blocks = assess(streams, antennas, navigation, self._settings.false_alarms_per_year)
            return (with_total_power(block, self._jamming) for block in blocks)
        from unspoof.engine.published import assess_published
        from unspoof.engine.published_single import assess_single

        if method.name in FOR_ONE_RECEIVER:
            return assess_single(streams, [own.aiding for own in antennas], navigation, method)
        return assess_published(streams, antennas, navigation, method, self._warnings.add)
