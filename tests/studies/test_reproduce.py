"""The quick reproductions, against the papers and against larger runs of their stated set-ups."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import unspoof
from unspoof.studies.estimates import mean_count, rate


def rows(table, words):
    return {row.setting: row for row in table if all(word in row.quantity for word in words.split("|"))}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return unspoof.reproduce("double-difference", tmp_path_factory.mktemp("dd"), quick=True).table


def test_the_papers_headline(table):
    right, wrong = (rows(table, f"{word} authenticated of 7, dd-1b") for word in ("Correctly", "Wrongly"))
    assert right["20 m"].ours.value >= 6
    assert right["20 m"].default.value >= 6
    assert right["1 m"].ours.value < 1
    assert {row.ours.value for row in wrong.values()} == {row.default.value for row in wrong.values()} == {0}


def test_a_third_receiver_helps(table):
    found = rows(table, "more receivers")
    assert found["Rx 1+6+7, 5 m apart"].ours.value > found["Rx 1+6, 5 m apart"].ours.value


@pytest.mark.parametrize("kind", ["code alone", "with phase"])
def test_the_default_is_as_good_as_any_named_method_that_errs_as_little(table, kind):
    right, wrong, alarms = (
        rows(table, f"{word}|equal misses|{kind}") for word in ("Correctly", "Wrongly", "Share")
    )
    assert len(right) == 8
    for setting, row in right.items():
        assert wrong[setting].default.value == alarms[setting].default.value == 0
        assert row.default.value >= row.ours.value or alarms[setting].ours.value > 0


def test_the_network_monitor_through_the_command(tmp_path):
    command = [sys.executable, "-m", "unspoof", "reproduce", "network-monitor", "--quick", "--out", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "6.0829" in printed
    found = pl.read_csv(tmp_path / "table.csv").filter(pl.col("quantity").str.starts_with("Table 2"))
    expected = np.array([1.6e-3, 4.4e-3, 9.4e-3, 8e-5, 2.4e-4, 5.2e-4])
    assert (np.abs(found["ours"] - expected) < 0.75 * (found["ours_high"] - found["ours_low"])).all()
    assert found["paper"][0] == 4e-4
    assert (found["default"] < found["ours"]).all()
    assert pl.read_csv(tmp_path / "curves.csv")["figure"].str.starts_with("ROC").any()
    assert sorted(json.loads((tmp_path / "reproduction.json").read_text())["outputs"]) == sorted(
        path.name for path in tmp_path.iterdir()
    )


def test_an_unknown_paper_leaves_no_folder(tmp_path):
    with pytest.raises(unspoof.InputError, match="Choose from double-difference"):
        unspoof.reproduce("zhang", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_intervals_cover_the_truth():
    random = np.random.default_rng(0)
    shares = [rate(hits, 200) for hits in random.binomial(200, 0.03, 1000)]
    trials = random.binomial(7, random.beta(4, 1, (1000, 30)))
    counts = [mean_count(own, 7) for own in trials]
    for estimates, truth in ((shares, 0.03), (counts, 5.6)):
        assert 0.92 < np.mean([own.low <= truth <= own.high for own in estimates]) < 0.985


def test_m_best_prefers_the_straighter_track_and_a_heading_does_not(tmp_path):
    table = unspoof.reproduce("m-best", tmp_path, quick=True).table

    def mean(words):
        return np.mean([row.ours.value for row in rows(table, words).values()])

    swaps = rows(table, "swaps|mbest-pda")
    assert swaps["4 true, 6 false"].ours.value > 60 > 10 > swaps["6 true, 1 false"].ours.value
    assert mean("Failures|mbest-nn|true vehicle") > 2 * mean("Failures|mbest-nn|false track") > 20
    assert max(mean("two-track|true vehicle"), mean("two-track|false track")) < 1


def test_crdss_needs_no_grid_and_is_blind_across_its_satellite(tmp_path):
    table = unspoof.reproduce("crdss", tmp_path, quick=True).table
    forced, printed, local = (
        rows(table, f"{words}|level") for words in ("forced", "as printed", "Local grid")
    )
    for setting, least in {"30 m": 91, "100 m": 97.5, "300 m": 98.5, "1000 m": 99}.items():
        assert forced[setting].ours.high >= least
        assert printed[setting].ours.value < local[setting].ours.value
        assert rows(table, "ambiguous|blind")[setting].ours.value > 98


def test_directions(tmp_path):
    """Against an independent simulation of the same sky."""
    table = unspoof.reproduce("direction", tmp_path, quick=True).table
    per_axis, predicted = rows(table, "arc, with noise per axis"), rows(table, "equation 21")
    for size, limit in ((7, 0.27), (8, 0.08), (9, 0.01)):
        assert per_axis[f"{size} satellites"].default.value <= limit
    assert [own.ours.value for own in predicted.values()] == pytest.approx(
        [0.82, 0.67, 0.5, 0.32, 0.17, 0.069], abs=0.006
    )
    simulated = [own.ours.value for own in rows(table, "glrt, simulated").values()]
    assert simulated == pytest.approx([0.99, 0.96, 0.90, 0.78, 0.57, 0.29], abs=0.02)
    assert 7 < rows(table, "separation for 99")["1e-05"].ours.value < 10
    clean, spoofed = (
        [own.ours.value for own in rows(table, f"{kind} epochs, with an array").values()]
        for kind in ("clean", "spoofed")
    )
    assert clean[0] > clean[1] == clean[2] == 0
    assert spoofed[2] > spoofed[1] + 0.1
