"""Tells the false peaks from the true ones by code, where both receivers track two of each satellite.

A satellite then has four links. If one link of each satellite coincides, and the links between the tracks
that those leave over do not, the first set shares a transmitter and the second cannot. That judges whole
sets, and so needs a much shorter baseline than telling single satellites apart does.
"""

import numpy as np

from unspoof.align.links import Links
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.detect.clusters import MEMBER_SIGMA, MIN_SOURCE_SATELLITES
from unspoof.detect.double_difference import double_difference_sigmas
from unspoof.memory import Memory, Records
from unspoof.robust import median, run_starts

MAX_SQUARE = 2.5**2
"""What one link can add to a set's scatter, in variances. A few broken tracks do not make a sky."""
SCATTERED = 2.4
"""A mean square, in variances. Real receivers on one antenna give 0.02 to 0.3, and seldom more than 1."""
MIN_CONTRAST = 3.0
"""Of the two sets' mean squares, in case the noise is larger than it was taken for."""
CLEAR_CHOICE = 4.0
"""In variances: how much nearer to the source a link must be than the link that it leaves over."""
MIN_SURVEYED_M = 2.0
"""On a shorter baseline the sky scatters code less than biases can."""
SURE_EPOCHS, MAX_EPOCHS = 4, 20
FADING = 0.5
"""A link gains a point in each epoch that splits it off, and loses this in each that does not."""

_SCORE = np.dtype([("born_ns", "i8"), ("score", "f8")])


class TwinSorter:
    """Keeps a score for each link of a pair, so that no single epoch decides."""

    def __init__(self, baseline_m: float | None) -> None:
        self._scores = Memory(_SCORE)
        self._too_short = baseline_m is not None and baseline_m < MIN_SURVEYED_M

    def sort(self, links: Links, born_ns: Ints) -> tuple[Bools, Bools]:
        """The links of a source, and their scattered twins. `born_ns` is of each link's younger track."""
        source, scattered = np.zeros((2, len(born_ns)), np.bool_)
        row_a, row_b = links.rows
        # The four links of a satellite are in the order a1 b1, a1 b2, a2 b1, a2 b2.
        opens = links.satellite_starts()
        quads = opens[:-1][np.diff(opens) == 4]
        quads = quads[(row_a[quads] == row_a[quads + 1]) & (row_b[quads] == row_b[quads + 2])]
        if len(quads) and not self._too_short:
            own = (quads[:, None] + np.arange(4)).ravel()
            group = links.group[own]
            starts = run_starts(group[::4])
            code_m, variance = (
                links.values[name][own].reshape(-1, 4) for name in ("code_m", "code_variance")
            )
            side = _split(code_m, variance, starts).ravel()
            _veto_by_phase(links.values[own], 4 * starts, side)
            slots = self._scores.find(links.key[own])
            score = _score(self._scores.records, slots, born_ns[own], side)
            shown = (np.bincount(group, score >= SURE_EPOCHS) >= MIN_SOURCE_SATELLITES)[group]
            source[own], scattered[own] = shown & (score >= SURE_EPOCHS), shown & (score <= -SURE_EPOCHS)
        return source, scattered


@kernel
def _split(code_m: Floats, variance: Floats, starts: Ints) -> Floats:
    """1 for the links of a source, -1 for their twins, else 0. All three have shape (satellites, 4)."""
    side, chosen = np.zeros(code_m.shape), np.zeros(len(code_m), np.int64)
    for group in range(len(starts) - 1):
        first, end = starts[group], starts[group + 1]
        own_m, own_variance, picks = code_m[first:end], variance[first:end], chosen[first:end]
        if end - first <= MIN_SOURCE_SATELLITES:
            continue
        least, centre_m = np.inf, 0.0
        for satellite in range(end - first):
            for index in range(4):
                misfit = _pick(own_m, own_variance, own_m[satellite, index], picks)
                if misfit < least:
                    least, centre_m = misfit, own_m[satellite, index]
        _pick(own_m, own_variance, centre_m, picks)
        tight, centre_m = _scatter(own_m, own_variance, picks, 0)
        # A spoofer that moves only the time sends its target's own geometry, so crossed links coincide too.
        loose = np.inf
        for flip in range(1, 4):
            loose = min(loose, _scatter(own_m, own_variance, picks, flip)[0])
        if loose < max(SCATTERED, MIN_CONTRAST * tight):
            continue
        for satellite in range(first, end):
            pick, twin = chosen[satellite], chosen[satellite] ^ 3
            square = (code_m[satellite, pick] - centre_m) ** 2 / variance[satellite, pick]
            twin_square = (code_m[satellite, twin] - centre_m) ** 2 / variance[satellite, twin]
            if square <= MAX_SQUARE and twin_square >= square + CLEAR_CHOICE:
                side[satellite, pick], side[satellite, twin] = 1, -1
    return side


@kernel
def _pick(code_m: Floats, variance: Floats, centre_m: float, picks: Ints) -> float:
    """Choose each satellite's link that is nearest to the centre. Returns their sum of squares."""
    squares = 0.0
    for satellite in range(len(picks)):
        least = np.inf
        for index in range(4):
            square = (code_m[satellite, index] - centre_m) ** 2 / variance[satellite, index]
            if square < least:
                least, picks[satellite] = square, index
        squares += min(least, MAX_SQUARE)
    return squares


@kernel
def _scatter(code_m: Floats, variance: Floats, picks: Ints, flip: int) -> tuple[float, float]:
    """The picked links' mean square about their median, and that.

    The bits of `flip` take the other track instead: 1 at b, 2 at a.
    """
    picked_m, squares = np.empty(len(picks)), 0.0
    for satellite in range(len(picks)):
        picked_m[satellite] = code_m[satellite, picks[satellite] ^ flip]
    centre_m = median(picked_m)
    for satellite in range(len(picks)):
        square = (picked_m[satellite] - centre_m) ** 2 / variance[satellite, picks[satellite] ^ flip]
        squares += min(square, MAX_SQUARE)
    return squares / (len(picks) - 1), centre_m


@kernel
def _veto_by_phase(links: Records, starts: Ints, side: Floats) -> None:
    """Undo the split of a group in which the supposed source has phase, and most of that disagrees."""
    for group in range(len(starts) - 1):
        alike = unlike = 0
        for one in range(starts[group], starts[group + 1]):
            for other in range(starts[group], one if side[one] > 0 else starts[group]):
                if side[other] > 0 and not np.isnan(
                    links[one]["phase_cycles"] + links[other]["phase_cycles"]
                ):
                    apart = double_difference_sigmas(links[one], links[other])[1] > MEMBER_SIGMA
                    alike, unlike = alike + (not apart), unlike + apart
        for index in range(starts[group], starts[group + 1] if unlike > alike else starts[group]):
            side[index] = 0.0


@kernel
def _score(scores: Records, slots: Ints, born_ns: Ints, side: Floats) -> Floats:
    found = np.empty(len(slots))
    for index in range(len(slots)):
        kept = scores[slots[index]]
        score = kept["score"] if kept["born_ns"] == born_ns[index] else 0.0
        score += side[index] if side[index] else -np.sign(score) * FADING
        found[index] = min(max(score, -MAX_EPOCHS), MAX_EPOCHS)
        kept["born_ns"], kept["score"] = born_ns[index], found[index]
    return found
