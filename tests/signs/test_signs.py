"""Each warning sign, put into one real receiver's recording from its 150th second."""

from dataclasses import replace

import numpy as np
import pytest
from sites import displaced, fixed, lengthened, load, run, seconds, share

from unspoof.engine.site import Antenna
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.verdicts import Reason, Solution, State


@pytest.fixture(scope="module", params=["pair-ublox-roof", "pair-mosaic-1m"])
def receiver(request):
    table, _, navigation = load(request.param)
    return table[seconds(table) < 300], navigation


def since(table):
    return np.maximum(seconds(table) - 149, 0)


def powered(table, change_db):
    return replace(table, cn0_dbhz=table.cn0_dbhz + change_db * (since(table) > 0))


def pushed(table, rate_m_s):
    moved = lengthened(table, rate_m_s * since(table), rate_m_s * since(table))
    shift_hz = rate_m_s * (since(table) > 0) * table.carrier_hz / SPEED_OF_LIGHT_M_S
    return replace(moved, doppler_hz=table.doppler_hz - shift_hz)


WITHOUT_ORBITS = {
    Reason.POWER_ROSE: lambda table: powered(table, 7),
    Reason.JAMMING: lambda table: powered(table, -11),
    Reason.POWER_TOGETHER: lambda table: powered(table, 3 * (since(table) % 2) - 1.5),
    Reason.CODE_CARRIER: lambda table: lengthened(table, 2 * since(table), 0),
    Reason.CLOCK_JUMP: lambda table: lengthened(table, 600 * (since(table) > 0), 600 * (since(table) > 0)),
}


def assert_sign(epochs, reason, by_s=25):
    assert share(epochs, "state", State.UNVERIFIED, 0, 149) == 1
    assert share(epochs, "reason", reason, 150 + by_s, 200) > 0.9
    assert share(epochs, "state", State.SPOOFED) == 0


@pytest.mark.parametrize("reason", WITHOUT_ORBITS)
def test_signs_that_need_no_navigation_data(receiver, reason):
    assert_sign(run([WITHOUT_ORBITS[reason](receiver[0])], read_navigation([], print))[0], reason)


def test_a_dip_in_power_is_not_followed_by_a_rise(receiver):
    table, navigation = receiver
    epochs = run([powered(table, -11 * (since(table) < 100))], navigation)[0]
    assert share(epochs, "state", State.UNVERIFIED, 251) == 1


def test_a_clock_that_is_pulled(receiver):
    table, navigation = receiver
    assert_sign(run([pushed(table, 9.0)], navigation)[0], Reason.CLOCK_PULLED)


def test_millisecond_steps_are_no_sign(receiver):
    table, navigation = receiver
    step_m = SPEED_OF_LIGHT_M_S / 1000 * (seconds(table) // 70)
    for phase_m in (0, step_m):
        assert share(run([lengthened(table, step_m, phase_m)], navigation)[0], "state", State.UNVERIFIED) == 1


def test_a_position_that_jumps_and_one_that_drives_off(receiver):
    table, navigation = receiver
    up = fixed(table, navigation).position_m[10] / 6.37e6
    jumped = run([displaced(table, navigation, (since(table) > 0)[:, None] * 70 * up)], navigation)[0]
    assert share(jumped, "state", State.SUSPECT, 150) == 1
    assert share(jumped, "reason", Reason.POSITION_JUMP, 185) == 1
    driven = displaced(
        table, navigation, (np.minimum(since(table), 12) * since(table))[:, None] * np.cross(up, [0, 0, 1])
    )
    assert (
        share(
            run([replace(driven, doppler_hz=np.nan * table.doppler_hz)], navigation)[0],
            "state",
            State.UNVERIFIED,
        )
        == 1
    )


def test_a_slow_pull_shows_against_a_surveyed_position(receiver):
    table, navigation = receiver
    antenna = Antenna("a", tuple(np.nanmedian(fixed(table, navigation).position_m, axis=0)))
    pulled = displaced(table, navigation, since(table)[:, None] * np.array([0.6, 0.8, 0]))
    epochs, _, positions = run([pulled], navigation, [antenna])
    assert_sign(epochs, Reason.OFF_POSITION, 42)
    assert share(positions, "solution", Solution.TRUSTED) == 0


def test_two_ranges_that_are_far_off(receiver):
    table, navigation = receiver
    strongest = np.argsort(np.bincount(table.satellite, table.cn0_dbhz * (table.satellite < 100)))[-2:]
    extra_m = 300 * (np.isin(table.satellite, strongest) & (since(table) > 0))
    assert_sign(run([lengthened(table, extra_m, extra_m)], navigation)[0], Reason.RESIDUALS_AT_ONE)


def test_a_satellite_below_the_horizon():
    table, navigation = load("day-esbc")
    table = table[np.abs(seconds(table) - 40_000) < 200]
    strongest = table.satellite[np.nanargmax(table.cn0_dbhz * (table.satellite < 100))]
    hidden = np.setdiff1d(np.arange(1, 33), table.satellite)
    fakes = [
        replace(
            table,
            satellite=np.where(table.satellite == strongest, own, table.satellite).astype("i2"),
        )
        for own in hidden
    ]
    found = [run([own[np.lexsort((own.signal, own.satellite, own.time_ns))]], navigation)[0] for own in fakes]
    assert any(share(epochs, "reason", Reason.BELOW_HORIZON) > 0.9 for epochs in found)


@pytest.mark.parametrize(("clock_s", "state"), [(0, State.UNVERIFIED), (2e-6, State.SUSPECT)])
def test_a_decoded_ephemeris_that_differs(receiver, clock_s, state):
    table, navigation = receiver
    values = navigation.values.copy()
    values[navigation.satellite == np.bincount(table.satellite[table.satellite < 100]).argmax(), 0] += clock_s
    epochs = run([table], Navigation.merge(navigation, replace(navigation, values=values)))[0]
    assert share(epochs, "state", state) > 0.99


def test_a_receiver_that_rests_elsewhere_after_an_outage(receiver):
    table, navigation = receiver
    moved = displaced(table, navigation, (since(table) > 0)[:, None] * np.array([200.0, 300.0, 0.0]))
    assert_sign(
        run([moved[(since(table) == 0) | (since(table) > 15)]], navigation)[0], Reason.POSITION_JUMP, 32
    )
