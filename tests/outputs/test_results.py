"""A result as others take it up: as data frames, in a spreadsheet, and in a folder that was used before."""

import csv
import json
from pathlib import Path

import polars as pl
import pytest
from small_rinex import observation_file

import unspoof
from unspoof.simulate import simulate

FORMULA = "=1+1"


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return {path.as_posix() for path in Path().rglob("*") if path.is_file()}


def test_tables_are_typed_and_join():
    made = simulate("two-peak", "in", duration_s=20)
    inputs = [f"00{number}={path}" for number, path in enumerate(made.observations.values())]
    result = unspoof.check(inputs, nav=made.navigation, out="[out]", report=False)
    epochs, signals, positions, events = map(result.table, ("epochs", "signals", "positions", "events"))
    assert (len(epochs), epochs["time_gps"][-1]) == (result.epochs, result.end_gps)
    assert len(signals.join(epochs, "time_gps")) == sum(
        sum(own.verdicts.values()) for own in result.receivers
    )
    last = events.join(positions, left_on=("receiver", "false_time_gps"), right_on=("receiver", "time_gps"))
    last = last.filter(solution="spoofed").sort("receiver")
    assert last["receiver"].to_list() == ["000", "001"]
    assert last["false_x_m"].to_list() == last["x_m"].to_list()


def test_empty_tables_keep_their_types_and_wrong_ones_are_refused():
    result = unspoof.check(observation_file(Path("a.rnx"), 1), out="out", report=False)
    for name, column in (("positions", "x_m"), ("events", "distance_m")):
        assert (result.table(name).height, result.table(name)[column].dtype) == (0, pl.Float64)
    for name, message in (("power", "only if an input is samples"), ("fixes", "Choose from")):
        with pytest.raises(unspoof.InputError, match=message):
            result.table(name)
    unspoof.check(observation_file(Path("a.rnx"), 1, range(9)), out="out", report=False)
    with pytest.raises(unspoof.InputError, match="no longer holds this result"):
        result.table("epochs")


def test_names_and_comments_become_no_formula_and_no_path():
    made = simulate("clean", "in", duration_s=3)
    inputs = [Path("in", name) for name in ("@SUM(1,2).rnx", "-2+3;+4.rnx")]
    for source, target, marker in zip(made.observations.values(), inputs, ("../../up", FORMULA), strict=True):
        first, *rest = (line for line in source.read_text().splitlines(True) if "MARKER NAME" not in line)
        target.write_text("".join([first, f"{marker:60}MARKER NAME\n{FORMULA:60}COMMENT\n", *rest]))
    before = files()
    unspoof.check(inputs, nav=made.navigation, out="deep/out")
    listed = json.loads(Path("deep/out/summary.json").read_bytes())["outputs"]
    assert files() - before == {f"deep/out/{name}" for name in listed}
    assert {"clean/SUM_1_2.rnx", "clean/2+3_+4.rnx"} <= set(listed)
    rows = list(csv.DictReader(Path("deep/out/positions.csv").read_text().splitlines()))
    assert {row["receiver"] for row in rows} == {"SUM_1_2", "2+3_+4"}
    assert not any(FORMULA in Path("deep/out", name).read_text() for name in listed if name.endswith(".csv"))
    with pytest.raises(unspoof.InputError):
        unspoof.check(f"+1={inputs[0]}", out="other")


def test_a_result_without_report_or_geojson_is_replaced_and_a_stale_report_removed():
    path = observation_file(Path("a.rnx"), 1)
    earlier = ["epochs.csv", "signals.parquet", "positions.csv", "clean/old.rnx", "summary.json"]
    Path("out/clean").mkdir(parents=True)
    for name in earlier:
        Path("out", name).write_text(
            json.dumps({"schema_version": 1, "unspoof_version": "0.1.0", "outputs": earlier})
        )
    unspoof.check(path, out="out")
    assert {"out/report.html", "out/events.geojson", "out/tracks.geojson"} <= files()
    assert "out/clean/old.rnx" not in files()
    unspoof.check(path, out="out", report=False)
    assert "out/report.html" not in files()

    Path("out/report.html").write_text("mine")
    with pytest.raises(unspoof.InputError, match=r"report\.html: exists"):
        unspoof.check(path, out="out")
