"""One test of one set of directions, without the exclusion and the search."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from unspoof.arrays import Floats, Ints
from unspoof.arrival.arcs import arc_test
from unspoof.arrival.log import geometry_of
from unspoof.arrival.rule import FALSE_ALERT, Rule
from unspoof.arrival.scores import Scorer
from unspoof.arrival.sphere import Sphere
from unspoof.errors import InputError


@dataclass(frozen=True, kw_only=True)
class DoaTest:
    """The alarm rises if `log_ratio` is below `threshold`."""

    log_ratio: float
    """log L; for `glrt`, minus half the misfit to the sky."""
    threshold: float
    distance: float
    """D, between the sky and one source."""
    p_missed: float


def doa_test(
    measured_deg: ArrayLike,
    expected_deg: ArrayLike,
    sigma_deg: ArrayLike,
    test: str = "two-fit",
    *,
    false_alert: float = FALSE_ALERT,
    period_deg: float = 180,
    arcs: ArrayLike | None = None,
) -> DoaTest:
    """Directions have shape (satellites, 2), azimuth and elevation, or (satellites,) for azimuths alone.

    `sigma_deg` is per axis. `arcs`, shape (arcs, 2), holds the satellites at the ends of the arcs that the
    test `arc` is to use, counted from 0.
    """
    Rule(test=test, false_alert=false_alert, period_deg=period_deg)
    measured, expected, sigma = _checked(measured_deg, expected_deg, sigma_deg)
    geometry, rows = geometry_of(measured, expected, sigma, period_deg), np.arange(len(sigma))
    scorer, limit = Scorer(geometry, test), special.ndtri(np.array(false_alert))
    (log_ratio, distance), p_missed = scorer.log_ratio(rows), scorer.p_missed(rows, limit)
    if arcs is not None:
        if not (test == "arc" and isinstance(geometry, Sphere)):
            raise InputError("arcs are for the test arc, with elevations. Leave them out.")
        pairs = _checked_arcs(arcs, len(rows))
        log_ratio, distance = arc_test(geometry.measured, geometry.expected, np.radians(sigma), pairs)
        p_missed = special.ndtr(-np.sqrt(distance) - limit)
    threshold = distance / 2 + limit * np.sqrt(distance)
    if test == "glrt":
        log_ratio, threshold = (
            -geometry.sky_misfit(rows) / 2,
            -special.chdtri(scorer.freedom(rows), false_alert) / 2,
        )
    return DoaTest(
        log_ratio=float(log_ratio),
        threshold=float(threshold),
        distance=float(distance),
        p_missed=float(p_missed),
    )


def _checked(
    measured_deg: ArrayLike, expected_deg: ArrayLike, sigma_deg: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    measured, expected, sigma = (
        np.asarray(own, np.float64) for own in (measured_deg, expected_deg, sigma_deg)
    )
    shapes_fit = measured.shape == expected.shape and measured.shape[1:] in ((), (2,)) and measured.ndim
    if not (shapes_fit and len(measured) >= 2 and sigma.shape in ((), measured.shape[:1])):
        raise InputError(
            f"The directions have shapes {measured.shape} and {expected.shape}, and sigma_deg {sigma.shape}. "
            "Give (satellites, 2) or (satellites,) for both, with two or more, and one sigma or one for each."
        )
    if not (np.isfinite([measured, expected]).all() and np.isfinite(sigma).all() and (sigma > 0).all()):
        raise InputError("Give finite directions, and a sigma_deg above zero. Leave out what is absent.")
    if measured.ndim == 1:
        measured, expected = (np.column_stack([own, np.nan * own]) for own in (measured, expected))
    return measured, expected, np.broadcast_to(sigma, len(measured))


def _checked_arcs(arcs: ArrayLike, satellites: int) -> Ints:
    pairs = np.asarray(arcs)
    sound = pairs.dtype.kind in "iu" and pairs.shape[1:] == (2,) and 0 < len(pairs) <= 2 * satellites - 3
    if not (sound and 0 <= pairs.min() <= pairs.max() < satellites and (np.diff(pairs) != 0).all()):
        raise InputError(
            f"Give 1 to {2 * satellites - 3} arcs, each between two of satellites 0 to {satellites - 1}."
        )
    if len(np.unique(np.sort(pairs), axis=0)) < len(pairs):
        raise InputError("An arc is given twice. Give each once.")
    return pairs.astype(np.int64)
