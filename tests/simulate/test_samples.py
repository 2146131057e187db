import json

import numpy as np
import polars as pl
import pytest
from sample_truth import simulated

from unspoof import InputError
from unspoof.simulate import simulate
from unspoof.simulate.air import seconds
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World


def test_the_same_seed_gives_the_same_bytes_and_replaces_the_other_kind_of_simulation(tmp_path):
    simulate("two-peak", tmp_path / "one", duration_s=1.1)
    for name, seed in (("one", 1), ("two", 1), ("other", 2)):
        simulate("two-peak", tmp_path / name, duration_s=1.1, seed=seed, iq=True)
    one, two, other = (
        {own.name: own.read_bytes() for own in (tmp_path / name).iterdir()}
        for name in ("one", "two", "other")
    )
    assert one == two
    assert sorted(one) == sorted(json.loads(one["truth.json"])["outputs"])
    assert len(one["a.sigmf-data"]) == 2 * 4_400_000
    assert len({one["a.sigmf-data"], one["b.sigmf-data"], other["a.sigmf-data"]}) == 3


def test_the_power_that_a_spoofer_adds_is_that_of_its_signals(tmp_path):
    attack = 'mode = "add", start_s = 1, power_advantage_db = 20, clock_shift_ns = 9000'
    path = simulated(tmp_path, 1.2, f"attack = {{ {attack} }}")
    numbers = np.fromfile(path.with_suffix(".sigmf-data"), np.int8).astype(np.float32)
    sent = pl.read_csv(tmp_path / "signals.csv.gz").filter(pl.col("time_gps").str.ends_with("01"))
    true, false = (
        (10 ** (sent.filter(source=own)["cn0_dbhz"] / 10)).sum() for own in ("authentic", "spoofed")
    )
    ratio = np.mean(numbers[8_000_000:] ** 2) / np.mean(numbers[:8_000_000] ** 2)
    assert ratio - 1 == pytest.approx(0.94 * false / (4e6 + true), rel=0.03)  # The filter passes 94 %.
    assert np.mean(np.abs(numbers[8_000_000:]) == 127) < 1e-3


def test_a_ramp_rises_stays_falls_and_ends():
    ramp = {"peak_db": 5, "step_s": 1, "hold_s": 2}
    attack = {"mode": "add", "start_s": 1, "power_advantage_db": 0, "power_ramp": ramp}
    world = World(Scenario.model_validate({"duration_s": 11, "receiver": [{"name": "a"}], "attack": attack}))
    levels = [
        own.cn0_dbhz[0, own.is_false].max(initial=-np.inf) - own.cn0_dbhz[0, ~own.is_false].max()
        for own in seconds(world, world.scenario.receivers[0], 4e6)
    ]
    assert levels == pytest.approx([-np.inf, 0, 2, 4, 5, 5, 4, 2, 0, -np.inf, -np.inf], abs=1e-3)


@pytest.mark.parametrize(
    ("duration_s", "scenario", "cause"),
    [
        (86_400, "", "691.2 GB, and the limit is 200 GB"),
        (1, 'signals = { E = ["1C"] }', "only GPS L1 C/A"),
        (1, 'samples = { format = "ri8" }', "raise rate_hz or move if_hz"),
        (1, "attack = { power_ramp = { peak_db = 0 } }", "peak_db above it"),
    ],
)
def test_what_cannot_be_sampled_is_refused_before_anything_is_written(duration_s, scenario, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        simulated(tmp_path, duration_s, scenario)
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.toml"]
