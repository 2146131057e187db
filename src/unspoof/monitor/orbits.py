"""The ephemerides of a live site: the given files, read again when they change, and what is decoded."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from unspoof.errors import InputError, Warn
from unspoof.formats.logs import joined
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import DAY_NS, SECOND_NS
from unspoof.screening.ephemerides import agreeing, read_broadcast

KEPT_NS = 5 * 3600 * SECOND_NS
"""Behind the site's time: longer than any ephemeris holds."""
MAX_RECORDS = 5000
"""Decoded ones. A true sky gives some 1,500 in that time."""
RELOAD_S = 60.0


class Orbits:
    """Raises `InputError` if the files cannot be used at the start."""

    def __init__(self, files: Sequence[Path], date_ns: int | None, warn: Warn) -> None:
        self._files, self._date_ns, self._warn = tuple(files), date_ns, warn
        self._stamps: tuple[int, ...] = ()
        self._given, self._looked_s = self._read(), 0.0
        self._decoded: list[Navigation] = []
        self._stale = False
        self.navigation = self._given

    @property
    def best(self) -> Navigation:
        """The given ephemerides alone, if there are any."""
        return self._given if self._given.span_ns else self.navigation

    def fall_back_on(self, whole: Navigation) -> None:
        """The ephemerides of a replay's own files, in place of any that would be decoded."""
        self._files, self.navigation = (), Navigation.merge(self._given, whole)

    def add(self, decoded: Navigation) -> None:
        """They count from the next `refresh`."""
        self._decoded.append(decoded)
        self._stale = True

    def refresh(self, time_ns: int, now_s: float) -> bool:
        """Whether `navigation` has changed."""
        if self._files and now_s - self._looked_s >= RELOAD_S:
            earlier, self._looked_s = self._given, now_s
            try:
                self._given = self._read()
            except InputError as error:
                self._warn(f"{error} The ephemerides that it had are kept")
            self._stale |= self._given is not earlier
        if not self._stale:
            return False
        self._stale, self.navigation = False, self._given
        if self._decoded:
            self._decoded = [_current(joined(self._decoded[::-1]), time_ns)]
            decoded = agreeing(self._decoded[0], ["the streams"], self._warn)
            self.navigation = Navigation.merge(self._given, decoded) if self._given.span_ns else decoded
        return True

    def _read(self) -> Navigation:
        try:
            stamps = tuple(path.stat().st_mtime_ns for path in self._files)
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be read ({error.strerror}). Check the name."
            ) from None
        navigation, warnings = _shared(self._files, stamps, self._date_ns)
        for warning in warnings if stamps != self._stamps else ():
            self._warn(warning)
        self._stamps = stamps
        return navigation


@lru_cache(maxsize=8)
def _shared(files: tuple[Path, ...], _: tuple[int, ...], date_ns: int | None) -> tuple[Navigation, list[str]]:
    """Sites with the same files hold one copy."""
    warnings: list[str] = []
    return read_broadcast(files, warnings.append, date_ns).navigation, warnings


def _current(newest_first: Navigation, time_ns: int) -> Navigation:
    """Each record once, without those that have run out."""
    ahead_ns = newest_first.orbit_time_ns - time_ns
    kept = np.flatnonzero((ahead_ns > -KEPT_NS) & (ahead_ns < 7 * DAY_NS))
    first = {
        (int(newest_first.satellite[row]), newest_first.values[row].tobytes()): row for row in kept.tolist()
    }
    return newest_first[np.array(list(first.values())[:MAX_RECORDS], np.int64)]
