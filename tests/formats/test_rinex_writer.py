import gzip
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from recordings import program, recording
from rinex_text import START_NS, assert_same, read, read_paths, sample

from unspoof.formats.atomic import atomic_path
from unspoof.formats.rinex_writer import RinexWriter
from unspoof.gnss.signals import PER_SYSTEM, carrier_hz, satellite_id, signal_id
from unspoof.gnss.time import SECOND_NS
from unspoof.observations import SLIP, Observations

NAN = np.nan
CHANNELS = np.where(np.arange(PER_SYSTEM) < 14, np.arange(PER_SYSTEM) - 7, NAN)
SIGNALS = [
    "G01 1C",
    "G01 2W",
    "G01 2L",
    "G32 5Q",
    "R01 1C",
    "R13 2P",
    "R20 1C",
    "E05 8Q",
    "C59 2I",
    "C59 1X",
    "I02 9A",
]


def table_of(rows):
    """A row is a time, a name such as `G01 1C`, a track, four values and the lock bits."""
    time_ns, name, track, *values, lock = zip(*rows, strict=True)
    satellite = np.array([satellite_id(one[:3]) for one in name], np.int16)
    signal = np.array([signal_id(one[4:]) for one in name], np.int16)
    table = Observations(
        START_NS + np.array(time_ns), satellite, signal, np.array(track, np.int16), *np.array(values, float),
        np.array(lock, np.uint8), carrier_hz(satellite, signal, CHANNELS),
    )  # fmt: skip
    return table[np.lexsort((signal, satellite, table.time_ns))]


def written(folder, *blocks, marker="site", comments=()):
    with RinexWriter(folder / "out.rnx", marker, comments) as writer:
        for block in blocks:
            writer.write(block)
    return folder / "out.rnx"


@st.composite
def tables(draw):
    value = st.just(NAN) | st.integers(-(10**12) + 1, 10**13 - 1).filter(bool).map(
        lambda number: number / 1000
    )
    tags = st.sampled_from([0, 100, 60 * SECOND_NS - 100, 10**7 * SECOND_NS])
    counts = draw(
        st.dictionaries(st.tuples(tags, st.sampled_from(SIGNALS)), st.integers(1, 3), min_size=1, max_size=12)
    )
    return table_of(
        (*key, track, draw(value), draw(value), draw(value), 40 + track, draw(st.integers(0, 3)))
        for key, count in counts.items()
        for track in range(count)
    )


@given(tables())
def test_round_trip_however_the_blocks_are_cut(tmp_path_factory, table):
    folder, starts = tmp_path_factory.getbasetemp(), table.epoch_starts()
    path = written(folder, table)
    content, (again, notes) = path.read_bytes(), read_paths(path)
    assert_same(again, table)
    assert notes == []
    assert written(folder, *map(table.__getitem__, map(slice, starts, starts[1:]))).read_bytes() == content


def test_a_satellites_rows_hold_the_tracks_that_are_present(tmp_path):
    rows = [("G01 1C", 5, 15), ("G01 1C", 2, 12), ("G01 2W", 7, 27)]
    path = written(tmp_path, table_of((0, *row, NAN, NAN, NAN, 0) for row in rows))
    lines = [line.split() for line in path.read_text().splitlines()[-2:]]
    assert lines == [["G01", "12.000", "27.000"], ["G01", "15.000"]]


def test_values_that_the_format_cannot_hold(tmp_path):
    phases = [9_999_999_999.5, 1e10 + 0.25, 1e10 + 7.25, NAN, 5.0, -1e9 - 0.5, np.inf]
    rows = [
        (index * SECOND_NS + 49, "G01 1C", 0, 1e10, phase, 0, 40, 0) for index, phase in enumerate(phases)
    ]
    table, notes = read_paths(written(tmp_path, table_of(rows[:2]), table_of(rows[2:])))
    assert notes == []
    assert_array_equal(table.time_ns, START_NS + np.arange(7) * SECOND_NS)
    assert_array_equal(table.pseudorange_m, NAN)
    assert_array_equal(table.phase_cycles, [9_999_999_999.5, 0.25, 7.25, NAN, 5, 999_999_999.5, NAN])
    assert_array_equal(table.lock, [0, SLIP, 0, 0, SLIP, SLIP, 0])
    assert_array_equal(table.doppler_hz, 0.001)
    assert_array_equal(table.cn0_dbhz, 40)


def test_nothing_written_is_a_valid_file(tmp_path):
    path = written(tmp_path, Observations.empty())
    assert read_paths(path)[1] == [f"{path}: holds no measurements"]


def test_user_text_stays_in_its_field(tmp_path):
    table, text = read(tmp_path, sample())[0], "Malm\xf6\n\u6e2f\x1b END OF HEADER " + "x" * 80
    path = written(tmp_path, table, marker=text, comments=[text])
    lines = path.read_text("ascii").splitlines()
    assert [line[60:] for line in lines[2:5]] == ["COMMENT", "COMMENT", "MARKER NAME"]
    assert lines[4].startswith("Malmo ?? end of header xxx")
    assert_same(read_paths(path)[0], table)


def test_an_error_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "out.rnx").write_text("old")
    names = [f"{letter}{number:02} 1C" for letter in "GE" for number in range(1, 64)]
    crowded = table_of((0, name, track, 1, 1, 1, 1, 0) for name in names for track in range(8))
    with pytest.raises(ValueError, match="at most 999 rows"):
        written(tmp_path, crowded)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.rnx", "old")]


def test_a_half_written_file_is_removed(tmp_path):
    def fail():
        with atomic_path(tmp_path / "out") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert list(tmp_path.iterdir()) == []


def test_georinex_reads_the_file(tmp_path):
    import georinex

    table = read_paths(recording("fmt-rinex-rs/DUTH0630.22O"))[0]
    late = (table.signal != signal_id("1C")) & (table.time_ns == table.time_ns[0])
    table = replace(table, doppler_hz=np.full(len(table), NAN))[~late]
    with warnings.catch_warnings(action="ignore"):
        loaded = georinex.load(written(tmp_path, table))
    for name, column in (("C1C", table.pseudorange_m), ("L2W", table.phase_cycles), ("S2P", table.cn0_dbhz)):
        values = loaded[name].values.ravel()
        expected = column[(table.signal == signal_id(name[1:])) & ~np.isnan(column)]
        assert len(expected)
        assert_array_equal(values[~np.isnan(values)], expected)


def test_rtklib_finds_the_same_positions_as_in_the_original(tmp_path):
    folder = recording("pair-wettzell")
    original, navigation = tmp_path / "original.obs", tmp_path / "broadcast.nav"
    for path, pattern in ((original, "WTZR*"), (navigation, "*_MN.rnx.gz")):
        path.write_bytes(gzip.decompress(next(folder.glob(pattern)).read_bytes()))

    def positions(path):
        command = [program("rnx2rtkp"), "-p", "0", "-e", "-sys", "G,R,E,C", path, navigation]
        return np.loadtxt(
            subprocess.check_output(command, stderr=subprocess.DEVNULL).splitlines(),
            comments="%",
            usecols=(2, 3, 4, 6),
        )

    expected = positions(original)
    assert len(expected) == 120
    np.testing.assert_allclose(
        positions(written(tmp_path, read_paths(original)[0])), expected, rtol=0, atol=0.001
    )
