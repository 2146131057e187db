"""Writes small UBX, RTCM 3 and SBF messages."""

import binascii
import struct
from itertools import accumulate

import numpy as np
from pyrtcm import calc_crc24q

from unspoof.gnss import lnav
from unspoof.gnss.time import DAY_NS, SECOND_NS, WEEK_NS

WEEK = 2300
"""It began on 2024-02-04."""
NMEA = b"$GNGGA,120000.00,5900.0000,N,01700.0000,E,1,12,0.6,100.0,M,24.0,M,,*4F\r\n"
KEPLER = [1e-4, 1e-12, 0, 7, 20, 4e-9, 1.5, 1e-6, 0.01, 8e-6, 5153.6, 43_200, 1e-8, -2, 1e-8, 0.96]
KEPLER += [200, 0.5, -8e-9, 1e-10, 1, WEEK, 0, 2, 0, -5e-9, 7, 40_000, 4, 0, 0]
IONOSPHERE = [2.0**-27, 0, -(2.0**-24), 0, 90_112, 0, -65_536, 65_536]


def at_ns(second, week=WEEK):
    return week * WEEK_NS + round(second * SECOND_NS)


def ubx(kind, payload):
    body = kind.to_bytes(2) + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def rtcm(payload):
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + calc_crc24q(frame).to_bytes(3)


def sbf(kind, payload):
    payload += bytes(-len(payload) % 4)
    body = struct.pack("<HH", kind, len(payload) + 8) + payload
    return b"$@" + binascii.crc_hqx(body, 0).to_bytes(2, "little") + body


def packed(*fields):
    """From pairs of a width and a value."""
    text = "".join(f"{value % (1 << width):0{width}b}" for width, value in fields if width)
    return int(text + "0" * (-len(text) % 8), 2).to_bytes((len(text) + 7) // 8)


def measurement(number=5, range_m=2.1e7, locked_ms=64_500, status=7, gnss=0, slot=0, signal=0):
    values = range_m, range_m * 5, -900, gnss, number, signal, slot, locked_ms, 44, status
    return struct.pack("<ddf4BHB3xBx", *values)


def rawx(second, measurements=None, week=WEEK, count=None):
    measurements = [measurement()] if measurements is None else measurements
    head = struct.pack("<dHbBBB2x", second, week, 18, len(measurements) if count is None else count, 1, 1)
    return ubx(0x0215, head + b"".join(measurements))


def sfrbx(gnss, number, words, signal=0):
    return ubx(0x0213, struct.pack(f"<8B{len(words)}I", gnss, number, signal, 0, len(words), 0, 2, 0, *words))


def gps_subframe(second, week=WEEK, issue=7, flipped=0):
    values = np.array(KEPLER)
    values[[3, 26]] = issue
    orbit = lnav.Ephemeris(at_ns(43_200, week), at_ns(43_200, week), values)
    bits = lnav.with_parity(lnav.encode(at_ns(second, week), orbit, IONOSPHERE, 18)) ^ flipped
    words = [(bits >> shift ^ -(bits >> shift + 30 & 1)) % (1 << 30) for shift in range(270, -1, -30)]
    return sfrbx(0, 5, words)


def glonass_tag(second, day_known=True):
    """For a second of the GPS week."""
    day, day_ms = divmod(round((second - 18 + 10_800) * 1000) % 604_800_000, 86_400_000)
    return (day if day_known else 7) << 27 | day_ms


def msm(kind, second, more=False, number=5, lock=15, half=0, slot=15, station=1, fine=1000, tag=None):
    """One satellite at 70.5 ms, on the first signal. `second` is of the GPS week."""
    rated, wide = kind % 2, kind % 10 > 5
    if tag is None:
        tag = glonass_tag(second) if kind // 10 == 108 else round((second - 14 * (kind // 10 == 112)) * 1000)
        tag %= 604_800_000 if kind // 10 != 108 else 1 << 30
    head = (12, kind), (12, station), (30, tag), (1, more), (18, 0), (64, 1 << 64 - number), (32, 1 << 30)
    satellite = (1, 1), (8, 70), (4 * rated, slot), (10, 512), (14 * rated, -300)
    cell = (15 + 5 * wide, fine), (22 + 2 * wide, 4000), (4 + 6 * wide, lock), (1, half), (6 + 4 * wide, 44)
    return rtcm(packed(*head, *satellite, *cell, (15 * rated, 25)))


def legacy(kind, second, more=False, apart=2000, lock=127, slot=3, count=1):
    """Satellite 5. `apart` is its phase less its range on L1, in half millimetres."""
    glonass = kind > 1008
    tag = (27, glonass_tag(second)) if glonass else (30, round(second * 1000) % 604_800_000)
    first = (
        (6, 5),
        (1, 0),
        (5 * glonass, slot),
        (24 + glonass, 1000),
        (20, apart),
        (7, lock),
        (8 - glonass, 35),
    )
    second_band = [(2, 0), (14, 100), (20, 0), (7, 127), (8, 160)] * (kind in (1004, 1012))
    return rtcm(
        packed((12, kind), (12, 1), tag, (1, more), (5, count), (4, 0), *first, (8, 176), *second_band)
    )


def gps_orbit(toe_s, week=WEEK, health=0, root_axis=5153.6):
    time = 16, toe_s // 16
    shape = (32, 1 << 26), (16, 0), (32, round(root_axis * 2**19))
    return rtcm(
        packed(
            (12, 1019),
            (6, 5),
            (10, week),
            (28, 0),
            time,
            (136, 0),
            *shape,
            time,
            (176, 0),
            (6, health),
            (2, 0),
        )
    )


def glonass_orbit(slot, day=0, cycle=0):
    """Of satellite 5, for 15:00 in Moscow."""
    times = (4, 0), (5, 15), (9, 0), (7, 60)
    rest = (27, 25_000 << 11), (169, 0), (11, day), (2, 0), (1, cycle > 0), (43, 0), (5, cycle), (30, 0)
    return rtcm(packed((12, 1020), (6, 5), (5, slot), *times, (24, 0), *rest))


def parameters(second, week=WEEK):
    day, day_ns = divmod(at_ns(second - 18, week), DAY_NS)
    return rtcm(packed((12, 1013), (12, 1), (16, 44_244 + day), (17, day_ns // SECOND_NS), (5, 0), (8, 18)))


def channel(number=5, kind=0, locked_s=500, notes=0, range_mm=21_000_000_000, seconds=()):
    """A sub-block of type 1, and those of type 2 that follow it."""
    ranges = range_mm >> 32, range_mm % (1 << 32), -9_000_000
    return struct.pack(
        "<4BIiHbBH2B", 1, kind, number, *ranges, 250, 0, 136, locked_s, notes, len(seconds)
    ) + b"".join(seconds)


def second_signal(kind=2, high=0, range_mm=2000, phase=(0, 500), locked_s=254):
    return struct.pack("<4BbB3H", kind, locked_s, 120, high, phase[0], 0, range_mm, phase[1], 0)


def meas_epoch(second, channels=None, count=None, flags=0):
    channels = [channel()] if channels is None else channels
    head = round(second * 1000), WEEK, len(channels) if count is None else count, 20, 12, flags
    return sbf(4027, struct.pack("<IH4B2x", *head) + b"".join(channels))
