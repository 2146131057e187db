"""Broadcast ephemerides, and the choice among them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, Shorts
from unspoof.gnss.atmosphere import DISPERSION
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, PER_SYSTEM, QZSS, SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import SECOND_NS

RECORD_VALUES = 31
# Places in `Navigation.values`. The clock's three coefficients come first.
KEPLER_ELEMENTS = slice(4, 20)
ECCENTRICITY, ROOT_AXIS, ORBIT_WEEK_S = 8, 10, 11
SOURCES, ACCURACY, HEALTH, FIRST_DELAY, SECOND_DELAY = 20, 23, 24, 25, 26
GLONASS_POSITION, GLONASS_VELOCITY, GLONASS_ACCELERATION = [3, 7, 11], [4, 8, 12], [5, 9, 13]
GLONASS_HEALTH, GLONASS_CHANNEL = 6, 10

VALID_BEFORE_S = np.array([7260, 1860, 7260, 7260, 7260, 0, 0])
VALID_AFTER_S = np.array([7260, 1860, 14_460, 7260, 7260, 0, 0])
"""By system, from the reference time. Further out, an orbit soon leaves its successor's by tens of metres."""
GALILEO_FIT_S = 10_800
"""Galileo fits its orbits forwards: one is better three hours after its time than the next is before."""
MAX_ACCURACY_M = 50.0
"""A satellite that admits to worse would count as a check on the others without being one."""

_QZSS_HEALTHY = (0, 1, 16)
"""A satellite sends either L1C/A or L1C/B, and flags the other (IS-QZSS-PNT)."""
_E5A_CLOCK_BIT = 256
_TIME_BITS = 40


@dataclass(frozen=True)
class Navigation:
    """One row per ephemeris, in any order. Times are GPS time, whatever the system's own scale."""

    satellite: Shorts
    clock_time_ns: Ints
    orbit_time_ns: Ints
    """The reference times, toc and toe. For GLONASS both are tb."""
    values: Floats
    """What follows the date in a RINEX 3 record, in its order and units; shape (records, RECORD_VALUES).

    What is not given is zero, except that an unknown GLONASS channel is NaN.
    """
    rank: Ints
    """A record is used only at times that no record of a lower rank covers."""
    ionosphere: Floats
    """GPS's four alphas and four betas; shape (8,) or (sets, 8). Zeros give the night-time delay."""
    ionosphere_time_ns: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    """When each set was current, in rising order. A single set holds at all times."""

    @classmethod
    def merge(cls, preferred: Self, fallback: Self) -> Self:
        """Both, with the fallback's ephemerides only where the preferred ones leave a gap."""
        with_ionosphere = preferred if preferred.ionosphere.any() else fallback
        return cls(
            np.concatenate([preferred.satellite, fallback.satellite]),
            np.concatenate([preferred.clock_time_ns, fallback.clock_time_ns]),
            np.concatenate([preferred.orbit_time_ns, fallback.orbit_time_ns]),
            np.concatenate([preferred.values, fallback.values]),
            np.concatenate([preferred.rank, fallback.rank + preferred.rank.max(initial=0) + 1]),
            with_ionosphere.ionosphere,
            with_ionosphere.ionosphere_time_ns,
        )

    def __getitem__(self, records: Ints | Bools) -> Self:
        names = "satellite", "clock_time_ns", "orbit_time_ns", "values", "rank"
        return replace(self, **{name: getattr(self, name)[records] for name in names})

    @property
    def span_ns(self) -> tuple[int, int] | None:
        """The first and the last reference time, if there is any."""
        times_ns = self.orbit_time_ns
        return (int(times_ns.min()), int(times_ns.max())) if len(times_ns) else None

    @cached_property
    def accuracy_m(self) -> Floats:
        """By record, as broadcast. Zero for GLONASS, whose records need not give it."""
        return np.where(self.satellite // PER_SYSTEM == GLONASS, 0.0, self.values[:, ACCURACY])

    @cached_property
    def healthy(self) -> Bools:
        """By record. A negative accuracy is Galileo's sign of a possible fault."""
        system = self.satellite // PER_SYSTEM
        flags = np.where(system == GLONASS, self.values[:, GLONASS_HEALTH], self.values[:, HEALTH])
        unflagged = np.where(system == QZSS, np.isin(flags, _QZSS_HEALTHY), flags == 0)
        return np.asarray(unflagged & (self.accuracy_m >= 0) & (self.accuracy_m <= MAX_ACCURACY_M))

    @cached_property
    def _has_e5b_clock(self) -> Bools:
        """By record: Galileo's I/NAV, whose clock is for E1 with E5b. F/NAV's is for E1 with E5a."""
        for_e5a = self.values[:, SOURCES] // _E5A_CLOCK_BIT % 2 == 1
        return np.asarray((self.satellite // PER_SYSTEM == GALILEO) & ~for_e5a)

    @cached_property
    def group_delay_m(self) -> Floats:
        """By record and band: what to take from the broadcast clock. NaN where the system has no such band.

        GPS and QZSS: g TGD, with g = (f1 / f)^2 (IS-GPS-200). Galileo: on E1 the BGD of the clock's own
        pair, and on another band (g - 1) times that band's BGD more (OS SIS ICD). BeiDou: the clock is
        B3I's, TGD1 is for B1I and TGD2 for B2I (B1I ICD). Bands with no delay of their own borrow one.
        """
        system, band = self.satellite[:, None] // PER_SYSTEM, np.arange(DISPERSION.shape[1])
        first, second = self.values[:, [FIRST_DELAY]], self.values[:, [SECOND_DELAY]]
        dispersion, on_e1 = DISPERSION[system, band], np.where(self._has_e5b_clock[:, None], second, first)
        delays_s = {
            GLONASS: np.zeros_like(first),
            GALILEO: on_e1 + (dispersion - 1) * np.where(band == 7, on_e1, first),
            BEIDOU: np.where(band == 7, second, first * (band != 6)),
        }
        delay_s = np.select([system == own for own in delays_s], list(delays_s.values()), dispersion * first)
        return np.where(np.isnan(dispersion), np.nan, delay_s * SPEED_OF_LIGHT_M_S)

    def glonass_channels(self) -> Floats:
        """By satellite number, from the lowest rank that tells; NaN where unknown. Shape (PER_SYSTEM,)."""
        channels = np.full(PER_SYSTEM, np.nan)
        own = (self.satellite // PER_SYSTEM == GLONASS) & ~np.isnan(self.values[:, GLONASS_CHANNEL])
        records = np.flatnonzero(own)[np.argsort(self.rank[own], kind="stable")]
        numbers, first = np.unique(self.satellite[records] % PER_SYSTEM, return_index=True)
        channels[numbers] = self.values[records[first], GLONASS_CHANNEL]
        return channels

    def ionosphere_at(self, time_ns: Ints) -> Floats:
        """The set of coefficients that is nearest to each time; shape (times, 8)."""
        changes_ns = self.ionosphere_time_ns[:-1] + np.diff(self.ionosphere_time_ns) // 2
        return self.ionosphere.reshape(-1, 8)[np.searchsorted(changes_ns, time_ns)]

    def nearest(self, satellite: Shorts, time_ns: Ints) -> Ints:
        """The record to use for each satellite and time, or -1.

        Health plays no part, so that a warning is not passed over for an older record without one.
        """
        chosen, system, wanted = (
            np.full(len(satellite), -1),
            satellite // PER_SYSTEM,
            _key(satellite, time_ns),
        )
        for keys, records in reversed(self._by_rank):
            later = np.searchsorted(keys, wanted, side="right")
            age_s, wait_s = wanted - keys[later - 1], keys[later] - wanted
            has_earlier, has_later = age_s < VALID_AFTER_S[system], wait_s < VALID_BEFORE_S[system]
            keeps_earlier = (age_s < wait_s) | ((system == GALILEO) & (age_s < GALILEO_FIT_S))
            best = later - (has_earlier & (keeps_earlier | ~has_later))
            chosen = np.where(has_earlier | has_later, records[best], chosen)
        return chosen

    @cached_property
    def _by_rank(self) -> list[tuple[Ints, Ints]]:
        """Sorted keys, between two that are out of reach, and their records.

        Of records with one key an unhealthy one is taken, or else I/NAV, which has both group delays.
        """
        order = np.lexsort((~self._has_e5b_clock, self.healthy))
        tables = []
        for rank in np.unique(self.rank):
            own = order[self.rank[order] == rank]
            keys, first = np.unique(_key(self.satellite[own], self.orbit_time_ns[own]), return_index=True)
            tables.append((np.r_[-(1 << 62), keys, 1 << 62], np.r_[-1, own[first], -1]))
        return tables


def _key(satellite: Shorts, time_ns: Ints) -> Ints:
    """Sorts by satellite, then time. Within one satellite, differences are seconds."""
    return (satellite.astype(np.int64) << _TIME_BITS) + time_ns // SECOND_NS
