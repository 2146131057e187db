"""The receiver's own indicators, signals of another time, and what a phone is not blamed for."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from sites import lengthened, load, run, seconds, share

from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.signals import GLONASS, PER_SYSTEM, SPEED_OF_LIGHT_M_S
from unspoof.observations import JAMMING, PHONE, SPOOFING
from unspoof.verdicts import Reason, Solution, State, Verdict

NO_ORBITS = read_navigation([], print)


@pytest.fixture(scope="module")
def table():
    whole = load("pair-mosaic-1m")[0]
    return whole[seconds(whole) < 100]


def during(table, start=40, end=70):
    return (seconds(table) >= start) & (seconds(table) < end)


def flagged(table, bit):
    return replace(table, reported=np.uint8(bit) * during(table))


def gained(table, change_db):
    return replace(table, gain_db=np.float32(30 + change_db + seconds(table) % 3))


def delayed(table, chosen, delay_s):
    return lengthened(table, *[chosen * delay_s * SPEED_OF_LIGHT_M_S] * 2)


def first_satellites(table, count):
    return np.isin(table.satellite, np.unique(table[:100].satellite)[:count])


def as_phone(table):
    return replace(table, lock=table.lock | PHONE)


CHANGES = {
    Reason.RECEIVER_JAMMING: lambda table: flagged(table, JAMMING),
    Reason.RECEIVER_SPOOFING: lambda table: flagged(table, JAMMING | SPOOFING),
    Reason.GAIN_FELL: lambda table: gained(table, -11 * during(table, 38)),
    Reason.TIMES_APART: lambda table: delayed(table, first_satellites(table, 2) & during(table), 0.6),
}


@pytest.mark.parametrize("reason", CHANGES)
def test_a_sign_lasts_as_long_as_its_cause_however_the_blocks_are_cut(table, reason):
    changed = CHANGES[reason](table)
    epochs = run([changed], NO_ORBITS)[0]
    assert epochs.filter(state=int(State.SUSPECT))["second"].to_list() == list(range(40, 70))
    assert share(epochs, "reason", reason, 40, 69) == 1
    cut = run([changed], NO_ORBITS, cut=lambda own: [own[seconds(own) // 13 == part] for part in range(8)])
    assert cut[0].equals(epochs)


HARMLESS = {
    "a pulse": lambda table: gained(table, -20 * during(table, 40, 42)),
    "an antenna that was unplugged": lambda table: gained(table, 20 * during(table)),
    "a start from full gain": lambda table: gained(table, 20 * during(table, 0, 5)),
    "a covered antenna": lambda table: replace(
        table, cn0_dbhz=table.cn0_dbhz - during(table, 60, 90) * (7 + 3 * (table.satellite % 6))
    ),
    "Doppler of the wrong sign": lambda table: replace(table, doppler_hz=-table.doppler_hz),
    "one false lock": lambda table: delayed(table, first_satellites(table, 1), 6),
    "wrong leap seconds": lambda table: delayed(table, table.satellite // PER_SYSTEM == GLONASS, 18),
    "a phone's clock": lambda table: delayed(as_phone(table), during(table), 2e-6),
    "a phone's phase": lambda table: lengthened(as_phone(table), 0, seconds(table) * (table.satellite % 7)),
    "a phone's weak code": lambda table: lengthened(
        replace(as_phone(table), cn0_dbhz=np.minimum(table.cn0_dbhz, 36)),
        np.random.default_rng(1).normal(0, 25, len(table)),
        0,
    ),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_what_is_no_sign(table, case):
    assert share(run([HARMLESS[case](table)], NO_ORBITS)[0], "state", State.UNVERIFIED) == 1


def test_jamming_lasts_when_the_signals_reach_the_receivers_floor(table):
    fall_db = np.clip((seconds(table) - 59) * 8, 0, 40)
    epochs = run([replace(table, cn0_dbhz=np.maximum(table.cn0_dbhz - fall_db, 15))], NO_ORBITS)[0]
    assert share(epochs, "reason", Reason.JAMMING, 60) == 1


def test_a_whole_constellation_of_another_time(table):
    epochs = run([delayed(table, table.satellite < PER_SYSTEM, 600)], NO_ORBITS)[0]
    assert share(epochs, "reason", Reason.TIMES_APART) == 1


def test_a_phones_strong_signals_that_jump_are_a_sign(table):
    strong = replace(as_phone(table), cn0_dbhz=np.full(len(table), 48.0))
    epochs = run([delayed(strong, first_satellites(table, 6) & during(table, 40, 100), 3e-7)], NO_ORBITS)[0]
    assert share(epochs, "reason", Reason.DISTURBED_TRACKS, 40) == 1


def test_indicators_do_not_outweigh_two_antennas(table):
    _, other, navigation = load("pair-mosaic-1m")
    epochs = run([flagged(table, SPOOFING), other[seconds(other) < 100]], navigation)[0]
    assert share(epochs, "state", State.CLEAR) == 1


def test_phones_under_one_source_have_nothing_authentic():
    """Each signal gets a phase fraction and a lasting code error of its own, as in a phone."""
    *tables, navigation = load("zb-ublox-sp-ubx")
    random = np.random.default_rng(2)
    tables = [lengthened(own, *random.normal(0, 3, (2, 700))[:, own.satellite]) for own in tables]
    assert share(run(tables, navigation)[1], "verdict", Verdict.AUTHENTIC) > 0.1
    epochs, signals, positions = run([as_phone(tables[0]), tables[1]], navigation)
    assert signals.filter(verdict=int(Verdict.AUTHENTIC)).is_empty()
    assert positions.filter(pl.col("solution") == int(Solution.TRUSTED)).is_empty()
    assert share(epochs, "state", State.CLEAR) == 0
