import csv
import gzip
from datetime import datetime

import numpy as np
import pytest
from android_text import AGC, BOOT_NS, RANGE_M, RAW_2016, START_NS, TRAVEL_NS, line, log, sample, signal
from damage import assert_alike_in_any_chunks, damaged
from hypothesis import given
from hypothesis import strategies as st
from recordings import recording
from rinex_text import assert_same, epoch_v3, header, labelled, names, read, read_paths, seconds, types_v3
from sites import fixed

from unspoof.errors import InputError
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.frames import from_geodetic
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import SECOND_NS, from_datetime
from unspoof.observations import HALF_CYCLE, PHONE, SLIP

MILLISECOND_NS = 1_000_000
SYSTEMS = [(1, 5), (3, 7), (6, 11), (5, 30), (4, 194), (7, 2)]


def test_every_column(tmp_path):
    own = {"PseudorangeRateMetersPerSecond": 380.0, "AccumulatedDeltaRangeMeters": 190.0, "AgcDb": -3.5}
    table, warnings = read(tmp_path, log(signal(AccumulatedDeltaRangeState=25, BiasNanos=0.25, **own)))
    wavelength_m = SPEED_OF_LIGHT_M_S / 1575.42e6
    assert (names(table), seconds(table), warnings) == (["G05 1C"], [0], [])
    assert table.pseudorange_m[0] == pytest.approx(RANGE_M - 0.25e-9 * SPEED_OF_LIGHT_M_S, abs=1e-6)
    assert (table.phase_cycles[0], table.doppler_hz[0]) == pytest.approx(
        (190 / wavelength_m, -380 / wavelength_m)
    )
    assert (table.cn0_dbhz[0], table.gain_db[0], table.lock[0]) == (41.5, -3.5, PHONE | SLIP)


@pytest.mark.parametrize(
    "start",
    [
        datetime(2024, 3, 1, 12),
        datetime(2024, 3, 2, 23, 59, 59, 30_000),  # the week of GPS ends
        datetime(2024, 3, 3, 0, 0, 13, 30_000),  # that of BeiDou
        datetime(2024, 3, 1, 21, 0, 17, 30_000),  # the day of GLONASS
    ],
)
def test_each_constellations_time_scale_and_rollover(tmp_path, start):
    records = [
        signal(second, start_ns=from_datetime(start), ConstellationType=constellation, Svid=svid)
        for second in range(3)
        for constellation, svid in SYSTEMS
    ]
    table, warnings = read(tmp_path, log(*records, columns=RAW_2016))
    assert (names(table)[:6], warnings) == (["G05 1C", "R07 1C", "E11 1C", "C30 2I", "J02 1C", "I02 5A"], [])
    assert table.pseudorange_m == pytest.approx([RANGE_M] * 18, abs=1e-6)


@pytest.mark.parametrize(
    ("constellation", "frequency", "code", "name", "carrier_hz"),
    [
        (1, "1.17645005E9", "", "G05 5Q", 1176.45e6),
        (1, 1176450050, "X", "G05 5X", 1176.45e6),
        (3, 1598062460, "C", "R05 1C", 1598.0625e6),
        (3, "", "", "R05 1C", np.nan),
        (5, 1575420030, "UNKNOWN", "C05 1P", 1575.42e6),
        (5, 1176450050, "Q", "C05 5P", 1176.45e6),
        (6, 1575420030, "B", "E05 1B", 1575.42e6),
    ],
)
def test_signals_and_carriers(tmp_path, constellation, frequency, code, name, carrier_hz):
    own = signal(ConstellationType=constellation, CarrierFrequencyHz=frequency, CodeType=code)
    table = read(tmp_path, log(own))[0]
    assert (names(table), table.carrier_hz[0]) == ([name], pytest.approx(carrier_hz, abs=0, nan_ok=True))


@pytest.mark.parametrize(
    ("constellation", "svid", "state", "period_s"),
    [(1, 5, 39, 6), (3, 7, 99, 2), (6, 11, 3106, 0.1), (6, 11, 5154, 2), (5, 3, 769, 0.6), (2, 131, 8193, 1)],
)
def test_a_short_time_is_completed_only_by_a_sure_clock(tmp_path, constellation, svid, state, period_s):
    own = {
        "ConstellationType": constellation,
        "Svid": svid,
        "State": state,
        "period_ns": round(period_s * 1e9),
    }
    table, warnings = read(tmp_path, log(signal(0.3, **own), signal(1, BiasUncertaintyNanos=2e9, **own)))
    assert table.pseudorange_m == pytest.approx([RANGE_M], abs=1e-6)
    assert "not yet timed" in warnings[0]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"State": 35}, "not yet timed"),
        ({"State": 16384}, "not yet timed"),
        ({"State": 16399 + 16}, "not yet timed"),
        ({"State": 16385, "ConstellationType": 3}, "not yet timed"),
        ({"ReceivedSvTimeUncertaintyNanos": 1_000_000_000}, "not yet timed"),
        ({"FullBiasNanos": ""}, "before the phone knew the time"),
        ({"ConstellationType": 3, "Svid": 99}, "no known satellite"),
        ({"CarrierFrequencyHz": 2e9}, "no known satellite or band"),
        ({"Cn0DbHz": "4x"}, "damaged"),
        ({"Svid": 5, "travel_ns": TRAVEL_NS + 5000}, "repeated"),
    ],
)
def test_a_record_without_a_range_is_reported(tmp_path, fault, words):
    table, warnings = read(tmp_path, log(signal(), signal(**{"Svid": 6} | fault)))
    assert table.pseudorange_m == pytest.approx([RANGE_M])
    assert [words in warning and warning.endswith("(line 7)") for warning in warnings] == [True]


def test_the_states_of_the_phase(tmp_path):
    states = 0, 16, 4, 1, 25, 17, 27, 29
    records = [
        signal(second, AccumulatedDeltaRangeState=state, AccumulatedDeltaRangeMeters=5.0)
        for second, state in enumerate(states)
    ]
    table = read(tmp_path, log(*records))[0]
    assert np.isnan(table.phase_cycles).tolist() == [True] * 3 + [False] * 5
    assert (table.lock - PHONE).tolist() == [0, 0, 0, 0, 0, HALF_CYCLE, SLIP, SLIP]


def test_the_bias_is_kept_until_the_hardware_clock_restarts(tmp_path):
    changes = [(0, 3), (400, 3), (600_000, 3), (700_000, 4), (700_400, 4)]
    records = [
        signal(
            second,
            FullBiasNanos=BOOT_NS - START_NS - change_ns,
            HardwareClockDiscontinuityCount=count,
            AccumulatedDeltaRangeState=1,
        )
        for second, (change_ns, count) in enumerate(changes)
    ]
    table, ahead_ns = read(tmp_path, log(*records))[0], np.array([0, 0, MILLISECOND_NS, 700_000, 700_000])
    assert (table.time_ns - START_NS - np.arange(5) * SECOND_NS).tolist() == ahead_ns.tolist()
    assert table.pseudorange_m == pytest.approx(RANGE_M + ahead_ns * 1e-9 * SPEED_OF_LIGHT_M_S, abs=1e-6)
    assert (table.lock & SLIP).tolist() == [SLIP, 0, 0, SLIP, 0]


def test_a_late_measurement_is_carried_to_its_epoch(tmp_path):
    own = {"TimeOffsetNanos": 1e8, "PseudorangeRateMetersPerSecond": SPEED_OF_LIGHT_M_S * 1e-6}
    table = read(tmp_path, log(signal(travel_ns=TRAVEL_NS + 100 - 10**8, **own)))[0]
    assert table.pseudorange_m == pytest.approx([RANGE_M], abs=1e-6)


def test_agc_records_give_the_gain_of_their_band(tmp_path):
    gain = line("Agc", AGC, signal(AgcDb=31.5, CarrierFrequencyHz=1176450000))
    records = signal(), gain, signal(CarrierFrequencyHz=1176450050), signal(1, CarrierFrequencyHz=1176450050)
    np.testing.assert_array_equal(read(tmp_path, log(*records))[0].gain_db, [np.nan, 31.5, np.nan])


def test_stray_epochs_are_left_out(tmp_path):
    table, warnings = read(tmp_path, log(*map(signal, (0, 1, 900, 2, 0.5, 3))))
    assert (seconds(table), "out of order were left out (2 in all" in warnings[0]) == ([0, 1, 2, 3], True)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").lower().encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: gzip.compress(text.replace(",", ", ").encode()),
    ],
)
def test_other_ways_to_save_it(tmp_path, save):
    table, warnings = read(tmp_path, save(sample()))
    assert_same(table, read(tmp_path, sample())[0])
    assert (len(table), warnings) == (15, [])


def test_a_cut_anywhere_gives_no_wrong_value(tmp_path):
    text = log(signal(), signal(1, Svid=12, AgcDb=-41.25))
    whole = read(tmp_path, text)[0]
    for size in range(text.rindex("Raw,") + 4, len(text) - 2, 4):
        table, warnings = read(tmp_path, text[:size])
        assert_same(table, whole[:1])
        assert "cut or damaged" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (log("Fix,GPS,1,2,3\n"), "holds no Raw records"),
        (log(signal()).partition("#\n")[2], "line 1: no '# Raw,' line"),
        (log(signal()).replace(",Svid", ",Id"), "line 3: names no column Svid"),
        (log(signal(FullBiasNanos="-1.39333E+18")), "line 6: FullBiasNanos is '-1.39333E.18'.*spreadsheet"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=f"file0.*{message}"):
        read(tmp_path, text)


@pytest.mark.filterwarnings("error")
@given(damaged(sample().encode()), st.integers(1200, 3000))
def test_damage_has_the_same_result_however_the_file_is_cut(tmp_path_factory, data, size):
    assert_alike_in_any_chunks(tmp_path_factory.getbasetemp(), data, size)


@pytest.mark.parametrize(
    ("name", "navigation"),
    [("2016_06_30_21_26_07.txt", "hour1820.16n"), ("2016_08_22_14_45_50.txt.gz", "hour2350.16n")],
)
def test_the_ranges_give_the_phones_own_position(name, navigation):
    path = recording(f"fmt-android/pseudoranges_log_{name}")
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        own = np.median(
            [list(map(float, row[2:5])) for row in csv.reader(file) if row[:1] == ["Fix"]], axis=0
        )
    fixes = fixed(read_paths(path)[0], read_navigation([path.with_name(navigation)], print))
    assert np.linalg.norm(np.nanmedian(fixes.position_m, axis=0) - from_geodetic(own)) < 10


def test_the_log_agrees_with_the_rinex_that_the_app_wrote():
    """They were thinned to different epochs. The nearest are a second apart, which Doppler bridges."""
    ours, theirs = (read_paths(recording(f"fmt-android/pixel6.{end}"))[0] for end in ("txt", "23o"))
    keys = [
        ((own.time_ns // SECOND_NS + lead_s) << 20) + own.satellite.astype(int) * 320 + own.signal
        for own, lead_s in ((ours, 1), (theirs, 0))
    ]
    _, one, other = np.intersect1d(*keys, return_indices=True)
    ours, theirs = ours[one], theirs[other]
    rate_m_s = -ours.doppler_hz * SPEED_OF_LIGHT_M_S / ours.carrier_hz
    sent_m = (theirs.time_ns - ours.time_ns - SECOND_NS) * 1e-9 * SPEED_OF_LIGHT_M_S
    miss_m = theirs.pseudorange_m - ours.pseudorange_m - sent_m - rate_m_s
    assert len(miss_m) > 300
    assert (ours.carrier_hz == theirs.carrier_hz).all()
    for system in np.unique(ours.satellite // 100):
        assert abs(np.median(miss_m[ours.satellite // 100 == system])) < 3


@pytest.mark.parametrize(
    ("text", "label", "is_phone"),
    [
        ("GnssLogger          Google 14", "PGM / RUN BY / DATE", True),
        ("Geo++ RINEX Logger  Geo++", "PGM / RUN BY / DATE", True),
        ("unknown             Xiaomi              MI 8", "REC # / TYPE / VERS", True),
        ("GNSMART             Geo++", "PGM / RUN BY / DATE", False),
        ("Set up with an Android phone", "COMMENT", False),
    ],
)
def test_a_phones_rinex_is_known_by_its_header(tmp_path, text, label, is_phone):
    rinex = header(labelled(text, label), types_v3("G", "C1C L1C")) + epoch_v3(0, ("G01", 2e7, 1e4))
    table = read(tmp_path, rinex)[0]
    assert np.isnan(table.sound_phase_cycles()).tolist() == [is_phone]
    assert table.phase_cycles.tolist() == [1e4]
