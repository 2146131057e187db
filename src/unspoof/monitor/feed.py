"""Decodes one receiver's live bytes, and starts again when its time goes back."""

import time
import zlib
from collections import Counter, deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.binary.causes import OUT_OF_ORDER
from unspoof.formats.binary.stream import Decoder
from unspoof.formats.indicator_rows import IndicatorJoiner
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS
from unspoof.observations import Observations

UNDATED_PATIENCE_S = 45.0
"""RTCM does not tell its week. If no ephemeris has by then, the stream is taken to be of today."""
MAX_UNDATED_BYTES = 4 << 20
BACKWARD_EPOCHS = 3
"""So many in a row from the past are no stray tags."""
REMEMBERED_EPOCHS = 8192
RESENT = "epochs that the source sent again"
BY_HOST_CLOCK = "times that the week was taken from this computer's clock"


class Feed:
    """`channels` gives the GLONASS channels that are known from elsewhere."""

    def __init__(self, date_ns: int | None, channels: Callable[[], Floats]) -> None:
        self._channels, self._earlier = channels, Counter[str]()
        self._decoder, self._joiner = Decoder(date_ns, channels()), IndicatorJoiner()
        self._undated: deque[bytes] = deque()
        self._undated_since_s: float | None = None
        self._seen, self._count = np.zeros(REMEMBERED_EPOCHS, np.int64), 0
        self._out_of_order = self._highest_ns = 0
        self.time_ns: int | None = None
        """The latest tag."""

    @property
    def needs_date(self) -> bool:
        """Its epochs wait for their week."""
        return self.time_ns is None and self._decoder.needs_date

    @property
    def skipped(self) -> Counter[str]:
        """What was left out, by cause."""
        return self._earlier + self._decoder.skipped

    def decode(
        self, data: bytes, now_s: float, site_ns: int | None
    ) -> tuple[Observations, Navigation | None]:
        """The new epochs and ephemerides. `site_ns` is the time that the site's other receivers give."""
        if self.time_ns is None:
            data = self._dated(data, now_s, site_ns)
        decoded = self._decoder.feed(data)
        observations = self._joiner.join(decoded.observations, decoded.indicators)
        behind = self._decoder.skipped[OUT_OF_ORDER]
        if len(observations):
            self.time_ns, self._out_of_order = int(observations.time_ns[-1]), behind
            self._undated.clear()
        elif behind - self._out_of_order >= BACKWARD_EPOCHS:
            self._earlier += self._decoder.skipped
            self._restart(self.time_ns)
        return self._without_resent(observations), decoded.navigation

    def _dated(self, data: bytes, now_s: float, site_ns: int | None) -> bytes:
        """The bytes to decode: all so far, once a date has been found for those that lacked one."""
        self._undated.append(data)
        while sum(map(len, self._undated)) > MAX_UNDATED_BYTES or len(self._undated) > REMEMBERED_EPOCHS:
            self._undated.popleft()
        if not self._decoder.needs_date:
            return data
        self._undated_since_s = self._undated_since_s or now_s
        if site_ns is None:
            if now_s - self._undated_since_s < UNDATED_PATIENCE_S:
                return data
            self._earlier[BY_HOST_CLOCK] += 1
        self._restart(site_ns or time.time_ns() - GPS_EPOCH_UNIX_NS)
        return b"".join(self._undated)

    def _restart(self, date_ns: int | None) -> None:
        self._decoder, self._joiner = Decoder(date_ns, self._channels()), IndicatorJoiner()
        self._out_of_order = 0

    def _without_resent(self, observations: Observations) -> Observations:
        """A source may repeat itself after a reconnection. No spoofer gets the very same ranges."""
        starts = observations.epoch_starts()
        kept = np.ones(len(starts) - 1, np.bool_)
        for epoch, (first, stop) in enumerate(pairwise(starts.tolist())):
            tag_ns = int(observations.time_ns[first])
            mark = tag_ns ^ zlib.crc32(observations.pseudorange_m[first:stop].tobytes()) << 24
            if tag_ns <= self._highest_ns and mark in self._seen:
                kept[epoch] = False
                self._earlier[RESENT] += 1
            else:
                self._seen[self._count % REMEMBERED_EPOCHS], self._count = mark, self._count + 1
                self._highest_ns = max(self._highest_ns, tag_ns)
        return observations if kept.all() else observations[np.repeat(kept, np.diff(starts))]
