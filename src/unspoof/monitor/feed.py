"""Decodes one receiver's live bytes, and starts again when its time goes back."""

import time
from collections import Counter
from collections.abc import Callable

from unspoof.arrays import Floats
from unspoof.formats.binary.stream import Decoder
from unspoof.formats.indicator_rows import IndicatorJoiner
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS
from unspoof.observations import Observations

UNDATED_PATIENCE_S = 45.0
"""RTCM does not tell its week. If no ephemeris has by then, the stream is taken to be of today."""
MAX_UNDATED_BYTES = 4 << 20
BY_HOST_CLOCK = "times that the week was taken from this computer's clock"


class Feed:
    """`channels` gives the GLONASS channels that are known from elsewhere."""

    def __init__(self, date_ns: int | None, channels: Callable[[], Floats]) -> None:
        self._channels, self._earlier = channels, Counter[str]()
        self._decoder, self._joiner = Decoder(date_ns, channels()), IndicatorJoiner()
        self._undated = bytearray()
        self._undated_since_s: float | None = None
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
        if len(observations):
            self.time_ns = int(observations.time_ns[-1])
            self._undated.clear()
        if self._decoder.is_behind:
            self._earlier += self._decoder.skipped
            self._restart(self.time_ns)
        return observations, decoded.navigation

    def _dated(self, data: bytes, now_s: float, site_ns: int | None) -> bytes:
        """The bytes to decode: all so far, once a date has been found for those that lacked one."""
        self._undated += data
        del self._undated[:-MAX_UNDATED_BYTES]
        if not self._decoder.needs_date:
            return data
        self._undated_since_s = self._undated_since_s or now_s
        if site_ns is None:
            if now_s - self._undated_since_s < UNDATED_PATIENCE_S:
                return data
            self._earlier[BY_HOST_CLOCK] += 1
        self._restart(site_ns or time.time_ns() - GPS_EPOCH_UNIX_NS)
        return bytes(self._undated)

    def _restart(self, date_ns: int | None) -> None:
        self._decoder, self._joiner = Decoder(date_ns, self._channels()), IndicatorJoiner()
