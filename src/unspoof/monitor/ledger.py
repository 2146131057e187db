"""Turns one site's verdicts into what is stored and announced."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from secrets import token_hex

from unspoof.gnss.time import SECOND_NS, from_datetime, to_datetime, to_iso
from unspoof.monitor import store
from unspoof.monitor.alerts import Courier
from unspoof.monitor.journal import Journal
from unspoof.monitor.messages import Change, Recorded, Verdicts
from unspoof.monitor.models import Alert
from unspoof.monitor.problems import log
from unspoof.verdicts import Reason

ALARMS = "suspect", "spoofed"
NO_DATA = Reason.NO_DATA.name.lower()
SETTLE_NS = 10 * SECOND_NS
"""A change between `clear` and `unverified` is announced when it has lasted so long. Any other is at once."""


def text_of(reason: str) -> str:
    """A later release may have stored a reason that this one does not know."""
    return Reason[reason.upper()].text if reason.upper() in Reason.__members__ else reason


class Ledger:
    """Its methods return whether something was written that must be stored before it is shown."""

    def __init__(
        self,
        name: str,
        journal: Journal,
        couriers: Mapping[str, Courier],
        ongoing: Recorded | None,
        announced: str,
    ) -> None:
        self._name, self._journal, self._couriers, self._announced = name, journal, couriers, announced
        self.ongoing = ongoing
        self.baselines_json: str | None = None
        """The latest of this run."""
        self.since = Change(0, "unverified", NO_DATA)
        """How the present state began."""
        if ongoing:
            self.since = Change(
                from_datetime(ongoing.event.start_gps), ongoing.event.state, ongoing.event.reason
            )
        self._silent, self._last_ns = False, 0
        self.fall_silent()

    def add(self, verdicts: Verdicts) -> bool:
        """The site's next block."""
        changed = verdicts.baselines_json is not None
        if verdicts.baselines_json is not None:
            self.baselines_json = verdicts.baselines_json
            self._journal.write(
                store.put_baselines(self._name, self.baselines_json), ("baselines", self._name)
            )
        for own in verdicts.events:
            changed |= self.ongoing is None or own.key != self.ongoing.key or not own.event.ongoing
            self._journal.write(store.put_event(self._name, own, time.time()), own.key)
            self.ongoing = own if own.event.ongoing else None
        named = {(own.event.state, own.event.start_gps): own.event.satellites for own in verdicts.events}
        for run in verdicts.runs:
            changed |= self._announce_if(run.time_ns - self.since.time_ns >= SETTLE_NS and not self._silent)
            if run.state != self.since.state or self._silent:
                self._record(run)
                self.since = run if run.state != self.since.state or run.state not in ALARMS else self.since
                satellites = named.get((run.state, to_datetime(run.time_ns)), ())
                self._announce_if(run.state in ALARMS or self._announced in ALARMS, satellites)
                changed, self._silent = True, False
        self._last_ns = verdicts.last.time_ns
        return self._announce_if(self._last_ns - self.since.time_ns >= SETTLE_NS) or changed

    def fall_silent(self) -> bool:
        """No verdicts come. An alarm stands, since nothing has shown its end."""
        if self._silent:
            return False
        self._silent = True
        if self.since.state not in ALARMS:
            self.since = Change(self._last_ns, "unverified", NO_DATA)
        self._record(replace(self.since, time_ns=self._last_ns, reason=NO_DATA))
        return True

    def announce_silence(self) -> bool:
        """It has lasted."""
        return self._announce_if(self._silent)

    def _record(self, change: Change) -> None:
        time_gps = to_iso(change.time_ns) if change.time_ns else None
        self._journal.write(store.put_state(self._name, change.state, change.reason, time_gps, time.time()))

    def _announce_if(self, due: bool, satellites: tuple[str, ...] = ()) -> bool:
        since = self.since
        if not due or since.state == self._announced:
            return False
        text = f"{self._name} is {since.state}: {text_of(since.reason)}"
        alert = Alert.model_validate(
            {
                "id": token_hex(8),
                "site": self._name,
                "state": since.state,
                "previous_state": self._announced,
                "reason": since.reason,
                "time_gps": to_datetime(since.time_ns) if since.time_ns else None,
                "raised_utc": datetime.now(UTC),
                "satellites": satellites,
                "text": text,
            }
        )
        self._announced = since.state
        self._journal.write(store.put_announced(self._name, since.state))
        actions: list[Callable[[], None]] = [
            partial(log.warning if since.state in ALARMS else log.info, "%s", text)
        ]
        for target, courier in self._couriers.items():
            self._journal.write(store.put_alert(alert.id, target, alert.model_dump_json()))
            actions.append(partial(courier.add, alert.id, alert.model_dump_json()))
        for action in actions:
            self._journal.then(action)
        return True
