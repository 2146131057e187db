"""Which of two solutions one receiver may trust, on simulated attacks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sites import lengthened, run, seconds, share

from unspoof.aiding import Aiding, Log, TwoWayRanges
from unspoof.engine.site import Antenna
from unspoof.gnss.frames import enu_axes, to_geodetic
from unspoof.gnss.orbits import satellite_states
from unspoof.observations import Observations
from unspoof.recover.range_model import geometric_range
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World
from unspoof.verdicts import Reason, Solution, State, Verdict

C = 299_792_458.0
LEAP = {"mode": "add", "offset_enu_m": [300, -200, 0], "clock_shift_ns": 500}
PULL = {"mode": "add", "start_s": 20, "motion": {"velocity_enu_m_s": [0, 6, 0], "acceleration_m_s2": 0.3}}
DRIVE = {"motion": {"velocity_enu_m_s": [15, 0, 0], "acceleration_m_s2": 5}}


class Lone:
    def __init__(self, attack, **receiver):
        signals = {"G": ["1C"], "E": ["1C"]}
        scenario = {
            "duration_s": 120,
            "signals": signals,
            "receiver": [{"name": "a", **receiver}],
            "attack": attack,
        }
        self.world = World(Scenario.model_validate(scenario))
        (self.block,) = receiver_blocks(self.world, "a")
        self.table, self.time_ns = self.block.observations, self.block.time_ns

    def run(self, cut=lambda table: [table], **aiding):
        antenna = Antenna("a", aiding.pop("position_m", None), aiding=Aiding(**aiding))
        return run([self.table], self.world.navigation, [antenna], cut)

    def recovered(self, **aiding):
        """The share of the last 30 epochs, after making sure that nothing false passed."""
        self.epochs, signals, positions = self.run(**aiding)
        assert not (signals["verdict"].to_numpy() == Verdict.AUTHENTIC)[self.block.is_false].any()
        trusted = positions.filter(solution=int(Solution.TRUSTED))
        true_m = self.block.true_position_m[trusted["second"].round().cast(int)]
        assert (np.linalg.norm(trusted["x", "y", "z"].to_numpy() - true_m, axis=1) < 15).all()
        self.reasons = set(signals.filter(verdict=int(Verdict.AUTHENTIC))["reason"])
        return (trusted["second"] >= 90).sum() / 30

    def log(self, value, sigma):
        return Log(self.time_ns, value + np.zeros(len(self.time_ns)), np.full(len(self.time_ns), sigma))

    def ranges(self):
        """To the first satellite, and the direction towards it in east, north and up."""
        satellite, navigation = np.full(len(self.time_ns), self.table.satellite[0]), self.world.navigation
        sent_ns = self.time_ns - int(self.table.pseudorange_m[0] / C * 1e9)
        place_m = satellite_states(navigation, navigation.nearest(satellite, sent_ns), sent_ns)[0]
        distance_m, towards = geometric_range(place_m, self.block.true_position_m)
        log = TwoWayRanges(self.time_ns, 2 * distance_m, np.ones(len(distance_m)), satellite)
        return log, enu_axes(to_geodetic(self.block.true_position_m[0])) @ towards[60]


@pytest.mark.parametrize(
    ("attack", "receiver"),
    [
        (LEAP, {}),
        (LEAP, DRIVE),
        (LEAP | {"systems": ["G"]}, {}),
        (LEAP | {"systems": ["G"], "satellite_count": 6}, {"logs_phase": False}),
        (LEAP | {"clock_shift_ns": -1e8}, {}),
        ({"mode": "add", "offset_enu_m": [2e5, 1e5, 0]}, {}),
    ],
)
def test_a_solution_that_leaps_in_is_the_false_one(attack, receiver):
    lone = Lone(attack, **receiver)
    assert lone.recovered() > 0.9
    assert lone.reasons == {Reason.CONTINUITY}
    assert share(lone.epochs, "state", State.SPOOFED, 29) == 1


@pytest.mark.parametrize("receiver", [{}, DRIVE])
def test_solutions_that_part_smoothly_are_ambiguous_however_straight_one_is(receiver):
    lone = Lone(PULL, **receiver)
    assert lone.recovered() == 0
    assert share(lone.epochs, "state", State.SPOOFED, 60) == 1


def test_tracks_that_were_dragged_away_are_not_trusted_when_the_true_ones_reappear():
    lone = Lone(PULL)
    kept = np.where(lone.block.is_false, True, (seconds(lone.table) < 20) | (seconds(lone.table) >= 75))
    lone.table = replace(
        lone.table, track=np.where(seconds(lone.table) < 75, 0, lone.table.track).astype("i2")
    )[kept]
    lone.block = replace(lone.block, is_false=lone.block.is_false[kept])
    assert lone.recovered() == 0
    assert lone.recovered(position_m=tuple(lone.block.true_position_m[0])) == 1


def test_continuity_counts_for_nothing_after_a_warning_sign():
    lone = Lone(LEAP | {"start_s": 80})
    lone.table = replace(lone.table, cn0_dbhz=lone.table.cn0_dbhz + 8 * (seconds(lone.table) >= 60))
    assert lone.recovered() == 0


def without(lone, rows):
    lone.table, lone.block = lone.table[~rows], replace(lone.block, is_false=lone.block.is_false[~rows])
    return lone


def test_a_true_peak_lost_at_the_onset_does_not_hand_the_old_tracks_to_the_spoofer():
    lone = Lone(LEAP | {"offset_enu_m": [60, 0, 0], "clock_shift_ns": 2000})
    lost = (
        ~lone.block.is_false & (lone.table.satellite == lone.table.satellite[0]) & (seconds(lone.table) >= 24)
    )
    assert without(lone, lost).recovered() > 0.9


@pytest.mark.parametrize("outage_s", [0, 15])
def test_a_captured_receiver_whose_true_peaks_return_trusts_nothing(outage_s):
    """After jamming, at equal power; or from the first epoch, under a stronger spoofer."""
    attack = {"start_s": 20 + outage_s, "power_advantage_db": 0} if outage_s else {"start_s": 0}
    lone = Lone(LEAP | attack, **DRIVE)
    second = seconds(lone.table)
    assert (
        without(lone, ~lone.block.is_false & (second >= 20 * bool(outage_s)) & (second < 70)).recovered() == 0
    )


def test_only_a_clock_tells_two_times_apart():
    lone = Lone({"mode": "add", "clock_shift_ns": 2000})
    true_m = lone.block.true_position_m[0]
    for height_m in (0, 26, 28, 30):
        assert lone.recovered(position_m=tuple(true_m * (1 + height_m / 6.37e6))) == 0
    clock = lone.log(lone.block.receiver_clock_s * C, 3)
    assert lone.recovered(clock=clock) == 1
    assert lone.recovered(clock=Log(clock.time_ns[:1], clock.value[-1:], clock.sigma[:1])) == 0


@pytest.mark.parametrize("truth_turns", [False, True])
def test_a_heading_log_chooses_whichever_track_turns(truth_turns):
    turn = {"velocity_enu_m_s": [15, 0, 0], "acceleration_m_s2": 5, "turn_deg_s": 0.5 * truth_turns}
    lone = Lone(PULL, motion=turn)
    step_m = (
        np.gradient(lone.block.true_position_m, axis=0)
        @ enu_axes(to_geodetic(lone.block.true_position_m[0])).T
    )
    heading = np.arctan2(*step_m.T[:2]) + np.random.default_rng(0).normal(0, 0.035, len(step_m))
    assert lone.recovered(heading=lone.log(heading, 0.035)) == 1
    assert lone.reasons == {Reason.HEADING}


@pytest.mark.parametrize(
    ("shift_ns", "sigma_ns", "decides"), [(500, 10, True), (500, 200, False), (0, 1, False)]
)
def test_a_trusted_clock_sees_only_the_time(shift_ns, sigma_ns, decides):
    lone = Lone(LEAP | {"start_s": 0, "clock_shift_ns": shift_ns})
    assert lone.recovered(clock=lone.log(lone.block.receiver_clock_s * C, sigma_ns * C * 1e-9)) == decides


def test_a_two_way_range_is_blind_across_its_direction():
    log, towards = Lone(None).ranges()
    across_m = 300 * np.cross(towards, [0, 0, 1]) / np.hypot(*towards[:2])
    assert Lone(LEAP | {"start_s": 0, "offset_enu_m": across_m}).recovered(ranges=log) == 0
    assert Lone(LEAP | {"start_s": 0, "offset_enu_m": across_m + 40 * towards}).recovered(ranges=log) == 1


def test_evidence_that_fits_neither_solution_or_that_conflicts_decides_nothing():
    lone = Lone(LEAP)
    true_m, false_m = lone.block.true_position_m[0], lone.block.false_position_m[-1]
    assert lone.recovered(position_m=tuple(true_m + 2000)) == 0
    assert lone.recovered(position_m=tuple(false_m), ranges=lone.ranges()[0]) == 0


def test_the_alarm_ends_when_only_the_true_tracks_are_left():
    lone = Lone(LEAP | {"end_s": 60})
    lone.recovered()
    assert share(lone.epochs, "state", State.SPOOFED, 30, 65) == 1
    assert share(lone.epochs, "state", State.UNVERIFIED, 80) == 1
    cold = Lone(LEAP | {"start_s": 0, "end_s": 60})
    cold.recovered()
    assert share(cold.epochs, "state", State.SPOOFED, 5) == 1


def test_stray_second_peaks_are_no_second_solution():
    lone = Lone(None)
    extra_m = np.random.default_rng(0).uniform(100, 900, 700)[lone.table.satellite]
    both = Observations.concatenate(
        [lone.table, replace(lengthened(lone.table, extra_m, extra_m), track=lone.table.track + 1)]
    )
    epochs = run([both[np.lexsort((both.satellite, both.time_ns))]], lone.world.navigation)[0]
    assert share(epochs, "state", State.SUSPECT) == 1


@pytest.mark.parametrize("attack", [LEAP | {"end_s": 90}, PULL])
def test_blocks_do_not_matter(attack):
    lone, random = Lone(attack, **DRIVE), np.random.default_rng(0)
    aiding = {"heading": lone.log(np.pi / 2, 0.03), "ranges": lone.ranges()[0]} if attack is PULL else {}

    def cut(table):
        edges = np.unique(
            [0, *table.epoch_starts()[22:27], *random.choice(table.epoch_starts(), 20), len(table)]
        )
        return [table[first:end] for first, end in pairwise(edges)]

    for found, expected in zip(lone.run(cut, **aiding), lone.run(**aiding), strict=True):
        assert_frame_equal(found, expected, rel_tol=0, abs_tol=1e-5)
    assert lone.run(**aiding)[2].filter(pl.col("solution") == int(Solution.TRUSTED)).height > 30
