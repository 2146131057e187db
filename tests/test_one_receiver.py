"""One receiver alone, on the real and half-real recordings."""

import json

import numpy as np
import polars as pl
import pytest
from recordings import recording
from sites import files

import unspoof
from unspoof import Method
from unspoof.gnss.frames import to_geodetic

KEYS = ["receiver", "time_gps", "satellite", "signal", "pseudorange_m"]
PAIRS = "geonet-3km mosaic-1m moving-5km netr9-2025 ublox-roof ublox-stadium-0m ublox-stadium-2m wettzell"


def attacked(name, out, **options):
    """Receiver a's epochs, false signals and positions, with seconds since the attack began."""
    folder = recording(f"attack-{name}")
    truth = json.loads((folder / "truth.json").read_text())
    if options.get("position"):
        options["position"] = to_geodetic(np.array(truth["true_xyz_m"]["a"])).tolist()
    if options.get("rdss"):
        options["rdss"] = folder / "rdss-a.csv"
    unspoof.check(folder / "a.rnx.gz", nav=files(folder.name)[1], out=out, clean=False, **options)
    second = pl.col("time_gps").str.to_datetime() - pl.lit(truth["start_gps"]).str.to_datetime()
    false = pl.read_csv(folder / "labels.csv.gz").filter(source="spoofed")
    positions = pl.read_csv(out / "positions.csv")
    error_m = np.linalg.norm(positions["x_m", "y_m", "z_m"].to_numpy() - truth["true_xyz_m"]["a"], axis=1)
    frames = (
        pl.read_csv(out / "epochs.csv"),
        pl.read_parquet(out / "signals.parquet").join(false, on=KEYS),
        positions.with_columns(error_m=error_m),
    )
    return [frame.with_columns(second=second.dt.total_seconds()) for frame in frames]


@pytest.mark.parametrize(
    ("name", "options", "basis"),
    [
        ("two-peak", {}, "continuity"),
        ("two-peak-cold", {"rdss": True}, "two_way_range"),
        ("two-peak-cold", {"position": True}, "surveyed_position"),
    ],
)
def test_evidence_recovers_the_position(name, options, basis, tmp_path):
    epochs, false, positions = attacked(name, tmp_path, **options)
    assert set(epochs.filter(pl.col("second") < 0)["state"]) <= {"unverified"}
    assert set(epochs.filter(pl.col("second") >= 5)["state"]) == {"spoofed"}
    assert "authentic" not in false["verdict"]
    assert (false["verdict"] == "spoofed").mean() > 0.95
    trusted = positions.filter(solution="trusted")
    assert set(trusted["basis"]) == {basis}
    assert trusted["error_m"].max() < 10
    assert trusted.height > 0.95 * (epochs["second"] >= 0).sum()


def test_without_evidence_both_solutions_are_given_and_neither_is_trusted(tmp_path):
    epochs, false, positions = attacked("two-peak-cold", tmp_path)
    assert set(epochs[5:]["reason"]) == {"two_solutions"}
    assert set(false["verdict"]) == set(positions["solution"]) == {"unverified"}
    assert set(positions["basis"]) == {"ambiguous"}
    both = positions.group_by("time_gps").agg(near=pl.col("error_m").min(), far=pl.col("error_m").max())
    assert both["near"].max() < 10
    assert both["far"].min() > 250


@pytest.mark.parametrize("name", ["takeover", "partial"])
def test_replaced_signals_are_suspect(name, tmp_path):
    epochs, false, positions = attacked(name, tmp_path)
    assert set(epochs.filter(pl.col("second") < 0)["state"]) == {"unverified"}
    assert set(epochs.filter(pl.col("second") >= 0)["state"]) == {"suspect"}
    assert "authentic" not in false["verdict"]
    assert "trusted" not in positions["solution"]


def test_a_reference_stations_day_is_unverified_throughout(tmp_path):
    assert unspoof.check(recording("day-esbc"), out=tmp_path, clean=False).state_share["unverified"] == 1


@pytest.mark.parametrize("name", [*PAIRS.split(), "rosalia-day"])
def test_real_receivers_alone_raise_no_alarm(name, tmp_path):
    observed, broadcast = files(f"pair-{name}")
    for path in observed:
        shares = unspoof.check(path, nav=broadcast, out=tmp_path, clean=False).state_share
        assert shares["spoofed"] == 0
        assert shares["suspect"] <= (0.01 if name == "rosalia-day" else 0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two-peak", {"method": Method("mbest-nn", sigma_m=2)}),
        ("two-peak", {"method": Method("mbest-pda", sigma_m=2, best=40)}),
        ("two-peak-cold", {"method": "crdss", "rdss": True}),
    ],
)
def test_the_published_methods_on_half_real_attacks(name, options, tmp_path):
    epochs, false, positions = attacked(name, tmp_path, **options)
    assert set(epochs.filter(pl.col("second") >= 0)["state"]) == {"spoofed"}
    assert (false["verdict"] == "authentic").mean() < 0.01
    assert (positions.filter(solution="trusted")["error_m"] < 20).sum() > 0.9 * (epochs["second"] >= 0).sum()
    assert positions.filter(solution="spoofed")["error_m"].median() > 250


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "crdss"}, "needs two-way ranges"),
        ({"method": "mbest-nn", "nav": ()}, "needs positions"),
        ({"method": "snm", "heading": "x.csv"}, "does not use --heading"),
        ({"position": [91, 0, 0]}, "--position should be"),
        ({"clock": ["x.csv", "a=y.csv"]}, "given twice for a"),
        ({"rdss": "absent.csv"}, "absent.csv: cannot be read"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words, tmp_path):
    observed, broadcast = files("attack-two-peak")
    with pytest.raises(unspoof.InputError, match=words):
        unspoof.check(observed[0], out=tmp_path / "out", **{"nav": broadcast} | options)


def test_with_several_receivers_evidence_must_be_named_and_idle_evidence_is_reported(tmp_path):
    observed, broadcast = files("attack-takeover")
    log = recording("attack-two-peak-cold/rdss-a.csv")
    for options, words in (({"rdss": log}, "as in a=FILE"), ({"position": [0, 0, 0]}, "one fixed antenna")):
        with pytest.raises(unspoof.InputError, match=words):
            unspoof.check(observed, out=tmp_path, **options)
    result = unspoof.check(observed, nav=broadcast, rdss=f"b={log}", out=tmp_path, clean=False)
    assert any("rdss-a.csv: was not used" in warning for warning in result.warnings)


def test_dopplers_that_were_wrapped_at_16_bits_raise_no_alarm(tmp_path):
    path = recording("fmt-rinex-rs/BME100HUN_R_20213550000_01D_30S_MO.crx")
    assert unspoof.check(path, out=tmp_path, report=False).state == "unverified"
