import datetime
import gzip
import os
import subprocess
import sys

import android_text
import numpy as np
import polars as pl
import pytest
from recordings import program, recording
from rinex_text import assert_same, names, read_paths, sample

import unspoof
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.observations import PHONE

LOG = "pair-ublox-roof-ubx/raw_data_1.ubx"


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_table_holds_all_that_the_log_did(tmp_path, suffix):
    shares = []
    result = unspoof.convert(recording(LOG), out=tmp_path / f"a.{suffix}", progress=shares.append)
    table = read_paths(recording(LOG))[0]
    assert_same(read_paths(result.observations)[0], table)
    assert np.isfinite(table.gain_db).any()
    assert (result.epochs, result.measurements, shares[-1]) == (89, len(table), 1)
    assert len(read_navigation([tmp_path / "a.nav"], pytest.fail).satellite) == result.ephemerides > 20
    frame = (pl.read_csv if suffix == "csv" else pl.read_parquet)(result.observations)
    assert frame["pseudorange_m"].to_list() == table.pseudorange_m.tolist()


def test_rtklib_finds_the_stations_stated_position_in_the_rinex(tmp_path):
    result = unspoof.convert(recording("fmt-rtcm/20221213-010900.rtcm"), out=tmp_path / "a.rnx")
    command = [
        program("rnx2rtkp"),
        "-p",
        "0",
        "-e",
        "-sys",
        "G,R,E,C",
        result.observations,
        result.navigation,
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    fixes_m = [list(map(float, line.split()[2:5])) for line in lines if not line.startswith("%")]
    stated = next(line for line in result.observations.read_text().splitlines() if "APPROX POSITION" in line)
    assert len(fixes_m) > 20
    assert np.linalg.norm(np.median(fixes_m, axis=0) - np.array(stated[:42].split(), float)) < 25


def test_rinex_keeps_the_mark_of_a_phone_and_says_what_it_loses(tmp_path):
    (log := tmp_path / "log.txt").write_text(android_text.sample())
    result = unspoof.convert(log, out=tmp_path / "a.rnx")
    table, original = read_paths(result.observations)[0], read_paths(log)[0]
    assert (names(table), table.lock.tolist()) == (names(original), original.lock.tolist())
    assert (table.lock & PHONE).all()
    assert table.pseudorange_m == pytest.approx(original.pseudorange_m, abs=6e-4)
    assert (result.navigation, ["gain" in warning for warning in result.warnings]) == (None, [True])


def test_ranges_too_wide_for_rinex_are_reported(tmp_path):
    result = unspoof.convert(
        recording("spoof-f9p-partial/COM3___9600_260401_091104.ubx"), out=tmp_path / "a.rnx"
    )
    (warning,) = (own for own in result.warnings if "more than ten digits" in own)
    assert "239 values of G05, G07, G08, G12, G13 with" in warning
    assert "check will no longer find" in warning


def test_rinex_keeps_its_station(tmp_path):
    source = recording("pair-wettzell/WTZR00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz")
    written = unspoof.convert(source, out=tmp_path / "a.rnx").observations.read_text()
    labels = ("MARKER NAME", "MARKER NUMBER", "REC #", "ANT #", "APPROX POSITION", "ANTENNA: DELTA")
    ours, theirs = (
        sorted(line.rstrip() for line in text.splitlines() if line[60:].startswith(labels))
        for text in (written, gzip.decompress(source.read_bytes()).decode())
    )
    assert ours == theirs
    assert len(ours) == len(labels)


def test_ephemerides_alone(tmp_path):
    result = unspoof.convert(recording("fmt-rtcm/eph.rtcm"), out=tmp_path / "a.rnx")
    assert (result.observations, result.navigation) == (None, tmp_path / "a.rnx")
    assert len(read_navigation([result.navigation], pytest.fail).satellite) == result.ephemerides > 50
    with pytest.raises(unspoof.InputError, match=r"holds no measurements.*\.rnx"):
        unspoof.convert(recording("fmt-rtcm/eph.rtcm"), out=tmp_path / "a.csv")


def test_only_earlier_conversions_are_replaced(tmp_path):
    (source := tmp_path / "in.obs").write_text(sample())
    for name in ("a.rnx", "a.csv", "a.parquet") * 2:
        unspoof.convert(source, out=tmp_path / name)
    (tmp_path / "mine.nav").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for given, out, message in [
        (tmp_path / "a.rnx", "a.rnx", "a.rnx: is an input"),
        (recording(LOG), "mine.csv", "mine.nav: exists"),
        (source, "a.txt", "End it in .rnx"),
        (source, "mine.nav/a.csv", "cannot be written"),
    ]:
        with pytest.raises(unspoof.InputError, match=message):
            unspoof.convert(given, out=tmp_path / out)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["a.rnx", "a.csv", "a.parquet"])
@pytest.mark.parametrize("text", [sample(seconds=[]), sample() + sample().replace("     3.02", "     9.00")])
def test_a_failure_leaves_nothing(tmp_path, name, text):
    (source := tmp_path / "in.obs").write_text(text)
    with pytest.raises(unspoof.InputError, match=r"in\.obs"):
        unspoof.convert(source, out=tmp_path / "new" / name)
    assert list(tmp_path.iterdir()) == [source]


def test_the_command(tmp_path):
    command = [sys.executable, "-m", "unspoof", "convert", recording("fmt-rtcm/msm7.rtcm"), "--out", "a.csv"]
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "env": os.environ | {"COLUMNS": "500"}}
    refused = subprocess.run(command, **options)
    assert (refused.returncode, "--date" in refused.stderr, list(tmp_path.iterdir())) == (2, True, [])
    done = subprocess.run([*command, "--date", "2018-01-02"], **options)
    assert (done.returncode, done.stdout.startswith("Wrote a.csv: 36 epochs")) == (0, True)
    first = datetime.datetime.fromisoformat(pl.read_csv(tmp_path / "a.csv")["time_gps"][0])
    assert abs(first - datetime.datetime(2018, 1, 2, 12)) < datetime.timedelta(3.5)
