"""What `check` must show on real and half-real recordings, with default settings."""

import gzip
import json
import subprocess

import numpy as np
import polars as pl
import pytest
from recordings import program, recording
from sites import files

import unspoof
from unspoof.gnss.frames import enu_axes, to_geodetic

CLEAR = ["pair-mosaic-1m", "pair-netr9-2025", "pair-ublox-roof", "pair-wettzell"]
OTHER_PAIRS = ["pair-geonet-3km", "pair-moving-5km", "pair-rosalia-day", "pair-ublox-roof-ubx"]
OTHER_PAIRS += ["pair-ublox-stadium-0m", "pair-ublox-stadium-2m"]
ONE_SOURCE = ["zb-netr9-2025", "zb-ublox-sp-45min", "zb-ublox-sp-ubx", "zb-ublox-stadium"]


def checked(name, out, clean=False):
    observations, navigation = files(name)
    result = unspoof.check(observations, nav=navigation, out=out, clean=clean)
    tables = pl.read_csv(out / "epochs.csv"), pl.read_parquet(out / "signals.parquet")
    return result, *tables, pl.read_csv(out / "positions.csv")


def timed(frame, truth):
    since = pl.col("time_gps").str.to_datetime() - pl.lit(truth["start_gps"]).str.to_datetime()
    return frame.with_columns(second=since.dt.total_seconds())


def attacked(name, out, clean=False):
    """The truth, the result, and the epochs, false L1 measurements and positions, timed from the attack."""
    truth = json.loads(recording(f"{name}/truth.json").read_text())
    result, epochs, signals, positions = checked(name, out, clean)
    labels = pl.read_csv(recording(f"{name}/labels.csv.gz")).filter(source="spoofed")
    false = signals.join(labels, on=["receiver", "time_gps", "satellite", "signal", "pseudorange_m"])
    assert false.height == labels.height
    return truth, result, timed(epochs, truth), timed(false, truth), timed(positions, truth)


def errors_m(xyz, true_xyz):
    """East, north and up."""
    return (np.asarray(xyz) - true_xyz) @ enu_axes(to_geodetic(np.array(true_xyz))).T


@pytest.mark.parametrize("name", CLEAR + OTHER_PAIRS)
def test_separate_antennas_raise_no_alarm(name, tmp_path):
    result, epochs, signals, _ = checked(name, tmp_path)
    assert result.state == "clear"
    assert "spoofed" not in signals["verdict"]
    assert name not in CLEAR or (epochs["state"] == "clear").mean() >= 0.9


def test_two_hours_under_trees_at_another_rate(tmp_path):
    folder = recording("pair-rosalia-day")
    inputs = (
        [*folder.glob("ROSA*_02H_*"), *folder.glob("ROSR*_02H_*")],
        [*folder.glob("ROSA*_02H_*"), *folder.glob("ROSR*_01D_*")],
    )
    for pair in inputs:
        assert unspoof.check(pair, nav=files(folder.name)[1], out=tmp_path, clean=False).state == "clear"


@pytest.mark.parametrize("name", ONE_SOURCE)
def test_one_source_is_spoofed(name, tmp_path):
    _, epochs, signals, positions = checked(name, tmp_path)
    common = signals.group_by("time_gps").agg(pl.col("receiver").n_unique()).filter(receiver=2)
    assert (epochs.join(common, on="time_gps").sort("time_gps")[10:]["state"] == "spoofed").mean() >= 0.99
    assert (signals["verdict"] == "authentic").mean() <= 0.001
    assert "trusted" not in positions["solution"]


@pytest.mark.parametrize(
    ("name", "delay_s", "recoverable"),
    [("takeover", 5, False), ("two-peak", 5, True), ("two-peak-cold", 5, True), ("partial", 30, True)],
)
def test_attacks(name, delay_s, recoverable, tmp_path):
    truth, result, epochs, false, positions = attacked(f"attack-{name}", tmp_path)
    assert set(epochs.filter(pl.col("second") < 0)[1:]["state"]) <= {"clear"}
    assert set(epochs.filter(pl.col("second") >= delay_s)["state"]) == {"spoofed"}
    assert (false["verdict"] == "authentic").mean() <= 0.001
    assert (false.filter(pl.col("second") >= 30)["verdict"] == "spoofed").mean() >= 0.9
    for receiver, event in zip("ab", result.events[-1].receivers, strict=True):
        true_xyz = truth["true_xyz_m"][receiver]
        trusted = positions.filter(receiver=receiver, solution="trusted")
        error_m = errors_m(trusted["x_m", "y_m", "z_m"], true_xyz)
        assert np.linalg.norm(error_m, axis=1).max() < 30
        good = (np.hypot(*error_m[:, :2].T) < 10) & (trusted["second"] >= 30).to_numpy()
        assert (good.sum() >= 0.95 * (epochs["second"] >= 30).sum()) == recoverable
        assert event.distance_m == pytest.approx(
            np.linalg.norm(errors_m(truth["false_xyz_m"], true_xyz)), abs=50
        )


def test_one_victim(tmp_path):
    _, _, epochs, false, positions = attacked("attack-one-victim", tmp_path)
    assert set(epochs.filter(pl.col("second") >= 0)["state"]) == {"suspect"}
    assert (false["verdict"] == "authentic").mean() <= 0.001
    assert "trusted" not in positions.filter(pl.col("second") >= 0, receiver="a")["solution"]


def test_rtklib_finds_the_true_position_in_the_clean_file(tmp_path):
    truth = attacked("attack-two-peak", tmp_path, clean=True)[0]
    (tmp_path / "b.nav").write_bytes(
        gzip.decompress(recording("attack-two-peak/broadcast-1.nav.gz").read_bytes())
    )
    command = [program("rnx2rtkp"), "-p", "0", "-e", tmp_path / "clean" / "a.rnx", tmp_path / "b.nav"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    fixes = np.array([line.split()[2:5] for line in lines if not line.startswith("%")], float)
    error_m = errors_m(fixes, truth["true_xyz_m"]["a"])
    # By default RTKLIB models no atmosphere, which lifts its fixes by tens of metres.
    assert (np.hypot(*error_m[:, :2].T) < 30).sum() >= 370
    assert np.linalg.norm(error_m, axis=1).max() < 100


def test_one_receiver_is_unverified(tmp_path):
    result, epochs, _, positions = checked("day-esbc", tmp_path)
    assert result.state == "unverified"
    assert set(positions["solution"]) == {"unverified"}
    assert positions.height == epochs.height == 2880


def test_a_folder_of_two_receivers_is_refused(tmp_path):
    with pytest.raises(unspoof.InputError, match="of two receivers"):
        unspoof.check([recording("attack-two-peak")], out=tmp_path)
