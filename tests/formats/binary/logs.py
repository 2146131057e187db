"""The real logs, and ways to decode and compare them."""

import gzip
from collections import Counter
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cache, reduce
from itertools import pairwise

import numpy as np
from recordings import recording

from unspoof.formats.binary.stream import Decoder
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import from_datetime
from unspoof.indicators import Indicators
from unspoof.observations import Observations

UBX_LOGS = [
    "fmt-ubx/16dBatt_no_interference_coldstart.ubx.gz",
    "fmt-ubx/20230919-114418.ubx",
    "fmt-ubx/F9T-L2-5min.ubx.gz",
    "fmt-ubx/pygpsdata_testobsnavdata.log",
    "fmt-ubx/ubx_20080526.ubx",
    "pair-m8p-moving/base-20181009-1220.ubx.gz",
    "pair-m8p-moving/rover-20181009-1221.ubx.gz",
    "pair-m8p-static/base-20181004-1236.ubx.gz",
    "pair-m8p-static/rover-20181004-1237.ubx.gz",
    "pair-ublox-roof-ubx/raw_data_1.ubx",
    "pair-ublox-roof-ubx/raw_data_2.ubx",
    "spoof-f9p-partial/COM3___9600_260401_091104.ubx",
    "spoof-f9p-partial/fake345-ok.ubx",
    "spoof-f9p-partial/sieungon.ubx",
    "spoof-sim-ublox/base.ubx",
    "spoof-sim-ublox/rover.ubx",
    "zb-ublox-sp-ubx/raw_data_1.ubx",
    "zb-ublox-sp-ubx/raw_data_2.ubx",
]
RTCM_DAYS = {
    "fmt-rtcm/20221213-010900.rtcm": "2022-12-13",
    "fmt-rtcm/GMSD7_20121014.rtcm3": "2012-10-14",
    "fmt-rtcm/dropped-packets-STR24.rtcm3": "2018-07-12",
    "fmt-rtcm/eph.rtcm": "2018-08-03",
    "fmt-rtcm/javad.rtcm": "2018-07-10",
    "fmt-rtcm/jenoba-jrr32m.rtcm3": "2018-07-12",
    "fmt-rtcm/leica.rtcm": "2018-01-02",
    "fmt-rtcm/missing-gps.rtcm": "2018-07-11",
    "fmt-rtcm/mixed-msm-legacy.rtcm": "2018-07-12",
    "fmt-rtcm/msm7.rtcm": "2018-07-13",
    "fmt-rtcm/piksi-5Hz.rtcm3": "2018-07-10",
    "fmt-rtcm/pygpsdata-NTRIP-USCL00CHL0.log": "2024-03-13",
    "fmt-rtcm/pygpsdata-rtcm3.log": "2022-02-08",
    "fmt-rtcm/sept.rtcm": "2018-01-02",
    "fmt-rtcm/switch-legacy-msm-legacy-msm.rtcm": "2018-05-23",
    "fmt-rtcm/testglo.rtcm3": "2009-12-18",
    "fmt-rtcm/trimble.rtcm": "2017-12-29",
    "pair-stromlo-rtcm/week-rollover-STR17.rtcm3": "2018-07-14",
    "pair-stromlo-rtcm/week-rollover-STR24.rtcm3": "2018-07-14",
}
"""Where a stream tells no date, any day of the right weekday."""
SBF_LOGS = ["fmt-sbf/all_blocks_0000.sbf", "fmt-sbf/log_0000.sbf", "fmt-sbf/pygpsdata_x5_measurements.log"]
VALUES = "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"


@dataclass(frozen=True)
class Whole:
    observations: Observations
    navigation: Navigation | None
    indicators: Indicators
    station_m: tuple | None
    skipped: Counter
    needs_date: bool


def noon_ns(day):
    return from_datetime(datetime.fromisoformat(f"{day}T12"))


def content(name):
    data = recording(name).read_bytes()
    return gzip.decompress(data) if name.endswith(".gz") else data


def decode(data, date_ns=None, cuts=(), **options):
    decoder = Decoder(date_ns, **options)
    parts = [decoder.feed(data[start:stop]) for start, stop in pairwise([0, *sorted(cuts), len(data)])]
    parts.append(decoder.finish())
    news = [part.navigation for part in reversed(parts) if part.navigation]
    return Whole(
        Observations.concatenate([part.observations for part in parts]),
        reduce(Navigation.merge, news) if news else None,
        Indicators.concatenate([part.indicators for part in parts]),
        parts[-1].station_m,
        decoder.skipped,
        decoder.needs_date,
    )


@cache
def decoded(name):
    return decode(content(name), noon_ns(RTCM_DAYS[name]) if name in RTCM_DAYS else None)


def epochs_ns(table):
    return np.unique(table.time_ns).tolist()


def rows_of(table, reference):
    """For each row of the reference, the row with its satellite, signal and millisecond, or -1."""
    own, wanted = (
        ((part.time_ns + 500_000) // 1_000_000 * 1000 + part.satellite) * 1000 + part.signal
        for part in (table, reference)
    )
    rows = np.searchsorted(own, wanted).clip(max=len(own) - 1)
    return np.where(own[rows] == wanted, rows, -1)


def assert_same(one, other):
    for first, second in ((one.observations, other.observations), (one.indicators, other.indicators)):
        for column in fields(first):
            np.testing.assert_array_equal(getattr(first, column.name), getattr(second, column.name))
    orbits = [
        whole.navigation
        and sorted(zip(whole.navigation.orbit_time_ns, map(bytes, whole.navigation.values), strict=True))
        for whole in (one, other)
    ]
    assert orbits[0] == orbits[1]
    assert (one.skipped, one.station_m, one.needs_date) == (other.skipped, other.station_m, other.needs_date)
