"""Bytes in, epochs out: UBX, RTCM 3 and SBF in any mixture, from a file or a live stream."""

import struct
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from unspoof.arrays import Floats
from unspoof.errors import InputError
from unspoof.formats.binary import (
    causes,
    rtcm_header,
    rtcm_navigation,
    sbf_measurements,
    sbf_navigation,
    ubx_indicators,
    ubx_measurements,
    ubx_navigation,
)
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.dating import Dater
from unspoof.formats.binary.frames import UBX, Frame, Framer
from unspoof.formats.binary.rtcm_epochs import RtcmEpochs
from unspoof.formats.binary.state import Handler, State
from unspoof.formats.binary.table import Tabulator
from unspoof.formats.binary.timeline import BACKWARD_EPOCHS
from unspoof.gnss.ephemeris import Navigation
from unspoof.indicators import Indicators
from unspoof.observations import Observations

_MEAS3_PATIENCE = 1200
"""So many epochs of Meas3 without any other, two minutes at 10 Hz, show that MeasEpoch is not logged."""
_ONLY_MEAS3 = (
    "the measurements are in Septentrio's Meas3 blocks, which are not read. Enable the MeasEpoch block in "
    "the receiver's SBF output, or convert the log to RINEX with sbf2rin"
)
_NATIVE_READERS = {
    ubx_measurements.RAWX: ubx_measurements.read_rawx,
    ubx_measurements.RAW: ubx_measurements.read_raw,
    sbf_measurements.MEAS_EPOCH: sbf_measurements.read_epoch,
}
_READERS = {
    **_NATIVE_READERS,
    **dict.fromkeys(rtcm_navigation.EPHEMERIDES, rtcm_navigation.read_ephemeris),
    **dict.fromkeys(rtcm_navigation.STATIONS, rtcm_navigation.read_station),
    **dict.fromkeys(sbf_navigation.EPHEMERIDES, sbf_navigation.read_ephemeris),
    sbf_navigation.GPS_ION: sbf_navigation.read_ionosphere,
    sbf_measurements.RF_STATUS: sbf_measurements.read_rf_status,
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
    """The antenna's position as the stream last stated it, Earth-centred. None beside UBX or SBF
    measurements, where it may be a base's.
    """


class Decoder:
    """Decodes one receiver's stream. The result does not depend on how the bytes are cut into pieces.

    `date_ns` is a GPS time within three days of the stream's start, for RTCM that does not tell its week.
    `glonass_channels`, shape (PER_SYSTEM,) and NaN where unknown, serves until the stream tells them.
    With `is_file` the first epochs wait for the next, which show a wrong first tag or a base's RTCM.
    """

    def __init__(
        self, date_ns: int | None = None, glonass_channels: Floats | None = None, is_file: bool = False
    ) -> None:
        self._state = state = State(date_ns, is_file)
        if glonass_channels is not None:
            state.channels[:] = glonass_channels
        self.skipped: Counter[str] = state.skipped
        """How much was left out so far, by cause."""
        self._framer, self._tabulator = Framer(self.skipped), Tabulator(self.skipped)
        self._dater, self._rtcm = Dater(state, _NATIVE_READERS), RtcmEpochs(state)
        self._meas3_epochs, pages = 0, ubx_navigation.Pages(state)
        self._handlers: dict[int, Handler] = {
            **{kind: partial(read, state) for kind, read in _READERS.items()},
            **dict.fromkeys(rtcm_header.SYSTEMS, self._rtcm.read),
            ubx_navigation.SFRBX: pages.read_sfrbx,
            ubx_navigation.SFRB: pages.read_sfrb,
            sbf_measurements.MEAS3_RANGES: self._count_meas3,
        }

    @property
    def needs_date(self) -> bool:
        """Observations are waiting, or were dropped, because no week is known."""
        return self._dater.is_waiting or causes.NO_DATE in self.skipped

    @property
    def is_behind(self) -> bool:
        """The receiver's clock has gone back, and its epochs are being left out."""
        return self._state.timeline.behind >= BACKWARD_EPOCHS

    @property
    def went_back_ns(self) -> list[int]:
        """The last tag before each time that it did."""
        return self._state.timeline.went_back_ns

    def feed(self, data: bytes) -> Decoded:
        """What the data completes. Raises `InputError`, with no file's name, after long Meas3 alone."""
        self._read(self._framer.feed(bytes(data)), at_end=False)
        self._refuse_meas3(_MEAS3_PATIENCE)
        return self._take()

    def finish(self) -> Decoded:
        """What was still waiting at the end of the stream. Raises `InputError` if it had Meas3 alone."""
        self._read(self._framer.finish(), at_end=True)
        self._rtcm.close()
        self._state.timeline.finish()
        self._state.ephemerides.settle(self._state.now_ns)
        self._refuse_meas3(0)
        return self._take()

    def _read(self, frames: Iterable[Frame], at_end: bool) -> None:
        timeline, handlers = self._state.timeline, self._handlers
        for kind, payload in self._dater.dated(frames, at_end):
            timeline.mixed |= kind >= UBX
            if payload and kind in handlers:  # An empty message is a poll for it.
                timeline.had_native |= kind in _NATIVE_READERS
                try:
                    handlers[kind](kind, payload)
                except SkipError as error:
                    self.skipped[error.args[0]] += 1
                except struct.error:
                    self.skipped[causes.LENGTH] += 1

    def _count_meas3(self, _: int, __: bytes) -> None:
        self._meas3_epochs += 1

    def _refuse_meas3(self, patience: int) -> None:
        if self._meas3_epochs > patience and self._state.now_ns is None and not self.needs_date:
            raise InputError(_ONLY_MEAS3)

    def _take(self) -> Decoded:
        state = self._state
        epochs, indicators = state.timeline.take()
        station_m = state.station_m if state.timeline.follows_rtcm else None
        return Decoded(self._tabulator.table(epochs), state.ephemerides.take(), indicators, station_m)


def looks_binary(head: bytes) -> bool:
    """Whether the first kilobytes of a file hold UBX, RTCM 3 or SBF frames.

    A single frame counts only if it is much of the data, since noise holds one now and then by chance.
    """
    if not any(start in head for start in (b"\xb5\x62", b"\xd3", b"$@")):
        return False
    framer = Framer(Counter())
    sizes = [len(payload) for _, payload in (*framer.feed(head), *framer.finish()) if payload]
    return len(sizes) > 1 or 4 * sum(sizes) > len(head) > 0
