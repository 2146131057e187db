"""Every real log, whole, against RTKLIB and against the RINEX that came with it."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from formats.binary.logs import (
    RTCM_DAYS,
    SBF_LOGS,
    UBX_LOGS,
    VALUES,
    content,
    decode,
    decoded,
    noon_ns,
    rows_of,
)
from formats.binary.messages import rawx, sfrbx
from recordings import DATA, program, recording
from scipy.optimize import least_squares

from unspoof.formats.binary import causes
from unspoof.formats.binary.stream import looks_binary
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.formats.rinex_observations import read_observations
from unspoof.gnss.ephemeris import HEALTH, SOURCES
from unspoof.gnss.lnav import FIT_HOURS, SENT_WEEK_S
from unspoof.gnss.orbits import satellite_states
from unspoof.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    PER_SYSTEM,
    QZSS,
    SBAS,
    SPEED_OF_LIGHT_M_S,
)
from unspoof.gnss.time import DAY_NS, SECOND_NS
from unspoof.observations import HALF_CYCLE, SLIP, Observations

LOGS = [*UBX_LOGS, *RTCM_DAYS, *SBF_LOGS]
MISDATED_BY_RTKLIB = {
    "fmt-rtcm/GMSD7_20121014.rtcm3": "BeiDou is tagged in GPS time",
    "fmt-rtcm/missing-gps.rtcm": "SBAS is tagged with the time of day",
}
"""Their values are compared with pyrtcm's only."""
ORBITS_MIXED_BY_RTKLIB = {
    "pair-m8p-moving/base-20181009-1220.ubx.gz": 4,
    "spoof-f9p-partial/COM3___9600_260401_091104.ubx": 1,
}
"""It joins GLONASS strings of different frames, and subframes across the jumps of a receiver's clock."""
ROLLOVER = "pair-stromlo-rtcm/week-rollover-STR17.rtcm3"


def converted(log, options, folder):
    (folder / "log").write_bytes(log)
    command = [program("convbin"), *options, "-od", "-os", "-oi", "-o", "obs", "-n", "nav", "log"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return folder


def rinex(path):
    return Observations.concatenate(list(read_observations(path, lambda _: None)))


def assert_values_agree(table, reference, columns=VALUES):
    rows = rows_of(table, reference)
    assert len(rows)
    assert (rows >= 0).all()
    for column in columns:
        given = np.isfinite(getattr(reference, column))
        own, other = getattr(table, column)[rows][given], getattr(reference, column)[given]
        np.testing.assert_allclose(own, other, rtol=0, atol=1e-3, err_msg=column)
    return table[rows]


def orbits_without_match(navigation, reference, from_sbf=False):
    """The time of sending depends on the copy. RTKLIB gives QZSS's fit flag one way from UBX and another
    from RTCM, leaves Septentrio's own bits in Galileo's words, and rounds its GLONASS speeds."""
    lacking = 0
    for satellite, clock_ns, orbit_ns, values in zip(
        reference.satellite, reference.clock_time_ns, reference.orbit_time_ns, reference.values, strict=True
    ):
        free = {GLONASS: [2], QZSS: [FIT_HOURS], GALILEO: [SOURCES, HEALTH] * from_sbf}
        compared = np.delete(np.arange(len(values)), [SENT_WEEK_S, *free.get(satellite // PER_SYSTEM, [])])
        own = (navigation.satellite == satellite) & (navigation.clock_time_ns == clock_ns)
        own = navigation.values[own & (navigation.orbit_time_ns == orbit_ns)][:, compared]
        lacking += (
            not np.isclose(own, values[compared], rtol=1e-7 if from_sbf else 1e-11, atol=0).all(1).any()
        )
    return lacking


def test_every_binary_recording_is_listed():
    recording("fmt-ubx")
    found = [path for ending in ("ubx*", "rtcm*", "sbf", "log") for path in DATA.glob(f"*/*.{ending}")]
    assert {f"{path.parent.name}/{path.name}" for path in found} == set(LOGS)


@pytest.mark.parametrize("name", [name for name in LOGS if name not in MISDATED_BY_RTKLIB])
def test_agrees_with_convbin(name, tmp_path):
    form = "ubx" if name in UBX_LOGS else "sbf" if name in SBF_LOGS else "rtcm3"
    date = ["-tr", RTCM_DAYS[name].replace("-", "/"), "12:00:00"] if name in RTCM_DAYS else []
    converted(content(name), ["-r", form, *date], tmp_path)
    whole = decoded(name)
    assert looks_binary(content(name)[:4096])
    if whole.navigation or (tmp_path / "nav").exists():
        orbits = read_navigation([tmp_path / "nav"], lambda _: None)
        if name == ROLLOVER:  # RTKLIB misdates all that follows the end of the week.
            orbits = orbits[abs(orbits.orbit_time_ns - noon_ns("2018-07-14")) < 3 * DAY_NS]
        lacking = orbits_without_match(whole.navigation, orbits, name in SBF_LOGS)
        assert lacking == ORBITS_MIXED_BY_RTKLIB.get(name, 0)
        if orbits.ionosphere.any():
            np.testing.assert_allclose(whole.navigation.ionosphere, orbits.ionosphere[0], rtol=1e-3)
    if len(whole.observations) or (tmp_path / "obs").exists():
        reference = rinex(tmp_path / "obs")
        if name == ROLLOVER:
            reference = reference[abs(reference.time_ns - noon_ns("2018-07-14")) < DAY_NS // 2]
        compare_observations(name, whole, reference)


def compare_observations(name, whole, reference):
    table = whole.observations
    if causes.NO_CHANNEL in whole.skipped:  # RTKLIB reads a file twice, and so knows the channels at once.
        channels = whole.navigation and whole.navigation.glonass_channels()
        table = decode(content(name), noon_ns(RTCM_DAYS[name]), glonass_channels=channels).observations
    if name in SBF_LOGS:  # RTKLIB scales its C/N0 wrongly, and keeps one phase that is marked as unusable.
        unusable = np.isnan(table.phase_cycles[rows_of(table, reference)]) & np.isfinite(
            reference.phase_cycles
        )
        assert unusable.sum() <= 1
        reference = replace(reference, cn0_dbhz=reference.cn0_dbhz * np.nan)[~unusable]
    if "USCL" in name:  # RTKLIB adds to MSM7 a satellite that only 1004 has, whose clock is 108 km away.
        lacking = rows_of(table, reference) < 0
        assert len(set(reference.satellite[lacking])) == 1
        reference = reference[~lacking]
    own = assert_values_agree(table, reference)
    phased = np.isfinite(reference.phase_cycles) & (reference.satellite // PER_SYSTEM != SBAS)
    np.testing.assert_array_equal(own.lock[phased] & HALF_CYCLE, reference.lock[phased] & HALF_CYCLE)
    # RTKLIB flags a signal's first phase, and misses a slip that is followed by a longer lock than before.
    first = np.unique((own.satellite * 1e3 + own.signal)[phased], return_index=True)[1]
    assert np.count_nonzero(np.delete((own.lock ^ reference.lock)[phased], first) & SLIP) <= 0.01 * len(own)


@pytest.mark.parametrize(
    "name", [name for name in UBX_LOGS if name.startswith(("zb-", "pair-ublox", "spoof-sim", "fmt-ubx/16dB"))]
)
def test_agrees_with_the_rinex_beside_the_log(name):
    stem, table = name.partition(".")[0], decoded(name).observations
    reference = rinex(recording(f"{stem}.obs.gz"))
    reference = reference[(reference.time_ns <= table.time_ns[-1]) & (reference.signal // 32 == 1)]
    # Those converters call all of Galileo's E1 1X.
    assert_values_agree(table, replace(reference, signal=np.full_like(reference.signal, 32 + 3)))
    orbits = read_navigation([recording(f"{stem}.nav.gz")], lambda _: None)
    navigation = decoded(name).navigation
    records = navigation.nearest(orbits.satellite, orbits.orbit_time_ns)
    same = (records >= 0) & (navigation.orbit_time_ns[records] == orbits.orbit_time_ns)
    assert same.sum() >= 9
    np.testing.assert_allclose(navigation.values[records[same], :20], orbits.values[same, :20], rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "systems"),
    [("zb-ublox-sp-ubx/raw_data_1.ubx", 5), ("fmt-sbf/log_0000.sbf", 4), (ROLLOVER, 4)],
)
def test_orbits_fit_the_ranges_of_the_last_epoch(name, systems):
    """This reaches the ephemerides that RTKLIB does not write, or misdates."""
    table, navigation = decoded(name).observations, decoded(name).navigation
    table = table[(table.time_ns == table.time_ns[-1]) & np.isfinite(table.pseudorange_m)]
    table = table[np.unique(table.satellite, return_index=True)[1]]
    sent_ns = table.time_ns - (table.pseudorange_m / SPEED_OF_LIGHT_M_S * SECOND_NS).astype(np.int64)
    position_m, clock_m = satellite_states(navigation, navigation.nearest(table.satellite, sent_ns), sent_ns)
    known = np.isfinite(clock_m)
    position_m, range_m = position_m[known], (table.pseudorange_m + clock_m)[known]

    def residuals_m(own):
        turn_m = 7.292115e-5 / SPEED_OF_LIGHT_M_S * (position_m[:, 0] * own[1] - position_m[:, 1] * own[0])
        return np.linalg.norm(position_m - own[:3], axis=1) + turn_m + own[3] - range_m

    assert np.abs(least_squares(residuals_m, np.full(4, 1e6), method="lm").fun).max() < 100
    assert len(set(table.satellite[known] // PER_SYSTEM)) == systems


def beidou_d2_page(random, page, second):
    """Random bits but for the header and a few fields, at the places that the interface document gives."""
    bits = random.integers(0, 2, 300)
    fields = [(0, 11, 0x712), (15, 3, 1), (18, 8, second >> 12), (30, 12, second), (42, 4, page)]
    fields += {
        1: [(60, 4, 2), (64, 13, 944), (77, 5, 5400 >> 12), (90, 12, 5400)],
        5: [(124, 1, 0)],
        6: [(76, 6, 50)],
        7: [(80, 2, 0), (90, 15, 5400)],
    }.get(page, [])
    for start, width, value in fields:
        bits[start : start + width] = value >> np.arange(width)[::-1] & 1
    words = bits.reshape(10, 30)
    for word, start, at in [
        (words[0], 15, 26),
        *((word, 11 * half, 22 + 4 * half) for word in words[1:] for half in (0, 1)),
    ]:
        word[at : at + 4] = bch(word[start : start + 11])
    return sfrbx(3, 2, (words @ 2 ** np.arange(30)[::-1]).tolist(), signal=1)


def bch(bits):
    """By the document's shift register."""
    cells = [0, 0, 0, 0]
    for bit in bits:
        back = bit ^ cells[0]
        cells = [cells[1], cells[2], cells[3] ^ back, back]
    return cells


def test_beidou_geostationary_pages_agree_with_convbin(tmp_path):
    """No recording has them."""
    random = np.random.default_rng(1)
    log = rawx(43_200) + b"".join(beidou_d2_page(random, page, 43_197 + 3 * page) for page in range(1, 11))
    orbits = read_navigation([converted(log, ["-r", "ubx"], tmp_path) / "nav"], pytest.fail)
    assert orbits.satellite.tolist() == [BEIDOU * PER_SYSTEM + 2]
    assert orbits_without_match(decode(log).navigation, orbits) == 0
