"""Real recordings, changed in one way each."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from recordings import recording
from sites import displaced, lengthened, load, run, seconds, share

from unspoof.engine.site import Antenna
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.signals import GALILEO, GPS, MILLISECOND_M, PER_SYSTEM, signal_id
from unspoof.gnss.time import SECOND_NS
from unspoof.observations import HALF_CYCLE, Observations
from unspoof.verdicts import Reason, Solution, State, Verdict

NO_NAVIGATION = read_navigation([], print)


def surveyed(name):
    truth = json.loads(recording(f"{name}/truth.json").read_text())["true_xyz_m"]
    return [Antenna(receiver, tuple(truth[receiver])) for receiver in "ab"]


@pytest.mark.parametrize("in_phase", [0, 1])
@pytest.mark.parametrize(
    ("name", "state"), [("zb-ublox-sp-ubx", State.SPOOFED), ("pair-mosaic-1m", State.CLEAR)]
)
def test_millisecond_steps_change_nothing(name, state, in_phase):
    a, b, navigation = load(name)
    step_m = MILLISECOND_M * (seconds(a) // 50)
    epochs, signals, _ = run([lengthened(a, step_m, step_m * in_phase), b], navigation)
    assert share(epochs, "state", state, 2, 200) == 1
    assert (share(signals, "verdict", Verdict.AUTHENTIC) == 0) == (state == State.SPOOFED)


@pytest.mark.parametrize("name", ["zb-ublox-stadium", "zb-netr9-2025"])
def test_slips_half_cycles_and_gaps_do_not_authenticate_false_signals(name):
    a, b, navigation = load(name)
    a, b, random = a[seconds(a) < 300], b[seconds(b) < 300], np.random.default_rng(2)
    spell = (seconds(a).astype(int) // 20, a.satellite)
    halves = random.random((16, 700))[spell] < 0.2
    flagged = halves & (random.random((16, 700))[spell] < 0.5)
    cycles = random.integers(-50, 50, (16, 700))[spell] + halves / 2
    a = replace(
        a, phase_cycles=a.phase_cycles + cycles, lock=a.lock | (flagged * HALF_CYCLE).astype(np.uint8)
    )
    epochs, signals, _ = run([a[random.random(len(a)) > 0.1], b[seconds(b) % 60 < 50]], navigation)
    assert share(epochs, "state", State.SPOOFED, 15) == 1
    assert share(signals, "verdict", Verdict.AUTHENTIC) == 0


@pytest.mark.parametrize(
    ("name", "state"), [("zb-netr9-2025", State.SPOOFED), ("pair-mosaic-1m", State.CLEAR)]
)
def test_tags_a_third_of_a_second_apart(name, state):
    a, b, navigation = load(name)
    a, b = a[seconds(a) < 300], b[seconds(b) < 300]
    frame = pl.DataFrame({"code": a.pseudorange_m, "phase": a.phase_cycles, "s": a.satellite, "g": a.signal})
    # A parabola through three epochs gives the receiver's values 0.3 s later.
    now = pl.col("code", "phase")
    later = frame.select((now * 0.91 + now.shift(-1) * 0.195 - now.shift(1) * 0.105).over("s", "g"))
    a = replace(a, time_ns=a.time_ns + 3 * SECOND_NS // 10, pseudorange_m=later["code"].to_numpy())
    epochs, signals, _ = run([replace(a, phase_cycles=later["phase"].to_numpy()), b], navigation)
    assert share(epochs, "state", state, 150, 280) > 0.95
    assert (share(signals, "verdict", Verdict.AUTHENTIC) == 0) == (state == State.SPOOFED)


def test_a_slower_receiver_is_waited_for_and_a_silent_one_is_not():
    a, b, navigation = load("pair-mosaic-1m")
    epochs, _, positions = run([a, b[(seconds(b) % 5 == 0) & (seconds(b) <= 200)]], navigation)
    assert share(epochs, "state", State.CLEAR, 10, 204) == 1
    assert share(positions, "solution", Solution.TRUSTED, 10, 204) > 0.95
    assert share(epochs, "reason", Reason.ONE_RECEIVER, 205) == 1
    assert share(positions, "solution", Solution.TRUSTED, 205) == 0


@pytest.mark.parametrize("speed_m_s", [0.3, 5])
def test_one_receiver_pulled_away_smoothly_is_not_trusted(speed_m_s):
    a, b, navigation = load("pair-mosaic-1m")
    pull_m = np.maximum(seconds(a) - 60, 0)[:, None] * speed_m_s * np.array([0.6, 0.8, 0])
    epochs, _, positions = run([displaced(a, navigation, pull_m), b], navigation)
    assert share(epochs, "state", State.CLEAR, 0, 60) == 1
    assert share(epochs, "state", State.CLEAR, 60 + 15 / speed_m_s) == 0
    assert share(positions, "solution", Solution.TRUSTED, 60 + 15 / speed_m_s) == 0


def test_a_receiver_declared_moving_stays_clear():
    *tables, navigation = load("pair-moving-5km")
    epochs, _, positions = run(tables, navigation, [Antenna("base"), Antenna("rover", moving=True)])
    assert share(epochs, "state", State.CLEAR) > 0.95
    assert share(positions, "solution", Solution.TRUSTED) > 0.95


@pytest.mark.parametrize("case", ["moving", "no navigation", "surveyed, from the start"])
def test_one_victim_is_suspect(case):
    *tables, navigation = load("attack-one-victim")
    if case == "moving":
        epochs = run(tables, navigation, [Antenna("a", moving=True), Antenna("b")])[0][120:]
    elif case == "no navigation":
        epochs = run(tables, NO_NAVIGATION)[0][120:]
    else:
        epochs = run([own[seconds(own) > 130] for own in tables], navigation, surveyed("attack-one-victim"))[
            0
        ]
    assert share(epochs, "state", State.SUSPECT) == 1


def test_a_surveyed_baseline_is_accepted():
    *tables, navigation = load("attack-two-peak")
    epochs, _, positions = run(tables, navigation, surveyed("attack-two-peak"))
    assert share(epochs, "state", State.CLEAR, 0, 119) == 1
    assert positions.filter(solution=int(Solution.TRUSTED), receiver=0).height > 400


def captured(start, end):
    """Antennas 50 m apart that one source holds for a span of seconds."""
    a, b, navigation = load("zb-ublox-stadium")
    a, b = b[seconds(b) < 400], a[(seconds(a) >= 2) & (seconds(a) < 402)]
    free = [((seconds(own) < start) | (seconds(own) >= end))[:, None] for own in (a, b)]
    a = displaced(a, navigation, free[0] * np.array([400.0, 300.0, 0.0]))
    return a, displaced(b, navigation, free[1] * np.array([440.0, 300.0, 30.0])), navigation


def test_the_alarm_ends_with_the_attack_but_not_with_the_data():
    a, b, navigation = captured(100, 200)
    epochs = run([a, b], navigation)[0]
    assert share(epochs, "state", State.SPOOFED, 101, 205) == 1
    assert share(epochs, "state", State.CLEAR, 250) > 0.95
    assert share(run([a, b[seconds(b) < 150]], navigation)[0], "state", State.SPOOFED, 101) == 1


def test_four_false_signals_on_one_band_are_named():
    a, b, navigation = load("attack-partial")
    tables = [own[(own.signal == signal_id("1C")) & (own.satellite != 6)] for own in (a, b)]
    epochs, signals, _ = run(tables, navigation)
    assert share(epochs, "state", State.SPOOFED, 0, 119) == 0
    assert share(epochs, "state", State.SPOOFED, 150) == 1
    assert (
        share(signals.filter(pl.col("satellite").is_in([1, 14, 17, 19])), "verdict", Verdict.AUTHENTIC, 120)
        == 0
    )


def test_two_false_signals_show_in_the_residuals():
    a, b, navigation = load("attack-partial")
    epochs, signals, _ = run([own[~np.isin(own.satellite, [6, 14, 19])] for own in (a, b)], navigation)
    assert share(epochs, "state", State.SUSPECT, 120) > 0.95
    assert share(signals.filter(pl.col("satellite").is_in([1, 17])), "verdict", Verdict.AUTHENTIC, 120) == 0


def test_a_spoofed_constellation_beside_an_authentic_one():
    def mixed(table):
        """Galileo from the true tracks, GPS from the false ones."""
        labels = pl.read_csv(recording("attack-two-peak-cold/labels.csv.gz"))
        false = np.isin(table.pseudorange_m, labels.filter(source="spoofed")["pseudorange_m"])
        true = np.isin(table.pseudorange_m, labels.filter(source="authentic")["pseudorange_m"])
        system = table.satellite // PER_SYSTEM
        return table[(false & (system == GPS)) | (true & (system == GALILEO))]

    a, b, navigation = load("attack-two-peak-cold")
    epochs, signals, positions = run([mixed(a), mixed(b)], navigation)
    assert share(epochs, "state", State.SPOOFED, 5) == 1
    assert share(signals.filter(pl.col("satellite") < PER_SYSTEM), "verdict", Verdict.SPOOFED, 5) > 0.99
    trusted = positions.filter(solution=int(Solution.TRUSTED), receiver=0).select("x", "y", "z").to_numpy()
    assert len(trusted) > 100
    assert np.linalg.norm(trusted - surveyed("attack-two-peak-cold")[0].position_m, axis=1).max() < 30


def test_receivers_on_one_declared_antenna_are_not_compared():
    a, b, navigation = load("zb-ublox-sp-ubx")
    epochs = run([a, b], navigation, [Antenna("roof"), Antenna("roof")])[0]
    assert share(epochs, "state", State.UNVERIFIED) == 1


def test_three_receivers_with_different_satellites():
    a, b, navigation = load("pair-mosaic-1m")
    c = displaced(b, navigation, np.array([3.0, 4.0, 0.0]))
    tables = [a[a.satellite % 3 != 0], b[b.satellite % 3 != 1], c[(c.satellite % 3 != 2) & (seconds(c) > 50)]]
    epochs, _, positions = run(tables, navigation)
    assert share(epochs, "state", State.CLEAR) > 0.99
    assert share(positions, "solution", Solution.TRUSTED) > 0.95


def test_code_alone_cannot_tell_on_a_short_baseline_and_says_so():
    for name in ("zb-ublox-sp-45min", "zb-netr9-2025", "pair-mosaic-1m"):
        *tables, navigation = load(name)
        epochs, signals, _ = run([lengthened(own, 0, np.nan) for own in tables], navigation)
        assert set(epochs["state"]) <= {State.UNVERIFIED, State.SUSPECT}
        assert share(signals, "verdict", Verdict.AUTHENTIC) == 0


def test_code_alone_finds_a_takeover_on_a_long_baseline():
    a, b, navigation = captured(100, np.inf)
    epochs = run([lengthened(own, 0, np.nan) for own in (a, b)], navigation)[0]
    assert share(epochs, "state", State.CLEAR, 2, 98) > 0.9
    assert share(epochs, "state", State.SPOOFED, 103) == 1


def test_a_receiver_without_data_is_no_fault():
    a, _, navigation = load("pair-ublox-roof-ubx")
    epochs, signals, _ = run([a, Observations.empty()], navigation)
    assert share(epochs, "reason", Reason.ONE_RECEIVER) == 1
    assert signals.height == len(a)


@pytest.mark.parametrize(("count", "shown_s"), [(4, 700), (5, 5)])
def test_few_false_signals_from_the_start_are_suspect_until_they_are_shown(count, shown_s):
    *tables, navigation = load("zb-ublox-stadium")
    tables = [own[own.signal == signal_id("1C")] for own in tables]
    strongest = np.argsort(np.bincount(tables[0].satellite, tables[0].cn0_dbhz))[-count:]
    tables = [own[np.isin(own.satellite, strongest)] for own in tables]
    epochs = run(tables, navigation)[0]
    assert share(epochs, "state", State.CLEAR) == 0
    assert (epochs[:100]["state"] >= State.SUSPECT).mean() > 0.5
    assert share(epochs, "state", State.SPOOFED, shown_s) == 1


@pytest.mark.parametrize("name", ["zb-ublox-sp-45min", "zb-netr9-2025"])
@pytest.mark.parametrize("error_ms", [1, -7])
def test_tags_that_are_off_by_milliseconds_do_not_make_one_source_a_sky(name, error_ms):
    *tables, navigation = load(name)
    a, b = (own[seconds(own) < 60] for own in tables)
    epochs, signals, _ = run([replace(a, time_ns=a.time_ns + error_ms * 1_000_000), b], navigation)
    assert share(epochs, "state", State.CLEAR) == share(signals, "verdict", Verdict.AUTHENTIC) == 0


def test_a_clear_sky_does_not_excuse_two_satellites_of_another_time():
    *tables, navigation = load("pair-ublox-roof-ubx")
    late_m = [np.isin(own.satellite, (10, 12)) * 618_000 * MILLISECOND_M for own in tables]
    epochs = run([lengthened(own, by_m, by_m) for own, by_m in zip(tables, late_m, strict=True)], navigation)[
        0
    ]
    assert share(epochs, "reason", Reason.TIMES_APART) == 1
