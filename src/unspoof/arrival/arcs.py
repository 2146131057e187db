"""The test on great-circle arcs (sections 2.2 and 2.3). Directions are unit vectors, angles radians."""

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.arrival.geometry import MAX_BATCH_VALUES

_TINY = 1e-12


def arcs_between(vectors: Floats) -> Floats:
    """Shape (..., signals, signals), from (..., signals, 3)."""
    return np.asarray(np.arccos(np.clip(vectors @ vectors.swapaxes(-1, -2), -1, 1)))


def max_condition(signals: int) -> float:
    """Of the arcs' correlation matrix. The paper's looser 10^(N/3) lets false alerts exceed the budget."""
    return float(10 ** max(signals / 5, 1))


def arc_test(
    measured: Floats, expected: Floats, sigma: Floats, pairs: Ints | None = None
) -> tuple[Floats, Floats]:
    """Equation 15: log L = p' inv(R) y - D / 2 with D = p' inv(R) p, for expected arcs p and measured y.

    `pairs`, shape (arcs, 2), names the arcs' ends. Without it, up to 2N - 3 are chosen for each set.
    """
    *shape, signals = sigma.shape
    ends = np.transpose(np.triu_indices(signals, 1)) if pairs is None else pairs
    measured, expected = measured.reshape(-1, signals, 3), expected.reshape(-1, signals, 3)
    sigma, step = sigma.reshape(-1, signals), max(1, MAX_BATCH_VALUES // (len(ends) * signals * 3))
    pieces = [slice(at, at + step) for at in range(0, len(sigma), step)]
    parts = [_test(measured[own], expected[own], sigma[own], ends, pairs is None) for own in pieces]
    log_ratio, distance = np.concatenate(parts, axis=1).reshape(2, *shape)
    return log_ratio, distance


def _test(measured: Floats, expected: Floats, sigma: Floats, ends: Ints, choose: bool) -> Floats:
    i, j = ends.T
    arc_sigma = np.hypot(sigma[:, i], sigma[:, j])
    predicted, seen = (arcs_between(own)[:, i, j] / arc_sigma for own in (expected, measured))
    noise = _noise_factors(expected, sigma, ends, (1 - np.exp(-(predicted**2) / 2)) / arc_sigma)
    if choose:
        chosen = np.arange(len(sigma))[:, None], _most_independent(noise, predicted, 2 * sigma.shape[1] - 3)
        predicted, seen, noise = predicted[chosen], seen[chosen], noise[chosen]
    correlation, diagonal = noise @ noise.swapaxes(1, 2), np.arange(noise.shape[1])
    correlation[:, diagonal, diagonal] = 1
    if choose:
        predicted = predicted * _keep_conditioned(correlation, max_condition(sigma.shape[1]))
    solved = np.linalg.solve(correlation, predicted[..., None])[..., 0]
    distance = (solved * predicted).sum(1)
    return np.stack([(solved * seen).sum(1) - distance / 2, distance])


def _noise_factors(expected: Floats, sigma: Floats, ends: Ints, scale: Floats) -> Floats:
    """How each arc moves with each signal's noise; shape (sets, arcs, 3 * signals).

    The product of two arcs' factors is their correlation by equations 9 to 13, since the product of two
    tangents at a shared end is the cosine of the spherical angle there.
    """
    factors, arc = np.zeros((len(sigma), len(ends), sigma.shape[1], 3)), np.arange(len(ends))
    for here, there in (ends.T, ends.T[::-1]):
        near, far = expected[:, here], expected[:, there]
        tangent = far - near * np.einsum("sai,sai->sa", near, far)[..., None]
        length = np.maximum(np.sqrt(np.einsum("sai,sai->sa", tangent, tangent)), _TINY)
        factors[:, arc, here] = tangent * (scale * sigma[:, here] / length)[..., None]
    return factors.reshape(len(sigma), len(ends), -1)


def _most_independent(noise: Floats, length: Floats, count: int) -> Ints:
    """Pivoted Cholesky: each next arc is the long one of whose noise the earlier ones explain least.

    Equation 20 would favour nearly singular sets, in which the error model fails.
    """
    sets, left = np.arange(len(noise)), np.einsum("sai,sai->sa", noise, noise)
    chosen, columns = np.zeros((len(noise), count), np.int64), np.zeros((*length.shape, count))
    for step in range(count):
        merit = np.maximum(left, 0) * length
        merit[sets[:, None], chosen[:, :step]] = -1
        chosen[:, step] = arc = merit.argmax(1)
        column = (noise @ noise[sets, arc, :, None] - columns @ columns[sets, arc, :, None])[..., 0]
        columns[..., step] = column / np.sqrt(np.maximum(left[sets, arc], _TINY))[:, None]
        left = left - columns[..., step] ** 2
    return chosen


def _keep_conditioned(correlation: Floats, limit: float) -> Floats:
    """Cut the last arcs out of each matrix until it keeps the limit. Returns 1 for the arcs that stay."""
    kept, poor = np.ones(correlation.shape[:2]), np.arange(len(correlation))
    for last in range(correlation.shape[1] - 1, 0, -1):
        values = np.linalg.eigvalsh(correlation[poor])
        poor = poor[values[:, -1] > limit * values[:, 0]]
        kept[poor, last] = correlation[poor, last, :] = correlation[poor, :, last] = 0
        correlation[poor, last, last] = 1
    return kept
