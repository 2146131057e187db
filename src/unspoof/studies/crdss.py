"""Tries the grouping of Wang et al. (2020) in its forms, beside the default's, which needs no grid."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from unspoof.arrays import Bools, Floats
from unspoof.gnss.frames import enu_axes, from_geodetic
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.method import DEFAULTS
from unspoof.recover.crdss import group_by_grid
from unspoof.recover.evidence import favoured
from unspoof.recover.grouping import Peaks, find_two
from unspoof.recover.range_model import geometric_range
from unspoof.studies.estimates import rate
from unspoof.studies.findings import Axes, Comparison, Curve, Findings

PLACE = np.array([40.0, 116.0, 0.0])
GEOSTATIONARY_M = from_geodetic(np.array([0.0, 110.5, 35_786e3]))
OTHERS, MASK_DEG, MAX_GDOP, DISTANCE_M = 7, 15.0, 4.0, 2.3e7
SIGMA_M, CLOCK_SHIFT_M, SUCCESS_M = 1.0, 10e-9 * SPEED_OF_LIGHT_M_S, 10.0
OFFSETS_M = 30, 100, 300, 1000
RUNS, QUICK_RUNS = (2000, 400), (400, 40)
"""Without a grid, and with one."""

_ORIGIN_M, _AXES = from_geodetic(PLACE), enu_axes(PLACE)
_GRIDS = {
    "Earth-fixed grid, as printed": (np.eye(3)[[0, 2, 1]], True),
    "Earth-fixed grid, right root": (np.eye(3)[[0, 2, 1]], False),
    "Local grid (crdss)": (_AXES, False),
}
_FORCED, _RIGHT, _AMBIGUOUS, _WRONG = "No grid, forced to choose", "right", "ambiguous", "wrong"
_FIGURE = "Success against the false position's offset"


@dataclass(frozen=True)
class _Epoch:
    """Satellites are from the receiver, and the first is geostationary. The peaks are in random order."""

    sight_m: Floats
    range_m: Floats
    two_way_m: float

    def fix(self, taken: Bools) -> tuple[Floats, Floats, float]:
        """The error, its covariance, and the sum of squares; from one peak of each satellite at most."""
        satellite, peak = np.nonzero(taken)
        distance_m = np.linalg.norm(self.sight_m[satellite], axis=1)
        design = np.column_stack([-self.sight_m[satellite] / distance_m[:, None], np.ones(len(peak))])
        miss_m, inverse = self.range_m[satellite, peak] - distance_m, np.linalg.pinv(design.T @ design)
        solved_m = inverse @ design.T @ miss_m
        squares = np.sum((miss_m - design @ solved_m) ** 2) / SIGMA_M**2 + 16 * (len(taken) - len(peak))
        return solved_m[:3] + np.where(len(peak) < 4, np.nan, 0), SIGMA_M**2 * inverse[:3, :3], float(squares)


def reproduce_crdss(quick: bool, progress: Callable[[float], None]) -> Findings:
    """Each run is one epoch with its own sky."""
    random, (runs, grid_runs) = np.random.default_rng(2020), QUICK_RUNS if quick else RUNS
    hits: dict[tuple[bool, str, int], list[bool]] = defaultdict(list)
    settings = list(product((False, True), OFFSETS_M))
    for done, (blind, offset_m) in enumerate(settings):
        for run in range(runs):
            epoch = _draw(random, offset_m, blind)
            outcomes = _without_grid(epoch) | (
                _with_grids(epoch, random) if run < grid_runs and not blind else {}
            )
            for name, hit in outcomes.items():
                hits[blind, name, offset_m].append(hit)
        progress((done + 1) / len(settings))
    found = {key: rate(sum(own), len(own), 100) for key, own in hits.items()}
    table, curves = [], []
    for blind, name in dict.fromkeys(key[:2] for key in sorted(found, key=lambda key: key[0])):
        panel = "offset in the blind plane" if blind else "level offset"
        quantity = f"Default, percent {name}" if name.islower() else f"{name}, percent right"
        points = [found[blind, name, offset_m] for offset_m in OFFSETS_M]
        table += [
            Comparison(quantity=f"{quantity}, {panel}", setting=f"{offset_m} m", ours=point)
            for offset_m, point in zip(OFFSETS_M, points, strict=True)
        ]
        curves.append(Curve(_FIGURE, panel, quantity.replace(", percent", ":"), OFFSETS_M, points))
    assumptions = [
        f"{runs:,} runs a setting, {grid_runs} of them with the grids. Intervals are 95 %.",
        f"A receiver at 40 N, 116 E ranges a geostationary satellite at 110.5 E, and sees {OTHERS} more "
        f"above {MASK_DEG:g} degrees, with a GDOP below {MAX_GDOP:g}. All have two peaks. "
        f"Every range is good to {SIGMA_M:g} m, and the false clock is 10 ns off.",
        f"Right means within {SUCCESS_M:g} m. The grids reach 1,100 m in steps of 10 m. The paper states "
        "neither, and its results were not at hand, so there is no figure of its own to set beside ours.",
        "A two-way range sees only the part of the offset that points at its satellite. Across that "
        "direction a forced choice is a toss of a coin, and the default says ambiguous.",
    ]
    return Findings(assumptions, table, curves, {_FIGURE: Axes("Offset (m)", "Percent of runs", log_x=True)})


def _draw(random: np.random.Generator, offset_m: float, blind: bool) -> _Epoch:
    ranged_m = GEOSTATIONARY_M - _ORIGIN_M
    while True:
        azimuth, up = (
            random.uniform(0, 2 * np.pi, OTHERS),
            np.sin(np.radians(random.uniform(MASK_DEG, 90, OTHERS))),
        )
        local = np.column_stack(
            [np.sqrt(1 - up**2) * np.sin(azimuth), np.sqrt(1 - up**2) * np.cos(azimuth), up]
        )
        sight_m = np.vstack([ranged_m, DISTANCE_M * local @ _AXES])
        design = np.column_stack(
            [sight_m / np.linalg.norm(sight_m, axis=1, keepdims=True), np.ones(OTHERS + 1)]
        )
        if np.trace(np.linalg.inv(design.T @ design)) < MAX_GDOP**2:
            break
    towards = np.cross(ranged_m if blind else _AXES[2], random.standard_normal(3))
    places_m = np.array([np.zeros(3), offset_m * towards / np.linalg.norm(towards)])
    range_m = np.linalg.norm(sight_m[:, None] - places_m, axis=2) + np.array([0, CLOCK_SHIFT_M])
    range_m += random.normal(0, SIGMA_M, range_m.shape) + random.uniform(-1e3, 1e3)
    two_way_m = 2 * np.linalg.norm(ranged_m) + random.normal(0, SIGMA_M)
    return _Epoch(sight_m, random.permuted(range_m, axis=1), float(two_way_m))


def _with_grids(epoch: _Epoch, random: np.random.Generator) -> dict[str, bool]:
    """The grid's middle is a little off, or the truth would lie on one of its points."""
    outcomes, (reach_m, step_m, threshold_m) = (
        {},
        (DEFAULTS["crdss"][name] for name in ("grid_reach_m", "grid_step_m", "threshold")),
    )
    satellite_m = epoch.sight_m + random.uniform(-5, 5, 3) * step_m
    for name, (axes, printed) in _GRIDS.items():
        found = group_by_grid(
            satellite_m @ axes.T, epoch.range_m, epoch.two_way_m, reach_m, step_m, threshold_m, printed
        )
        outcomes[name] = found is not None and bool(np.linalg.norm(epoch.fix(found.authentic)[0]) < SUCCESS_M)
    return outcomes


def _without_grid(epoch: _Epoch) -> dict[str, bool]:
    """The default's grouping. Forced, it adds the range's miss to each group's cost and takes the least."""
    satellite_m, count = np.repeat(epoch.sight_m + _ORIGIN_M, 2, axis=0), epoch.range_m.size
    turn_m = geometric_range(satellite_m, np.tile(_ORIGIN_M, (count, 1)))[0] - np.linalg.norm(
        satellite_m - _ORIGIN_M, axis=1
    )
    peaks = Peaks(
        satellite_m,
        epoch.range_m.ravel() + turn_m,
        np.full(count, SIGMA_M),
        np.zeros(count, np.int64),
        np.arange(count) // 2,
    )
    fixes = [epoch.fix(taken.reshape(-1, 2)) for taken in find_two(peaks, np.array([0, count]))[0]]
    error_m, covariance, squares = map(np.array, zip(*fixes, strict=True))
    miss_m = epoch.two_way_m / 2 - np.linalg.norm(epoch.sight_m[0] - error_m, axis=1)
    towards = epoch.sight_m[0] / np.linalg.norm(epoch.sight_m[0])
    sigma_m = np.sqrt(SIGMA_M**2 / 4 + towards @ covariance @ towards)
    right, chosen = (
        np.linalg.norm(error_m, axis=1) < SUCCESS_M,
        favoured(miss_m[:, None], sigma_m[:, None])[0][:, 0],
    )
    return {
        _FORCED: bool(right[np.nan_to_num(squares + (miss_m / sigma_m) ** 2, nan=np.inf).argmin()]),
        _RIGHT: bool((chosen & right).any()),
        _AMBIGUOUS: not chosen.any(),
        _WRONG: bool((chosen & ~right).any()),
    }
