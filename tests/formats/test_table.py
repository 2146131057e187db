import gzip
import io
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from damage import assert_alike_in_any_chunks, damaged
from hypothesis import given
from hypothesis import strategies as st
from rinex_text import START_NS, assert_same, names, read, read_paths, seconds

from unspoof.errors import InputError
from unspoof.formats import files, table_reader
from unspoof.formats.csv_writer import write_csv_table
from unspoof.formats.parquet_writer import ParquetWriter
from unspoof.gnss.signals import carrier_hz, satellite_id, signal_id
from unspoof.observations import JAMMING, SLIP, Observations

TEXT = """time_gps,satellite,signal,pseudorange_m,phase_cycles,cn0_dbhz,slip,glonass_channel,reports_jamming
2024-03-01T12:00:00,G05,1C,21000000.125,110355000.5,45.25,false,,false
2024-03-01T12:00:00,R07,1C,19500000.5,,40,false,-4,false
2024-03-01T12:00:00.5,G05,1C,21000100.125,110355525.75,45.5,true,,true
2024-03-01T12:00:00.5,G05,1C,21000900.25,110359000.25,48.5,false,,true
"""


def parquet(frame, **options):
    frame.write_parquet(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


FRAME = pl.read_csv(TEXT.encode())


def test_every_column(tmp_path):
    table, warnings = read(tmp_path, TEXT)
    assert (names(table), seconds(table), warnings) == (
        ["G05 1C", "R07 1C", "G05 1C", "G05 1C"],
        [0, 0.5],
        [],
    )
    assert table.pseudorange_m.tolist() == [21000000.125, 19500000.5, 21000100.125, 21000900.25]
    assert table.carrier_hz.tolist() == [1575.42e6, 1599.75e6, 1575.42e6, 1575.42e6]
    assert (table.track.tolist(), table.lock.tolist()) == ([0, 0, 0, 1], [0, 0, SLIP, 0])
    assert table.reported.tolist() == [0, 0, JAMMING, JAMMING]
    assert np.isnan([table.phase_cycles[1], *table.doppler_hz]).all()


@st.composite
def tables(draw):
    row = st.tuples(
        st.integers(0, 3), st.sampled_from(["G01", "R02", "R03", "C59"]), st.sampled_from(["2I", "2C"])
    )
    steps, satellites, signals = zip(*draw(st.lists(row, min_size=1, max_size=12, unique=True)), strict=True)
    satellite, signal = np.int16(list(map(satellite_id, satellites))), np.int16(list(map(signal_id, signals)))
    random, step_ns = np.random.default_rng(draw(st.integers(0, 99))), draw(st.sampled_from([1, 1000, 10**9]))
    values = random.normal(size=(5, len(steps))) * np.array([[1e11], [1e9], [1e3], [50], [20]])
    values[random.random(values.shape) < 0.2] = np.nan
    lock, reported = random.integers(0, [[8], [4]], (2, len(steps))).astype(np.uint8)
    carrier = carrier_hz(satellite, signal, np.array([0, 0, -7, np.nan, *[0] * 96]))
    time_ns = START_NS + np.array(steps) * step_ns
    table = Observations(time_ns, satellite, signal, 0 * signal, *values[:4], lock, carrier)
    table = replace(table, gain_db=np.float32(values[4]), reported=reported)
    return table[np.lexsort((signal, satellite, time_ns))]


@given(tables(), st.booleans())
def test_what_is_written_reads_back_exactly(tmp_path_factory, table, as_csv):
    path = tmp_path_factory.getbasetemp() / "table"
    if as_csv:
        write_csv_table(path, [table])
    else:
        with ParquetWriter(path) as writer:
            writer.write(table)
    assert_same(read_paths(path)[0], table)


def _quoted(text):
    return "".join('"' + line.replace(",", '","') + '","a, b"\n' for line in text.splitlines())


SAVED = {
    "windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "carriage returns": TEXT.replace("\n", "\r").encode(),
    "decimal commas": TEXT.replace(",", ";").replace(".", ",").encode(),
    "upper case": TEXT.upper().encode(),
    "lower case and spaces": TEXT.lower()
    .replace(",", " , ")
    .replace("1t1", "1 1")
    .replace("g05", "g5")
    .encode(),
    "title and empty rows": ("Messung Köln\n\n" + TEXT.replace("e\n", "e\n,,,\n# note\n")).encode("latin-1"),
    "quotes": _quoted(TEXT).encode(),
    "no last line end": TEXT.replace("true\n", "True \n").rstrip("\n").encode(),
    "NaN": TEXT.replace(",,40", ",NaN,40").encode(),
    "by satellite": FRAME.sort("satellite", descending=True, maintain_order=True).write_csv().encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "parquet": parquet(FRAME),
    "parquet in gzip": gzip.compress(parquet(FRAME)),
    "parquet with timestamps": parquet(pl.read_csv(TEXT.encode(), try_parse_dates=True)),
}


@pytest.mark.parametrize("way", SAVED)
def test_other_ways_to_save_it(tmp_path, way):
    table, warnings = read(tmp_path, SAVED[way])
    assert_same(table, read(tmp_path, TEXT)[0])
    assert [warning.endswith("not read: 'a,_b'") for warning in warnings] == [True] * (way == "quotes")


def test_parquet_as_it_was_first_released(tmp_path):
    columns = {
        "time_gps": "2024-03-01T12:00:00",
        "satellite": "G05",
        "signal": "1C",
        "track": np.int16([0, 1]),
    }
    columns |= {
        "pseudorange_m": [2e7, 2.1e7],
        "phase_cycles": [1e8, None],
        "doppler_hz": -5.5,
        "cn0_dbhz": 44.0,
    }
    frame = pl.DataFrame(columns | {"slip": [True, False], "half_cycle": [True, False]})
    table, warnings = read(tmp_path, parquet(frame, metadata={"unspoof.observations_version": "1"}))
    assert (table.track.tolist(), table.lock.tolist(), warnings) == ([0, 1], [3, 0], [])


def test_repeats_make_no_second_tracks(tmp_path):
    table, warnings = read(tmp_path, TEXT + TEXT)
    assert (len(table), "exact duplicates" in warnings[0]) == (4, True)
    table, warnings = read(tmp_path, FRAME.with_columns(track=0).write_csv())
    assert (table.track.tolist(), warnings[0].endswith("other values were left out (line 5)")) == (
        [0] * 3,
        True,
    )


def test_a_cut_file_says_so(tmp_path):
    text = FRAME.select(pl.exclude("pseudorange_m"), "pseudorange_m").write_csv().replace("900.25", "900.125")
    for size in range(text.rindex("2024") + 1, len(text) - 1, 3):
        assert "cut off" in read(tmp_path, text[:size])[1][0]


REFUSED = {
    "has no column signal": TEXT.replace("signal", "code"),
    "line 3: satellite is 'X07'": TEXT.replace("R07", "X07"),
    "line 3: signal is '5Q'. Give a band": TEXT.replace("R07,1C", "R07,5Q"),
    "line 2: time_gps .* without a zone": TEXT.replace(":00,G", ":00Z,G"),
    "line 2: time_gps is '01/03/2024": TEXT.replace("2024-03-01", "01/03/2024"),
    "line 3: pseudorange_m is 'inf'": TEXT.replace("19500000.5", "inf"),
    "line 3: has 10 cells": TEXT.replace("19500000.5", "19500000,5"),
    "line 3: glonass_channel": TEXT.replace("-4", "-4.5"),
    "line 4: slip is 'wahr'": TEXT.replace("true", "wahr"),
    "version '2'": FRAME.with_columns(table_version=2).write_csv(),
    "version '3'": parquet(FRAME, metadata={"unspoof.observations_version": "3"}),
    "several receivers": parquet(FRAME.with_columns(receiver=pl.Series(list("aabb")))),
    "has no column pseudorange_m": parquet(FRAME.drop("pseudorange_m")),
    "row 1: time_gps": parquet(FRAME.with_columns(pl.col("time_gps").str.to_datetime(time_zone="UTC"))),
    "Parquet file is cut": parquet(FRAME)[:-9],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, message):
    with pytest.raises(InputError, match=f"file0: .*{message}"):
        read(tmp_path, REFUSED[message])


def test_a_long_table_is_streamed_and_must_be_sorted(tmp_path, monkeypatch):
    frame = pl.concat(
        FRAME.with_columns(pl.col("time_gps").str.replace("12", f"{hour}")) for hour in (12, 13)
    )
    whole = read(tmp_path, parquet(frame))[0]
    monkeypatch.setattr(table_reader, "HELD_ROWS", 3)
    assert_same(read(tmp_path, parquet(frame))[0], whole)
    with pytest.raises(InputError, match=r"row 7: goes back in time. Sort"):
        read(tmp_path, parquet(frame.reverse()))


def test_parquet_that_expands_absurdly_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "FREE_EXPANSION_BYTES", 1 << 20)
    with pytest.raises(InputError, match="expands more than 500 times"):
        read(tmp_path, parquet(FRAME[np.zeros(500_000, int), :4], row_group_size=500_000))


@pytest.mark.filterwarnings("error")
@given(damaged(TEXT.encode()), st.integers(40, 300))
def test_damage_has_the_same_result_however_the_file_is_cut(tmp_path_factory, data, size):
    assert_alike_in_any_chunks(tmp_path_factory.getbasetemp(), data, size)


@given(damaged(parquet(FRAME)))
def test_damaged_parquet_is_read_or_refused(tmp_path_factory, data):
    assert_alike_in_any_chunks(tmp_path_factory.getbasetemp(), data, 100)


def test_a_negative_count_in_a_parquet_page_does_not_end_the_process(tmp_path):
    data = bytearray(parquet(FRAME, compression="uncompressed"))
    for page in re.finditer(re.escape(bytes([0x2C, 0x15, 2 * len(FRAME)])), bytes(data)):
        data[page.end() - 1] |= 1
    with pytest.raises(InputError, match="pages do not add up"):
        read(tmp_path, bytes(data))


@pytest.mark.parametrize("column", ["pseudorange_m", "phase_cycles"])
def test_ranges_in_32_bits_are_refused(tmp_path, column):
    with pytest.raises(InputError, match=f"{column} is stored in 32 bits"):
        read(tmp_path, parquet(FRAME.cast({column: pl.Float32})))
