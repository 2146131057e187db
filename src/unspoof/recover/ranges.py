"""Pseudoranges with everything about them that does not depend on where the receiver is."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, Shorts
from unspoof.gnss.atmosphere import DISPERSION
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.orbits import satellite_states
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, PER_BAND, PER_SYSTEM, SPEED_OF_LIGHT_M_S
from unspoof.observations import PHONE, Observations

SAME_ORBIT_M = 300.0
"""Ranges this close left the satellite within a microsecond, in which it moves 4 mm."""
MAX_RANGE_M = 1e10
"""More than RINEX can hold."""

ORBIT_SIGMA_M = np.array([1.0, 3.0, 1.0, 1.5, 1.5, np.nan, np.nan])
"""By system: broadcast orbit and clock, and for GLONASS the receiver's channel biases."""
USUAL_ACCURACY_M = 3.2
"""What satellites in good order broadcast is a cautious bound below this. Only the excess is believed."""
BAND_SIGMA_M = np.zeros_like(DISPERSION)
"""By system and band: the satellite's group delay, where the messages that are read do not give it."""
BAND_SIGMA_M[GLONASS, [3, 4, 6]] = 30.0
BAND_SIGMA_M[GALILEO, 6] = BAND_SIGMA_M[BEIDOU, [5, 8]] = 5.0
NOISE_SIGMA_M, NOISE_DBHZ = 1.0, 35.0
"""A mass-market receiver's code noise at that strength. Its variance is inverse to the power."""
PHONE_NOISE = 8.0
"""A phone's code noise over that."""
UNKNOWN_DBHZ = 40.0
CREDIBLE_DBHZ = 15.0, 60.0


@dataclass(frozen=True)
class Sightings:
    """A sighting is a satellite in an epoch, at one time of transmission. Its rows share one orbit."""

    epoch: Ints
    system: Ints
    time_ns: Ints
    satellite_m: Floats
    """At transmission; shape (sightings, 3). NaN without an orbit."""


@dataclass(frozen=True)
class Ranges:
    """One receiver's block. The arrays are by row of the observations."""

    navigation: Navigation
    epochs: int
    sightings: Sightings
    epoch: Ints
    satellite: Shorts
    signal: Shorts
    sighting: Ints
    range_m: Floats
    """Corrected for the satellite's clock and group delay. NaN without code or orbit."""
    variance_m2: Floats
    """Of the orbit, the satellite's clock and the receiver's noise."""
    dispersion: Floats
    """The ionosphere's delay over that at L1."""
    has_orbit: Bools
    """There is a pseudorange, and a healthy ephemeris for it."""

    def of_epochs(self, chosen: Bools) -> Self:
        """Without the rows of other epochs. The epochs keep their numbers."""
        rows, seen = np.flatnonzero(chosen[self.epoch]), chosen[self.sightings.epoch]
        columns: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        columns["sighting"] = (np.cumsum(seen) - 1)[columns["sighting"]]
        sightings = Sightings(*(column.compress(seen, 0) for column in vars(self.sightings).values()))
        return replace(self, sightings=sightings, **columns)


def prepare_ranges(observations: Observations, epoch: Ints, epochs: int, navigation: Navigation) -> Ranges:
    """`epoch` is each row's index, below `epochs` and never falling."""
    satellite, band = observations.satellite, observations.signal // PER_BAND
    code_m = np.where(np.abs(observations.pseudorange_m) < MAX_RANGE_M, observations.pseudorange_m, np.nan)
    opens = np.ones(len(code_m), np.bool_)
    opens[1:] = (np.diff(epoch) != 0) | (np.diff(satellite) != 0) | ~(np.abs(np.diff(code_m)) < SAME_ORBIT_M)
    first, sighting = np.flatnonzero(opens), np.cumsum(opens) - 1
    time_ns, system = observations.time_ns[first], satellite[first].astype(np.int64) // PER_SYSTEM
    sent_ns = time_ns - np.nan_to_num(code_m[first] * (1e9 / SPEED_OF_LIGHT_M_S)).astype(np.int64)
    record = np.where(np.isnan(code_m[first]), -1, navigation.nearest(satellite[first], sent_ns))
    satellite_m, clock_m = satellite_states(navigation, record, sent_ns)

    range_m, carrier = code_m + clock_m[sighting], system[sighting] * DISPERSION.shape[1] + band
    variance_m2 = _noise_variance_m2(observations.cn0_dbhz)
    variance_m2[observations.lock & PHONE > 0] *= PHONE_NOISE**2
    variance_m2 += (BAND_SIGMA_M**2).take(carrier)
    if len(navigation.satellite):
        # Where the record is -1 the range is NaN already.
        range_m -= navigation.group_delay_m[record[sighting], band]
        excess_m = np.maximum(navigation.accuracy_m[record] - USUAL_ACCURACY_M, 0)
        variance_m2 += ((ORBIT_SIGMA_M[system] + excess_m) ** 2)[sighting]
    return Ranges(
        navigation=navigation,
        epochs=epochs,
        sightings=Sightings(epoch[first], system, time_ns, satellite_m),
        epoch=epoch,
        satellite=satellite,
        signal=observations.signal,
        sighting=sighting,
        range_m=range_m,
        variance_m2=variance_m2,
        dispersion=DISPERSION.take(carrier),
        has_orbit=~np.isnan(range_m),
    )


def _noise_variance_m2(cn0_dbhz: Floats) -> Floats:
    """Some files log zero for a strength that is unknown."""
    cn0_dbhz = np.clip(np.where(cn0_dbhz > 0, cn0_dbhz, UNKNOWN_DBHZ), *CREDIBLE_DBHZ)
    return np.asarray(NOISE_SIGMA_M**2 * np.exp((NOISE_DBHZ - cn0_dbhz) * (np.log(10) / 10)))
