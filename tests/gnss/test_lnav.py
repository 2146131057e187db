import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import program, recording

from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss import lnav
from unspoof.gnss.time import SECOND_NS, WEEK_NS

IONOSPHERE = [2.0**-27, -(2.0**-26), -(2.0**-24), 2.0**-23, 90_112, 16_384, -196_608, -65_536]
SPARE_BITS = 3 << 192 | 3


def ublox_subframes(path):
    """The PRN and the ten words of each GPS L1 C/A subframe in a u-blox log (UBX-RXM-SFRBX)."""
    for message in path.read_bytes().split(b"\xb5\x62\x02\x13\x30\x00")[1:]:
        if len(message) >= 48 and message[0] == 0 and message[4] == 10:
            words = [word & 0x3FFFFFFF for word in struct.unpack("<10I", message[8:48])]
            if words[0] >> 22 == lnav.PREAMBLE:
                yield message[1], words


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """The subframes that a u-blox received, and the ephemerides that RTKLIB makes of them."""
    log = max(recording("fmt-ubx").glob("*.ubx"), key=lambda path: len(list(ublox_subframes(path))))
    out = tmp_path_factory.mktemp("ubx") / "log.nav"
    subprocess.run(
        [program("convbin"), "-r", "ubx", "-v", "3.04", "-n", out, log], capture_output=True, check=True
    )
    return list(ublox_subframes(log)), read_navigation([out], print)


def data_of(words):
    return sum(word >> 6 << 24 * (9 - place) for place, word in enumerate(words))


def test_real_subframes_have_the_parity_that_we_compute(real):
    """u-blox gives words with the inversion by the previous word's last bit undone, also in their parity."""
    assert len(real[0]) > 50
    for _, words in real[0]:
        bits, sent = lnav.with_parity(data_of(words)), 0
        for word in words:
            sent = sent << 30 | (word ^ 0x3FFFFFFF * (sent & 1))
        assert bits == sent


def test_real_subframes_give_the_ephemerides_that_rtklib_finds(real):
    subframes, expected = real
    held, compared = {}, set()
    for prn, words in subframes:
        data = data_of(words)
        held.setdefault(prn, {})[lnav.subframe_count(data) % 5 + 1] = data
        ours = lnav.decode_ephemeris(held[prn], int(expected.orbit_time_ns[0]))
        same = ours and (expected.satellite == prn) & (expected.orbit_time_ns == ours.orbit_time_ns)
        if ours and same.any():
            assert ours.clock_time_ns == expected.clock_time_ns[same][0]
            assert ours.values[:27] == pytest.approx(expected.values[same][0, :27], rel=1e-10, abs=0)
            compared.add(prn)
    assert len(compared) >= 5


def test_real_ephemerides_survive_encoding():
    navigation = read_navigation(sorted(recording("pair-rosalia-day").glob("BRDC*")), print)
    records = np.flatnonzero(navigation.satellite < 100)
    assert len(records) > 100
    for record in records:
        times_ns = int(navigation.clock_time_ns[record]), int(navigation.orbit_time_ns[record])
        sent = lnav.Ephemeris(*times_ns, navigation.values[record])
        frame_ns = (times_ns[1] // (30 * SECOND_NS) - 100) * 30 * SECOND_NS
        frame = {n + 1: lnav.encode(frame_ns + n * lnav.SUBFRAME_NS, sent, IONOSPHERE, 18) for n in range(5)}
        decoded = lnav.in_week_of(lnav.decode_ephemeris(frame, frame_ns % WEEK_NS), frame_ns)
        assert decoded[:2] == times_ns
        assert decoded.values[:27] == pytest.approx(sent.values[:27], rel=1e-9, abs=0)
        assert lnav.week_number(frame[1]) == frame_ns // WEEK_NS % 1024
        assert lnav.decode_ionosphere(frame[4]).tolist() == IONOSPHERE
        assert lnav.decode_ephemeris(frame | {3: frame[3] ^ 1 << 16}, frame_ns) is None


@given(st.integers(0, 2**240 - 1), st.sets(st.integers(0, 299), min_size=1, max_size=3))
def test_parity_passes_what_was_sent_and_finds_up_to_three_errors(data, errors):
    bits = lnav.with_parity(data)
    assert lnav.checked_data(bits, 10) | SPARE_BITS == data | SPARE_BITS
    assert lnav.checked_data(bits ^ sum(1 << place for place in errors), 10) is None
