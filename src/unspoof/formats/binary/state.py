"""What the messages of one stream tell each other, and where they leave their results."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.binary.timeline import Timeline
from unspoof.gnss.signals import PER_SYSTEM
from unspoof.gnss.time import WEEK_NS

Handler = Callable[[int, bytes], None]
"""Takes a frame's kind and payload. It may raise `SkipError`, or `struct.error` for a payload too short."""

MAX_WEEK = 4096
"""The year 2058. A later time is damage."""


class State:
    """One for each `Decoder`."""

    def __init__(self, date_ns: int | None) -> None:
        self.skipped: Counter[str] = Counter()
        self.timeline = Timeline(self.skipped)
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

    def add_native(self, week: int, week_ns: int, rows: Floats) -> None:
        """An epoch of UBX or SBF, which carries its week."""
        self.now_ns, self.week_is_sure = week * WEEK_NS + week_ns, True
        self.timeline.add_native(self.now_ns, rows)
