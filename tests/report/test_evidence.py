"""What the plots hold, against the simulator's truth."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from assessments import Fix, Row, assessment
from reports import data_of, sketched

import unspoof
from unspoof.gnss.frames import to_geodetic
from unspoof.gnss.signals import MILLISECOND_M
from unspoof.method import DEFAULTS, FOR_ONE_RECEIVER
from unspoof.sdr import receive
from unspoof.simulate import simulate
from unspoof.verdicts import Solution, Verdict

SAMPLES = """
duration_s = 17
start_gps = 2025-03-12T11:59:58
samples = { rate_hz = 2.048e6 }
receiver = [{ name = "a" }]
[attack]
mode = "add"
start_s = 4
offset_enu_m = [0, 0, 0]
clock_shift_ns = 4000
power_advantage_db = 6
"""


def values(series, name):
    return np.array([value for value in series[name] if value is not None])


def test_false_signals_collapse_into_one_line_and_true_ones_do_not(two_peak):
    view = data_of(two_peak[1].out / "report.html")["views"][0]
    false, true = view["series"]["spoofed"], view["series"]["authentic"]
    assert (view["signal"], view["receiver"], view["partner"]) == ("GPS 1C", 0, 1)
    assert len(values(false, "phase")) > 300
    assert values(false, "code").std() < 1.5 < 5 < values(true, "code").std()
    assert np.abs(values(true, "code")).max() < 2 * 20
    assert values(false, "phase").std() < 0.02 < 0.2 < values(true, "phase").std()


def test_the_tracks_are_where_the_simulator_put_them(two_peak):
    fixes = data_of(two_peak[1].out / "report.html")["receivers"][0]["fixes"]
    names = "east", "north", "up", "clock"
    middle = {word: [np.median(own[name]) for name in names] for word, own in fixes.items()}
    assert middle["trusted"][:3] == pytest.approx([0, 0, 0], abs=3)
    assert middle["spoofed"][:3] == pytest.approx([400, -350, 0], abs=5)
    assert (middle["trusted"][3], middle["spoofed"][3]) == pytest.approx((0, -4), abs=0.05)


def test_the_sky_explains_the_single_differences(two_peak):
    """Receiver b is 16 m east and 12 m south of a."""
    data = data_of(two_peak[1].out / "report.html")
    sky, view = data["receivers"][0]["sky"]["series"]["authentic"], data["views"][0]
    azimuth, elevation = np.radians(sky["azimuth"]), np.radians(sky["elevation"])
    expected_m = dict(
        zip(sky["names"], np.cos(elevation) * (16 * np.sin(azimuth) - 12 * np.cos(azimuth)), strict=True)
    )
    true = view["series"]["authentic"]
    misses_m = [
        code_m - expected_m[view["labels"][label]]
        for epoch, label, code_m in zip(true["epoch"], true["label"], true["code"], strict=True)
        if epoch == len(view["times"]) - 1
    ]
    assert len(misses_m) > 6
    assert np.std(misses_m) < 1.5


def test_the_clock_loses_its_drift_and_steps_but_not_a_shift_of_whole_milliseconds():
    clock_m = [(9000.0 * epoch) % MILLISECOND_M for epoch in range(100)]
    fixes = [Fix(epoch, clock_m=own) for epoch, own in enumerate(clock_m)]
    fixes.append(Fix(50, Solution.SPOOFED, clock_m=clock_m[50] + 2 * MILLISECOND_M))
    result, sketch = sketched([assessment("c" * 100, [*map(Row, range(100)), *fixes])])
    shown = sketch.finish(result, Path())["receivers"][0]["fixes"]
    assert (set(shown["trusted"]["clock"]), shown["spoofed"]["clock"]) == ({0}, [2000])


def test_a_captured_receiver_is_compared_with_another_captured_one():
    clean, hit = [Row(0)], [Row(0, verdict=Verdict.SPOOFED)]
    result, sketch = sketched([assessment("S", clean, hit, clean, hit)])
    first = sketch.finish(result, Path())["views"][0]
    assert (first["receiver"], first["partner"]) == (1, 3)


@pytest.mark.parametrize("method", [name for name in DEFAULTS if name != "default"])
def test_every_method_gets_a_report_that_says_what_it_is(tmp_path, method):
    made = simulate("two-peak", tmp_path / "in", duration_s=8)
    true_m, names = (
        json.loads(made.truth.read_bytes())["true_xyz_m"],
        "a" if method in FOR_ONE_RECEIVER else "ab",
    )
    (tmp_path / "site.toml").write_text(
        "".join(
            f"[[receiver]]\nname = '{name}'\nsource = 'in/{name}.rnx'\n"
            f"position = {to_geodetic(np.array(true_m[name])).tolist()}\n"
            for name in names
        )
    )
    (tmp_path / "rdss.csv").write_text("time_gps,satellite,two_way_range_m\n2025-03-12T12:00:04,G24,4.1e7\n")
    options = {"site": tmp_path / "site.toml", "rdss": [tmp_path / "rdss.csv"] * (method == "crdss")}
    unspoof.check((), nav=made.navigation, method=method, clean=False, out=tmp_path / "out", **options)
    assert f"by the method {method}, which is for comparison" in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )


def test_samples_show_their_power_and_a_peak_under_each_track(tmp_path):
    (tmp_path / "samples.toml").write_text(SAMPLES)
    made = simulate(tmp_path / "samples.toml", tmp_path, iq=True)
    unspoof.check(made.observations["a"], nav=made.navigation, out=tmp_path / "out")
    samples = made.observations["a"].with_suffix(".sigmf-data")
    digest = hashlib.sha256(samples.read_bytes()).hexdigest()
    power = receive(made.observations["a"], out=tmp_path / "=1+1.rnx").power
    samples.unlink()
    assert power.read_text().splitlines()[1].split(",")[1] == "1+1", "no formula"
    assert digest in (tmp_path / "out/report.html").read_text("utf-8")
    (own,) = data_of(tmp_path / "out/report.html")["receivers"]
    assert own["power"]["level"][-1] > own["power"]["level"][0] + 0.3
    assert len(own["peaks"]) == 2
    for peaks in own["peaks"]:
        false, true = peaks["tracks"]
        assert (false["chips"], true["chips"]) == pytest.approx((0, 4e-6 * 1.023e6), abs=0.1)
        assert false["level"] - true["level"] == pytest.approx(6, abs=1.5)
        assert peaks["chips"][np.argmax(peaks["level"])] == pytest.approx(0, abs=0.15)
