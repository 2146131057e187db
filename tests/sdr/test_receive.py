"""One minute of the `clean` scenario's receiver `a`: whole, and with the faults that recordings have."""

import datetime
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from real_samples import real_samples
from recordings import program, recording
from sample_truth import against_truth, gnss_sdr_positions, horizontal_m, read_rinex, simulated

from unspoof import InputError
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.orbits import satellite_states
from unspoof.sdr import Sampling, receive, receiver

RAW, DAY = Sampling("ci8", 4e6), datetime.date(2025, 3, 12)
SATELLITES = ["G06", "G10", "G11", "G15", "G19", "G20", "G24", "G25", "G29"]
RATE = 4_000_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = simulated(tmp_path_factory.mktemp("clean"), 60).parent
    yield folder
    (folder / "a.sigmf-data").unlink()


@pytest.fixture(scope="module")
def whole(folder):
    return receive(folder / "a.sigmf-meta", out=folder / "a.rnx")


@pytest.fixture
def spans(folder, tmp_path):
    """Writes spans of the samples, given in seconds, to a raw file."""
    samples, path = np.memmap(folder / "a.sigmf-data", np.int16, "r"), tmp_path / "raw.bin"

    def joined(*spans_s):
        with path.open("wb") as file:
            for start_s, stop_s in spans_s:
                file.write(samples[round(start_s * RATE) : round(stop_s * RATE)].data)
        return path

    yield joined
    path.unlink(missing_ok=True)


def true_position_m(folder):
    return json.loads((folder / "truth.json").read_bytes())["true_xyz_m"]["a"]


def test_gnss_sdr_finds_the_true_position_in_the_simulated_samples(folder):
    settings = recording("../gnss-sdr.conf")
    runs = (gnss_sdr_positions(program("gnss-sdr"), settings, folder / "a.sigmf-data") for _ in range(3))
    fixes_m = next(own for own in runs if len(own))  # It differs from run to run.
    assert np.median(horizontal_m(fixes_m, true_position_m(folder))) < 15


def test_rtklib_finds_it_in_our_measurements_and_ephemerides(folder, whole):
    (folder / "rtklib.conf").write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\n")
    command = [program("rnx2rtkp"), "-k", "rtklib.conf", "-p", "0", "-m", "10", "-e", "-o", "fix.pos"]
    subprocess.run(
        [*command, whole.observations, whole.navigation], cwd=folder, capture_output=True, check=True
    )
    misses_m = np.loadtxt(folder / "fix.pos", comments="%", usecols=(2, 3, 4)) - true_position_m(folder)
    print(f"RMS {np.sqrt(np.mean(misses_m**2) * 3):.2f} m in {len(misses_m)} epochs")
    assert len(misses_m) >= 55
    assert np.sqrt(np.mean(misses_m**2) * 3) < 3


def test_every_signal_is_measured_as_it_was_sent(folder, whole):
    assert (whole.peaks, whole.epochs, whole.warnings) == (dict.fromkeys(SATELLITES, 1), 58, ())
    rows = against_truth(read_rinex(whole.observations), folder, "a")
    assert (rows["ahead_ms"].n_unique(), rows["slip"].sum(), rows["half_cycle"].sum()) == (1, 9, 0)
    assert rows["code_error_m"].pow(2).mean() ** 0.5 < 1
    assert rows["doppler_error_hz"].abs().max() < 0.3
    assert rows["cn0_error_db"].mean() == pytest.approx(-1, abs=0.5)
    offset = pl.col("phase_offset_cycles")
    assert rows.select(offset - offset.first().round().over("satellite")).to_series().abs().max() < 0.03


def test_the_decoded_orbits_are_the_broadcast_ones(folder, whole):
    decoded, sent = (
        read_navigation([path], pytest.fail) for path in (whole.navigation, folder / "broadcast.nav")
    )
    assert len(decoded.satellite) == len(SATELLITES)
    assert decoded.ionosphere == pytest.approx(sent.ionosphere, rel=0.03)
    ours, theirs = (
        satellite_states(own, own.nearest(decoded.satellite, decoded.orbit_time_ns), decoded.orbit_time_ns)
        for own in (decoded, sent)
    )
    assert np.abs(np.column_stack(ours) - np.column_stack(theirs)).max() < 0.15


def test_a_cut_file_gives_the_same_measurements_on_one_thread_and_as_parquet(
    whole, spans, tmp_path, monkeypatch
):
    path = spans((0, 15.5))
    with path.open("ab") as file:
        file.write(b"\0")
    with pytest.raises(InputError, match="--date"):
        receive(path, out=tmp_path / "a.parquet", sampling=RAW)
    assert list(tmp_path.iterdir()) == [path]
    monkeypatch.setattr(receiver, "_MAX_THREADS", 1)
    result = receive(path, out=tmp_path / "a.parquet", sampling=RAW, date=DAY)
    assert result.navigation is None
    assert ["is cut" in result.warnings[0], "no ephemeris" in result.warnings[1]] == [True, True]
    table, expected = pl.read_parquet(result.observations), read_rinex(whole.observations)
    assert table["time_gps"].n_unique() == 14
    for column in expected.head(len(table)):
        assert table[column.name].to_list() == pytest.approx(column.to_list(), abs=6e-4)


@pytest.mark.parametrize("dropped_s", [3 / RATE, 0.001, 1.0])
def test_dropped_samples_end_all_tracks_and_spoil_no_measurement(dropped_s, folder, spans, tmp_path):
    path = spans((0, 15.3), (15.3 + dropped_s, 38.5))
    result = receive(path, out=tmp_path / "a.rnx", sampling=RAW, date=DAY)
    assert any("dropped samples" in warning for warning in result.warnings)
    rows = against_truth(read_rinex(result.observations), folder, "a")
    assert rows["time_gps"].n_unique() >= 20
    spread_m = rows.group_by("time_gps").agg(pl.col("code_error_m").max() - pl.col("code_error_m").min())
    assert spread_m["code_error_m"].max() < 12
    assert rows.group_by("time_gps").agg(pl.col("ahead_ms").n_unique())["ahead_ms"].max() == 1
    assert rows["slip"].sum() == 2 * len(SATELLITES)


def test_an_inverted_q_is_refused_with_the_remedy(spans, tmp_path):
    with pytest.raises(InputError, match=r"mirrored\. Leave out --invert-q"):
        receive(spans((0, 6)), out=tmp_path / "a.rnx", sampling=replace(RAW, invert_q=True))


def test_an_intermediate_frequency_that_is_slightly_off_is_named(spans, tmp_path):
    result = receive(spans((0, 14)), out=tmp_path / "a.rnx", sampling=replace(RAW, if_hz=2000), date=DAY)
    advised_hz = result.warnings[0].partition("--if ")[2].split()[0]
    assert abs(float(advised_hz)) < 10


def test_noise_and_short_recordings_are_refused_with_the_cause(tmp_path):
    np.random.default_rng(1).normal(0, 12, 6 * RATE).astype(np.int8).tofile(tmp_path / "noise.bin")
    with pytest.raises(InputError, match=r"no GPS L1 C/A signal was found in its first 3 s.*only noise"):
        receive(tmp_path / "noise.bin", out=tmp_path / "a.rnx", sampling=RAW)
    path, sampling, _ = real_samples("pocketsdr-4", tmp_path)
    with pytest.raises(InputError, match=r"G16, G18.*at least 15 s"):
        receive(path, out=tmp_path / "a.rnx", sampling=sampling)


def test_the_command_replaces_only_its_own_files(folder, whole, spans, tmp_path):
    options = [spans((0, 14)), "--format", "ci8", "--rate", "4e6", "--date", str(DAY), "--out", "a.rnx"]

    def run():
        command = [sys.executable, "-m", "unspoof", "receive", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    (tmp_path / "a.rnx").write_text("a receiver's log")
    refused = run()
    assert (refused.returncode, (tmp_path / "a.rnx").read_text()) == (2, "a receiver's log")
    assert refused.stderr.startswith("Error: a.rnx: exists")
    for earlier in (whole.observations, whole.navigation):
        (tmp_path / earlier.name).write_bytes(earlier.read_bytes())
    assert run().stdout.startswith(f"12 epochs of {' '.join(SATELLITES)}.")
    assert sorted(path.name for path in tmp_path.glob("a.*")) == ["a.power.csv", "a.rnx"]
