"""Gathers the ephemerides of all protocols, and gives out each one once."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.binary import causes
from unspoof.gnss.ephemeris import ECCENTRICITY, GLONASS_POSITION, RECORD_VALUES, ROOT_AXIS, Navigation
from unspoof.gnss.lnav import SENT_WEEK_S, Ephemeris
from unspoof.gnss.orbits import MAX_CLOCK_S, ORBIT_RADII_M
from unspoof.gnss.signals import GLONASS, PER_SYSTEM
from unspoof.gnss.time import WEEK_NS

Build = Callable[[int | None], Ephemeris | None]
"""Makes a record, given the time of the observations. It returns None if it cannot do without."""

MAX_WEEK = 4096
"""The year 2058. A later time is damage."""

_MAX_WAITING = 256
_REMEMBERED = 8
"""Per satellite. Galileo has two messages, and a spoofer's orbit may alternate with the true one."""
_GLONASS_SENT_S = 2
_MAX_VALUE, _MAX_ECCENTRICITY = 1e12, 0.5


class Ephemerides:
    """One that comes before any observation waits for the first, which settles its week or day."""

    def __init__(self, skipped: Counter[str], date_ns: int | None) -> None:
        self._skipped, self._guess_ns = skipped, date_ns
        self._waiting: list[tuple[int, Build]] = []
        self._known: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._new: list[tuple[int, Ephemeris]] = []
        self._ionosphere, self._ionosphere_is_new = np.zeros(8), False

    def add(self, satellite: int, build: Build, now_ns: int | None) -> None:
        """`now_ns` is the time of the observations, if there were any."""
        self._waiting.append((satellite, build))
        if now_ns is not None or len(self._waiting) > _MAX_WAITING:
            self.settle(now_ns)

    def settle(self, now_ns: int | None) -> None:
        """Without a time, those that tell their week lend it to GLONASS's."""
        if now_ns is None:
            self._waiting.sort(key=lambda waiting: waiting[0] // PER_SYSTEM == GLONASS)
        for satellite, build in self._waiting:
            record = build(self._guess_ns if now_ns is None else now_ns)
            if record is None:
                self._skipped[causes.UNDATED_ORBIT] += 1
            elif not _is_credible(satellite, record):
                self._skipped[causes.IMPOSSIBLE_ORBIT] += 1
            else:
                self._guess_ns = record.orbit_time_ns
                self._keep(satellite, record)
        self._waiting.clear()

    def add_ionosphere(self, coefficients: Floats) -> None:
        """GPS's four alphas and four betas."""
        if (np.abs(coefficients) < _MAX_VALUE).all() and (coefficients != self._ionosphere).any():
            self._ionosphere, self._ionosphere_is_new = coefficients, True

    def take(self) -> Navigation | None:
        """What is new since the last call."""
        if not (self._new or self._ionosphere_is_new):
            return None
        new, self._new, self._ionosphere_is_new = self._new, [], False
        return Navigation(
            satellite=np.array([satellite for satellite, _ in new], np.int16),
            clock_time_ns=np.array([record.clock_time_ns for _, record in new], np.int64),
            orbit_time_ns=np.array([record.orbit_time_ns for _, record in new], np.int64),
            values=np.array([record.values for _, record in new]).reshape(-1, RECORD_VALUES),
            rank=np.zeros(len(new), np.int64),
            ionosphere=self._ionosphere,
        )

    def _keep(self, satellite: int, record: Ephemeris) -> None:
        content = record.values + 0.0  # Which makes the two zeros one.
        content[_GLONASS_SENT_S if satellite // PER_SYSTEM == GLONASS else SENT_WEEK_S] = 0
        mark = hash((record.clock_time_ns, record.orbit_time_ns, content.tobytes()))
        if mark not in self._known[satellite]:
            self._known[satellite].append(mark)
            self._new.append((satellite, record))


def _is_credible(satellite: int, record: Ephemeris) -> bool:
    """One that is not would hide its sound neighbours from the times nearest to it."""
    values = record.values
    if not (np.abs(values).max() < _MAX_VALUE and 0 < record.orbit_time_ns < MAX_WEEK * WEEK_NS):
        return False
    if satellite // PER_SYSTEM == GLONASS:
        radius_m = 1e3 * np.linalg.norm(values[GLONASS_POSITION])
    else:
        radius_m = values[ROOT_AXIS] ** 2 * (0 <= values[ECCENTRICITY] < _MAX_ECCENTRICITY)
    return bool(ORBIT_RADII_M[0] < radius_m < ORBIT_RADII_M[1] and abs(values[0]) < MAX_CLOCK_S)
