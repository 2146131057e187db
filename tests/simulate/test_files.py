"""What `simulate` writes, and what it refuses."""

import json
import re
import tomllib
from pathlib import Path

import polars as pl
import pytest

from unspoof.errors import InputError
from unspoof.formats.receiver_files import read_receiver
from unspoof.observations import Observations
from unspoof.simulate import simulate
from unspoof.simulate.loading import BUILT_IN
from unspoof.simulate.scenario import Scenario

A = '[[receiver]]\nname = "a"\n'
PAGE = Path(__file__).parents[2] / "docs" / "simulator.md"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run(text, folder, **changes):
    (folder / "own.toml").write_text(text)
    return simulate(folder / "own.toml", folder / "out", **changes)


@pytest.mark.parametrize("scenario", BUILT_IN)
def test_every_measurement_has_its_label(scenario, tmp_path):
    simulation = simulate(scenario, tmp_path, duration_s=20)
    truth, labels = json.loads(simulation.truth.read_text()), pl.read_csv(tmp_path / "labels.csv.gz")
    assert labels.columns == ["receiver", "time_gps", "satellite", "signal", "pseudorange_m", "source"]
    assert list(simulation.observations) == ["a", "b"]
    for name, path in simulation.observations.items():
        read = Observations.concatenate(list(read_receiver([path], pytest.fail)))
        assert read.pseudorange_m == pytest.approx(labels.filter(receiver=name)["pseudorange_m"], abs=1.1e-3)
    false = labels.filter(source="spoofed")
    start_gps = None if scenario == "clean" else "2025-03-12T12:00:04"
    assert false["time_gps"].min() == truth.get("start_gps") == start_gps
    assert sorted(set(false["receiver"])) == truth["spoofed_receivers"]
    assert truth["spoofed_satellites"] in ("all", sorted(set(false["satellite"])))


def test_the_seed_decides_every_byte(tmp_path):
    for name, seed in ("one", 5), ("again", 5), ("other", 6):
        simulate("two-peak", tmp_path / name, duration_s=10, seed=seed)
    one, again, other = (contents(tmp_path / name) for name in ("one", "again", "other"))
    assert one == again
    assert set(one) == {"a.rnx", "b.rnx", "broadcast.nav", "labels.csv.gz", "truth.csv", "truth.json"}
    assert one["a.rnx"] != other["a.rnx"]


def test_an_earlier_simulation_is_replaced_and_nothing_else(tmp_path):
    out = simulate("clean", tmp_path / "out", duration_s=2).truth.parent
    (out / "c.rnx").write_text("a recording")
    run(A, tmp_path, duration_s=2)
    before = contents(out)
    assert {"a.rnx", "c.rnx"} == {name for name in before if name.endswith(".rnx")}
    with pytest.raises(InputError, match=r"c\.rnx: exists"):
        run(A.replace('"a"', '"c"'), tmp_path)
    with pytest.raises(InputError, match="receiver a: none of its satellites"):
        run(A + 'satellites = ["J07"]', tmp_path)
    with pytest.raises(InputError, match="no receiver logs a false signal"):
        run(A + '[attack]\nsatellites = ["G01"]', tmp_path)
    assert contents(out) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "receiver: missing"),
        ("version = 2\n" + A, "version"),
        ("duration = 5\n" + A, "duration: unknown key"),
        ("duration_s = 1e12\n" + A, "duration_s: .*604800"),
        ("duration_s = nan\n" + A, "duration_s"),
        ("duration_s = 600000\n" + A + "rate_hz = 50", "limit is 2,000,000"),
        ("start_gps = 2025-01-01T00:00:00Z\n" + A, "start_gps"),
        ('signals = { G = ["7Q"] }\n' + A, r"G has no signal '7Q'.*\[1, 2, 5\]"),
        ("".join(A.replace('"a"', f'"r{n}"') for n in range(33)), "at most 32"),
        (A.replace('"a"', '"../a"'), "receiver 1, name"),
        (A + A.replace('"a"', '"A"'), "its own name"),
        (A + "rate_hz = 1000", "rate_hz"),
        (A + "start_s = 300", "would log nothing"),
        (A + 'satellites = ["G33"]', "choose from G01"),
        (A + "clock.offset_s = 2", "its clock"),
        ("duration_s = 9000\n" + A + "motion.velocity_enu_m_s = [300, 0, 0]", "1000 km"),
        (A + '[attack]\nreceivers = ["z"]', "attack.receivers"),
        (A + "[attack]\nbands = [5]", "no receiver tracks"),
        (A + "[attack]\nstart_s = 300", "attack.start_s"),
        (A + "[attack]\nend_s = 10", "attack.end_s"),
        (A + '[attack]\nsatellites = ["G01"]\nsatellite_count = 2', "not both"),
        (A + '[attack]\ncapture = "seamless"\noutage_s = 2', "not seamless"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_scenario_is_refused_by_file_and_key(text, message, tmp_path):
    with pytest.raises(InputError, match=rf"own\.toml: .*{message}"):
        run(text, tmp_path)
    assert not (tmp_path / "out").exists()


def test_bad_arguments_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"two_peak: no such scenario.*two-peak"):
        simulate("two_peak", tmp_path)
    with pytest.raises(InputError, match="seed = -1"):
        simulate("clean", tmp_path, seed=-1)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        simulate("clean", tmp_path / "file")


def test_the_scenarios_in_the_documentation_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = PAGE.read_text()
    scenario, of_samples = re.findall("```toml\n(.*?)```", page, re.DOTALL)
    assert Scenario.model_validate(
        tomllib.loads(of_samples) | {"receiver": [{"name": "a"}]}
    ).attack.power_ramp
    assert list(run(scenario, tmp_path).observations) == ["roof", "van"]
