"""What the operator should know of the monitor's own troubles."""

import logging
import time
from collections import Counter
from math import inf

PASSING = "engine", "worker", "nmea", "input", "copies"
"""Subjects whose end nobody reports."""
PASSING_S = 3600.0
"""For which those are shown."""

log = logging.getLogger("unspoof.monitor")


class Problems:
    """Each is logged when it begins, changes and ends."""

    def __init__(self, owner: str) -> None:
        self._owner, self._texts = owner, dict[str, tuple[str, float]]()
        self.counts = Counter[str]()
        """How often each subject was reported."""

    def report(self, subject: str, text: str | None) -> None:
        """None ends it."""
        earlier = self._texts.pop(subject, ("", 0))[0]
        if text:
            self._texts[subject] = text, time.monotonic() + PASSING_S if subject in PASSING else inf
            self.counts[subject] += 1
            if text != earlier:
                log.warning("%s: %s", self._owner, text)
        elif earlier:
            log.info("%s: no more trouble with the %s", self._owner, subject)

    def current(self) -> list[str]:
        """In order of subject."""
        return [text for _, (text, until_s) in sorted(self._texts.items()) if time.monotonic() < until_s]
