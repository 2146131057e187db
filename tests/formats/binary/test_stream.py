"""Framing, damage and mixtures of protocols."""

import struct
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from formats.binary.logs import assert_same, content, decode, epochs_ns
from formats.binary.messages import (
    NMEA,
    WEEK,
    at_ns,
    channel,
    glonass_orbit,
    gps_orbit,
    gps_subframe,
    legacy,
    meas_epoch,
    measurement,
    msm,
    packed,
    parameters,
    rawx,
    rtcm,
    sbf,
    second_signal,
    ubx,
)
from hypothesis import given
from hypothesis import strategies as st

from unspoof.formats.binary import causes, dating
from unspoof.formats.binary.frames import MAX_FRAME_BYTES, SBF, UBX, Framer
from unspoof.formats.binary.stream import Decoder, looks_binary
from unspoof.formats.binary.timeline import RTCM_WAIT, RTCM_WAIT_AT_START
from unspoof.observations import MAX_TRACKS, SLIP

NOON_S = 43_200
WRITERS = {"ubx": rawx, "rtcm": lambda second: msm(1077, second), "sbf": meas_epoch}
STREAMS = {
    "ubx": [
        NMEA,
        *(part for step in range(0, 30, 6) for part in (gps_subframe(NOON_S + step), rawx(NOON_S + step))),
    ],
    "rtcm": [
        *(msm(1084, NOON_S - 1), msm(1077, NOON_S, more=True), msm(1084, NOON_S), gps_orbit(50_400)),
        *(
            glonass_orbit(3),
            legacy(1004, NOON_S + 1, more=True),
            legacy(1012, NOON_S + 1),
            parameters(NOON_S),
        ),
        *(msm(1125, NOON_S + 2, more=True), msm(1086, NOON_S + 2)),
    ],
    "sbf": [
        meas_epoch(NOON_S + step, [channel(seconds=[second_signal()]), channel(40, 8)]) for step in range(3)
    ],
}
STREAMS["mixed"] = [part for parts in zip(*STREAMS.values(), strict=False) for part in parts]


def reframed(kind, payload):
    return (
        sbf(kind - SBF, payload)
        if kind >= SBF
        else ubx(kind - UBX, payload)
        if kind >= UBX
        else rtcm(payload)
    )


def assert_ordered(table):
    keys = list(zip(table.time_ns, table.satellite, table.signal, table.track, strict=True))
    assert keys == sorted(set(keys))
    assert not np.isinf([table.pseudorange_m, table.phase_cycles, table.doppler_hz]).any()


@pytest.mark.parametrize("protocol", WRITERS)
def test_an_epoch_comes_out_with_its_last_byte(protocol):
    decoder = Decoder(at_ns(0))
    for second in (10, 11):
        message = WRITERS[protocol](second)
        assert not len(decoder.feed(message[:-1]).observations)
        assert epochs_ns(decoder.feed(message[-1:]).observations) == [at_ns(second)]
    assert not len(decoder.finish().observations)
    assert not decoder.skipped


@pytest.mark.parametrize("protocol", WRITERS)
def test_damage_costs_one_message_and_is_counted(protocol):
    first, second, third, last = map(WRITERS[protocol], range(10, 14))
    whole = decode(first + second[:-4] + bytes([second[-4] ^ 1]) + second[-3:] + third + last[:-5], at_ns(0))
    assert epochs_ns(whole.observations) == [at_ns(10), at_ns(12)]
    assert whole.skipped == {causes.CHECKSUM: 1, causes.STRAY_BYTES: len(second), causes.CUT: 1}


@pytest.mark.parametrize(
    "start", [b"\xb5\x62\x02\x15\x00\x20", b"\xd3\x03\xff", b"$@\0\0\xbb\x0f\x00\x20", b"$GN"]
)
def test_a_false_start_hides_nothing(start):
    whole = decode(start + rawx(10) + rawx(11))
    assert epochs_ns(whole.observations) == [at_ns(10), at_ns(11)]
    assert whole.skipped == {causes.STRAY_BYTES: len(start)}


@pytest.mark.parametrize(
    "message",
    [
        rawx(10, count=2),
        rawx(10, count=0),
        ubx(0x0215, b"short"),
        ubx(0x0210, struct.pack("<ihBx", 10_000, WEEK, 1)),
        ubx(0x0213, bytes([0, 5, 0, 0, 10, 0, 2, 0])),
        ubx(0x0A38, bytes([0, 2, 0, 0]) + bytes(24)),
        rtcm(msm(1077, 10)[3:-5]),
        rtcm(packed((12, 1074), (61, 0), (96, -1), (2000, 0))),
        legacy(1004, 10, count=2),
        rtcm(gps_orbit(7200)[3:-4]),
        meas_epoch(10, count=2),
        meas_epoch(10, [channel(), channel(6)], count=1),
        meas_epoch(10, [channel(seconds=[second_signal()])[:20]]),
    ],
    ids=lambda message: message[:8].hex(),
)
def test_a_count_that_disagrees_with_the_length(message):
    whole = decode(message + rawx(11), at_ns(0))
    assert epochs_ns(whole.observations) == [at_ns(11)]
    assert whole.skipped == {causes.LENGTH: 1}


def test_nmea_polls_and_other_messages_are_no_damage():
    whole = decode(NMEA + rawx(10) + ubx(0x0215, b"") + rtcm(b"") + sbf(4007, bytes(88)) + NMEA + rawx(11))
    assert (len(whole.observations), whole.skipped) == (2, {})


@pytest.mark.parametrize("date_ns", [None, at_ns(0)])
def test_of_two_protocols_one_is_used(date_ns):
    whole = decode(
        b"".join(
            NMEA + ubx(0x0106, bytes(52)) + msm(1077, second) + rawx(second + 0.004) for second in range(5)
        ),
        date_ns,
    )
    assert epochs_ns(whole.observations) == [at_ns(second + 0.004) for second in range(5)]
    assert whole.skipped == {causes.SECOND_PROTOCOL: 5}


def test_rtcm_among_ubx_without_measurements_is_used_whole():
    decoder, seconds = Decoder(at_ns(0)), range(RTCM_WAIT_AT_START + 2)
    counts = [
        len(decoder.feed(ubx(0x0106, bytes(52)) + msm(1077, second)).observations) for second in seconds
    ]
    assert counts == [0] * RTCM_WAIT_AT_START + [RTCM_WAIT_AT_START + 1, 1]


def five_in_rtcm(second, station=1):
    return b"".join(msm(1077, second, number < 5, number, 700, station=station) for number in range(1, 6))


def five_in_ubx(second, apart_m=0.0):
    """With the ranges of `five_in_rtcm`, but for the clock and `apart_m` between neighbours."""
    return rawx(second, [measurement(number, 2.1e7 + number * apart_m) for number in range(1, 6)])


def test_its_own_rtcm_takes_over_when_ubx_stops_and_the_change_is_a_slip():
    seconds = range(RTCM_WAIT + 5)
    whole = decode(five_in_ubx(0) + b"".join(map(five_in_rtcm, seconds)) + five_in_ubx(seconds.stop))
    assert epochs_ns(whole.observations) == [at_ns(second) for second in range(seconds.stop + 1)]
    slipped = whole.observations[whole.observations.lock & SLIP > 0]
    assert epochs_ns(slipped) == [at_ns(1), at_ns(seconds.stop)]
    assert whole.skipped == {causes.SECOND_PROTOCOL: 1}


def test_a_real_bases_own_rtcm_is_known_as_such():
    frames = list(Framer(Counter()).feed(content("pair-m8p-static/base-20181004-1236.ubx.gz")))
    log = b"".join(reframed(*frame) for number, frame in enumerate(frames) if number < 500 or frame[0] < UBX)
    whole = decode(log)
    assert len(epochs_ns(whole.observations)) > RTCM_WAIT
    assert causes.OTHER_RECEIVER not in whole.skipped


@pytest.mark.parametrize(
    ("start", "epochs"),
    [
        (rawx(0, []), 0),
        (rawx(0, [], week=0), 0),
        (five_in_rtcm(0) + rawx(0, []), 0),
        (five_in_ubx(0, apart_m=0.2) + five_in_rtcm(0), 1),
        (five_in_ubx(0) + five_in_rtcm(0, station=2), 1),
    ],
    ids=["empty", "no time yet", "RTCM first", "other ranges", "other station"],
)
def test_a_bases_corrections_never_stand_in_for_a_rover(start, epochs):
    station = rtcm(packed((12, 1005), (22, 0), (38, 3 * 10**10), (80, 0)))
    log = start + station + b"".join(map(five_in_rtcm, range(1, RTCM_WAIT + 5)))
    whole = decode(log, at_ns(0), is_file=True)
    assert (len(epochs_ns(whole.observations)), whole.station_m) == (epochs, None)
    assert whole.skipped[causes.OTHER_RECEIVER] >= RTCM_WAIT
    assert decode(station).station_m == (3e6, 0, 0)


@pytest.mark.parametrize("protocol", WRITERS)
@pytest.mark.parametrize("seconds", [(1010, 11, 12, 13, 14), (11, 2, 12, 13, 14)])
def test_a_wrong_tag_at_the_start_of_a_file_costs_one_epoch(protocol, seconds):
    whole = decode(b"".join(map(WRITERS[protocol], seconds)), at_ns(0), is_file=True)
    assert epochs_ns(whole.observations) == [at_ns(second) for second in range(11, 15)]
    assert whole.skipped == {causes.OUT_OF_ORDER: 1}


def test_tracks_are_kept_and_duplicates_sifted():
    ranges_m = [2.2e7, 2.1e7, 2.2e7, *(2e7 + np.arange(MAX_TRACKS - 1))]
    whole = decode(rawx(10, [measurement(7), *(measurement(range_m=range_m) for range_m in ranges_m)]))
    assert whole.observations.track.tolist() == [*range(MAX_TRACKS), 0]
    assert whole.observations.pseudorange_m[:3].tolist() == [2.2e7, 2.1e7, 2e7]
    assert whole.skipped == {causes.DUPLICATE: 1, causes.SURPLUS: 1}


@pytest.mark.parametrize(
    "log",
    [
        msm(1074, 10, more=True) + msm(1074, 10, fine=0),
        meas_epoch(10, [channel(), channel(range_mm=1 << 34)]),
    ],
    ids=["rtcm", "sbf"],
)
def test_two_tracks_in_the_other_protocols(log):
    assert decode(log, at_ns(0)).observations.track.tolist() == [0, 1]


def test_epochs_that_repeat_go_back_or_leap_alone_are_left_out():
    whole = decode(b"".join(map(rawx, (10, 11, 11, 9, 50_000, 12, 9000, 9001))))
    assert epochs_ns(whole.observations) == [at_ns(second) for second in (10, 11, 12, 9000, 9001)]
    assert whole.skipped == {causes.REPEATED: 1, causes.OUT_OF_ORDER: 2}


def test_looks_binary():
    noise = np.random.default_rng(0).bytes(1 << 16)
    assert all(looks_binary(noise[:999] + b"".join(parts)) for parts in STREAMS.values())
    assert looks_binary(rawx(10))
    assert not any(map(looks_binary, (b"", noise, NMEA * 50, noise + rawx(10), rawx(10)[:-1] * 9)))


@pytest.mark.parametrize("protocol", STREAMS)
@given(data=st.data(), date_ns=st.sampled_from([None, at_ns(0)]))
def test_any_split_gives_the_same(protocol, data, date_ns):
    log = bytearray(b"".join(STREAMS[protocol]))
    places = st.integers(0, len(log) - 1)
    for place in data.draw(st.lists(places, max_size=2)):
        log[place] ^= 0x55
    cuts = data.draw(st.lists(places, max_size=12) | st.just(range(0, len(log), 7)))
    whole = decode(log, date_ns)
    assert len(whole.observations) or whole.needs_date
    assert_same(decode(log, date_ns, cuts), whole)


@pytest.mark.parametrize(
    "name",
    ["pair-m8p-static/base-20181004-1236.ubx.gz", "fmt-rtcm/20221213-010900.rtcm", "fmt-sbf/log_0000.sbf"],
)
def test_a_real_log_in_pieces_gives_the_same(name):
    log = content(name)[:150_000]
    assert_same(decode(log, cuts=np.random.default_rng(0).integers(0, len(log), 300)), decode(log))


@pytest.mark.parametrize("protocol", STREAMS)
@given(
    st.lists(
        st.tuples(st.integers(0, 20), st.integers(0, 90), st.binary(max_size=8), st.booleans()), max_size=8
    )
)
def test_mutations_under_a_valid_checksum_never_crash(protocol, changes):
    frames = list(Framer(Counter()).feed(b"".join(STREAMS[protocol])))
    for index, place, new, cut in changes:
        kind, payload = frames[index % len(frames)]
        frames[index % len(frames)] = (
            kind,
            payload[:place] + new + (b"" if cut else payload[place + len(new) :]),
        )
    assert_ordered(decode(b"".join(reframed(*frame) for frame in frames), at_ns(0)).observations)


@pytest.mark.parametrize(
    "start", [b"\xb5\x62\x02\x15\xf0\x3f", b"\xd3\x03", b"$@\0\0\xbb\x0f\xf0\x3f", b"$A", b"A"]
)
def test_endless_false_starts_are_not_held(start):
    decoder, garbage = Decoder(), b"$" + start * (300_000 // len(start))
    decoder.feed(garbage)
    assert decoder.skipped[causes.STRAY_BYTES] >= len(garbage) - MAX_FRAME_BYTES


def test_waiting_for_a_date_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(dating, "MAX_HELD_BYTES", 20_000)
    decoder, piece = Decoder(), msm(1077, 10) * 500
    decoder.feed(piece)
    tracemalloc.start()
    for _ in range(8):
        decoder.feed(piece)
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 60_000
    assert decoder.needs_date
    assert decoder.skipped[causes.NO_DATE] > 4000
