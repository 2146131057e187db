"""`check_directions` on simulated files."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import pytest
from direction_files import SECOND_SOURCE, SOURCE, angles_deg, directions
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import unspoof
from unspoof import InputError
from unspoof.arrival.rule import TESTS
from unspoof.arrival.sphere import unit_vectors
from unspoof.studies.skies import NINE_SATELLITES, random_sky

ALL = range(9)
WIDE_SKY = unit_vectors(np.arange(14) * 137.5, np.linspace(25, 80, 14))


def run(table, **options):
    """The result, the epochs and the satellites."""
    with TemporaryDirectory() as folder:
        text = table.write_csv() if isinstance(table, pl.DataFrame) else table
        Path(folder, "in.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        result = unspoof.check_directions(Path(folder, "in.csv"), out=Path(folder, "out"), **options)
        return result, *(
            pl.read_csv(result.out / name, infer_schema_length=None)
            for name in ("epochs.csv", "satellites.csv")
        )


def share(satellites, verdict, places):
    return (
        satellites.filter(pl.col("satellite").is_in([f"G{place + 1:02d}" for place in places]))["verdict"]
        == verdict
    ).mean()


def azimuths(sigma_deg, false, period_deg, epochs=200):
    random = np.random.default_rng(1)
    table = directions(epochs, sigma_deg, sky=WIDE_SKY).drop("elevation_deg", "expected_elevation_deg")
    arriving = np.where(np.isin(np.arange(len(table)) % 14, false), 77.0, table["expected_azimuth_deg"])
    heading = np.repeat(random.uniform(0, 360, epochs), 14)
    return table.with_columns(azimuth_deg=random.normal(arriving + heading, sigma_deg) % period_deg)


def test_nine_satellites_at_12_degrees():
    clean = run(directions(10_000, 12), false_alert=1e-3)[1]
    assert clean["state"].is_in(["spoofed", "suspect"]).sum() <= 20
    assert (clean["state"] == "clear").mean() > 0.95
    _, spoofed, satellites = run(directions(1000, 12, ALL), false_alert=1e-3)
    assert (spoofed["state"] == "spoofed").sum() >= 950
    assert "clear" not in spoofed["state"]
    assert "authentic" not in satellites["verdict"]


def test_the_stated_chance_of_a_miss_is_the_measured_one():
    result = run(directions(2000, 12, ALL))[0]
    assert 0.2 < result.p_missed == pytest.approx(1 - result.state_share["spoofed"], abs=0.05)


@pytest.mark.parametrize("test", TESTS)
def test_a_subset_is_named_and_the_rest_is_trusted(test):
    _, epochs, satellites = run(directions(200, 3, [0, 2, 4, 7, 9], WIDE_SKY), test=test)
    true = [1, 3, 5, 6, 8, 10, 11, 12, 13]
    assert (epochs["state"] == "spoofed").mean() > 0.97
    assert share(satellites, "spoofed", [0, 2, 4, 7, 9]) > 0.95
    assert share(satellites, "authentic", true) > 0.95
    assert share(satellites, "authentic", [0, 2, 4, 7, 9]) == share(satellites, "spoofed", true) == 0


def test_a_second_source_is_found():
    _, epochs, satellites = run(directions(100, 2, range(10), WIDE_SKY, sources=(SOURCE, SECOND_SOURCE)))
    assert (epochs["sources"] == 2).mean() > 0.95
    first = satellites.filter(pl.col("time_gps") == epochs["time_gps"][0])["source"].to_list()
    assert first[:10] in ([1, 2] * 5, [2, 1] * 5)
    assert share(satellites, "authentic", range(10, 14)) > 0.9


def test_a_source_reaches_a_constellation_too_small_to_test():
    names = [f"G{number + 1:02d}" for number in range(12)] + ["E01", "E02"]
    satellites = run(directions(50, 2, [0, 1, 2, 3, 4, 13], WIDE_SKY, names))[2]
    assert (satellites.filter(satellite="E02")["verdict"] == "spoofed").mean() > 0.9
    assert (satellites.filter(satellite="E01")["verdict"] == "authentic").mean() > 0.9


def test_a_satellite_behind_the_source_is_never_authentic():
    satellites = run(directions(100, 2, range(5), WIDE_SKY, sources=(WIDE_SKY[9],)))[2]
    assert share(satellites, "unverified", [9]) > 0.97
    assert share(satellites, "authentic", [9]) == 0


@pytest.mark.parametrize("sigma_deg", [3, 6, 12, 20])
def test_false_signals_keep_the_missed_detection_bound(sigma_deg):
    verdicts = [
        run(
            directions(100, sigma_deg, range(4 + seed % 3), sky[:10], seed=seed, sources=sky[10:]),
            missed_detection=0.01,
        )[2]
        for seed, sky in enumerate(random_sky(np.random.default_rng(1), 6, 11))
    ]
    assert share(pl.concat(own.drop("source") for own in verdicts), "authentic", range(4)) <= 0.01


def test_a_sigma_that_is_half_the_true_one_passes_no_false_signal():
    satellites = run(directions(1000, 12, ALL).with_columns(sigma_deg=6.0))[2]
    assert share(satellites, "authentic", ALL) <= 0.001


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (pl.col("azimuth_deg", "elevation_deg").radians(), "radians"),
        (pl.col("azimuth_deg", "elevation_deg") * (pl.col("satellite") > "G04"), "exactly zero"),
    ],
)
def test_what_only_looks_like_a_source_is_pointed_out(change, words):
    assert words in run(directions(5, 3).with_columns(change))[0].warnings[0]


def test_one_reflection_needs_the_exclusion():
    table = directions(100, 3, [0], sources=(NINE_SATELLITES[7],))
    result, _, satellites = run(table)
    assert result.state == "clear"
    assert set(satellites.filter(satellite="G01")["reason"]) <= {"off_direction", "not_told_apart"}
    assert run(table, exclusion=False)[0].state_share["suspect"] > 0.9


def test_without_the_search_one_test_has_the_whole_budget():
    table = directions(300, 12, ALL)
    searched, whole = (run(table, search=search)[0] for search in (True, False))
    assert whole.p_missed < searched.p_missed / 2
    assert whole.state_share["spoofed"] > searched.state_share["spoofed"] + 0.1


def test_fewer_false_signals_than_a_group_are_never_clear():
    result = run(directions(100, 2, [0, 3, 5]))[0]
    assert result.state == "suspect"
    assert result.state_share["clear"] == 0


@pytest.mark.parametrize(
    ("test", "period_deg"), [("two-fit", 180), ("two-fit", 360), ("arc", 180), ("glrt", 360)]
)
def test_azimuths_alone(test, period_deg):
    options = {"test": test, "period_deg": period_deg}
    assert run(azimuths(5, [], period_deg), **options)[0].state_share["clear"] > 0.98
    result, _, satellites = run(azimuths(5, range(8), period_deg), **options)
    assert result.state_share["spoofed"] > 0.9
    assert share(satellites, "authentic", range(8)) < 0.002


def test_bank_inflates_sigma():
    table = directions(20, 12)
    banked = run(table.with_columns(sigma_deg=8.0, bank_deg=-30.0))[1]
    assert banked.equals(run(table)[1])


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from(TESTS), st.sampled_from([2, 6, 12]), st.integers(0, 9))
def test_rotation_and_order_change_nothing(seed, test, sigma_deg, false):
    table = directions(8, sigma_deg, range(false), random_sky(np.random.default_rng(seed), 9), seed=seed)
    turned = Rotation.random(None, np.random.default_rng(seed)).apply(
        unit_vectors(*table["azimuth_deg", "elevation_deg"].to_numpy().T)
    )
    other = table.with_columns(map(pl.Series, ("azimuth_deg", "elevation_deg"), angles_deg(turned)))
    same_results(table, other.sample(fraction=1, shuffle=True, seed=seed), test)


@settings(max_examples=8)
@given(st.floats(0, 179), st.sampled_from(TESTS), st.integers(0, 14))
def test_a_heading_changes_nothing(heading_deg, test, false):
    table = azimuths(10, range(false), 180, 5)
    same_results(table, table.with_columns(pl.col("azimuth_deg") + heading_deg).reverse(), test)


def same_results(table, other, test):
    (_, epochs, satellites), (_, other_epochs, other_satellites) = (
        run(own, test=test) for own in (table, other)
    )
    assert satellites.equals(other_satellites)
    assert epochs["state", "reason", "sources"].equals(other_epochs["state", "reason", "sources"])
    for column in ("p_missed", "margin_sigma"):
        assert epochs[column].to_numpy() == pytest.approx(other_epochs[column].to_numpy(), rel=1e-3, abs=2e-4)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (directions(3, 2, sky=WIDE_SKY[:3]), "too_few_satellites"),
        (directions(3, 2, sky=WIDE_SKY[:1]), "too_few_satellites"),
        (directions(3, 60), "no_power"),
        (directions(3, 2, sky=np.tile(SOURCE, (6, 1))), "no_power"),
    ],
)
def test_without_power_nothing_is_verified(table, reason, test):
    result, epochs, satellites = run(table, test=test)
    assert (result.state, set(epochs["reason"]), set(satellites["verdict"])) == (
        "unverified",
        {reason},
        {"unverified"},
    )
    assert epochs["p_missed"].min() > 0.5
    assert len(result.untested) == 1


@pytest.mark.parametrize("test", TESTS)
def test_coincident_and_opposite_satellites_are_harmless(test):
    sky = np.concatenate([WIDE_SKY[:8], WIDE_SKY[:1], [[1, 0, 0], [-1, 0, 0]]])
    assert run(directions(20, 3, sky=sky), test=test)[0].state_share["clear"] == 1
    exact = directions(2, 3, sky=sky).with_columns(azimuth_deg=10.0, elevation_deg=20.0)
    assert run(exact, test=test)[0].state_share["spoofed"] == 1


def test_azimuths_that_run_the_wrong_way_are_pointed_out():
    result = run(directions(20, 3, sky=WIDE_SKY).with_columns(-pl.col("azimuth_deg")))[0]
    assert result.state != "clear"
    assert "mirror image" in result.warnings[0]
    assert run(directions(20, 3, ALL))[0].warnings == ()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        lambda text: b"\xef\xbb\xbf" + text.upper().encode(),
        lambda text: "Array 2, roof\n\n" + text.replace(",", "\t"),
        lambda text: text.encode("utf-16"),
        lambda text: text + text.split("\n")[1],
    ],
)
def test_files_as_people_save_them(saved):
    table = directions(3, 3, range(5))
    assert run(saved(table.write_csv()))[2].equals(run(table)[2])


TABLE = directions(2, 3)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (TABLE.with_columns(sigma_deg=0.0), {}, "in.csv: line 2: sigma_deg is '0.0'"),
        (TABLE.with_columns(elevation_deg=91.0), {}, "line 2: elevation_deg .* -90 to 90"),
        (TABLE.with_columns(expected_azimuth_deg=400.0), {}, "line 2: expected_azimuth_deg"),
        (TABLE.with_columns(elevation_deg=None), {}, "line 2: elevation_deg is ''"),
        (TABLE.with_columns(satellite=pl.lit("G01")), {}, "lines 2 and 3 give two directions for G01"),
        (TABLE.drop("sigma_deg"), {}, "no column sigma_deg"),
        (TABLE.rename({"elevation_deg": "Elev"}), {}, "'elev' and no elevation_deg"),
        (TABLE.drop("expected_elevation_deg"), {}, "no column expected_elevation_deg"),
        (TABLE.drop("expected_azimuth_deg", "expected_elevation_deg"), {}, "no expected directions"),
        (TABLE, {"position": (1, 2, 3)}, "go together"),
        (TABLE, {"period_deg": 180}, "--period is for azimuths alone"),
        (TABLE, {"period_deg": 90}, "180 or 360"),
        (TABLE, {"false_alert": 0}, "--false-alert cannot be 0"),
        (TABLE, {"group_size": 2}, "--no-exclusion"),
    ],
)
def test_bad_input_names_its_cause(table, options, words):
    with pytest.raises(InputError, match=words):
        run(table, **options)


@pytest.mark.parametrize(("false", "status"), [((), 0), (ALL, 3)])
def test_the_command(tmp_path, false, status):
    path = tmp_path / "<b>.csv"
    directions(5, 3, false).write_csv(path)
    done = subprocess.run(
        [sys.executable, "-m", "unspoof", "direction", path, "--out", tmp_path], capture_output=True
    )
    assert (done.returncode, done.stderr) == (status, b"")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["schema_version"], summary["settings"]["test"]) == (1, "two-fit")
    assert [len(event["satellites"]) for event in summary["events"]] == [9] * bool(false)
    assert "<h1>Directions of arrival: &lt;b&gt;.csv" in (tmp_path / "sky.html").read_text()
    assert unspoof.check_directions(path, out=tmp_path).state == summary["state"]


def test_another_commands_results_are_kept(tmp_path):
    TABLE.write_csv(tmp_path / "in.csv")
    (tmp_path / "summary.json").write_text('{"outputs": ["summary.json", "positions.csv"]}')
    (tmp_path / "positions.csv").touch()
    with pytest.raises(InputError, match="another command"):
        unspoof.check_directions(tmp_path / "in.csv", out=tmp_path)
