"""Slips, pages and reports in the receivers' own protocols."""

import struct
from collections import Counter

import numpy as np
import pytest
from formats.binary.logs import content, decode, epochs_ns
from formats.binary.messages import (
    IONOSPHERE,
    KEPLER,
    WEEK,
    at_ns,
    channel,
    gps_subframe,
    meas_epoch,
    measurement,
    rawx,
    sbf,
    second_signal,
    ubx,
)

from unspoof.errors import InputError
from unspoof.formats.binary import causes
from unspoof.formats.binary.frames import UBX, Framer
from unspoof.formats.binary.stream import Decoder
from unspoof.gnss.signals import satellite_name, signal_name
from unspoof.indicators import CRITICAL, OK, UNKNOWN, WARNING
from unspoof.observations import HALF_CYCLE, SLIP

LONG_MS = 64_500


@pytest.mark.parametrize(
    ("epochs", "flags"),
    [
        ([(0, 5000, 7), (1, 6000, 7), (2, 900, 7), (3, 1900, 7)], [0, 0, SLIP, 0]),
        ([(0, 0, 7), (1, 1000, 7)], [SLIP, 0]),
        ([(0, 2000, 7), (30, 20_000, 7)], [0, SLIP]),
        ([(0, LONG_MS, 7), (100, LONG_MS, 7)], [0, 0]),
        ([(0, LONG_MS, 3), (1, LONG_MS, 7), (2, LONG_MS, 15), (3, LONG_MS, 15)], [HALF_CYCLE, 0, SLIP, 0]),
        ([(0, 9000, 7), (1, 0, 1), (2, 1000, 1), (3, 2000, 7)], [0, 0, 0, SLIP]),
    ],
    ids=[
        "lock restarts",
        "new",
        "within a gap",
        "longest lock",
        "half cycles",
        "while the phase was missing",
    ],
)
def test_ubx_slips(epochs, flags):
    log = [rawx(second, [measurement(locked_ms=lock, status=status)]) for second, lock, status in epochs]
    assert decode(b"".join(log)).observations.lock.tolist() == flags
    decoder = Decoder()
    assert [decoder.feed(message).observations.lock[0] for message in log] == flags


def test_ubx_satellites_signals_and_invalid_values():
    given = [
        measurement(123, gnss=1),
        measurement(9, gnss=6, slot=3, signal=2),
        measurement(255, gnss=6),
        measurement(2, gnss=3, signal=1),
        measurement(5, signal=99),
        measurement(6, status=0),
    ]
    whole = decode(rawx(10, given))
    table = whole.observations
    names = [
        satellite_name(own) + signal_name(signal)
        for own, signal in zip(table.satellite, table.signal, strict=True)
    ]
    assert names == ["G061C", "R092C", "C022I", "S231C"]
    np.testing.assert_array_equal(table.phase_cycles, [np.nan, 1.05e8, 1.05e8 + 0.5, 1.05e8])
    assert np.isnan(table.pseudorange_m).tolist() == [True, False, False, False]
    assert table.carrier_hz[1] == 1246e6 - 4 * 437_500
    assert whole.skipped == {causes.UNKNOWN_SIGNAL: 2}


@pytest.mark.filterwarnings("error")
def test_signalling_nans_and_infinities_become_missing_values():
    wild = struct.pack("<QdI", 0x7FF0_0000_0000_0001, np.inf, 0x7F80_0001)
    old = ubx(0x0210, struct.pack("<ihBx", 11_000, WEEK, 1) + wild + bytes([5, 7, 44, 0]))
    table = decode(rawx(10, [wild + measurement()[20:]]) + old).observations
    assert np.isnan([table.pseudorange_m, table.phase_cycles, table.doppler_hz]).sum() == 6


def test_epochs_before_the_receiver_knows_its_week():
    whole = decode(rawx(1, [], week=0) + rawx(2, week=0) + rawx(2, [], week=WEEK + 9) + rawx(3))
    assert (epochs_ns(whole.observations), whole.skipped) == ([at_ns(3)], {causes.NO_TIME: 1})


@pytest.mark.parametrize("week", [WEEK - 1024, WEEK, WEEK + 1024])
def test_a_ten_bit_week_is_resolved_against_the_observations(week):
    pages = b"".join(gps_subframe(43_200 + step, week) for step in range(0, 24, 6))
    navigation = decode(pages + rawx(43_230, week=week)).navigation
    assert navigation.orbit_time_ns.tolist() == [at_ns(43_200, week)]
    np.testing.assert_allclose(navigation.values[0, :20], KEPLER[:20], rtol=0.1)
    assert navigation.ionosphere.tolist() == IONOSPHERE


def test_an_ephemeris_is_given_once_and_only_from_sound_pages_of_one_issue():
    decoder = Decoder()
    decoder.feed(rawx(43_200))

    def frame(second, issues, flipped=0):
        pages = (
            gps_subframe(second + 6 * place, issue=issue, flipped=flipped * place)
            for place, issue in enumerate(issues)
        )
        navigation = decoder.feed(b"".join(pages)).navigation
        return navigation and navigation.values[:, 3].tolist()

    assert frame(43_200, [7, 7, 7]) == [7]
    assert frame(43_230, [7, 7, 7]) is None
    assert frame(43_260, [7, 8, 8]) is None
    assert frame(43_290, [9, 9, 9], flipped=1 << 100) is None
    assert frame(43_320, [9, 9, 9]) == [9]
    assert decoder.skipped == {causes.PARITY: 2}


@pytest.mark.parametrize(
    ("gnss", "word", "bit"), [(2, 1, 5), (3, 4, 20), (6, 1, 5)], ids=["Galileo", "BeiDou", "GLONASS"]
)
def test_a_wrong_bit_in_a_real_page_is_caught(gnss, word, bit):
    log = content("fmt-ubx/20230919-114418.ubx")
    pages = [
        bytearray(page)
        for kind, page in Framer(Counter()).feed(log)
        if (kind, page[0]) == (UBX + 0x0213, gnss)
    ]
    assert decode(rawx(215_080, week=2280) + b"".join(ubx(0x0213, page) for page in pages)).navigation
    for page in pages:
        page[8 + 4 * word + bit // 8] ^= 1 << bit % 8
    whole = decode(rawx(215_080, week=2280) + b"".join(ubx(0x0213, page) for page in pages))
    assert whole.navigation is None
    assert set(whole.skipped) == {causes.PARITY}


def test_reports_are_dated_by_the_epochs_even_empty_ones():
    hardware = ubx(0x0A09, struct.pack("<16xHH2xB22xB14x", 90, 8191, CRITICAL << 2, 255))
    first, second = (
        ubx(0x2709, bytes([1, 0, 0, 0, 5, 0, 0, 0, 7, 0, 0, 0])),
        ubx(0x2709, bytes([2, 0x24, 0, 0])),
    )
    found = decode(hardware + rawx(10) + first + rawx(11, []) + second).indicators
    assert found.time_ns.tolist() == [at_ns(10), at_ns(10), at_ns(11)]
    assert found.jamming.tolist() == [CRITICAL, WARNING, UNKNOWN]
    assert found.spoofing.tolist() == [UNKNOWN, CRITICAL, UNKNOWN]
    assert (found.gain[0], found.noise[0], found.jam_level[0]) == (1, 90, 1)
    assert decode(hardware).skipped == {causes.UNDATED_REPORT: 1}


def test_sbf_second_signals_are_differences_from_the_first():
    seconds = [
        second_signal(high=7, range_mm=65_036),
        second_signal(4, high=4, range_mm=0),
        second_signal(32 + 3),
    ]
    whole = decode(meas_epoch(10, [channel(notes=4, seconds=seconds), channel(kind=32)]))
    table = whole.observations
    assert list(map(signal_name, table.signal)) == ["1C", "2W", "5Q"]
    np.testing.assert_array_equal(table.pseudorange_m, [2.1e7, 2.1e7 - 0.5, np.nan])
    apart = table.phase_cycles - table.pseudorange_m * table.carrier_hz / 299_792_458
    np.testing.assert_allclose(apart, [0.25, 0.5, np.nan], atol=1e-6)
    np.testing.assert_allclose(table.doppler_hz, -900 * np.array([154, 120, 115]) / 154)
    assert (table.cn0_dbhz.tolist(), table.lock.tolist()) == ([44, 30, 40], [HALF_CYCLE, 0, 0])
    assert whole.skipped == {causes.OTHER_ANTENNA: 2}


def test_sbf_slips():
    log = (
        meas_epoch(second, [channel(locked_s=lock)])
        for second, lock in [(0, 9), (1, 10), (2, 0), (2.5, 0), (3, 1)]
    )
    assert decode(b"".join(log)).observations.lock.tolist() == [0, 0, SLIP, 0, 0]


def test_sbf_reports():
    def status(flags, mode):
        return sbf(4092, struct.pack("<IH3B3xIHBx", 10_000, WEEK, 1, 8, flags, 1_575_420_000, 100, mode))

    found = decode(meas_epoch(10) + status(0, 2) + status(1, 8) + status(3, 1)).indicators
    assert (found.jamming.tolist(), found.spoofing.tolist()) == ([OK, WARNING, OK], [OK, WARNING, CRITICAL])


def test_sbf_with_only_meas3_says_what_to_enable():
    block = sbf(4109, bytes(40))
    with pytest.raises(InputError, match="Enable the MeasEpoch block"):
        decode(block)
    with pytest.raises(InputError, match="Enable the MeasEpoch block"):
        Decoder().feed(block * 2000)
    assert len(decode(block * 20 + meas_epoch(10)).observations) == 1


def test_scrambled_sbf_is_counted():
    assert decode(meas_epoch(10, flags=0x80)).skipped == {causes.SCRAMBLED: 1}
