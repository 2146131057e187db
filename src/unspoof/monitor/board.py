"""What one site shows now. Nothing on it outlives the data that it came from, except an alarm."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from math import inf

from unspoof.gnss.time import to_datetime
from unspoof.monitor.config import Watched
from unspoof.monitor.journal import Journal
from unspoof.monitor.ledger import ALARMS, NO_DATA, Ledger, text_of
from unspoof.monitor.messages import Change, Intake, Reading, Sky, Verdicts
from unspoof.monitor.models import ReceiverStatus, SatelliteStatus, SiteDetail, SiteStatus
from unspoof.monitor.nmea import NmeaPort
from unspoof.monitor.problems import Problems

STALE_S = 4.0
"""Beyond a receiver's step. It is more than a site waits for one receiver."""
LASTING_S = 10.0
"""A silence is announced when it has lasted so much longer."""
VOID_STEP_S = 1.0
MAX_LAG_S = 5.0
"""An older position is not served: something may be steering by it."""
_LAGGING = f"Verdicts are over {MAX_LAG_S:g} s behind a receiver, so NMEA is void. Look for a slow link"


@dataclass
class Seat:
    """One receiver."""

    name: str
    source: str
    port: NmeaPort | None = None
    intake: Intake | None = None
    reading: Reading | None = None
    lagging: bool = False
    epochs: int = 0
    received_bytes: int = 0
    heard_s: float = -inf
    read_s: float = -inf
    sent_s: float = -inf
    """When its latest epoch came, when its latest was judged, and when the port last spoke."""

    @property
    def patience_s(self) -> float:
        """After which what it said is too old to show."""
        return STALE_S + (self.intake.step_s if self.intake else 1.0)

    def fresh_reading(self) -> Reading | None:
        """None if it is too old."""
        return self.reading if time.monotonic() - self.read_s <= self.patience_s else None

    def speak(self) -> None:
        """On its NMEA port, if it has one."""
        self.sent_s = time.monotonic()
        if self.port:
            self.port.send(None if self.lagging else self.fresh_reading())

    def status(self) -> ReceiverStatus:
        """For the API."""
        age_s, intake, reading = time.monotonic() - self.heard_s, self.intake, self.fresh_reading()
        flowing = age_s <= self.patience_s or bool(reading)
        apart_s = intake.apart_s if intake and flowing else None
        return ReceiverStatus(
            name=self.name,
            status="no data" if not flowing else "ok" if apart_s is None else "clock apart",
            source=self.source,
            time_gps=to_datetime(intake.time_ns) if intake and intake.time_ns else None,
            age_s=round(age_s, 1) if age_s < inf else None,
            clock_apart_s=apart_s,
            epochs=self.epochs,
            trusted_position=reading.trusted if reading else None,
            false_position=reading.false if reading else None,
            verdicts=Counter(reading.verdicts.values() if reading else ()),
            skipped=dict(intake.skipped) if intake else {},
        )


class Board:
    """`timed` is told the seconds from each block's last byte to its showing."""

    def __init__(
        self, watched: Watched, ledger: Ledger, journal: Journal, timed: Callable[[float], None]
    ) -> None:
        self.name, self.ledger, self._journal, self._timed = watched.name, ledger, journal, timed
        self.seats = [
            Seat(own.name, str(watched.streams.get(own.name, "replay"))) for own in watched.receivers
        ]
        self.problems = Problems(watched.name)
        self._since = ledger.since
        self._last: Change | None = None
        self._epochs, self._unstored, self._sky = 0, 0, Sky(watched.name)
        self._judged_s = time.monotonic()
        self._updated: datetime | None = None

    @property
    def no_data(self) -> bool:
        """No verdict has come for longer than the receivers' steps explain."""
        return self._last is None or self._silent_s() > 0

    def hear(self, report: Intake | Verdicts | Sky) -> None:
        """From the site's worker."""
        if isinstance(report, Sky):
            self._sky = report
        elif isinstance(report, Intake):
            seat = self.seats[report.receiver]
            seat.intake, seat.epochs = report, seat.epochs + report.epochs
            seat.heard_s = time.monotonic() if report.epochs else seat.heard_s
        elif self.ledger.add(report) or self._unstored:
            self._unstored += 1
            self._journal.then(partial(self._show, report, self.ledger.since, 1))
        else:
            self._show(report, self.ledger.since, 0)

    def tick(self) -> None:
        """A few times a second."""
        if self.no_data and not self._unstored:
            changed = self.ledger.fall_silent()
            if (self._silent_s() > LASTING_S and self.ledger.announce_silence()) or changed:
                self._journal.then(lambda: None)
        for seat in self.seats:
            reading = seat.fresh_reading()
            if (
                seat.port
                and not (reading and reading.trusted)
                and time.monotonic() - seat.sent_s >= VOID_STEP_S
            ):
                seat.speak()

    def status(self) -> SiteStatus:
        """For the API."""
        state, reason = self._since.state, (self._last or self._since).reason
        if self.no_data and state not in ALARMS:
            state, reason = "unverified", NO_DATA
        since_ns = self._since.time_ns if state == self._since.state and reason != NO_DATA else 0
        return SiteStatus.model_validate(
            {
                "name": self.name,
                "state": state,
                "reason": reason,
                "text": text_of(reason),
                "no_data": self.no_data,
                "since_gps": to_datetime(since_ns) if since_ns else None,
                "time_gps": self._last and to_datetime(self._last.time_ns),
                "updated_utc": self._updated,
                "epochs": self._epochs,
                "receivers": [seat.status() for seat in self.seats],
                "problems": self.problems.current(),
            }
        )

    def detail(self) -> SiteDetail:
        """The same, with the sky."""
        satellites = {}
        for seat in self.seats:
            reading = seat.fresh_reading()
            satellites[seat.name] = [
                SatelliteStatus(name=name, verdict=verdict, azimuth_deg=angles[0], elevation_deg=angles[1])
                for name, verdict in (reading.verdicts if reading else {}).items()
                for angles in [self._sky.directions.get(name, (None, None))]
            ]
        return SiteDetail(**dict(self.status()), satellites=satellites)

    def _silent_s(self) -> float:
        return (
            time.monotonic()
            - self._judged_s
            - min(seat.patience_s for seat in self.seats if seat.intake or not self._last)
        )

    def _show(self, verdicts: Verdicts, since: Change, stored: int) -> None:
        self._since, self._last, self._unstored = since, verdicts.last, self._unstored - stored
        self._judged_s, self._updated = time.monotonic(), datetime.now(UTC)
        self._epochs += verdicts.epochs
        lagging = verdicts.lag_s > MAX_LAG_S
        self.problems.report("delay", _LAGGING if lagging else None)
        for number, reading in verdicts.readings.items():
            self.seats[number].lagging = lagging
            self.seats[number].reading, self.seats[number].read_s = reading, self._judged_s
            self.seats[number].speak()
        if verdicts.arrived_s is not None:
            self._timed(self._judged_s - verdicts.arrived_s)
