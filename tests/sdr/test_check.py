"""From the samples of a site to its verdicts."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from sample_truth import MILLISECOND_M, simulated

import unspoof
from unspoof.simulate import simulate

# The false peaks are 10 dB stronger and 1.5 to 2.2 chips early, for a place 100 m off.
ATTACK = """
start_gps = 2025-03-12T11:59:58
duration_s = 32
receiver = [{ name = "a" }, { name = "b", offset_enu_m = [16, -12, 0.5] }]
[attack]
mode = "add"
start_s = 11
offset_enu_m = [80, -60, 0]
clock_shift_ns = 1800
power_advantage_db = 10
"""


def test_two_receivers_recover_their_positions_beside_a_stronger_spoofer(tmp_path):
    (tmp_path / "attack.toml").write_text(ATTACK)
    simulation, shares = simulate(tmp_path / "attack.toml", tmp_path, iq=True), []
    inputs = simulation.observations.values()
    result = unspoof.check(inputs, nav=simulation.navigation, out=tmp_path / "result", progress=shares.append)
    for path in inputs:
        path.with_suffix(".sigmf-data").unlink()
    assert (result.state, shares, shares[-1]) == ("spoofed", sorted(shares), 1)

    truth = json.loads(simulation.truth.read_bytes())["true_xyz_m"]
    trusted = pl.read_csv(tmp_path / "result/positions.csv").filter(solution="trusted")
    for name, true_m in truth.items():
        own = trusted.filter(receiver=name)
        assert (own["time_gps"] >= result.events[-1].start_gps.isoformat()).sum() >= 10
        assert np.linalg.norm(own.select("x_m", "y_m", "z_m").to_numpy() - true_m, axis=1).max() < 10

    keys = ["receiver", "time_gps", "satellite"]
    sent = pl.read_csv(tmp_path / "signals.csv.gz").select(*keys, "source", sent_m="pseudorange_m")
    apart_m = (
        pl.col("pseudorange_m") - pl.col("sent_m") + MILLISECOND_M / 2
    ) % MILLISECOND_M - MILLISECOND_M / 2
    signals = pl.read_parquet(tmp_path / "result/signals.parquet")
    labelled = signals.join(sent, keys).filter(apart_m.abs() < 30)
    assert len(labelled) == len(signals)
    assert labelled.filter(source="spoofed", verdict="authentic").is_empty()
    assert len(labelled.filter(source="spoofed", verdict="spoofed")) > 200
    ratios_db = pl.read_csv(tmp_path / "result/power.csv")["jammer_to_noise_db"]
    assert ratios_db[-10:].mean() == pytest.approx(-3, abs=0.5)


def test_a_jammer_makes_one_receiver_suspect_and_raw_samples_come_by_the_site_file(tmp_path):
    """The recording starts just before the subframes that hold the week and the orbits."""
    path = simulated(tmp_path, 50, "samples = { rate_hz = 2.048e6 }", "start_s = 29").with_suffix(
        ".sigmf-data"
    )
    numbers = np.fromfile(path, np.int8) // 2
    jammed = numbers[2 * 2_048_000 * 16 :]
    jammed += np.random.default_rng(1).integers(-18, 19, len(jammed), np.int8)
    numbers.tofile(tmp_path / "raw.bin")
    with pytest.raises(unspoof.InputError, match="describe them in a site file"):
        unspoof.check(tmp_path / "raw.bin", out=tmp_path / "result")
    site = '[[receiver]]\nname = "a"\nsource = "raw.bin"\nsamples = { format = "ci8", rate_hz = 2.048e6 }'
    (tmp_path / "site.toml").write_text(site)
    for _ in range(2):
        result = unspoof.check((), site=tmp_path / "site.toml", out=tmp_path / "result")
    (event,) = result.events
    assert (event.state, event.reason, event.start_gps.second) in [
        ("suspect", "total_power", own) for own in (46, 47)
    ]
    assert result.settings.navigation_files == (tmp_path / "result/decoded.nav",)
    assert pl.read_csv(tmp_path / "result/positions.csv")["lat_deg"].median() == pytest.approx(52, abs=1e-4)


def test_a_check_of_rinex_does_not_load_the_receiver(tmp_path):
    files = simulate("clean", tmp_path, duration_s=3).observations.values()
    code = (
        "import sys, unspoof.cli; unspoof.check(sys.argv[1:], out='r'); print('unspoof.sdr' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, *files], cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout.split() == [b"False"]
