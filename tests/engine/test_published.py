"""The published detectors through `check`."""

import json
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sites import files, lengthened, load, run, seconds, share

import unspoof
from unspoof import Method
from unspoof.gnss.signals import GPS, PER_SYSTEM, signal_id
from unspoof.published import dd_vote
from unspoof.simulate import simulate
from unspoof.verdicts import Reason, State, Verdict

NAMES = ["dd-1a", "dd-1b", "dd-2a", "dd-2b", "snm"]


def on_l1(recording, name, until_s=600):
    *tables, navigation = load(recording)
    tables = [own[seconds(own) < until_s] for own in tables]
    return run(tables, navigation, method=Method(name, signals=("G1C",)))


@pytest.mark.parametrize(
    ("recording", "name", "least", "most"),
    [
        *[("zb-netr9-2025", name, 0.98, 1) for name in NAMES],
        *[("pair-geonet-3km", name, 0, 0) for name in NAMES],
        ("pair-moving-5km", "dd-1b", 0, 0),
        ("pair-moving-5km", "snm", 0, 0),
        ("zb-ublox-stadium", "dd-1b", 0, 0.4),
        ("zb-ublox-stadium", "dd-2b", 0.98, 1),
        ("pair-ublox-roof", "dd-1b", 0, 0.2),
        ("pair-ublox-roof", "dd-2b", 0.21, 1),
        ("pair-ublox-roof", "snm", 0.97, 1),
    ],
)
def test_real_receivers(recording, name, least, most):
    epochs = on_l1(recording, name, 4000 if "geonet" in recording else 600)[0][40:]
    assert share(epochs, "state", State.UNVERIFIED) < 0.1
    assert least <= share(epochs, "state", State.SPOOFED) <= most


def test_a_window_of_check_equals_the_function_on_arrays():
    *tables, _ = load("attack-two-peak-cold")
    tables = [own[(own.satellite // PER_SYSTEM == GPS) & (own.signal == signal_id("1C"))] for own in tables]
    tables = [own[(seconds(own) >= 50) & (seconds(own) < 70)] for own in tables]
    method = Method("dd-1a", window_epochs=20, sigma_m=0.3)
    signals = run(tables, load("pair-geonet-3km")[2], method=method)[1]
    signals = signals.with_columns(code=np.concatenate([own.pseudorange_m for own in tables]))
    index = tuple(
        signals[name].round().cast(int).to_numpy() for name in ("second", "receiver", "satellite", "track")
    )
    code_m = np.full((20, 2, 33, 2), np.nan)
    code_m[index] = signals["code"]
    ahead_s = np.nanmedian(code_m[:, 0] - code_m[:, 1], axis=(1, 2)) / 299_792_458
    code_m[:, 0] += (code_m[-1, 0] - code_m[0, 0]) / 19 * ahead_s[:, None, None]
    vote, last = dd_vote(code_m, method), index[0] == 19
    expected = (vote.authentic * Verdict.AUTHENTIC + vote.spoofed * Verdict.SPOOFED)[index[1:]]
    assert len(set(expected[last])) > 1
    assert (signals["verdict"].to_numpy() == expected)[last].all()


@pytest.mark.parametrize("name", ["dd-1b", "dd-2a", "snm"])
def test_neither_blocks_nor_order_matter(name):
    a, b, navigation = load("attack-two-peak")
    random = np.random.default_rng(1)

    def cut(table):
        edges = np.unique([0, *random.choice(table.epoch_starts(), 40), len(table)])
        return [table[first:end] for first, end in pairwise(edges)]

    whole = run([a, b], navigation, method=name)
    for found, expected in zip(run([a, b], navigation, cut=cut, method=name), whole, strict=True):
        assert_frame_equal(found, expected, rel_tol=0, abs_tol=1e-5)
    assert_frame_equal(run([b, a], navigation, method=name)[0], whole[0])


def test_raim_takes_out_a_false_signal_that_the_vote_left():
    *tables, navigation = load("pair-geonet-3km")
    tables = [lengthened(own, 400 * (own.satellite == 11), 0) for own in tables]
    signals = run(tables, navigation, method="dd-1b")[1].filter(pl.col("second") > 900)
    assert share(signals.filter(satellite=11), "verdict", Verdict.AUTHENTIC) == 0
    assert share(signals.filter(satellite=11), "reason", Reason.RESIDUALS) > 0.3


def test_an_alarm_is_held_while_no_test_runs():
    a, b, navigation = load("zb-ublox-sp-ubx")
    epochs = run([a, b[seconds(b) < 100]], navigation, method="dd-2b")[0]
    assert share(epochs, "reason", Reason.NO_FULL_WINDOW, 3, 25) == 1
    assert share(epochs, "reason", Reason.NOT_YET_CLEARED, 110) == 1


def network(tmp_path, clocks_s, attack=True):
    places = [[0, 0, 0], [300, 0, 0], [0, 400, 0], [-250, -250, 0]]
    text = 'duration_s = 60\nsignals = { G = ["1C"] }\n'
    for name, (place, clock_s) in enumerate(zip(places, clocks_s, strict=False)):
        text += f'[[receiver]]\nname = "r{name}"\noffset_enu_m = {place}\nclock.offset_s = {clock_s}\n'
        text += "noise = { code_correlation_s = 0, satellite_bias_m = 0, code_m = 0.1 }\n"
    text += (
        '[attack]\nmode = "add"\nstart_s = 0\noffset_enu_m = [900, 2000, 0]\nclock_shift_ns = -9000\n'
        * attack
    )
    (tmp_path / "site.toml").write_text(text)
    return simulate(tmp_path / "site.toml", tmp_path / "in")


@pytest.mark.parametrize("attack", [False, True])
def test_the_network_monitor_with_clocks_half_a_second_apart(tmp_path, attack):
    inputs = network(tmp_path, [0.25, -0.25, 0.1], attack).observations.values()
    result = unspoof.check(inputs, out=tmp_path / "out", method="snm")
    assert result.state_share["spoofed" if attack else "clear"] == 1
    signals = pl.read_parquet(tmp_path / "out/signals.parquet")
    assert (signals["verdict"] == "spoofed").mean() == pytest.approx(attack / 2, abs=0.05)
    assert "authentic" not in signals["verdict"]


@pytest.mark.parametrize("method", [Method("dd-1b"), Method("dd-2a", pairwise=True)])
def test_four_receivers_recover_their_positions(tmp_path, method):
    made = network(tmp_path, [1e-3, -2e-4, 0, 4e-4])
    result = unspoof.check(
        made.observations.values(), nav=made.navigation, out=tmp_path / "out", method=method
    )
    truth = json.loads(made.truth.read_text())["true_xyz_m"]
    for receiver in result.receivers:
        found = receiver.trusted_position
        assert np.linalg.norm(np.subtract([found.x_m, found.y_m, found.z_m], truth[receiver.name])) < 10
    assert result.events[0].receivers[0].distance_m == pytest.approx(np.hypot(900, 2000), abs=15)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["settings"]["method"]["window_epochs"] == 30
    assert any("as published" in line for line in summary["untested"])


def test_a_calibration_lets_the_code_test_find_what_theory_misses(tmp_path):
    inputs, calibration = files("zb-ublox-sp-ubx")[0], files("zb-ublox-stadium")[0]
    plain = unspoof.check(inputs, out=tmp_path, method="dd-1b", clean=False)
    tuned = unspoof.check(inputs, out=tmp_path, method="dd-1b", calibration=calibration, clean=False)
    assert tuned.settings.method.threshold > 50
    assert plain.receivers[0].verdicts["authentic"] > 100 * tuned.receivers[0].verdicts["authentic"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "snm", "calibration": ["x"]}, "threshold of a dd- method"),
        ({"method": "dd-1b", "false_alarms_per_year": 1}, "keeps no budget"),
        ({"method": "dd-1b", "calibration": 1}, "the calibration has 1"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, words):
    inputs = files("zb-ublox-sp-ubx")[0]
    options |= {"calibration": inputs[:1]} if options.get("calibration") == 1 else {}
    with pytest.raises(unspoof.InputError, match=words):
        unspoof.check(inputs, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_what_a_method_could_not_test_is_named(tmp_path):
    inputs = files("zb-ublox-sp-ubx")[0]
    result = unspoof.check(inputs, out=tmp_path, method=Method("dd-2b", signals=("G5",)), clean=False)
    assert result.state == "unverified"
    assert any("tested no signal of constellation G" in line and "phase" in line for line in result.warnings)
