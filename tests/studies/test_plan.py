"""The planner, against runs on files and against what physics allows."""

import json

import numpy as np
import pytest
from planned import checked_s
from recordings import recording

import unspoof


@pytest.fixture(scope="module")
def code_only(tmp_path_factory):
    out = tmp_path_factory.mktemp("plan")
    return unspoof.plan(40, receiver="code-only", target_s=10, out=out), out


@pytest.mark.parametrize("name", ["detect", "authenticate"])
def test_times_agree_with_runs_on_files(code_only, name, tmp_path):
    times_s = [checked_s(tmp_path, name, "code-only", 40, None, seed, 20) for seed in range(50, 55)]
    assert 0.5 <= getattr(code_only[0], name).typical_s / np.median(times_s) <= 2


def test_code_needs_metres_and_cannot_tell_a_captured_start_from_a_short_baseline(code_only, tmp_path):
    plan, out = code_only
    assert 5 <= plan.smallest_baseline_m <= 40
    assert plan.detect_cold.typical_s is None
    assert checked_s(tmp_path, "detect", "code-only", plan.smallest_baseline_m / 4, None, 7, 10) == np.inf
    assert plan.false_alarms_per_day == pytest.approx(12 / 365.25)
    assert json.loads((out / "plan.json").read_text())["smallest_baseline_m"] == plan.smallest_baseline_m
    assert f"met from {plan.smallest_baseline_m:g} m on" in (out / "plots.html").read_text(encoding="utf-8")


def test_a_surveyed_site_under_a_real_sky(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(
        "[site]\nfalse_alarms_per_year = 1\n"
        '[[receiver]]\nname = "a"\nposition = [55.5, 8.4, 60.0]\n'
        '[[receiver]]\nname = "b"\nposition = [55.5, 8.4, 63.0]\n'
    )
    nav = recording("day-esbc/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")
    plan = unspoof.plan(site=site, nav=nav, receiver="single-band")
    assert plan.baseline_m == pytest.approx(3)
    assert plan.false_alarms_per_day == pytest.approx(1 / 365.25)
    assert max(plan.detect.typical_s, plan.detect_cold.typical_s, plan.authenticate.typical_s) <= 3
    assert plan.clear_share > 0.95
    assert plan.smallest_baseline_m <= 0.5
    with pytest.raises(unspoof.InputError, match="over this place"):
        unspoof.plan(1, nav=nav, position=[-50, -170, 0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give either a baseline"),
        ({"baseline_m": 0}, "0 m apart"),
        ({"baseline_m": float("nan")}, "nan m apart"),
        ({"baseline_m": -3}, "A baseline is a length"),
        ({"baseline_m": [1, 2]}, "east, north and up"),
        ({"baseline_m": 1, "position": [95, 0, 0]}, "A position is"),
        ({"baseline_m": 1, "receiver": "phone"}, "Choose from geodetic"),
        ({"baseline_m": 1, "false_satellites": 3}, "fewer raise no alarm"),
        ({"baseline_m": 1, "target_s": 0}, "whole seconds"),
        ({"baseline_m": 1, "false_alarms_per_year": 0}, "above zero"),
    ],
)
def test_bad_arguments_are_explained(options, words):
    with pytest.raises(unspoof.InputError, match=words):
        unspoof.plan(**options)


def test_a_file_in_the_way_is_kept(tmp_path):
    (tmp_path / "plots.html").write_text("mine")
    with pytest.raises(unspoof.InputError, match="not from an earlier plan"):
        unspoof.plan(1, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
