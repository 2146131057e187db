"""When and where to search for new peaks while others are tracked."""

from collections.abc import Sequence
from concurrent.futures import Executor

from unspoof.sdr.codes import Codes
from unspoof.sdr.front_end import FrontEnd
from unspoof.sdr.search import MIN_PERIODS, WIDE_BAND_HZ, Peak, Search

SHARES = 8
"""Each turn searches one share of the codes. Turns are a batch apart after a full search, and then two."""
_MAX_FULL_SEARCHES = 3.0
"""In a row. One more is earned in every `SHARES` batches."""
SURFACE_S = 0.01
"""It finds most signals from 35 dB-Hz at the first try."""
REACH_HZ = 6000.0
"""Either side of the middle of the tracked Dopplers, once `_SKY_SATELLITES` show where that is."""
_SKY_SATELLITES = 4


class Lookout:
    """Searches all codes at first, when alerted, and when a turn finds several peaks or a second one."""

    def __init__(self, front_end: FrontEnd, codes: Codes, pool: Executor) -> None:
        self._front_end, self._codes, self._pool = front_end, codes, pool
        self._batch = self._turn = self._full_batch = 0
        self._alerted, self._credit = True, _MAX_FULL_SEARCHES

    def alert(self) -> None:
        """Something has changed on the air."""
        self._alerted = True

    def search(self, sample: int, known: Sequence[Peak]) -> list[Peak]:
        """At the start of a batch. Full searches are rationed, so that no recording is slow throughout."""
        codes, signal = self._codes, self._codes.signal
        count = min(round(signal.symbol_periods * codes.period), self._front_end.samples - sample)
        self._batch, self._credit = self._batch + 1, min(self._credit + 1 / SHARES, _MAX_FULL_SEARCHES)
        resting = self._batch > self._full_batch + SHARES and self._batch % 2 and not self._alerted
        if resting or count < MIN_PERIODS * codes.period:
            return []
        band_hz = WIDE_BAND_HZ
        if len({peak.code for peak in known}) >= _SKY_SATELLITES:
            low_hz, high_hz = min(peak.doppler_hz for peak in known), max(peak.doppler_hz for peak in known)
            reach_hz = max(REACH_HZ, (high_hz - low_hz) / 2 + REACH_HZ / 4)
            band_hz = (low_hz + high_hz) / 2 - reach_hz, (low_hz + high_hz) / 2 + reach_hz
        search = Search(codes, self._front_end.read(sample, count), band_hz, known)
        everything, periods = range(len(signal.satellites)), round(SURFACE_S / signal.period_s)
        self._turn += 1
        if not (self._alerted and self._credit >= 1):
            found = search.run(self._pool, periods, everything[self._turn % SHARES :: SHARES])
            self._alerted |= len(found) > 1 or any(new.code == old.code for new in found for old in known)
            if not (self._alerted and self._credit >= 1):
                return found
        self._alerted, self._credit, self._full_batch = False, self._credit - 1, self._batch
        return search.run(self._pool, periods, everything)
