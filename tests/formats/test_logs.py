import datetime
import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import recording
from rinex_text import START_NS, assert_same, read, read_paths, sample

from unspoof.errors import InputError
from unspoof.formats.dates import day_in_name, noon_ns
from unspoof.formats.files import Kind
from unspoof.formats.indicator_rows import IndicatorJoiner
from unspoof.formats.logs import Hints
from unspoof.formats.readers import survey
from unspoof.formats.receiver_files import read_receiver
from unspoof.gnss.signals import GLONASS, PER_SYSTEM
from unspoof.gnss.time import SECOND_NS, to_datetime
from unspoof.indicators import OK, WARNING, Indicators, Report
from unspoof.observations import JAMMING, SPOOFING, Observations
from unspoof.screening.ephemerides import read_broadcast

UBX, UNDATED = "fmt-ubx/20230919-114418.ubx", "fmt-rtcm/msm7.rtcm"


def test_every_log_is_read_or_refused_with_the_true_cause():
    """RTCM that tells no week is given one, as a user would."""
    read_files, refused, bare = 0, {}, set()
    for path in sorted(recording(".").glob("*/*")):
        if not path.parent.name.startswith(("fmt-", "pair-", "spoof-", "zb-")):
            continue
        if not any(part in path.name for part in (".ubx", ".rtcm", ".sbf", ".log", ".txt")):
            continue
        try:
            hints = Hints(noon_ns(datetime.date(2018, 1, 2)) if ".rtcm" in path.name else None)
            if survey(path, hints.date_ns) is Kind.NAVIGATION:
                bare |= {path.name} if read_broadcast([path], print).files else set()
            else:
                read_files += sum(map(len, read_receiver([path], print, hints=hints))) > 0
        except InputError as error:
            refused[path.name] = str(error)
    assert read_files >= 47
    assert bare == {"eph.rtcm", "all_blocks_0000.sbf", "brdc0320.16l.txt"}
    assert set(refused) == {"all_sensors.txt", "base_position.txt", "rover_position.txt"}
    assert "holds no Raw records" in refused["all_sensors.txt"]


def test_a_log_is_known_compressed_and_behind_much_nmea(tmp_path):
    whole, data = read_paths(recording(UBX))[0], recording(UBX).read_bytes()
    assert_same(read(tmp_path, gzip.compress(data))[0], whole)
    assert_same(read(tmp_path, b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n" * 5000 + data)[0], whole)
    assert_same(read(tmp_path, b"\xff\xfe\x81" + data)[0], whole)


def test_damage_is_counted_in_a_warning(tmp_path):
    data = recording(UBX).read_bytes()
    start = data.index(b"\xb5\x62\x02\x15", 50_000)
    table, warnings = read(tmp_path, data[: start + 40] + b"?" + data[start + 41 : -3])
    assert len(np.unique(table.time_ns)) == len(np.unique(read(tmp_path, data)[0].time_ns)) - 1
    assert all(words in warnings[0] for words in ("file0: ", "wrong checksum (1)", "cut off at the end (1)"))


def test_a_log_without_raw_messages_says_what_to_enable(tmp_path):
    acknowledged = bytes.fromhex("b5620501020006010f38")
    (path := tmp_path / "a.ubx").write_bytes(acknowledged * 20)
    with pytest.raises(InputError, match=r"a.ubx: .*no measurements.*RXM-RAWX"):
        survey(path, None)


def first_day(path, date=None):
    warnings = []
    blocks = list(read_receiver([path], warnings.append, hints=Hints(noon_ns(date))))
    return to_datetime(blocks[0].time_ns[0]).date(), " ".join(warnings)


def test_the_week_of_rtcm_is_never_todays(tmp_path):
    with pytest.raises(InputError, match=r"msm7.rtcm: RTCM does not tell its week.*--date"):
        first_day(recording(UNDATED))
    day, warned = first_day(recording(UNDATED), datetime.date(2018, 1, 2))
    assert abs((day - datetime.date(2018, 1, 2)).days) <= 3
    (named := tmp_path / f"base-{day:%Y%m%d}.rtcm").write_bytes(recording(UNDATED).read_bytes())
    found, warned = first_day(named)
    assert (found, "that of its name" in warned) == (day, True)
    found, warned = first_day(named, earlier := day - datetime.timedelta(weeks=9))
    assert (found, "not the day of its name" in warned) == (earlier, True)
    assert "not the day of --date" in first_day(recording(UNDATED), day + datetime.timedelta(2))[1]


def test_rtcm_is_dated_by_its_ephemerides_and_crosses_the_weeks_end():
    time_ns = np.unique(read_paths(recording("pair-stromlo-rtcm/week-rollover-STR24.rtcm3"))[0].time_ns)
    assert [str(to_datetime(own).date()) for own in time_ns[[0, -1]]] == ["2018-07-14", "2018-07-15"]
    assert np.diff(time_ns).max() < 60 * SECOND_NS


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("base-20181004-1236.rtcm", "2018-10-04"),
        ("2018-10-04_12-36-00_GNSS-1.rtcm3", "2018-10-04"),
        ("str_20181004123600.log", "2018-10-04"),
        ("STR100AUS_S_20181952345_15M_01S_MO.rtcm3", "2018-07-14"),
        ("serial-5020181004.rtcm", "None"),
        ("20181304.rtcm", "None"),
    ],
)
def test_days_in_names(name, day):
    assert str(day_in_name(Path("20200101", name))) == day


def test_glonass_channels_come_from_elsewhere_and_are_never_assumed():
    def phases(channels):
        blocks = read_receiver([recording("fmt-rtcm/trimble.rtcm")], print, hints=Hints(None, channels))
        table = Observations.concatenate(list(blocks))
        return table.phase_cycles[table.satellite // PER_SYSTEM == GLONASS]

    assert np.isnan(phases(None)).all()
    assert np.isfinite(phases(np.ones(PER_SYSTEM))).mean() > 0.9


def test_a_log_and_its_conversion_are_not_mixed():
    paths = [recording(f"pair-ublox-roof-ubx/raw_data_1.{end}") for end in ("obs.gz", "ubx")]
    table, warnings = read_paths(*paths)
    assert_same(table, read_paths(paths[0])[0])
    assert any("a file in another format covers" in warning for warning in warnings)


SECONDS = [0, 1, 2, 3, 4, 30, 31, 100]
REPORTS = {
    0: Report(0, gain=0.5),
    1: Report(1, jamming=WARNING, gain=0.8),
    3: Report(jamming=OK),
    10: Report(spoofing=WARNING),
    20: Report(spoofing=OK),
    31: Report(jamming=WARNING),
}


@given(st.lists(st.integers(0, 200), max_size=4))
def test_reports_reach_the_epochs_that_follow_them_however_the_stream_is_cut(tmp_path_factory, halves):
    table = read(tmp_path_factory.getbasetemp(), sample(seconds=SECONDS, names=["G01"]))[0]
    reports = Indicators.of([START_NS + second * SECOND_NS for second in REPORTS], list(REPORTS.values()))
    joiner, parts, cuts_ns = IndicatorJoiner(), [], START_NS + np.sort(halves) * (SECOND_NS // 2)
    for piece in range(len(halves) + 1):
        # A report follows the epoch that dates it.
        own = np.searchsorted(cuts_ns, table.time_ns), np.searchsorted(cuts_ns, reports.time_ns + 1)
        parts.append(joiner.join(table[own[0] == piece], reports[own[1] == piece]))
    joined = Observations.concatenate(parts)
    assert joined.reported[::2].tolist() == [0, 0, JAMMING, JAMMING, 0, SPOOFING, 0, 0]
    np.testing.assert_array_equal(joined.gain_db[::2], [np.nan, *[25] * 6, np.nan])
    np.testing.assert_array_equal(joined.gain_db[1::2], [np.nan, np.nan, *[40] * 5, np.nan])
