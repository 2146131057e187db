"""Finds the UBX, RTCM 3 and SBF frames among NMEA sentences and damage.

Checksums are differences of running sums, so a false start costs the same whatever length it claims.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from unspoof.arrays import Ints, kernel
from unspoof.formats.binary import causes
from unspoof.gnss.crc import CRC24Q, crc_table

RTCM, UBX, SBF = 0, 1 << 16, 2 << 16
"""A frame's kind is one of these plus its message number; for UBX, `class << 8 | id`."""
MAX_FRAME_BYTES = 16_384
"""RXM-RAWX reaches 8,184. It bounds the wait after a damaged length field."""

Frame = tuple[int, bytes]
"""The kind and the payload."""

_SBF_POLYNOMIAL = 0x1021 << 8
"""CRC-16-CCITT, shifted to share the code for 24 bits."""
_POLYNOMIALS = np.array([CRC24Q, _SBF_POLYNOMIAL])
_TABLES = np.array([crc_table(CRC24Q), crc_table(_SBF_POLYNOMIAL)])
_STEP_BYTES = 1 << 16
"""Scanned at a time, so that the running sums stay in the processor's cache."""
_LEAST_FRAME_BYTES = 6
_NMEA = -1


class Framer:
    """Holds back a frame until it is whole."""

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped, self._unread, self._in_step = skipped, b"", True

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that the data completes."""
        for start in range(0, len(data), _STEP_BYTES):
            yield from self._frames(self._unread + data[start : start + _STEP_BYTES], self._skipped, False)

    def finish(self) -> list[Frame]:
        """The frames that a false start near the end was hiding."""
        skipped: Counter[str] = Counter()
        was_cut = self._in_step and bool(self._unread)
        frames = self._frames(self._unread, skipped, True)
        self._skipped.update([causes.CUT] if was_cut and not frames else skipped)
        return frames

    def _frames(self, data: bytes, skipped: Counter[str], at_end: bool) -> list[Frame]:
        sums = np.zeros((len(data) + 1, 4), np.int64)
        _accumulate(data, _TABLES, sums)
        found = np.empty((len(data) // _LEAST_FRAME_BYTES + 1, 3), np.int64)
        count, used, stray, failed, self._in_step = _scan(
            data, sums, _shifts(), _POLYNOMIALS, self._in_step, at_end, found
        )
        self._unread = data[used:]
        if stray:
            skipped.update(+Counter({causes.STRAY_BYTES: stray, causes.CHECKSUM: failed}))
        return [(kind, data[start:stop]) for kind, start, stop in found[:count].tolist()]


@cache
def _shifts() -> Ints:
    """x to the power of 8 n, modulo each polynomial, in row n."""
    powers = np.ones((MAX_FRAME_BYTES + 1, 4), np.int64)
    _accumulate(bytes(MAX_FRAME_BYTES), _TABLES, powers)
    return powers


@kernel
def _accumulate(data: bytes, tables: Ints, sums: Ints) -> None:
    """Continues row 0 of `sums` byte by byte: the two CRCs, then Fletcher's two sums."""
    long, short, first, second = sums[0, 0], sums[0, 1], 0, 0
    for place in range(len(data)):
        long = (long << 8 & 0xFFFFFF) ^ tables[0, long >> 16 ^ data[place]]
        short = (short << 8 & 0xFFFFFF) ^ tables[1, short >> 16 ^ data[place]]
        first += data[place]
        second += first
        sums[place + 1, 0], sums[place + 1, 1] = long, short
        sums[place + 1, 2], sums[place + 1, 3] = first, second


@kernel
def _scan(
    data: bytes, sums: Ints, shifts: Ints, polynomials: Ints, in_step: bool, at_end: bool, found: Ints
) -> tuple[int, int, int, int, bool]:
    """Fills `found` with each frame's kind and the bounds of its payload.

    Returns how many frames, the bytes used, the stray ones among them, the failed checksums of frames that
    directly followed another, and whether the last byte used ended a frame.
    """
    count = at = stray = failed = 0
    while at < len(data):
        # `size` stays 0 where no frame starts, and reaches past the data while that cannot be told.
        lead, left, size, kind, head, tail = data[at], len(data) - at, 0, _NMEA, 0, 0
        if lead == 0xD3:
            if left < 6:
                size = 6
            elif data[at + 1] < 4:
                size, head, tail = 6 + 256 * data[at + 1] + data[at + 2], 3, 3
                kind = RTCM + (16 * data[at + 3] + data[at + 4] // 16 if size >= 8 else 0)
        elif lead == 0xB5:
            if left < 8:
                size = 8
            elif data[at + 1] == 0x62:
                size, head, tail = 8 + data[at + 4] + 256 * data[at + 5], 6, 2
                kind = UBX + 256 * data[at + 2] + data[at + 3]
        elif lead == 0x24:
            if left < 8:
                size = 8
            elif data[at + 1] == 0x40:
                size, head = data[at + 6] + 256 * data[at + 7], 8
                size = size if size >= head and size % 4 == 0 else 0
                kind = SBF + data[at + 4] + 256 * (data[at + 5] % 32)
            else:
                size = 1
                while size < left and data[at + size] != 0x24 and 0x20 <= data[at + size] < 0x7F:
                    size += 1
                size += size < left and data[at + size] == 0x0D
                size = size + 1 if size == left or data[at + size] == 0x0A else 0
        if size > MAX_FRAME_BYTES or (size > left and at_end):
            size = 0
        if size > left:
            break
        sound = size > 0
        if sound and UBX <= kind < SBF:
            start, stop = at + 2, at + size - 2
            first = sums[stop, 2] - sums[start, 2]
            second = sums[stop, 3] - sums[start, 3] - (stop - start) * sums[start, 2]
            sound = first % 256 == data[stop] and second % 256 == data[stop + 1]
        elif sound and kind != _NMEA:
            own = kind // SBF
            start, before = at + 4 * own, 0
            for bit in range(24):  # What the bytes before `start` still contribute: a product of polynomials.
                before = (before << 1 & 0xFFFFFF) ^ (before >> 23) * polynomials[own]
                before ^= (sums[start, own] >> 23 - bit & 1) * shifts[at + size - start, own]
            sound = sums[at + size, own] ^ before == own * (256 * data[at + 2] + 65_536 * data[at + 3])
        if sound and kind != _NMEA:
            found[count, 0], found[count, 1], found[count, 2] = kind, at + head, at + size - tail
            count += 1
        failed += in_step and size > 0 and not sound
        stray += not sound
        at += size if sound else 1
        in_step = sound
    return count, at, stray, failed, in_step
