import warnings as python_warnings
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from recordings import recording
from rinex_text import (
    START_NS,
    assert_same,
    epoch_v2,
    epoch_v3,
    header,
    labelled,
    names,
    read,
    read_paths,
    sample,
    seconds,
    types_v2,
    types_v3,
)

from unspoof.errors import InputError
from unspoof.formats import files, rinex_observations
from unspoof.formats.files import format_of
from unspoof.formats.signatures import Format
from unspoof.gnss.signals import satellite_id, signal_id
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, SECOND_NS, from_datetime
from unspoof.observations import HALF_CYCLE, MAX_TRACKS, SLIP

NAN = np.nan
CODE_ONLY = header(types_v3("G", "C1C"))
EITHER = pytest.mark.parametrize("version", [2, 3])


def read_quietly(folder, text):
    table, warnings = read(folder, text)
    assert warnings == []
    return table


def read_with_warning(folder, text, words):
    table, [warning] = read(folder, text)
    assert words in warning
    return table


def test_every_column(tmp_path):
    text = header(types_v3("E", "C5Q L5Q X1 S1C C1C D1C"), types_v3("G", "C1C L1C D1C S1C")) + epoch_v3(
        0.1234567,
        ("E11", 23e6, (-0.001, "3"), 7, 41.5, 23000001.001, -1500.25),
        ("G 5", 21e6, (1.1e8, "47"), 0, 44),
        ("G07", 0, None, None, None),
    )
    table = read_quietly(tmp_path, text)
    assert names(table) == ["G05 1C", "E11 1C", "E11 5Q"]
    assert_array_equal(table.time_ns, START_NS + 123_456_700)
    assert_array_equal(table.pseudorange_m, [21e6, 23000001.001, 23e6])
    assert_array_equal(table.phase_cycles, [1.1e8, NAN, -0.001])
    assert_array_equal(table.doppler_hz, [NAN, -1500.25, NAN])
    assert_array_equal(table.cn0_dbhz, [44, 41.5, NAN])
    assert_array_equal(table.lock, [0, 0, SLIP | HALF_CYCLE])
    assert_array_equal(table.carrier_hz, [1575.42e6, 1575.42e6, 1176.45e6])


@given(st.lists(st.integers(-(10**12) + 1, 10**13 - 1).filter(bool), min_size=1, max_size=20))
def test_values_are_correctly_rounded(tmp_path_factory, thousandths):
    expected = [float(f"{value}e-3") for value in thousandths]
    text = CODE_ONLY + "".join(epoch_v3(second, ("G01", value)) for second, value in enumerate(expected))
    assert read_quietly(tmp_path_factory.getbasetemp(), text).pseudorange_m.tolist() == expected


def test_the_versions_agree(tmp_path):
    expected = read_quietly(tmp_path, sample(3))
    assert len(expected) == 24
    for version in (2, 4):
        assert_same(read_quietly(tmp_path, sample(version)), expected)


def test_version_2_continuation_lines_and_names(tmp_path):
    satellites = ["G 1", " 02", "  3", *(f"G{number:02}" for number in range(4, 26))]
    rows = [(name, *[None] * 10, 2e7 + index) for index, name in enumerate(satellites)]
    text = header(types_v2("L1 L2 L5 P1 P2 C2 C5 S1 S2 S5 C1"), version=2.11) + epoch_v2(0, *rows)
    table = read_quietly(tmp_path, text)
    assert names(table) == [f"G{number:02} 1C" for number in range(1, 26)]
    assert_array_equal(table.pseudorange_m, 2e7 + np.arange(25))


@pytest.mark.parametrize(("digits", "year"), [(80, 1980), (99, 1999), (0, 2000), (79, 2079)])
def test_two_digit_years(tmp_path, digits, year):
    text = header(types_v2("C1"), version=2.11) + epoch_v2(0, ("G01", 2e7), year=digits)
    assert read_quietly(tmp_path, text).time_ns == from_datetime(datetime(year, 3, 1, 12))


def test_version_2_phase_sits_with_its_code(tmp_path):
    text = header(types_v2("C1 P1 L1 C2 P2 L2"), version=2.11) + epoch_v2(
        0, ("G01", 1, 2, 3, 4, 5, 6), ("G02", None, 2, (3, "1"), 4, None, 6), ("R03", 1, None, 3, 4, None, 6)
    )
    table = read_quietly(tmp_path, text)
    assert names(table) == ["G01 1C", "G01 1W", "G01 2W", "G01 2X", "G02 1W", "G02 2X", "R03 1C", "R03 2C"]
    assert_array_equal(table.pseudorange_m, [1, 2, 5, 4, 2, 4, 1, 4])
    assert_array_equal(table.phase_cycles, [3, NAN, 6, NAN, 3, 6, 3, 6])
    assert_array_equal(table.lock, [0, 0, 0, 0, SLIP, 0, 0, 0])


def test_version_2_wavelength_factors(tmp_path):
    factors = [
        labelled(text, "WAVELENGTH FACT L1/2") for text in ("     1     2", "     1     1     1   G 3")
    ]
    rows = [("G01", (1, "4"), 1), ("G02", (1, "2"), (1, "3")), ("G03", 1, 1), ("R01", 1, 1)]
    table = read_quietly(tmp_path, header(types_v2("L1 L2"), *factors, version=2.11) + epoch_v2(0, *rows))
    assert_array_equal(table.lock, [0, HALF_CYCLE, HALF_CYCLE, SLIP, 0, 0, 0, 0])


def test_a_power_failure_is_a_slip(tmp_path):
    text = CODE_ONLY + "".join(epoch_v3(flag, ("G01", 2e7), flag=flag) for flag in (0, 1))
    assert_array_equal(read_quietly(tmp_path, text).lock, [0, SLIP])


def test_strength_digits_stand_in_only_for_an_undeclared_strength(tmp_path):
    rows = [("G01", (1, " 5"), (1, " 7"), (1, " 7"), None), ("G02", (1, " 5"), None, (1, " 7"), 40)]
    table = read_quietly(tmp_path, header(types_v3("G", "C1C L1C C2W S2W")) + epoch_v3(0, *rows))
    assert_array_equal(table.cn0_dbhz, [45, NAN, 33, 40])


@pytest.mark.parametrize(
    ("version", "written", "signal", "carrier_hz"),
    [
        (3.02, "1I", "2I", 1561.098e6),
        (3.02, "1X", "2X", 1561.098e6),
        (3.02, "2I", "2I", 1561.098e6),
        (3.02, "1P", "1P", 1575.42e6),
        (3.04, "1I", "2I", 1561.098e6),
        (3.04, "1X", "1X", 1575.42e6),
    ],
)
def test_beidou_band_1(tmp_path, version, written, signal, carrier_hz):
    table = read_quietly(
        tmp_path, header(types_v3("C", f"C{written}"), version=version) + epoch_v3(0, ("C06", 4e7))
    )
    assert (names(table), table.carrier_hz) == ([f"C06 {signal}"], carrier_hz)


@pytest.mark.parametrize(
    ("system", "time_system", "ahead_s"),
    [("M", "GAL", 0), ("M", "BDT", 14), ("M", "GLO", 18), ("C", "", 14), ("R", "", 18), ("R", "GPS", 0)],
)
def test_time_systems(tmp_path, system, time_system, ahead_s):
    text = header(types_v3("G", "C1C"), system=system, time_system=time_system) + epoch_v3(0, ("G01", 2e7))
    assert seconds(read_quietly(tmp_path, text)) == [ahead_s]


def test_a_leap_second_in_a_utc_file(tmp_path):
    tags = ("2016 12 31 23 59 59", "2016 12 31 23 59 60", "2017 01 01 00 00  0")
    body = "".join(f"> {tag}.0000000  0  1\nR01  20000000.000\n" for tag in tags)
    table = read_quietly(tmp_path, header(types_v3("R", "C1C"), time_system="GLO") + body)
    assert_array_equal(
        table.time_ns - from_datetime(datetime(2017, 1, 1)), np.array([16, 17, 18]) * SECOND_NS
    )


def test_scale_factors(tmp_path):
    scales = [labelled(text, "SYS / SCALE FACTOR") for text in ("G   10   1 L1C", "E  100")]
    text = header(types_v3("G", "C1C L1C"), types_v3("E", "C1C L1C"), *scales)
    table = read_quietly(tmp_path, text + epoch_v3(0, ("G01", 2e7, 1234.567), ("E01", 2e9, 1234.567)))
    assert_array_equal(table.pseudorange_m, [2e7, 2e7])
    assert_array_equal(table.phase_cycles, [123.4567, 12.34567])


def test_glonass_channels_are_never_assumed(tmp_path):
    text = header(types_v3("R", "C1C C3Q"), labelled("  2 R01 -7 R02  0", "GLONASS SLOT / FRQ #"))
    table = read_quietly(tmp_path, text + epoch_v3(0, ("R01", 2e7), ("R02", 2e7), ("R03", 2e7, 2e7)))
    assert_array_equal(table.carrier_hz, [1598.0625e6, 1602e6, NAN, 1202.025e6])


@EITHER
@pytest.mark.parametrize("flag", [2, 3, 4, 5])
@pytest.mark.parametrize("dated", [False, True])
def test_events(tmp_path, version, flag, dated):
    epoch = epoch_v2 if version == 2 else epoch_v3
    event = epoch(1.5, flag=flag)[: -len("0\n")] + "2\n"
    if not dated:
        event = event[0] + event[-len("4  2\n") :].rjust(len(event) - 1)
    event += labelled(epoch(9).strip("\n"), "COMMENT") + labelled("Z\xfcrich", "MARKER NAME")
    early = sample(version, range(2))
    text = early + event + sample(version)[len(early) :]
    assert_same(read_quietly(tmp_path, text), read_quietly(tmp_path, sample(version)))


@EITHER
def test_lists_of_repaired_slips_are_not_measurements(tmp_path, version):
    slips = (epoch_v2 if version == 2 else epoch_v3)(3, ("G01", None, 2, None, None, 1, None), flag=6)
    table = read_with_warning(tmp_path, sample(version) + slips, "repaired cycle slips")
    assert_same(table, read_quietly(tmp_path, sample(version)))


@pytest.mark.parametrize(
    "change",
    [
        sample(2, [0], ["G01"]) + f"{'4  1':>32}\n" + types_v2("L1 C1") + epoch_v2(1, ("G01", 7, 8)),
        sample(3, [0], ["G01"]) + f">{'4  1':>34}\n" + types_v3("G", "L1C C1C") + epoch_v3(1, ("G01", 7, 8)),
        sample(2, [0], ["G01"]) + header(types_v3("G", "L1C C1C")) + epoch_v3(1, ("G01", 7, 8)),
    ],
    ids=["version 2", "version 3", "two files joined"],
)
def test_types_that_change_in_mid_file(tmp_path, change):
    table = read_quietly(tmp_path, change)
    assert_array_equal(table.pseudorange_m, [20_100_000, 20_100_003, 8])
    assert table.phase_cycles[-1] == 7


@EITHER
@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\xef\xbb\xbf" + text,
        lambda text: text.replace("TYPE\n", "TYPE\n" + labelled("M\xfcnchen, END OF HEADER", "COMMENT"), 1),
        lambda text: "".join(line.ljust(80) + "\n" for line in text.splitlines()),
        lambda text: text.rstrip(),
        lambda text: text + "\n\n\x1a",
        lambda text: text.replace("45.250", " 45.25"),
        lambda text: (
            text.replace("   SYS / #", "SYS / #").replace("   # / T", "# / T").replace("END", "  END")
        ),
    ],
    ids=[
        "CRLF",
        "BOM",
        "Latin-1",
        "padded",
        "no last line end",
        "blank end",
        "two decimals",
        "shifted labels",
    ],
)
def test_other_spellings(tmp_path, version, rewrite):
    assert_same(read_quietly(tmp_path, rewrite(sample(version))), read_quietly(tmp_path, sample(version)))


@EITHER
def test_a_cut_anywhere_gives_no_wrong_value(tmp_path, version):
    text, first = sample(version, range(2)), sample(version, range(1))
    whole = read_quietly(tmp_path, text)
    for size in range(len(first) + 2, len(text) - 1):
        table, warnings = read(tmp_path, text[:size])
        assert warnings, size
        assert_same(table[:6], whole[:6])
        for name in ("pseudorange_m", "phase_cycles"):
            kept = getattr(table, name)
            assert (np.isnan(kept) | (kept == getattr(whole, name)[: len(kept)])).all(), size


def test_a_phone_with_wrong_counts_and_shifted_epoch_lines(tmp_path):
    rows = ("G01", 2e7), ("G02", 2.1e7)
    text = CODE_ONLY.replace("G    1", "G    4") + epoch_v3(0, *rows, count=5) + epoch_v3(1, *rows, count=1)
    table, warnings = read(
        tmp_path, text + epoch_v3(2, *rows).replace("03 01", "3 1").replace("  0  2", " 0 2")
    )
    assert (seconds(table), len(table)) == ([0, 1, 2], 6)
    assert "miscounts its observation types" in warnings[0]
    assert warnings[1].endswith("were read as found (2 in all, the first at line 5)")


@pytest.mark.parametrize("replacement", ["", "? 2024 03 01 12 00  1.0000000  0  3\n"])
def test_a_lost_epoch_line_makes_no_second_tracks(tmp_path, replacement):
    text = sample().replace("> 2024 03 01 12 00  1.0000000  0  3\n", replacement)
    table = read_with_warning(tmp_path, text, "rows past their epoch's stated number")
    assert_same(table, read_quietly(tmp_path, sample(seconds=[0, 2, 3])))


def test_version_2_leaves_out_an_epoch_that_lost_a_line(tmp_path):
    lines = sample(2).splitlines(keepends=True)
    table = read_with_warning(
        tmp_path, "".join(lines[:13] + lines[14:]), "wrong number of lines were left out (line 12)"
    )
    assert_same(table, read_quietly(tmp_path, sample(2, [0, 2, 3])))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("G02**************", "no number"),
        ("G02   20000000.123", "no number"),
        ("G02  2000000", "no number"),
        ("G02  2000 000.123", "no number"),
        ("X02  20000000.123", "without a satellite's name"),
        ("E02  20000000.123", "without observation types"),
        ("G02                  20000000.123", "past the declared"),
        ("R02  20000000.123", "name no signal"),
    ],
)
def test_a_bad_row_is_reported_and_the_rest_kept(tmp_path, row, words):
    text = (
        header(types_v3("G", "C1C"), types_v3("R", "C9Z")) + epoch_v3(0, ("G01", 2e7), count=2) + row + "\n"
    )
    table, [warning] = read(tmp_path, text)
    assert names(table) == ["G01 1C"]
    assert words in warning
    assert warning.endswith("(line 8)")


@pytest.mark.parametrize("date", ["2024 02 30", "2024 13 01", "1970 01 01", "2024 03 0x"])
def test_an_impossible_date(tmp_path, date):
    text = sample().replace("2024 03 01 12 00  1", f"{date} 12 00  1")
    assert seconds(read_with_warning(tmp_path, text, "cannot be read were left out (line 9)")) == [0, 2, 3]


def test_repeated_satellites_are_tracks_in_the_files_order(tmp_path):
    rows = [("G02", 3, None), ("G01", 9, 9), ("G02", 1, 5), ("G02", 3, None), ("G02", 2, 4)]
    text = header(types_v3("G", "C1C C2W")) + epoch_v3(0, *rows)
    table = read_with_warning(tmp_path, text, "exact duplicates of measurements were left out (line 9)")
    assert_array_equal(table.pseudorange_m, [9, 9, 3, 1, 2, 5, 4])
    assert_array_equal(table.track, [0, 0, 0, 1, 2, 0, 1])


def test_too_many_tracks(tmp_path):
    text = CODE_ONLY + epoch_v3(0, *(("G01", 1 + index) for index in range(MAX_TRACKS + 2)))
    assert_array_equal(read_with_warning(tmp_path, text, "tracks past").track, range(MAX_TRACKS))


@EITHER
@pytest.mark.parametrize(
    ("written", "words"),
    [([0, 1, 1, 2], "exact duplicates"), ([0, 1, 2, 1, 2], "out of order"), ([0, 900, 1, 2], "out of order")],
)
def test_repeated_and_stray_epochs(tmp_path, version, written, words):
    table = read_with_warning(tmp_path, sample(version, written), words)
    assert_same(table, read_quietly(tmp_path, sample(version, range(3))))


def test_a_repeated_epoch_adds_satellites_but_no_tracks(tmp_path):
    text = CODE_ONLY + epoch_v3(0, ("G02", 1)) + epoch_v3(0, ("G02", 2), ("G01", 3))
    assert_array_equal(read_with_warning(tmp_path, text, "with other values").pseudorange_m, [3, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CODE_ONLY.replace("3.04", "5.00"), "line 1: .*RINEX 2, 3 or 4"),
        (CODE_ONLY.replace("GPS", "TAI"), "line 3: .*TAI is not a time system"),
        (CODE_ONLY.replace("G    1", "      "), "line 2: .*not a list of observation types"),
        (CODE_ONLY.replace("END OF HEADER", ""), "line .: the file ends before END OF HEADER"),
        (header(), "line 3: the header lists no observation types"),
        (header(types_v3("G", "C1C " * 201)), "line 17: .*more than 200"),
        (header(labelled("G    0", "SYS / SCALE FACTOR")), "line 2: .*scale factor"),
    ],
    ids=["version", "time system", "types", "no end", "no types", "too many types", "scale"],
)
def test_a_bad_header_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"file0, {message}.*Correct the file"):
        read(tmp_path, text)


def test_an_endless_epoch_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", 1024)
    monkeypatch.setattr(rinex_observations, "MAX_RECORD_BYTES", 1 << 16)
    with pytest.raises(InputError, match="line 17: no further epoch"):
        read(tmp_path, sample() + "x" * (1 << 18))


@st.composite
def damaged_files(draw):
    data = sample(
        draw(st.sampled_from([2, 3])), draw(st.lists(st.integers(0, 5), min_size=2, max_size=6))
    ).encode()
    for _ in range(draw(st.integers(0, 4))):
        place = draw(st.integers(0, len(data)))
        inserted = draw(st.binary(max_size=3) | st.text(" \n>.-019GR", max_size=3).map(str.encode))
        data = data[:place] + inserted + data[place + draw(st.sampled_from([0, 1, 3, 90])) :]
    return data


@settings(max_examples=100)
@given(damaged_files(), st.integers(40, 400))
def test_damage_has_the_same_result_however_the_file_is_cut_into_chunks(tmp_path_factory, data, size):
    def outcome():
        try:
            table, warnings = read(tmp_path_factory.getbasetemp(), data)
        except InputError as error:
            return str(error)
        return [column.tobytes() for column in vars(table).values()], sorted(warnings)

    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        chunks = (data[start : start + size] for start in range(0, len(data), size))
        patch.setattr(rinex_observations, "read_chunks", lambda *_: chunks)
        assert outcome() == expected


def is_observations(path):
    try:
        return format_of(path) is Format.RINEX_OBSERVATIONS
    except InputError:
        return False


def test_every_recording_is_read():
    paths = [path for path in recording(".").glob("*/*") if is_observations(path)]
    warned = set()
    for path in paths:
        table, warnings = read_paths(path)
        assert len(table), path
        warned |= {path.name} if warnings else set()
    assert len(paths) >= 100
    assert warned == {"demo.10o", "rovn0010.21o"}


@pytest.mark.parametrize(
    ("name", "signals"),
    [
        ("fmt-rinex-rs/DUTH0630.22O", {}),
        ("fmt-rinex-rs/VLNS0010.22D", {}),
        ("fmt-android/rinex_obs_mixed_types.20o", {}),
        ("fmt-georinex/ac660270.18o.Z", {"C1": "1C", "L1": "1C", "S1": "1C", "P2": "2W", "L2": "2W"}),
    ],
)
def test_values_agree_with_georinex(name, signals):
    import georinex

    table = read_paths(recording(name))[0]
    with python_warnings.catch_warnings(action="ignore"):
        reference = georinex.load(recording(name), use=["G"] if signals else None)
    columns = {"C": table.pseudorange_m, "L": table.phase_cycles, "D": table.doppler_hz, "S": table.cn0_dbhz}
    for type_name in signals or reference.data_vars:
        column, signal = (
            columns[type_name[0].replace("P", "C")],
            signal_id(signals.get(type_name, type_name[1:])),
        )
        for satellite in reference.sv.values:
            expected = reference[type_name].sel(sv=satellite).dropna("time")
            expected = expected[expected != 0]
            rows = (table.satellite == satellite_id(satellite)) & (table.signal == signal) & ~np.isnan(column)
            assert_array_equal(column[rows], expected)
            expected_ns = expected.time.values.astype("datetime64[ns]").astype(np.int64) - GPS_EPOCH_UNIX_NS
            assert (np.abs(table.time_ns[rows] - expected_ns) <= 1000).all()
