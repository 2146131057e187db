import json
import math
import re
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from recordings import recording
from small_rinex import navigation_file, observation_file

import unspoof
from unspoof import InputError, check_run
from unspoof.screening import streams
from unspoof.simulate import simulate


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _engine_not_reached(monkeypatch):
    monkeypatch.setattr(check_run, "assess", lambda *_: pytest.fail("the engine was started"))


def receivers(**seconds):
    return [observation_file(Path(f"{name}.rnx"), ord(name), own) for name, own in seconds.items()]


def refusal(inputs, **options):
    with pytest.raises(InputError) as caught:
        unspoof.check(inputs, out="out", **options)
    assert not Path("out").exists()
    return str(caught.value)


@pytest.mark.usefixtures("_engine_not_reached")
class TestEarlyRefusals:
    def test_no_common_time(self):
        assert refusal(receivers(a=range(5), b=range(60, 65))).startswith(
            "The inputs have no common time: a covers 2025-03-01T12:00:00 to 2025-03-01T12:00:04; "
            "b covers 2025-03-01T12:01:00 to 2025-03-01T12:01:04"
        )

    def test_the_one_of_three_that_meets_no_other(self):
        assert refusal(receivers(a=range(5), b=range(9, 12), c=range(3, 7))).startswith("b: no common time")

    @pytest.mark.parametrize("part", [{}, {"seconds": range(3, 9)}, {"satellites": range(2, 7)}])
    def test_a_copy_or_an_excerpt(self, part):
        inputs = [observation_file(Path("a.rnx"), 1), observation_file(Path("b.rnx.gz"), 1, **part)]
        assert "a and b hold identical measurements" in refusal(inputs)

    @pytest.mark.parametrize(("days", "day"), [(-3, "2025-02-26"), (3, "2025-03-04")])
    def test_navigation_of_another_day(self, days, day):
        message = refusal(receivers(a=range(5)), nav=navigation_file(Path("brdc.rnx"), days))
        assert message.startswith("brdc.rnx: the navigation data covers none")
        assert f"date from {day}" in message
        assert "2025-03-01T12:00:00 to 2025-03-01T12:00:04" in message

    def test_no_measurements(self):
        assert "b.rnx: holds no measurements" in refusal(receivers(a=range(5), b=()))

    @pytest.mark.parametrize("budget", [0, -1, math.nan, math.inf])
    def test_an_impossible_budget(self, budget):
        assert "above zero" in refusal(receivers(a=range(5)), false_alarms_per_year=budget)


def test_epochs_that_never_coincide_are_refused():
    assert "no common time" in refusal(receivers(a=range(0, 90, 30), b=range(15, 90, 30)))


def test_a_copy_late_in_a_folder_is_refused():
    for name, seed in {"a": 1, "b": 2}.items():
        observation_file(Path(name, "1.rnx"), seed)
        observation_file(Path(name, "2.rnx"), 3, range(5, 9))
    assert "identical measurements at 2025-03-01T12:00:05" in refusal(["a", "b"])


def test_nearly_equal_measurements_are_no_copy():
    inputs = [observation_file(Path(f"{seed}.rnx"), seed, range(60), noise_m=0.002) for seed in (1, 2)]
    assert unspoof.check(inputs, out="out").epochs == 60


def test_navigation_of_other_satellites_is_refused():
    assert "covers none" in refusal(receivers(a=range(5)), nav=navigation_file(Path("brdc.rnx"), number=30))


def test_navigation_that_covers_part_or_is_stood_in_for_is_warned_of():
    inputs = [*receivers(a=range(5)), navigation_file(Path("own.nav"))]
    partial, unused = unspoof.check(inputs, out="out", nav=navigation_file(Path("old.nav"), -3)).warnings
    assert "88% of GPS" in partial
    assert unused.startswith("old.nav: the navigation data covers none")


def test_what_was_read_ahead_is_still_assessed_and_progress_rises_to_one(monkeypatch):
    read = streams.read_receiver
    monkeypatch.setattr(
        streams,
        "read_receiver",
        lambda *given: (block[row : row + 8] for block in read(*given) for row in range(0, len(block), 8)),
    )
    shares = []
    result = unspoof.check(receivers(a=range(9), b=range(5, 12)), out="out", progress=shares.append)
    assert [sum(receiver.verdicts.values()) for receiver in result.receivers] == [72, 56]
    assert (shares, shares[-1]) == (sorted(shares), 1)


def test_one_receiver_without_navigation_says_what_was_not_tested():
    result = unspoof.check(receivers(a=[0, 1, 2, 600, 601])[0], out="out", clean=False)
    alone, no_navigation, gap = result.untested
    assert "needs two receivers" in alone
    assert "positions were skipped and no signal could be called authentic" in no_navigation
    assert "between 2025-03-01 12:00:02 and 12:10:00" in gap
    assert (result.state, result.state_share["unverified"], result.events) == ("unverified", 1, ())
    assert pl.read_csv("out/positions.csv").shape == (0, 12)
    assert not Path("out/clean").exists()


def test_a_declared_splitter_raises_no_alarm():
    folder = recording("zb-ublox-stadium")
    Path("site.toml").write_text(
        "[site]\nfalse_alarms_per_year = 3\n"
        + "".join(f"[[receiver]]\nname = '{name}'\nantenna = 'roof'\n" for name in ("svd1", "svd2"))
    )
    result = unspoof.check(folder.glob("*.obs.gz"), out="out", site="site.toml", clean=False)
    assert (result.state, result.settings.false_alarms_per_year) == ("unverified", 3)
    assert "these share one" in result.untested[0]


def test_an_attack_end_to_end_whatever_the_order():
    folder = recording("attack-two-peak")
    inputs, truth = sorted(folder.glob("[ab]*.gz")), json.loads((folder / "truth.json").read_text())
    result = unspoof.check(inputs, out="one")
    unspoof.check(inputs[::-1], out="other")
    summary = json.loads(Path("one/summary.json").read_text())
    for name in summary["outputs"]:
        if name != "signals.parquet":
            assert Path("one", name).read_bytes() == Path("other", name).read_bytes()
    signals = pl.read_parquet("one/signals.parquet")
    assert signals.equals(pl.read_parquet("other/signals.parquet"))
    assert set(signals["time_gps"]) == set(pl.read_csv("one/epochs.csv")["time_gps"])
    assert len(signals) == sum(sum(receiver["verdicts"].values()) for receiver in summary["receivers"])

    assert (summary["schema_version"], summary["state"]) == (1, result.state) == (1, "spoofed")
    event = summary["events"][-1]
    assert datetime.fromisoformat(event["start_gps"]) == result.events[-1].start_gps
    for found in event["receivers"]:
        aimed_m = math.dist(truth["false_xyz_m"], truth["true_xyz_m"][found["name"]])
        assert found["distance_m"] == pytest.approx(aimed_m, abs=20)


def test_the_manuals_site_file():
    manual = (Path(__file__).parents[1] / "docs/usage.md").read_text()
    examples = dict(re.findall(r"```(toml)\n(.*?)```", manual, re.DOTALL))
    Path("harbour.toml").write_text(examples["toml"])
    for seed, path in enumerate(["logs/a/1.rnx", "logs/timing/1.rnx", "today.obs"]):
        observation_file(Path(path), seed)
    result = unspoof.check("crane=today.obs", site="harbour.toml", out="result")
    assert [receiver.antenna for receiver in result.receivers] == ["roof", "crane", "roof"]


def test_a_held_alarm_and_an_early_end_are_stated(tmp_path):
    made = simulate("takeover", tmp_path / "in", duration_s=100)
    lines = made.observations["b"].read_text().split("\n> ")
    made.observations["b"].write_text("\n> ".join(lines[:61]) + "\n")
    untested = " ".join(
        unspoof.check(made.observations.values(), out=tmp_path / "out", method="snm").untested
    )
    assert "In 40 of 100 epochs the alarm was only held" in untested
    assert "The data of b ended early, at 2025-03-12 12:00:59." in untested
