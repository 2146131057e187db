"""Repeats section V of Pardhasaradhi et al. (2021), and adds the case in which the true vehicle turns."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from unspoof.arrays import Floats
from unspoof.recover.m_best import TrackFilter, best_positions
from unspoof.recover.two_track import TwoTrackFilter
from unspoof.studies.estimates import Estimate, rate, root_mean_square
from unspoof.studies.findings import Axes, Comparison, Curve, Findings

_AZIMUTH, _ELEVATION = np.radians([[0, 120, 240, 60, 180, 300], [20, 25, 30, 80, 50, 45]])
DIRECTION = np.column_stack(
    [np.cos(_ELEVATION) * np.sin(_AZIMUTH), np.cos(_ELEVATION) * np.cos(_AZIMUTH), np.sin(_ELEVATION)]
)
"""The paper's table 1 puts three satellites below the horizon, so this sky stands in for it."""
SPEED_M_S, SIGMA_M, HEADING_SIGMA = 30.0, 1.0, np.radians(2)
STEP_NOISE = np.array([0.05, 0.05, 0.02, 0.02])
ATTACK_S, TURN_S, END_S = 21, range(41, 61), 80
ACCELERATION_M_S2, FAILURE_M = 0.5, 20.0
RUNS, QUICK_RUNS = 500, 20
TABLE_2 = {
    "mbest-nn": {4: (3, 7, 28, 29, 74, 79), 5: (2, 8, 14, 28, 42, 48), 6: (0, 0, 4, 7, 31, 33)},
    "mbest-pda": {4: (1, 2, 9, 21, 43, 61), 5: (1, 4, 14, 21, 31, 34), 6: (0, 0, 3, 7, 19, 22)},
}
"""Swaps in 100 runs, by true signals and then false ones."""
URBAN = {"one reflection": ((150, 0), "380"), "two reflections": ((150, 250), "750")}
"""The extra metres on the first two true ranges, and the paper's error with up to three false."""

_TURNS = {False: "the false track turns", True: "the true vehicle turns"}
_ERROR_AXES = Axes("Time (s)", "RMS error (m)", log_y=True)


def reproduce_m_best(quick: bool, progress: Callable[[float], None]) -> Findings:
    """A swap ends nearer the false track than the true one. A failure ends more than 20 m off."""
    random, runs = np.random.default_rng(2021), QUICK_RUNS if quick else RUNS
    table, curves, cells = [], [], list(product(_TURNS, (4, 5, 6), range(1, 7)))
    for done, (truth_turns, true, false) in enumerate(cells):
        paths_m, heading = _paths(random, runs, truth_turns)
        range_m = _ranges(random, paths_m, true, false)
        found = dict(_published(range_m)) | {"two-track": _two_track(range_m, heading)}
        for name, track_m in found.items():
            error_m, from_false_m = np.nan_to_num(np.linalg.norm(track_m - paths_m, axis=-1), nan=np.inf)
            setting, quantity = f"{true} true, {false} false", f"in 100 runs, {name}, {_TURNS[truth_turns]}"
            if name in TABLE_2 and not truth_turns:
                swaps = rate(int((from_false_m[-1] < error_m[-1]).sum()), runs, 100)
                printed = str(TABLE_2[name][true][false - 1])
                table.append(
                    Comparison(
                        quantity=f"Table 2: swaps {quantity}", setting=setting, paper=printed, ours=swaps
                    )
                )
            failures = rate(int((error_m[-1] > FAILURE_M).sum()), runs, 100)
            table.append(Comparison(quantity=f"Failures {quantity}", setting=setting, ours=failures))
            if name in TABLE_2:
                curves.append(
                    _error_curve(f"Error, {_TURNS[truth_turns]}", f"{name}, {true} true", false, error_m)
                )
        progress((done + 1) / (len(cells) + 1))
    for (place, (extra_m, printed)), false in product(URBAN.items(), range(1, 5)):
        paths_m, _ = _paths(random, runs, False)
        range_m = _ranges(random, paths_m, 4, false)
        range_m[..., :2, 0] += extra_m
        error_m = np.linalg.norm(dict(_published(range_m))["mbest-nn"] - paths_m[0], axis=-1)
        curves.append(_error_curve("Error in a city (figures 12 and 13)", place, false, error_m))
        table.append(
            Comparison(
                quantity="Urban: final RMS error in metres, mbest-nn, 4 true",
                setting=f"{place}, {false} false",
                paper=printed if false < 4 else "follows the false track",
                ours=root_mean_square(error_m[-1]),
            )
        )
    progress(1.0)
    assumptions = [
        f"{runs} runs a setting, at 1 Hz for {END_S} s, with {SIGMA_M:g} m of noise. Intervals are 95 %.",
        "A vehicle heads east at 30 m/s. False signals join it at 21 s. "
        "From 40 to 60 s one of the two turns left by a degree a second; they end 313 m apart.",
        f"The paper gives no usable process noise, and that decides the outcome. Ours is "
        f"{ACCELERATION_M_S2} m/s2. Its sky is partly below the horizon, so ours is another, and so are the "
        "urban errors.",
        f"A swap ends nearer the false track. A failure ends more than {FAILURE_M:g} m off, or undecided.",
        "two-track is ours, not the paper's. It also has a heading that is good to 2 degrees.",
    ]
    table.sort(key=lambda row: (not row.quantity.startswith("Table"), row.quantity))
    return Findings(
        assumptions, table, curves, dict.fromkeys((curve.figure for curve in curves), _ERROR_AXES)
    )


def _error_curve(figure: str, panel: str, false: int, error_m: Floats) -> Curve:
    points: list[Estimate] = [root_mean_square(own) for own in error_m[::2]]
    return Curve(figure, panel, f"{false} false", range(0, END_S + 1, 2), points)


def _paths(random: np.random.Generator, runs: int, truth_turns: bool) -> tuple[Floats, Floats]:
    """The true and the false positions, (2, epochs, runs, 3); and the heading as it is logged."""
    states = np.zeros((2, END_S + 1, runs, 4))
    states[:, 0, :, 2] = SPEED_M_S
    for time_s in range(1, END_S + 1):
        noise = random.normal(0, STEP_NOISE, (2, runs, 4))
        for false in range(2):
            transition = _transition(np.radians(1) * (time_s in TURN_S and false != truth_turns))
            states[false, time_s] = (
                states[false, time_s - 1] @ transition.T + noise[false * (time_s >= TURN_S.start)]
            )
    heading = np.arctan2(states[0, ..., 2], states[0, ..., 3]) + random.normal(
        0, HEADING_SIGMA, states.shape[1:3]
    )
    return np.pad(states[..., :2], ((0, 0), (0, 0), (0, 0), (0, 1))), heading


def _transition(turn: float) -> Floats:
    """Over a second of a constant turn to the left."""
    along, across = (np.sin(turn) / turn, (1 - np.cos(turn)) / turn) if turn else (1.0, 0.0)
    sin, cos = np.sin(turn), np.cos(turn)
    return np.array([[1, 0, along, -across], [0, 1, across, along], [0, 0, cos, -sin], [0, 0, sin, cos]])


def _ranges(random: np.random.Generator, paths_m: Floats, true: int, false: int) -> Floats:
    """Shape (epochs, runs, satellites, 2), with the true peak first and NaN for one that is absent."""
    range_m = np.moveaxis(-paths_m @ DIRECTION.T, 0, -1)
    range_m = (
        range_m + random.normal(0, SIGMA_M, range_m.shape) + random.normal(0, 100, (*range_m.shape[:2], 1, 1))
    )
    range_m[..., true:, 0] = range_m[..., false:, 1] = range_m[:ATTACK_S, ..., 1] = np.nan
    return np.asarray(range_m)


def _published(range_m: Floats) -> Iterator[tuple[str, Floats]]:
    found = [best_positions(DIRECTION, own, SIGMA_M, int((~np.isnan(own[0])).sum())) for own in range_m]
    for name in TABLE_2:
        tracker = TrackFilter(name == "mbest-pda", ACCELERATION_M_S2)
        yield name, np.array([tracker.update(time_s, own)[0] for time_s, own in enumerate(found)])


def _two_track(range_m: Floats, heading: Floats) -> Floats:
    """NaN while it is undecided."""
    tracker, track_m = TwoTrackFilter(SIGMA_M, heading.shape[1]), []
    for time_s, (own_m, own_heading) in enumerate(zip(np.sort(range_m), heading, strict=True)):
        held, sigma = ~np.isnan(own_m[0, :, 0]), np.full(len(own_heading), HEADING_SIGMA)
        found = tracker.update(time_s, held.tobytes(), DIRECTION[held], own_m[:, held], own_heading, sigma)
        track_m.append(np.where(found.decided[:, None], found.position_m, np.nan))
    return np.array(track_m)
