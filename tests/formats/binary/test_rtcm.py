"""RTCM's weeks, days, channels, locks and epochs."""

import struct
from datetime import datetime

import numpy as np
import pytest
from formats.binary.logs import content, decode, epochs_ns
from formats.binary.messages import (
    WEEK,
    at_ns,
    glonass_orbit,
    glonass_tag,
    gps_orbit,
    legacy,
    msm,
    parameters,
    ubx,
)

from unspoof.formats.binary import causes
from unspoof.formats.binary.stream import Decoder
from unspoof.gnss import time_scales
from unspoof.gnss.signals import PER_SYSTEM, SPEED_OF_LIGHT_M_S, satellite_name
from unspoof.gnss.time import DAY_NS, SECOND_NS, WEEK_NS, from_datetime, to_iso
from unspoof.observations import HALF_CYCLE, SLIP

NOON_S, WEEK_S = 43_200, 604_800
DATE_NS = at_ns(NOON_S)


def satellites(table):
    return " ".join(map(satellite_name, table.satellite))


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_every_constellation_joins_one_epoch(level):
    log = b"".join(
        msm(kind + level, NOON_S, more=kind < 1130) for kind in (1070, 1080, 1090, 1100, 1110, 1120, 1130)
    )
    table = Decoder(DATE_NS, np.zeros(PER_SYSTEM)).feed(log).observations
    assert (satellites(table), epochs_ns(table)) == ("G05 R05 E05 C05 J05 S24", [DATE_NS])
    range_ms = 70.5 + 1000 * 2.0 ** (-29 if level > 5 else -24)
    np.testing.assert_allclose(table.pseudorange_m, range_ms * SPEED_OF_LIGHT_M_S / 1000, rtol=1e-14)
    np.testing.assert_allclose(
        table.doppler_hz, 299.9975 * table.carrier_hz / SPEED_OF_LIGHT_M_S if level % 2 else np.nan
    )


def test_without_a_week_nothing_is_dated():
    decoder = Decoder()
    assert not decoder.needs_date
    assert not len(decoder.feed(msm(1077, NOON_S)).observations)
    assert decoder.needs_date
    assert not len(decoder.finish().observations)
    assert (decoder.needs_date, decoder.skipped) == (True, {causes.NO_DATE: 1})


@pytest.mark.parametrize(
    "telling",
    [
        gps_orbit(50_400),
        parameters(NOON_S),
        glonass_orbit(3, day=35, cycle=8),
        ubx(0x0107, struct.pack("<4xH3B2xB80x", 2024, 2, 4, 12, 3)),
    ],
    ids=["1019", "1013", "1020", "NAV-PVT"],
)
@pytest.mark.parametrize("date_ns", [None, DATE_NS - 5 * WEEK_NS, DATE_NS + 5 * WEEK_NS])
def test_the_stream_tells_the_week_of_what_came_before(telling, date_ns):
    whole = decode(msm(1077, NOON_S) + telling + msm(1077, NOON_S + 1), date_ns)
    assert (epochs_ns(whole.observations), whole.needs_date) == ([DATE_NS, DATE_NS + SECOND_NS], False)


@pytest.mark.parametrize(
    "orbit", [gps_orbit(400_000, WEEK - 3), gps_orbit(50_400, WEEK - 3, health=63)], ids=["stale", "ill"]
)
def test_an_old_orbit_tells_no_week_and_keeps_its_own(orbit):
    assert decode(orbit + msm(1077, NOON_S)).needs_date
    assert decode(orbit + msm(1077, NOON_S), DATE_NS).navigation.orbit_time_ns[0] // WEEK_NS == WEEK - 3


def test_time_does_not_go_back_for_a_late_word_on_the_week():
    first = msm(1077, NOON_S)
    whole = decode(first + parameters(NOON_S) + msm(1077, NOON_S + 1), DATE_NS + WEEK_NS, [len(first)])
    assert (len(whole.observations), whole.skipped) == (2, {causes.OTHER_WEEK: 1})


def test_the_week_is_found_again_after_a_long_gap():
    later = [msm(1077, 200_000), parameters(200_000, WEEK + 2), msm(1077, 200_001), msm(1077, 200_002)]
    table = decode(parameters(NOON_S) + msm(1077, NOON_S) + b"".join(later)).observations
    assert epochs_ns(table)[-2:] == [at_ns(200_001, WEEK + 2), at_ns(200_002, WEEK + 2)]


def test_a_ten_bit_week_is_near_the_date_or_else_not_in_the_future(monkeypatch):
    log = gps_orbit(50_400) + msm(1077, NOON_S)
    assert epochs_ns(decode(log, DATE_NS - 1000 * WEEK_NS).observations) == [DATE_NS - 1024 * WEEK_NS]
    for year, cycles in [(1970, 0), (2043, 0), (2044, 1)]:
        monkeypatch.setattr(
            time_scales.time, "time_ns", lambda year=year: (year - 1970) * 31_557_600 * SECOND_NS
        )
        assert epochs_ns(decode(log).observations) == [DATE_NS + cycles * 1024 * WEEK_NS]


@pytest.mark.parametrize(
    "boundary_s", [WEEK_S, WEEK_S + 14, WEEK_S - 10_800 + 18], ids=["GPS", "BeiDou", "Moscow"]
)
def test_streams_cross_each_system_s_week_and_day(boundary_s):
    seconds = range(boundary_s - 2, boundary_s + 2)
    log = (
        legacy(1012, second, more=True) + msm(1124, second, more=True) + msm(1074, second)
        for second in seconds
    )
    table = decode(b"".join(log), at_ns(WEEK_S) - 3 * DAY_NS).observations
    assert table.time_ns.tolist() == [at_ns(second) for second in seconds for _ in range(4)]


@pytest.mark.parametrize("week", [WEEK, WEEK + 1])
def test_an_orbit_for_the_start_of_a_week_may_bear_either_number(week):
    whole = decode(gps_orbit(0, week) + msm(1077, WEEK_S - 600) + parameters(WEEK_S - 600))
    assert epochs_ns(whole.observations) == [at_ns(WEEK_S - 600)]
    assert whole.navigation.orbit_time_ns.tolist() == [at_ns(0, WEEK + 1)]


@pytest.mark.parametrize(("kind", "days_off"), [(1087, 3), (1012, 0.4)])
def test_glonass_alone(kind, days_off):
    log = b"".join((msm if kind == 1087 else legacy)(kind, NOON_S + step) for step in range(12))
    table = Decoder(DATE_NS + int(days_off * DAY_NS)).feed(log).observations
    assert epochs_ns(table) == [at_ns(NOON_S + step) for step in range(12)]


def test_senders_that_tag_a_constellation_wrongly():
    noon_s = 3 * 86_400 + NOON_S
    wrong = msm(1124, 0, True, tag=noon_s * 1000) + msm(1104, 0, True, tag=NOON_S * 1000)
    table = decode(
        msm(1074, noon_s, True) + wrong + msm(1084, 0, tag=glonass_tag(NOON_S)), at_ns(noon_s)
    ).observations
    assert (satellites(table), epochs_ns(table)) == ("G05 R05 C05 S24", [at_ns(noon_s)])
    assert epochs_ns(decode(msm(1124, 0, tag=-9000), at_ns(0)).observations) == [at_ns(5)]


def test_a_leap_second_is_believed_only_after_the_table_ends():
    old_ns, new_ns = (from_datetime(datetime(year, 6, 1)) for year in (2016, 2030))
    leaps = [
        (time_scales.from_utc(utc_ns, told) - utc_ns) // SECOND_NS
        for utc_ns in (old_ns, new_ns)
        for told in (0, 19)
    ]
    assert leaps == [17, 17, 18, 19]


@pytest.mark.parametrize(
    "telling",
    [glonass_orbit(3), msm(1085, NOON_S + 1, slot=3), legacy(1010, NOON_S + 1, slot=3)],
    ids=["1020", "MSM5", "1010"],
)
def test_a_glonass_channel_is_never_assumed(telling):
    whole = decode(msm(1084, NOON_S) + telling + msm(1084, NOON_S + 2), DATE_NS)
    table = whole.observations
    assert np.isnan([table.carrier_hz[0], table.phase_cycles[0]]).all()
    assert np.isfinite(table.pseudorange_m[0])
    assert table.carrier_hz[-1] == 1602e6 - 4 * 562_500
    assert table.phase_cycles[-1] == pytest.approx(
        (70.5 + 4000 * 2**-29) * table.carrier_hz[-1] / 1000, abs=1e-6
    )
    assert whole.skipped == {causes.NO_CHANNEL: 1}


@pytest.mark.parametrize(
    ("kind", "epochs", "flags"),
    [
        (1074, [(0, 10), (1, 10), (2, 3), (3, 6)], [0, 0, SLIP, 0]),
        (1074, [(0, 6), (60, 10), (80, 10), (140, 12)], [0, SLIP, SLIP, 0]),
        (1077, [(0, 0), (1, 190), (2, 222), (4, 222)], [SLIP, 0, 0, SLIP]),
        (1002, [(0, 127), (1, 127), (2, 0), (3, 1), (200, 60)], [0, 0, SLIP, 0, SLIP]),
    ],
)
def test_lock_times_become_slips(kind, epochs, flags):
    log = b"".join((msm if kind > 1070 else legacy)(kind, second, lock=lock) for second, lock in epochs)
    assert decode(log, DATE_NS).observations.lock.tolist() == flags


def test_a_half_cycle_is_no_slip():
    assert decode(msm(1074, 0) + msm(1074, 1, half=1), DATE_NS).observations.lock.tolist() == [0, HALF_CYCLE]


def test_a_rollover_of_the_phase_range_is_undone():
    cycle = 2000 * SPEED_OF_LIGHT_M_S / 1575.42e6
    sent = [1370, 1372 - 1500, -(1 << 19) / cycle, 1376 - 1500]
    log = b"".join(legacy(1002, second, apart=round(cycles * cycle)) for second, cycles in enumerate(sent))
    phase = decode(log, DATE_NS).observations.phase_cycles
    np.testing.assert_allclose(phase - phase[0], [0, 2, np.nan, 6], atol=0.01)


def test_an_epoch_whose_last_message_is_lost_ends_with_the_next():
    decoder = Decoder(DATE_NS)
    assert not len(decoder.feed(msm(1074, 0, more=True)).observations)
    assert epochs_ns(decoder.feed(msm(1074, 1, more=True)).observations) == [at_ns(0)]
    assert epochs_ns(decoder.finish().observations) == [at_ns(1)]


def test_a_sender_that_ends_each_family_apart_loses_only_part_of_its_first_epoch():
    decoder = Decoder(DATE_NS)
    tables = [
        decoder.feed(legacy(1004, second) + msm(1077, second, True) + msm(1097, second)).observations
        for second in range(3)
    ]
    assert list(map(satellites, tables)) == ["G05 G05", "G05 E05", "G05 E05"]
    assert decoder.skipped == {causes.LATE: 2, causes.SECOND_FORM: 4}


def test_other_forms_and_stations_are_no_second_tracks():
    log = (
        msm(1074, 0, True, number=9)
        + msm(1077, 0, True)
        + msm(1077, 0, True, station=2, fine=0)
        + msm(1072, 0)
    )
    whole = decode(log + msm(1077, 1, station=2, lock=700), DATE_NS)
    assert np.isfinite(whole.observations.doppler_hz).tolist() == [True, True]
    assert whole.observations.lock[1] == SLIP
    assert whole.skipped == {causes.SECOND_FORM: 1, causes.OTHER_STATION: 1, causes.PARTIAL_RANGES: 1}


def test_orbits_that_cannot_be_used_are_counted():
    assert decode(gps_orbit(7200, root_axis=1000)).skipped == {causes.IMPOSSIBLE_ORBIT: 1}
    assert decode(glonass_orbit(3)).skipped == {causes.UNDATED_ORBIT: 1}
    assert (
        to_iso(decode(glonass_orbit(3) + gps_orbit(50_400)).navigation.orbit_time_ns[1])
        == "2024-02-04T12:00:18"
    )


@pytest.mark.parametrize("station", ["STR17", "STR24"])
def test_a_real_stream_dates_itself_across_the_end_of_a_week(station):
    whole = decode(content(f"pair-stromlo-rtcm/week-rollover-{station}.rtcm3"))
    times_ns = epochs_ns(whole.observations)
    assert [to_iso(times_ns[place])[:16] for place in (0, -1)] == ["2018-07-14T23:50", "2018-07-15T00:09"]
    assert set(np.diff(times_ns)) == {SECOND_NS}
    assert set(whole.skipped) <= {causes.STRAY_BYTES, causes.NO_CHANNEL}
