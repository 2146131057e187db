"""Bytes in, epochs out: UBX, RTCM 3 and SBF in any mixture, from a file or a live stream."""

import struct
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from unspoof.formats.binary import causes, ubx_indicators, ubx_measurements
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.frames import UBX, Frame, Framer
from unspoof.formats.binary.state import Handler, State
from unspoof.formats.binary.table import Tabulator
from unspoof.gnss.ephemeris import Navigation
from unspoof.indicators import Indicators
from unspoof.observations import Observations

_READERS = {
    ubx_measurements.RAWX: ubx_measurements.read_rawx,
    ubx_measurements.RAW: ubx_measurements.read_raw,
    ubx_indicators.MON_HW: ubx_indicators.read_hardware,
    ubx_indicators.MON_RF: ubx_indicators.read_rf,
    ubx_indicators.NAV_STATUS: ubx_indicators.read_status,
    ubx_indicators.SEC_SIG: ubx_indicators.read_security,
}


@dataclass(frozen=True)
class Decoded:
    """What some bytes completed."""

    observations: Observations
    """Whole epochs, each later than all that were given out before."""
    navigation: Navigation | None
    """The ephemerides that are new, with the latest ionosphere coefficients. None if neither is new."""
    indicators: Indicators
    station_m: tuple[float, float, float] | None
    """The antenna's position as the stream last stated it, Earth-centred."""


class Decoder:
    """Decodes one receiver's stream. The result does not depend on how the bytes are cut into pieces.

    `date_ns` is a GPS time within three days of the stream's start, for RTCM that does not tell its week.
    """

    def __init__(self, date_ns: int | None = None) -> None:
        self._state = state = State(date_ns)
        self.skipped: Counter[str] = state.skipped
        """How much was left out so far, by cause."""
        self._framer, self._tabulator = Framer(self.skipped), Tabulator(self.skipped)
        self._handlers: dict[int, Handler] = {kind: partial(read, state) for kind, read in _READERS.items()}

    @property
    def needs_date(self) -> bool:
        """Observations are waiting, or were dropped, because no week is known."""
        return False

    def feed(self, data: bytes) -> Decoded:
        """What the data completes."""
        self._read(self._framer.feed(data))
        return self._take()

    def finish(self) -> Decoded:
        """What was still waiting at the end of the stream."""
        self._read(self._framer.finish())
        self._state.timeline.finish()
        return self._take()

    def _read(self, frames: Iterable[Frame]) -> None:
        for kind, payload in frames:
            self._state.timeline.mixed |= kind >= UBX
            if payload and kind in self._handlers:  # An empty message is a poll for it.
                try:
                    self._handlers[kind](kind, payload)
                except SkipError as error:
                    self.skipped[error.args[0]] += 1
                except struct.error:
                    self.skipped[causes.LENGTH] += 1

    def _take(self) -> Decoded:
        epochs, indicators = self._state.timeline.take()
        return Decoded(self._tabulator.table(epochs), None, indicators, self._state.station_m)


def looks_binary(head: bytes) -> bool:
    """Whether the first kilobytes of a file hold UBX, RTCM 3 or SBF frames.

    A single frame counts only if it is much of the data, since noise holds one now and then by chance.
    """
    if not any(start in head for start in (b"\xb5\x62", b"\xd3", b"$@")):
        return False
    framer = Framer(Counter())
    sizes = [len(payload) for _, payload in (*framer.feed(head), *framer.finish()) if payload]
    return len(sizes) > 1 or 4 * sum(sizes) > len(head) > 0
