"""Finds the week that RTCM's observations do not tell, and holds the stream back until then."""

import struct
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime

from unspoof.formats.binary import causes, rtcm_navigation
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.frames import UBX, Frame
from unspoof.formats.binary.rtcm_header import SYSTEMS, Header, read_header
from unspoof.formats.binary.state import State
from unspoof.gnss.bit_fields import Layout
from unspoof.gnss.records import GLONASS_CYCLE_NS, GLONASS_FIRST_CYCLE_NS, glonass_frame_ns
from unspoof.gnss.signals import GLONASS
from unspoof.gnss.time import DAY_NS, SECOND_NS, WEEK_NS, from_datetime
from unspoof.gnss.time_scales import HOUR_NS, MOSCOW_AHEAD_NS

MAX_HELD_BYTES = 2 << 20
"""About half an hour of MSM7 at 1 Hz."""

_FRAME_COST_BYTES = 100
_PARAMETERS, _NAV_PVT = 1013, UBX + 0x0107
_DAY_AND_SECOND = Layout("24 day:u16 second:u17")
_GPS_EPOCH_MJD = 44_244
_DATE_AND_TIME_VALID = 3
_AGREEMENT_NS = 6 * HOUR_NS
"""A date counts only if its time of the week is this near to the observations'. A stale orbit's is not."""
_EARLY_NS = 2 * HOUR_NS
"""An orbit for earlier in the week was first sent in the week before, whose number it may bear."""
_PATIENCE = 8
"""After so many messages that do not tell the day, none is expected that does."""


class Dater:
    """Frames pass in their order, except that one in `natives` overtakes those that wait for its week."""

    def __init__(self, state: State, natives: Collection[int]) -> None:
        self._state, self._natives = state, natives
        self._held, self._held_bytes = deque[Frame](), 0
        self._dates_ns = deque[int](maxlen=16)
        self._first: Header | None = None
        self._latest: Header | None = None
        self._dayless = 0

    @property
    def is_waiting(self) -> bool:
        """Observations are held, and nothing tells their week."""
        return bool(self._held) and self._state.now_ns is None and self._state.date_ns is None

    def dated(self, frames: Iterable[Frame], at_end: bool) -> Iterator[Frame]:
        """Each frame must be read before the next is taken. The given date is tried only after all."""
        state = self._state
        for frame in frames:
            if state.week_is_sure:
                yield frame
            elif frame[0] in self._natives:
                yield from self._by_given_date(False)
                yield frame
                if state.week_is_sure:
                    yield from self._release()
            else:
                yield from self._take(frame)
        yield from self._by_given_date(at_end)
        if at_end:
            yield from self._release()

    def _take(self, frame: Frame) -> Iterator[Frame]:
        # What is wrong with a frame is counted when it is read.
        with suppress(SkipError, struct.error, ValueError):
            if frame[0] in SYSTEMS:
                self._note(read_header(*frame))
            elif (date_ns := _date_in(*frame, self._state.now_ns or self._state.date_ns)) is not None:
                self._dates_ns.append(date_ns)
        self._held.append(frame)
        self._held_bytes += len(frame[1]) + _FRAME_COST_BYTES
        if not self._latest or self._confirm():
            yield from self._release()
        if self._held_bytes > MAX_HELD_BYTES:
            yield from self._by_given_date(True)
        while self._held_bytes > MAX_HELD_BYTES:
            yield self._pop()

    def _note(self, header: Header) -> None:
        self._dayless = 0 if header.tells_day else self._dayless + 1
        if header.tells_day or self._dayless > _PATIENCE:
            self._first, self._latest = self._first or header, header
        elif not self._first:
            self._latest = header

    def _confirm(self) -> bool:
        """Whether a date in the stream agrees with the latest observations. The newest that does is used."""
        state, first, latest = self._state, self._first, self._latest
        for date_ns in reversed(self._dates_ns):
            if first and latest:
                time_ns = latest.time_ns(date_ns, latest.period_ns, 0)
                if abs(time_ns - date_ns) < _AGREEMENT_NS:
                    if time_ns < (state.timeline.latest_ns or 0) - DAY_NS:
                        state.skipped[causes.OTHER_WEEK] += 1
                    else:
                        state.set_time(first.time_ns(time_ns, first.period_ns, 0))
                    state.week_is_sure = True
                    self._dates_ns.clear()
                    return True
        return False

    def _by_given_date(self, at_once: bool) -> Iterator[Frame]:
        state, header = self._state, self._first or (self._latest if at_once else None)
        if header and state.now_ns is None and state.date_ns is not None:
            state.set_time(header.time_ns(state.date_ns, header.period_ns, 0))
        if state.now_ns is not None:
            yield from self._release()

    def _release(self) -> Iterator[Frame]:
        if self._state.week_is_sure:
            self._first = self._latest = None
        while self._held:
            yield self._pop()

    def _pop(self) -> Frame:
        self._held_bytes -= len(self._held[0][1]) + _FRAME_COST_BYTES
        return self._held.popleft()


def _date_in(kind: int, payload: bytes, near_ns: int | None) -> int | None:
    """A time that the message tells in full, good to some hours."""
    if kind == _PARAMETERS:
        day, second = rtcm_navigation.read_fields(_DAY_AND_SECOND, payload).values()
        return (day - _GPS_EPOCH_MJD) * DAY_NS + second * SECOND_NS if day > _GPS_EPOCH_MJD else None
    if kind == _NAV_PVT:
        year, month, day, hour, valid = struct.unpack_from("<4xH3B2xB", payload)
        return from_datetime(datetime(year, month, day, hour)) if ~valid & _DATE_AND_TIME_VALID == 0 else None
    if kind not in rtcm_navigation.EPHEMERIDES:
        return None
    system, fields = rtcm_navigation.ephemeris_fields(kind, payload)
    if system == GLONASS:
        if not (fields["has_cycle"] and fields["cycle"] and fields["day"]):
            return None
        near_day_ns = GLONASS_FIRST_CYCLE_NS + int(fields["cycle"] - 1) * GLONASS_CYCLE_NS
        return glonass_frame_ns(fields, near_day_ns + int(fields["day"]) * DAY_NS) - MOSCOW_AHEAD_NS
    time_ns = rtcm_navigation.stated_time_ns(system, fields, near_ns)
    # An unhealthy satellite's orbit may be weeks old, and one for the week's end may bear the next number.
    return (
        time_ns if not fields.get("health") and _EARLY_NS <= time_ns % WEEK_NS < WEEK_NS - _EARLY_NS else None
    )
