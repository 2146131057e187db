"""What the messages of one stream tell each other, and where they leave their results."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.binary import causes
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.ephemerides import MAX_WEEK, Build, Ephemerides
from unspoof.formats.binary.timeline import Timeline
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.records import Fields, glonass_frame_ns, glonass_record
from unspoof.gnss.signals import PER_SYSTEM
from unspoof.gnss.time import SECOND_NS, WEEK_NS

Handler = Callable[[int, bytes], None]
"""Takes a frame's kind and payload. It may raise `SkipError`, or `struct.error` for a payload too short."""

_CHANNELS = range(-7, 14)
"""GLONASS's. Those above 6 were given up in 2005."""


class State:
    """One for each `Decoder`."""

    def __init__(self, date_ns: int | None, is_file: bool) -> None:
        self.skipped: Counter[str] = Counter()
        self.timeline, self.ephemerides = Timeline(self.skipped, is_file), Ephemerides(self.skipped, date_ns)
        self.date_ns = date_ns
        self.now_ns: int | None = None
        """The time of the latest observation message."""
        self.week_is_sure = False
        """The stream itself gave the week of `now_ns`."""
        self.channels = np.full(PER_SYSTEM, np.nan)
        """GLONASS's, by satellite number."""
        self.leap_seconds = 0
        """As last broadcast."""
        self.station_m: tuple[float, float, float] | None = None

    def set_time(self, time_ns: int) -> None:
        """The time of an observation message."""
        if self.now_ns is None:
            self.ephemerides.settle(time_ns)
        self.now_ns = time_ns

    def add_native(self, week: int, week_s: float, rows: Floats) -> None:
        """An epoch of UBX or SBF. Until it knows the time a receiver sends week 0, or one out of range."""
        if 0 < week < MAX_WEEK and -1 < week_s < WEEK_NS // SECOND_NS + 1:
            time_ns, self.week_is_sure = week * WEEK_NS + round(week_s * SECOND_NS), True
            self.set_time(time_ns)
            self.timeline.add_native(time_ns, rows)
        elif len(rows):
            raise SkipError(causes.NO_TIME)

    def add_ephemeris(self, satellite: int, build: Build) -> None:
        """It is built as soon as the time is known."""
        self.ephemerides.add(satellite, build, self.now_ns)

    def add_glonass(self, satellite: int, fields: Fields) -> None:
        """An ephemeris with the fields of the broadcast strings, and the channel."""

        def build(near_ns: int | None) -> Ephemeris | None:
            if near_ns is None:
                return None
            return glonass_record(fields, glonass_frame_ns(fields, near_ns), self.leap_seconds)

        self.set_channel(satellite, fields["channel"])
        self.add_ephemeris(satellite, build)

    def set_channel(self, satellite: int, channel: float) -> None:
        """From an ephemeris, which is left out if there is no such channel."""
        if channel not in _CHANNELS:
            raise SkipError(causes.IMPOSSIBLE_ORBIT)
        self.channels[satellite % PER_SYSTEM] = channel
