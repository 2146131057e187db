"""Splits a receiver's tracks into two self-consistent solutions, in time that is linear in the satellites.

A few well-placed quadruples of satellites are solved for every choice of their peaks. Each result takes the
nearest peak of every other satellite and is refitted with narrowing gates. That gives the first
solution, and the second is found likewise among the peaks that it leaves.
"""

from typing import NamedTuple

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.gnss.frames import EARTH_RADIUS_M, EARTH_ROTATION_RAD_S
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.recover.least_squares import normal_equations, solve_normal

QUADRUPLES, DRAWS = 12, 48
GATES_SIGMA = (12.0, 6.0, 4.0, 4.0)
GATE_SIGMA = GATES_SIGMA[-1]
FINALISTS = 8
"""So many different results are tried on the other constellations and bands."""
RIVAL_COST = 12.0
"""In squared sigmas. A finalist so near the best is also paired with a second, and the best pair wins."""
MAX_SEED_PEAKS = 3
MAX_BIAS_M = 300.0
"""Between a receiver's clocks for two constellations or bands."""
MIN_GROUP_SATELLITES = 3
"""Fewer would fit any solution with a clock of their own."""
LINEAR_M = 1000.0
MAX_STEPS = 8
_SAGNAC = EARTH_ROTATION_RAD_S / SPEED_OF_LIGHT_M_S


class Peaks(NamedTuple):
    """Ranges by row, sorted by epoch, group and channel."""

    satellite_m: Floats
    """Shape (rows, 3)."""
    range_m: Floats
    """Without the satellite's clock and the atmosphere."""
    sigma_m: Floats
    group: Ints
    """Shared by the rows of one constellation and signal, which have one clock."""
    channel: Ints
    """Shared by the peaks of one satellite in a group."""


def find_two(peaks: Peaks, starts: Ints) -> tuple[Bools, Bools]:
    """The rows that each solution takes, and the rows that fit it; shapes (2, rows).

    `starts` holds each epoch's first row, then the number of rows.
    """
    taken, fits = np.zeros((2, 2, len(peaks.range_m)), np.bool_)
    _find_all(peaks, starts, taken, fits)
    return taken, fits


@kernel
def _find_all(peaks: Peaks, starts: Ints, taken: Bools, fits: Bools) -> None:
    for epoch in range(len(starts) - 1):
        first, end = starts[epoch], starts[epoch + 1]
        own = _part(peaks, first, end)
        count, least = end - first, np.inf
        free = np.ones(count, np.bool_)
        costs, firsts, first_fits = _find(own, free)
        limit = costs[_cheapest(costs)] + RIVAL_COST
        for _ in range(FINALISTS):
            one = _cheapest(costs)
            cost, costs[one] = costs[one], np.inf
            if not cost < limit:
                break
            for row in range(count):
                free[row] = not (firsts[one, row] and _peaks_of(own.channel, row) > 1)
            other_costs, others, other_fits = _find(own, free)
            other = _cheapest(other_costs)
            cost += min(other_costs[other], GATE_SIGMA**2 * count)
            for row in range(count if cost < least else 0):
                taken[0, first + row], fits[0, first + row] = firsts[one, row], first_fits[one, row]
                taken[1, first + row], fits[1, first + row] = others[other, row], other_fits[other, row]
            least = min(least, cost)
            # A finalist that is one of this pair would only give it again.
            for finalist in range(FINALISTS):
                like_one = like_other = True
                for row in range(count):
                    like_one &= firsts[finalist, row] == firsts[one, row]
                    like_other &= firsts[finalist, row] == others[other, row]
                costs[finalist] = np.inf if like_one or like_other else costs[finalist]


@kernel
def _cheapest(costs: Floats) -> int:
    best = 0
    for index in range(len(costs)):
        best = index if costs[index] < costs[best] else best
    return best


@kernel
def _part(peaks: Peaks, first: int, end: int) -> Peaks:
    rows = slice(first, end)
    return Peaks(
        peaks.satellite_m[rows],
        peaks.range_m[rows],
        peaks.sigma_m[rows],
        peaks.group[rows],
        peaks.channel[rows],
    )


@kernel
def _run_end(keys: Ints, first: int) -> int:
    end = first + 1
    while end < len(keys) and keys[end] == keys[first]:
        end += 1
    return end


@kernel
def _peaks_of(channel: Ints, row: int) -> int:
    first = row
    while first > 0 and channel[first - 1] == channel[row]:
        first -= 1
    return _run_end(channel, row) - first


@kernel
def _find(peaks: Peaks, free: Bools) -> tuple[Floats, Bools, Bools]:
    """The best solutions among the free rows: each one's cost, the rows it takes, and those that fit it."""
    first, end = _main_group(peaks)
    count, costs, places = len(free), np.full(FINALISTS, np.inf), np.zeros((FINALISTS, 4))
    _search(_part(peaks, first, end), free[first:end], costs, places)
    rows, sigmas = np.empty((count, 4)), np.empty(count)
    taken, fits = np.zeros((FINALISTS, count), np.bool_), np.zeros((FINALISTS, count), np.bool_)
    for finalist in range(FINALISTS):
        if costs[finalist] == np.inf:
            continue
        for gate in GATES_SIGMA[1:]:
            costs[finalist] = _extend(peaks, free, places[finalist], gate, rows, taken[finalist], sigmas)
            _step(peaks, rows, taken[finalist], places[finalist], first)
        for row in range(count):
            fits[finalist, row] = not abs(sigmas[row]) > GATE_SIGMA
    return costs, taken, fits


@kernel
def _main_group(peaks: Peaks) -> tuple[int, int]:
    """That with the most peaks beyond one a satellite, of those with four satellites."""
    best, best_end, most, first = 0, 0, -1, 0
    while first < len(peaks.group):
        end, satellites = _run_end(peaks.group, first), 0
        for row in range(first, end):
            satellites += row == first or peaks.channel[row] != peaks.channel[row - 1]
        if satellites >= 4 and end - first - satellites > most:
            best, best_end, most = first, end, end - first - satellites
        first = end
    return best, best_end


@kernel
def _search(peaks: Peaks, free: Bools, costs: Floats, places: Floats) -> None:
    """Keep the best different results in one group: their costs, and their positions with the clock."""
    count = len(free)
    rows, chosen, sigmas, place = (
        np.empty((count, 4)),
        np.zeros(count, np.bool_),
        np.empty(count),
        np.zeros(4),
    )
    for quadruple in _quadruples(peaks):
        for choice in range(MAX_SEED_PEAKS**4):
            chosen[:], digits, possible = False, choice, True
            for head in quadruple:
                peak, digits = digits % MAX_SEED_PEAKS, digits // MAX_SEED_PEAKS
                possible = possible and head + peak < _run_end(peaks.channel, head) and free[head + peak]
                chosen[head + peak * possible] = True
            if not (possible and _settle(peaks, rows, chosen, place)):
                continue
            for gate in GATES_SIGMA:
                _linearise(peaks, place, rows)
                cost = _assign(peaks, free, rows, place[3], gate, 0, count, chosen, sigmas)
                _step(peaks, rows, chosen, place, 0)
            worst, known = 0, False
            for finalist in range(FINALISTS):
                worst = finalist if costs[finalist] > costs[worst] else worst
                known |= abs(costs[finalist] - cost) < 1e-3
            if cost < costs[worst] and not known:
                costs[worst] = cost
                for axis in range(4):
                    places[worst, axis] = place[axis]


@kernel
def _quadruples(peaks: Peaks) -> Ints:
    """The first rows of four satellites each: of those with several peaks, if there are enough."""
    heads, count = np.empty(len(peaks.channel), np.int64), 0
    for least_peaks in range(2, 0, -1):
        for row in range(len(heads) if count < 4 else 0):
            count = count if row else 0
            if (row == 0 or peaks.channel[row] != peaks.channel[row - 1]) and _peaks_of(
                peaks.channel, row
            ) >= least_peaks:
                heads[count], count = row, count + 1
    best, volumes, state = np.zeros((QUADRUPLES, 4), np.int64), np.zeros(QUADRUPLES), 1
    rows, normal = np.empty((len(heads), 4)), np.zeros((3, 3))
    _linearise(peaks, _beneath(peaks), rows)
    for _ in range(DRAWS if count >= 4 else 0):
        for place in range(4):
            state = state * 48271 % 2147483647
            other = place + state % (count - place)
            heads[place], heads[other] = heads[other], heads[place]
        for i in range(3):
            for j in range(3):
                normal[i, j] = rows[heads[i + 1], j] - rows[heads[0], j]
        volume = 0.0
        for j in range(3):
            volume += normal[0, j] * (
                normal[1, (j + 1) % 3] * normal[2, (j + 2) % 3]
                - normal[1, (j + 2) % 3] * normal[2, (j + 1) % 3]
            )
        worst, known = 0, False
        for kept in range(QUADRUPLES):
            worst = kept if volumes[kept] < volumes[worst] else worst
            known |= abs(volumes[kept] - abs(volume)) < 1e-12
        if abs(volume) > volumes[worst] and not known:
            volumes[worst] = abs(volume)
            for place in range(4):
                best[worst, place] = heads[place]
    return best[volumes > 0]


@kernel
def _beneath(peaks: Peaks) -> Floats:
    """The ground beneath the satellites' middle, from which Newton's method finds the earthly solution."""
    place = np.zeros(4)
    for row in range(len(peaks.range_m)):
        for axis in range(3):
            place[axis] += peaks.satellite_m[row, axis]
    scale = EARTH_RADIUS_M / np.sqrt(place[0] ** 2 + place[1] ** 2 + place[2] ** 2)
    for axis in range(3):
        place[axis] *= scale
    return place


@kernel
def _settle(peaks: Peaks, rows: Floats, chosen: Bools, place: Floats) -> bool:
    """Solve four ranges, from the last result if that is near the ground."""
    if not abs(np.sqrt(place[0] ** 2 + place[1] ** 2 + place[2] ** 2) - EARTH_RADIUS_M) < 1e5:
        for axis, value in enumerate(_beneath(peaks)):
            place[axis] = value
    for _ in range(MAX_STEPS):
        _linearise(peaks, place, rows)
        if _step(peaks, rows, chosen, place, 0) < LINEAR_M:
            return True
    return False


@kernel
def _linearise(peaks: Peaks, place: Floats, rows: Floats) -> None:
    """Each row gets minus its direction, and its range less the distance."""
    for row in range(len(rows)):
        satellite, squares = peaks.satellite_m[row], 0.0
        for axis in range(3):
            rows[row, axis] = place[axis] - satellite[axis]
            squares += rows[row, axis] ** 2
        distance_m = np.sqrt(squares)
        for axis in range(3):
            rows[row, axis] /= distance_m
        turn_m = _SAGNAC * (satellite[0] * place[1] - satellite[1] * place[0])
        rows[row, 3] = peaks.range_m[row] - distance_m - turn_m


@kernel
def _step(peaks: Peaks, rows: Floats, chosen: Bools, place: Floats, main: int) -> float:
    """One step of least squares. The clock is that of the group of row `main`. Returns the step's length."""
    count, weight = len(chosen), 1 / peaks.sigma_m**2
    normal, inverse, offset = np.empty((3, 4)), np.empty((3, 3)), np.empty(3)
    free = normal_equations(rows, weight, peaks.group, chosen, 0, count, np.empty((count, 5)), normal)
    if not solve_normal(normal, free >= 3, inverse, offset):
        return np.inf
    clock_m = total = 0.0
    for row in range(count):
        if chosen[row] and peaks.group[row] == peaks.group[main]:
            moved_m = rows[row, 0] * offset[0] + rows[row, 1] * offset[1] + rows[row, 2] * offset[2]
            clock_m, total = clock_m + weight[row] * (rows[row, 3] - moved_m), total + weight[row]
    for axis in range(3):
        place[axis] += offset[axis]
    place[3] = clock_m / total
    return float(np.sqrt(offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2))


@kernel
def _assign(
    peaks: Peaks,
    free: Bools,
    rows: Floats,
    clock_m: float,
    gate: float,
    first: int,
    end: int,
    chosen: Bools,
    sigmas: Floats,
) -> float:
    """Choose each satellite's nearest free peak within the gate. Returns the sum of capped squares."""
    cost = 0.0
    while first < end:
        last, nearest, least = _run_end(peaks.channel, first), -1, gate
        for row in range(first, last):
            chosen[row], sigmas[row] = False, (rows[row, 3] - clock_m) / peaks.sigma_m[row]
            if free[row] and abs(sigmas[row]) <= least:
                nearest, least = row, abs(sigmas[row])
        if nearest >= 0:
            chosen[nearest] = True
        cost, first = cost + min(least, GATE_SIGMA) ** 2, last
    return cost


@kernel
def _extend(
    peaks: Peaks, free: Bools, place: Floats, gate: float, rows: Floats, chosen: Bools, sigmas: Floats
) -> float:
    """`_assign` in every group, with the clock that suits it. Of two that do, the one nearer the main's."""
    _linearise(peaks, place, rows)
    cost, first = 0.0, 0
    while first < len(free):
        end, clock_m, least = _run_end(peaks.group, first), np.inf, np.inf
        none = _assign(peaks, free, rows, np.inf, gate, first, end, chosen, sigmas)
        for row in range(first, end):
            if free[row] and abs(rows[row, 3] - place[3]) <= MAX_BIAS_M:
                own = _assign(peaks, free, rows, rows[row, 3], gate, first, end, chosen, sigmas)
                if none - own > (MIN_GROUP_SATELLITES - 1) * GATE_SIGMA**2:
                    # One satellite's worth of misfit for every 20 m: two clocks that both fit differ by less.
                    own += GATE_SIGMA**2 * abs(rows[row, 3] - place[3]) / 20
                    clock_m, least = (rows[row, 3], own) if own < least else (clock_m, least)
        cost += _assign(peaks, free, rows, clock_m, gate, first, end, chosen, sigmas)
        first = end
    return cost
