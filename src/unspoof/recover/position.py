"""Single-point positions with RAIM. Each epoch is solved from nothing, so no false position is inherited."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Bools, Floats, Ints
from unspoof.gnss.frames import EARTH_RADIUS_M
from unspoof.gnss.signals import SYSTEM_LETTERS
from unspoof.recover.cold_start import cold_start
from unspoof.recover.least_squares import Fit, fit
from unspoof.recover.range_model import RangeModel
from unspoof.recover.ranges import Ranges
from unspoof.recover.signal_choice import choose_rows

MASK_SIN = float(np.sin(np.radians(10)))
"""Lower signals are ruled by reflections and the atmosphere."""
THIN_SKY_SATELLITES = 7
THIN_SKY_MASK_SIN = float(np.sin(np.radians(5)))
"""With fewer above the mask no fault can be excluded, and even a poor range helps the geometry."""
MAX_HEIGHT_M = 2e6
"""Above or below the ground. It admits low orbits, but not the second solution of four ranges."""
LINEAR_M = 150.0
"""Over this distance the models change by centimetres, so a shorter step is the last."""
MAX_STEPS = 5
"""One is usual, and three after a range that is wrong by a millisecond."""
PLACE_FLOOR_M, PLACE_SIGMA = 15.0, 3.0
"""How far a sound fix may be from its antenna. The floor is the height error that the ionosphere makes."""

_SYSTEMS = len(SYSTEM_LETTERS)


@dataclass(frozen=True)
class Fixes:
    """A fix in each epoch, NaN where there is none, and how every row, usable or not, agrees with it."""

    BY_ROW: ClassVar = ("used", "excluded", "residual_m", "range_sigma_m", "direction")

    position_m: Floats
    """Earth-fixed; shape (epochs, 3)."""
    clock_m: Floats
    """Of the first constellation used, in the order GPS, GLONASS, Galileo, BeiDou, QZSS."""
    clock_system: Ints
    satellites: Ints
    redundancy: Ints
    consistent: Bools
    """The residuals passed a test that had power, as `least_squares.fit` has it."""
    sigma_m: Floats
    """Of the position, in three dimensions. It leaves out the height error of an ill-modelled ionosphere."""
    covariance: Floats
    """Shape (epochs, 3, 3)."""
    used: Bools
    """Never a constellation's only satellite: its own clock would hide any error."""
    excluded: Bools
    """By RAIM."""
    residual_m: Floats
    """The range less the model, with its constellation's clock, or `clock_m` if that was not used."""
    range_sigma_m: Floats
    """Of the measurement, a priori."""
    direction: Floats
    """Towards the satellite; shape (rows, 3)."""

    def where(self, chosen: Bools, epoch: Ints, other: "Fixes") -> "Fixes":
        """These fixes in the chosen epochs and the other's elsewhere. `epoch` is each row's."""
        columns = {name: column.copy() for name, column in vars(other).items()}
        for name, column in columns.items():
            own = chosen[epoch] if name in self.BY_ROW else chosen
            column[own] = getattr(self, name)[own]
        return Fixes(**columns)

    def at(self, place_m: Floats) -> Bools:
        """The epochs whose fix could be at a known place."""
        distance_m = np.linalg.norm(self.position_m - place_m, axis=1)
        return np.asarray(distance_m <= PLACE_FLOOR_M + PLACE_SIGMA * self.sigma_m)


def solve(ranges: Ranges, usable: Bools) -> Fixes:
    """Fix each epoch from one signal of each constellation, with a clock per constellation."""
    wanted = np.zeros(ranges.epochs, np.bool_)
    wanted[ranges.epoch[usable]] = True
    within = wanted[ranges.epoch]
    if 2 * np.count_nonzero(within) >= len(within):
        return _solve(ranges, usable)
    rows = np.flatnonzero(within)
    fixes = _solve(ranges.of_epochs(wanted), usable[rows])
    columns = {name: _spread(getattr(fixes, name), rows, len(within)) for name in Fixes.BY_ROW}
    return replace(fixes, **columns)


def resolved(ranges: Ranges, fixes: Fixes, keep: Bools, usable: Bools) -> Fixes:
    """The fixes of the epochs to keep, and new ones from the usable rows in the others."""
    if keep.all():
        return fixes
    return fixes.where(keep, ranges.epoch, solve(ranges, usable & ~keep[ranges.epoch]))


def _spread(values: NDArray[Any], rows: Ints, count: int) -> NDArray[Any]:
    column = np.full((count, *values.shape[1:]), False if values.dtype == np.bool_ else np.nan)
    column[rows] = values
    return column


def _solve(ranges: Ranges, usable: Bools) -> Fixes:
    rows, model = choose_rows(ranges, usable), RangeModel.unplaced(ranges)
    epoch, sighting = ranges.epoch[rows], ranges.sighting[rows]
    system, starts = ranges.sightings.system[sighting], np.searchsorted(epoch, np.arange(ranges.epochs + 1))
    position_m, moving = cold_start(ranges, rows), np.ones(ranges.epochs, np.bool_)
    for _ in range(MAX_STEPS):
        position_m[~(np.abs(np.linalg.norm(position_m, axis=1) - EARTH_RADIUS_M) < MAX_HEIGHT_M)] = np.nan
        model.place(position_m, moving & ~np.isnan(position_m[:, 0]))
        visible = _above_mask(model.sin_elevation[sighting], epoch) & ~np.isnan(position_m[epoch, 0])
        weight = np.where(visible, 1 / model.variance_m2(rows), 0.0)
        found = fit(model.direction.take(sighting, 0), model.miss_m(rows), weight, system, starts, True)
        position_m[moving] += found.offset_m[moving]
        moving = np.linalg.norm(found.offset_m, axis=1) > LINEAR_M
        if not moving.any():
            break
    return _fixes(model, rows, weight, found._replace(consistent=found.consistent & ~moving), position_m)


def _above_mask(sin_elevation: Floats, epoch: Ints) -> Bools:
    thin = np.bincount(epoch, sin_elevation >= MASK_SIN) < THIN_SKY_SATELLITES
    return np.asarray(sin_elevation >= np.where(thin, THIN_SKY_MASK_SIN, MASK_SIN)[epoch])


def _fixes(model: RangeModel, rows: Ints, weight: Floats, found: Fit, position_m: Floats) -> Fixes:
    """The clocks, which the fit eliminates, and then every row against the fix."""
    ranges, sightings = model.ranges, model.ranges.sightings
    constellation = sightings.epoch * _SYSTEMS + sightings.system
    own, size = constellation[ranges.sighting[rows]], ranges.epochs * _SYSTEMS
    tested = (weight > 0) & ~np.isnan(position_m[ranges.epoch[rows], 0])
    kept = tested & found.used & (np.bincount(own, found.used, size)[own] > 1)
    used, excluded = np.zeros((2, len(ranges.epoch)), np.bool_)
    used[rows[kept]], excluded[rows[tested & ~found.used]] = True, True
    rows, own, weight = rows[kept], own[kept], weight[kept]

    total = np.bincount(own, weight, size).astype(np.float64)
    first = np.arange(ranges.epochs) * _SYSTEMS + (total > 0).reshape(-1, _SYSTEMS).argmax(axis=1)
    clock_of = np.where(total[constellation] > 0, constellation, first[sightings.epoch])
    total[total == 0] = np.nan

    def mean(values: Floats) -> Floats:
        return np.bincount(own, weight * values, size) / total

    nearer_m = np.einsum("ij,ij->i", model.direction, found.offset_m.take(sightings.epoch, 0))
    miss_m, sighting = model.miss_m(slice(None)), ranges.sighting[rows]
    clock_m = mean(miss_m[rows] + nearer_m[sighting])
    variance_m2 = np.trace(found.covariance, axis1=1, axis2=2)
    # Adding this hides the rows that have no orbit, or whose epoch was placed and then gave no fix.
    blank = np.where(np.isnan(nearer_m), np.nan, 0.0)
    return Fixes(
        position_m=position_m,
        clock_m=clock_m[first],
        clock_system=first % _SYSTEMS,
        satellites=np.bincount(ranges.epoch[rows], minlength=ranges.epochs),
        redundancy=found.redundancy,
        consistent=found.consistent,
        sigma_m=np.sqrt(np.abs(variance_m2)),
        covariance=found.covariance,
        used=used,
        excluded=excluded,
        residual_m=miss_m + (nearer_m - clock_m[clock_of])[ranges.sighting],
        range_sigma_m=np.sqrt(model.variance_m2(slice(None))) + blank[ranges.sighting],
        direction=(model.direction + blank[:, None]).take(ranges.sighting, 0),
    )
