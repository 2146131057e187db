"""The dual-antenna test on real carrier phase, and direction files as evidence for `check`."""

import json
import subprocess
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from direction_files import SOURCE, angles_deg
from recordings import program, recording
from sites import files, fixed, load, run, seconds, share

import unspoof
from unspoof.engine.site import Antenna
from unspoof.gnss.frames import enu_axes, from_geodetic, to_geodetic
from unspoof.gnss.signals import satellite_id, satellite_name
from unspoof.gnss.time import SECOND_NS, WEEK_NS, to_iso
from unspoof.studies.skies import scattered
from unspoof.verdicts import Solution, State, Verdict

MOSAIC = [35.134707705, 136.977577939, 104.853], [35.13469901, 136.97757549, 104.8626]
NETR9_M = np.array([-1626584.7, 5730519.5, 2271864.4])


def dual(name, places_m, last_s=np.inf, **options):
    *tables, navigation = load(name)
    antennas = [Antenna(own, tuple(place)) for own, place in zip("ab", places_m, strict=True)]
    tables = [own[seconds(own) <= last_s] for own in tables]
    return run(tables, navigation, antennas, method=unspoof.Method("dual-antenna", **options))


@pytest.mark.parametrize(
    ("options", "last_s"), [({}, np.inf), ({"attitude_sigma_deg": 2, "sigma_m": 0.01}, 5)]
)
def test_a_surveyed_pair_is_clear(options, last_s):
    epochs, signals, _ = dual("pair-mosaic-1m", from_geodetic(np.array(MOSAIC)), last_s, **options)
    assert share(epochs, "state", State.CLEAR) == 1
    assert share(signals, "verdict", Verdict.SPOOFED) == 0


@pytest.mark.parametrize("towards", [(1, 0, 0), (0, 1, 0), (-0.6, 0.8, 0), (0, 0, 1)])
def test_one_antenna_that_is_said_to_be_two_alarms(towards):
    places_m = NETR9_M, NETR9_M + np.array(towards) @ enu_axes(to_geodetic(NETR9_M))
    epochs, signals, positions = dual("zb-netr9-2025", places_m, 60)
    assert share(epochs, "state", State.SPOOFED, 4) == 1
    assert share(signals, "verdict", Verdict.AUTHENTIC) == share(positions, "solution", Solution.TRUSTED) == 0


@pytest.mark.parametrize("error_m", [(0.1, 0, 0), (0, 0.3, -0.2), (2, 1, 0)])
def test_a_wrong_survey_is_not_called_spoofing(error_m):
    epochs = dual("pair-mosaic-1m", from_geodetic(np.array(MOSAIC)) + np.array([error_m, (0, 0, 0)]), 60)[0]
    assert share(epochs, "state", State.SPOOFED) == 0
    assert share(epochs, "state", State.CLEAR) < 0.05


@pytest.mark.parametrize("name", ["attack-one-victim", "attack-partial", "attack-takeover"])
def test_no_attacked_epoch_is_clear_or_has_anything_authentic(name):
    truth = json.loads(recording(f"{name}/truth.json").read_text())
    epochs, signals, _ = dual(name, truth["true_xyz_m"].values(), 280)
    assert share(epochs, "state", State.CLEAR, 0, 119) > 0.9
    assert share(epochs, "state", State.CLEAR, 122) == share(signals, "verdict", Verdict.AUTHENTIC, 122) == 0


def test_the_dual_antenna_test_says_what_it_needs(tmp_path):
    observed, broadcast = files("pair-mosaic-1m")
    with pytest.raises(unspoof.InputError, match="needs two antennas with positions"):
        unspoof.check(observed, nav=broadcast, method="dual-antenna", out=tmp_path)
    with pytest.raises(unspoof.InputError, match="Give a navigation file"):
        unspoof.check(observed, method="dual-antenna", out=tmp_path)
    with pytest.raises(unspoof.InputError, match="leaves the test no power"):
        dual("pair-mosaic-1m", from_geodetic(np.array(MOSAIC)), attitude_sigma_deg=8)


def test_expected_directions_agree_with_rtklib(tmp_path):
    """RTKLIB's azimuths and elevations, given as measurements to a tenth of a degree, must fit the sky."""
    for name in ("base.obs", "base.nav"):
        with (tmp_path / name).open("wb") as file:
            subprocess.run(["gzip", "-dc", recording(f"pair-mosaic-1m/{name}.gz")], stdout=file, check=True)
    options = ["-p", "0", "-y", "2", "-ti", "60", "-sys", "G,E,C", "-o", "a.pos", "base.obs", "base.nav"]
    subprocess.run([program("rnx2rtkp"), *options], cwd=tmp_path, capture_output=True, check=True)
    lines = [
        line.split(",") for line in (tmp_path / "a.pos.stat").read_text().splitlines() if line[:4] == "$SAT"
    ]
    rows = [
        f"{to_iso(int(week) * WEEK_NS + round(float(second)) * SECOND_NS)},{name},{azimuth},{elevation},0.05"
        for _, week, second, name, _, azimuth, elevation, *_ in lines
    ]
    header = "time_gps,satellite,azimuth_deg,elevation_deg,sigma_deg"
    (tmp_path / "in.csv").write_text("\n".join([header, *rows, rows[0].replace(",G", ",I")]))
    result = unspoof.check_directions(
        tmp_path / "in.csv", out=tmp_path / "out", nav=tmp_path / "base.nav", position=MOSAIC[0]
    )
    assert result.state_share["clear"] == 1
    assert sum(own["authentic"] for own in result.verdicts.values()) == len(rows) > 100
    assert "1 rows of I" in result.warnings[0]


def with_directions(folder, name, every_s=1, sigma_deg=3, keys="", expected=True):
    """Receiver a alone, with the directions that an array beside it would have measured on L1."""
    truth = json.loads(recording(f"{name}/truth.json").read_text())
    table, _, navigation = load(name)
    place = to_geodetic(np.array(truth["true_xyz_m"]["a"]))
    sky = fixed(table, navigation).direction @ enu_axes(place).T
    rows = np.unique(np.column_stack([table.time_ns, table.satellite]), axis=0, return_index=True)[1]
    rows = rows[~np.isnan(sky[rows, 0]) & (seconds(table)[rows] % every_s == 0)]
    names = truth.get("spoofed_satellites")
    false = np.isin(table.satellite[rows], [*map(satellite_id, names)]) if isinstance(names, list) else True
    arriving = np.where((false & (seconds(table)[rows] >= 120))[:, None], SOURCE, sky[rows])
    columns = {
        "time_gps": [*map(to_iso, table.time_ns[rows])],
        "satellite": [*map(satellite_name, table.satellite[rows])],
        "sigma_deg": sigma_deg,
    }
    measured = scattered(np.random.default_rng(1), arriving, np.radians(sigma_deg))
    columns |= dict(zip(("azimuth_deg", "elevation_deg"), angles_deg(measured), strict=True))
    if expected:
        columns |= dict(
            zip(("expected_azimuth_deg", "expected_elevation_deg"), angles_deg(sky[rows]), strict=True)
        )
    pl.DataFrame(columns).write_csv(folder / "array.csv")
    (folder / "site.toml").write_text(
        f'[[receiver]]\nname = "a"\ndirections = "array.csv"\n{keys.format(place.tolist())}'
    )
    observed, broadcast = files(name)
    result = unspoof.check(
        observed[0], nav=broadcast, site=folder / "site.toml", out=folder / "out", report=False
    )
    start = result.start_gps + timedelta(seconds=120)
    signals = pl.read_parquet(folder / "out/signals.parquet").with_columns(
        pl.col("time_gps").str.to_datetime()
    )
    trusted = pl.read_csv(folder / "out/positions.csv", try_parse_dates=True).filter(solution="trusted")
    error_m = np.linalg.norm(trusted["x_m", "y_m", "z_m"].to_numpy() - truth["true_xyz_m"]["a"], axis=1)
    return result, start, signals.filter(pl.col("time_gps") >= start), trusted.with_columns(error_m=error_m)


@pytest.mark.parametrize(("every_s", "keys", "expected"), [(1, "", True), (5, "position = {}", False)])
def test_directions_name_a_partial_attack_on_one_receiver(tmp_path, every_s, keys, expected):
    result, start, signals, trusted = with_directions(tmp_path, "attack-partial", every_s, 2, keys, expected)
    assert [(event.state, event.start_gps, event.ongoing) for event in result.events] == [
        ("spoofed", start, True)
    ]
    assert result.state_share["clear"] > 0.25
    assert tmp_path / "array.csv" in result.settings.evidence_files
    false = signals.filter(pl.col("satellite").is_in(["G01", "G06", "G14", "G17", "G19"]))
    assert "authentic" not in false["verdict"]
    assert (false.filter(signal="1C")["verdict"] == "spoofed").mean() > 0.95
    assert len(trusted.filter(pl.col("time_gps") >= start)) > 150
    assert trusted["error_m"].max() < 15


def test_coarse_directions_show_a_takeover(tmp_path):
    result, start, signals, trusted = with_directions(tmp_path, "attack-takeover", sigma_deg=12)
    assert (result.events[-1].state, result.events[-1].ongoing) == ("spoofed", True)
    assert timedelta(0) <= result.events[-1].start_gps - start <= timedelta(seconds=2)
    assert "authentic" not in signals["verdict"]
    assert (trusted["time_gps"] < start).all()


def test_directions_need_a_sky_to_expect(tmp_path):
    with pytest.raises(unspoof.InputError, match=r"array\.csv: has no expected directions"):
        with_directions(tmp_path, "attack-takeover", expected=False)
