"""Attacks and receivers of which there is no recording."""

import polars as pl
import pytest
from sites import share, simulated

from unspoof.verdicts import State, Verdict

PULL = {"capture": "seamless", "motion": {"velocity_enu_m_s": [1.6, -1.2, 0], "acceleration_m_s2": 0.05}}
JUMP = {"offset_enu_m": [300, -200, 0]}
DRIVE = {"motion": {"velocity_enu_m_s": [15, 0, 0], "turn_deg_s": 1}}
CASES = {
    "pull-off": (PULL, {}, {}, False),
    "time-push": ({"capture": "seamless", "clock_ramp_ns_s": 20}, {}, {}, False),
    "two-peak pull-off": ({**PULL, "capture": "abrupt", "mode": "add"}, {}, {}, True),
    "two-peak a tenth of a second late": ({**JUMP, "mode": "add", "clock_shift_ns": -1e8}, {}, {}, True),
    "one band": ({**JUMP, "bands": [1]}, {}, {}, True),
    "one constellation, pulled": ({**PULL, "systems": ["G"]}, {}, {}, True),
    "five satellites": ({**JUMP, "systems": ["G"], "satellite_count": 5}, {}, {}, True),
    "after an outage": ({**JUMP, "outage_s": 20}, {}, {}, False),
    "on a vehicle": ({**JUMP, "mode": "add"}, DRIVE, DRIVE, True),
    "unlike receivers": (JUMP, {"rate_hz": 5, "logs_doppler": False}, {"start_s": 0.07}, False),
    "stepping clocks": (JUMP, {"clock": {"steps": "code", "drift_ppb": 9000}}, {}, False),
}


@pytest.mark.parametrize("baseline_m", [1, 20])
@pytest.mark.parametrize("case", CASES)
def test_attack(case, baseline_m):
    *settings, recoverable = CASES[case]
    epochs, signals, trusted = simulated(*settings, baseline_m)
    assert share(epochs, "state", State.CLEAR, 5, 39) > 0.95
    assert share(epochs, "state", State.SPOOFED, 65) == 1
    assert share(signals.filter("false"), "verdict", Verdict.AUTHENTIC) <= 0.001
    assert share(signals.filter("false"), "verdict", Verdict.SPOOFED, 90) > 0.9
    assert trusted["error_m"].max() < 30
    assert (trusted.filter(pl.col("second") >= 150).height > 0.9 * 150) == recoverable


@pytest.mark.parametrize("baseline_m", [1, 20])
def test_four_signals_pulled_seamlessly_are_never_authentic(baseline_m):
    epochs, signals, trusted = simulated({**PULL, "systems": ["G"], "satellite_count": 4}, {}, {}, baseline_m)
    assert share(signals.filter("false"), "verdict", Verdict.AUTHENTIC) <= 0.001
    assert (epochs.filter(pl.col("second") > 200)["state"] >= State.SUSPECT).all()
    assert trusted["error_m"].max() < 30


def test_clear_returns_after_a_seamless_attack():
    epochs = simulated({"capture": "seamless", "end_s": 150}, {}, {}, 2)[0]
    assert share(epochs, "state", State.SPOOFED, 65, 155) == 1
    assert share(epochs, "state", State.CLEAR, 200) > 0.95


@pytest.mark.parametrize("baseline_m", [1, 20])
@pytest.mark.parametrize("satellite_count", [None, 5, 7])
def test_a_second_peak_that_moves_only_the_time_is_not_authentic(baseline_m, satellite_count):
    attack = {"mode": "add", "clock_shift_ns": 2000, "satellite_count": satellite_count, "systems": ["G"]}
    epochs, signals, _ = simulated(attack, {}, {}, baseline_m)
    assert share(epochs, "state", State.SPOOFED, 65) == 1
    assert share(signals.filter("false"), "verdict", Verdict.AUTHENTIC) <= 0.001
    assert share(signals.filter(~pl.col("false")), "verdict", Verdict.SPOOFED) < 0.05


def test_a_thin_fix_that_other_satellites_contradict_is_not_trusted():
    thin = {"signals": {"G": ["1C"]}}
    trusted = simulated({**PULL, "systems": ["G"], "satellite_count": 4}, thin, thin, 2, seed=110)[2]
    assert trusted["error_m"].max() < 30


def test_second_peaks_too_few_in_each_constellation_stay_suspect():
    epochs = simulated(
        {"offset_enu_m": [12, 5, 0], "mode": "add", "satellite_count": 6}, {}, {}, 0.3, seed=98
    )[0]
    assert (epochs.filter(pl.col("second") > 60)["state"] >= State.SUSPECT).all()
