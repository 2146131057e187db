"""Runs the engine on one site, in a worker."""

from collections.abc import Callable
from dataclasses import replace
from secrets import token_hex

import numpy as np

from unspoof.arrays import Floats
from unspoof.engine.site import Antenna, SiteEngine, budget_of
from unspoof.errors import InputError
from unspoof.gnss.time import SECOND_NS, from_datetime
from unspoof.monitor.baselines import Baselines
from unspoof.monitor.messages import Data, Job, Problem, Recorded, Report, Sky, Verdicts
from unspoof.monitor.orbits import Orbits
from unspoof.monitor.readings import change_at, reading_of, sky_of
from unspoof.monitor.recorder import Recorder
from unspoof.monitor.suppliers import Files, Streams
from unspoof.monitor.timeline import Step
from unspoof.outputs.events import EventTracker
from unspoof.result import Displacement
from unspoof.robust import run_starts
from unspoof.screening.copies import refuse_copies
from unspoof.verdicts import Assessment, Reason, State

SKY_STEP_NS = 30 * SECOND_NS
"""Satellites move a quarter of a degree in it."""


class Watcher:
    """Raises `InputError` if the site's files cannot be used."""

    def __init__(self, job: Job, send: Callable[[Report], None]) -> None:
        self._job, self._send = job, send
        receivers = job.site.in_order()
        self._names = [own.name for own in receivers]
        self._antennas = [
            Antenna.at(own.antenna_name, *job.site.placement(own.antenna_name)) for own in receivers
        ]
        self._orbits = Orbits(job.navigation_files, job.date_ns, self._warn)
        self._supplier = (
            Streams(job, self._orbits, send) if job.live else Files(job, self._orbits, send, self._warn)
        )
        self._recorder = Recorder(job, lambda text: send(Problem(job.name, "recording", text)))
        self._ongoing, self._baselines = (
            job.ongoing,
            Baselines(self._names, self._antennas, job.baselines_json),
        )
        if job.ongoing and job.ongoing.recording:
            self._recorder.resume(job.ongoing.recording, from_datetime(job.ongoing.event.end_gps))
        self._time_ns: int | None = None
        self._sky_ns, self._seen = 0, set[str]()
        self._place_m: Floats | None = None
        self.restart()

    def restart(self) -> None:
        """Forget everything that the engine has learnt, except an alarm and the baselines."""
        event = self._ongoing and self._ongoing.event
        budget = budget_of(None, self._job.site.site.false_alarms_per_year)
        self._engine = SiteEngine(self._antennas, self._orbits.navigation, budget)
        self._engine.resume(self._baselines.pairs, State[event.state.upper()] if event else None)
        self._tracker = EventTracker(self._names)
        if event:
            known = {own.name: own for own in event.receivers}
            self._tracker.ongoing = replace(
                event, receivers=tuple(known.get(name, Displacement(name=name)) for name in self._names)
            )

    def add(self, data: Data, now_s: float) -> None:
        """A receiver's next bytes."""
        assert isinstance(self._supplier, Streams)
        time_ns = self._supplier.add(data, now_s)
        self._recorder.add(data.receiver, data.data, time_ns or self._time_ns or 0)

    def advance(self, now_s: float) -> bool:
        """Judge the epochs that are due. Returns whether there were any."""
        if (step := self._supplier.take(now_s)) is None:
            return False
        if step.restarted:
            self.restart()
        self._time_ns = int(step.block.time_ns[-1])
        if self._orbits.refresh(int(step.block.time_ns[0]), now_s):
            self._engine.navigate(self._orbits.navigation)
        block = self._engine.assess(step.block)
        if step.time_in_doubt:
            block = block.at_least_suspect(np.ones(len(block.state), np.bool_), Reason.CLOCKS_APART)
        self._report(step, block)
        alarmed_ns = block.time_ns[block.state >= State.SUSPECT]
        self._recorder.advance(self._time_ns, int(alarmed_ns[-1]) if len(alarmed_ns) else None)
        return True

    def tidy(self) -> None:
        """What can wait until the worker is idle."""
        self._recorder.flush()
        if self._time_ns and self._place_m is not None and abs(self._time_ns - self._sky_ns) >= SKY_STEP_NS:
            self._send(
                Sky(self._job.name, sky_of(self._seen, self._orbits.navigation, self._time_ns, self._place_m))
            )
            self._sky_ns, self._seen = self._time_ns, set()

    def _report(self, step: Step, block: Assessment) -> None:
        readings = {
            number: reading_of(part, block.time_ns)
            for number, part in enumerate(block.receivers)
            if len(part.epoch)
        }
        self._seen.update(*(own.verdicts for own in readings.values()))
        for part in block.receivers:
            self._place_m = part.own.position_m[-1] if len(part.own.epoch) else self._place_m
        self._send(
            Verdicts(
                site=self._job.name,
                runs=tuple(
                    change_at(block, epoch) for epoch in run_starts(block.state.astype(np.int64))[:-1]
                ),
                last=change_at(block, -1),
                epochs=len(block.time_ns),
                events=tuple(self._events(block)),
                readings=readings,
                lag_s=step.lag_s,
                baselines_json=self._baselines.changed(self._engine.baselines),
                arrived_s=self._supplier.arrived_s(step) if isinstance(self._supplier, Streams) else None,
            )
        )

    def _events(self, block: Assessment) -> list[Recorded]:
        """Those that the block ended or carried on. The first may have begun in an earlier block."""
        found = []
        for event in [*self._tracker.add(block), *([self._tracker.ongoing] if self._tracker.ongoing else [])]:
            if self._ongoing is None:
                recording = self._recorder.begin(from_datetime(event.start_gps), self._orbits.best)
                self._ongoing = Recorded(key=token_hex(8), event=event, recording=recording)
                self._look_for_copies(block)
            # Time may have gone back during the event.
            event = replace(event, end_gps=max(event.end_gps, self._ongoing.event.end_gps))
            found.append(replace(self._ongoing, event=event))
            self._ongoing = found[-1] if event.ongoing else None
        return found

    def _look_for_copies(self, block: Assessment) -> None:
        try:
            refuse_copies(self._names, [part.observations for part in block.receivers])
        except InputError as error:
            self._send(Problem(self._job.name, "copies", str(error)))

    def _warn(self, text: str) -> None:
        self._send(Problem(self._job.name, "input", text))
