"""Joins RTCM 3's observation messages into epochs."""

from collections import deque
from typing import NamedTuple

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.binary import causes, rows
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.ephemerides import MAX_WEEK
from unspoof.formats.binary.rtcm_header import FIRST_MSM, Header, read_header
from unspoof.formats.binary.rtcm_legacy import WEIGHTS, Legacy
from unspoof.formats.binary.rtcm_msm import read_msm
from unspoof.formats.binary.state import State
from unspoof.gnss.signals import BEIDOU, PER_SYSTEM, SYSTEM_LETTERS
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, WEEK_NS
from unspoof.gnss.time_scales import HOUR_NS

_LONG_GAP_NS = 6 * HOUR_NS
"""After it the week is looked for again."""
_MAX_MESSAGES = 128
"""Of one epoch."""
_REMEMBERED_EPOCHS = 10


class _Part(NamedTuple):
    station: int
    kind: int
    rows: Floats


class RtcmEpochs:
    """An epoch ends with the message that says so, or else with the first of another time.

    Some senders end the legacy messages and MSM apart, or each constellation. So an epoch waits for as many
    ends as the recent ones had.
    """

    def __init__(self, state: State) -> None:
        self._state, self._legacy = state, Legacy(state)
        self._time_ns, self._is_open, self._parts = -1, False, list[_Part]()
        self._ends = deque([0], _REMEMBERED_EPOCHS)
        self._ends_wanted = 1
        self._station: int | None = None
        self._beidou_error_ns: int | None = None

    def read(self, kind: int, payload: bytes) -> None:
        """A message in `rtcm_header.SYSTEMS`."""
        header = read_header(kind, payload)
        time_ns = self._time_of(header)
        if time_ns != self._time_ns:
            self.close()
            self._time_ns, self._is_open, self._ends_wanted = time_ns, True, max(*self._ends, 1)
            self._ends.append(0)
        self._ends[-1] += header.is_last
        if not self._is_open or len(self._parts) == _MAX_MESSAGES:
            raise SkipError(causes.LATE)
        try:
            self._parts.append(_Part(header.station, kind, self._rows(header, kind, payload)))
        finally:
            if self._ends[-1] >= self._ends_wanted:
                self.close()

    def close(self) -> None:
        """Uses always the same of several stations, and the finest form of each constellation.

        Forms are not mixed within one, since a receiver may steer its clock in MSM and not in the others.
        """
        parts, self._parts, self._is_open = self._parts, [], False
        if not parts:
            return
        if all(part.station != self._station for part in parts):
            self._station = parts[0].station
        own = [part for part in parts if part.station == self._station]
        if len(own) < len(parts):
            self._state.skipped[causes.OTHER_STATION] += len(parts) - len(own)
        joined = np.concatenate([part.rows for part in own])
        kind = np.array([part.kind for part in own]).repeat([len(part.rows) for part in own])
        system = joined[:, rows.SATELLITE].astype(np.int64) // PER_SYSTEM
        finest = np.zeros(len(SYSTEM_LETTERS), np.int64)
        np.maximum.at(finest, system, kind)
        used = joined.compress(kind == finest[system], axis=0)
        if len(used) < len(joined):
            self._state.skipped[causes.SECOND_FORM] += len(joined) - len(used)
        self._state.timeline.add_rtcm(self._time_ns, used)

    def _rows(self, header: Header, kind: int, payload: bytes) -> Floats:
        if kind in WEIGHTS:
            out = self._legacy.read(header.system, kind, payload)
        elif kind >= FIRST_MSM and kind % 10 >= 4:
            out = read_msm(self._state, header.system, kind % 10, payload)
        else:
            raise SkipError(causes.PARTIAL_RANGES)
        out[:, rows.ORIGIN] = rows.FROM_RTCM + 2 * header.station + (kind in WEIGHTS)
        return out

    def _time_of(self, header: Header) -> int:
        state = self._state
        if state.now_ns is None:
            raise SkipError(causes.NO_DATE)
        time_ns = header.time_ns(state.now_ns, WEEK_NS if header.tells_day else DAY_NS, state.leap_seconds)
        if header.system == BEIDOU:
            # Early firmware tags BeiDou in GPS time. It shows against the other messages of an epoch.
            if self._beidou_error_ns is None and self._is_open:
                error_ns = time_ns - self._time_ns
                self._beidou_error_ns = error_ns if error_ns in (0, BEIDOU_BEHIND_GPS_NS) else None
            time_ns -= self._beidou_error_ns or 0
        if not 0 < time_ns < MAX_WEEK * WEEK_NS:
            raise SkipError(causes.NO_TIME)
        state.week_is_sure &= abs(time_ns - state.now_ns) < _LONG_GAP_NS
        state.now_ns = time_ns
        return time_ns
