"""The statistics, against vectors from the authors' code and against their own laws."""

from itertools import product

import numpy as np
import pytest
from scipy import special

from unspoof import InputError
from unspoof.arrival.arcs import _keep_conditioned
from unspoof.arrival.circle import Circle
from unspoof.arrival.scores import Scorer
from unspoof.arrival.search import Search
from unspoof.published import doa_test
from unspoof.studies import skies

SKY = np.transpose([[20, 95, 170, 250, 320], [15, 60, 35, 25, 70]])
CLEAN = np.transpose([[58, 121, 205, 274, 355], [20, 55, 41, 19, 66]])
SPOOFED = np.transpose([[130, 141, 126, 137, 133], [22, 18, 27, 30, 15]])
SIGMA = [12, 8, 10, 11, 7]
ARCS = np.array([[1, 3], [1, 4], [2, 3], [2, 5], [3, 4], [3, 5], [4, 5]]) - 1


def six(*values):
    return pytest.approx(values, abs=1e-6)


def test_arc_vector():
    clean, spoofed = (doa_test(own, SKY, SIGMA, "arc", arcs=ARCS) for own in (CLEAN, SPOOFED))
    assert (clean.distance, clean.threshold) == six(182.766411, 21.092774)
    assert (clean.log_ratio, spoofed.log_ratio) == six(92.822476, -69.666031)
    assert clean.p_missed == pytest.approx(4.4065e-17, rel=1e-4, abs=0)


def test_two_fit_vector():
    clean, spoofed = (doa_test(own, SKY, SIGMA) for own in (CLEAN, SPOOFED))
    assert (clean.distance, clean.log_ratio, spoofed.log_ratio) == six(126.432870, 64.154431, -55.509615)


@pytest.mark.parametrize("test", ["two-fit", "arc"])
def test_azimuth_vector(test):
    clean, spoofed = (
        doa_test(own, SKY[:, 0], SIGMA, test, false_alert=1e-3)
        for own in ([58, 121, 25, 94, 175], SPOOFED[:, 0])
    )
    assert (clean.distance, clean.threshold) == six(100.924521, 19.417417)
    assert (clean.log_ratio, spoofed.log_ratio) == six(62.460264, -61.131150)
    assert clean.p_missed == pytest.approx(1.7517e-12, rel=1e-4, abs=0)


def test_glrt_tells_the_vectors_apart():
    clean, spoofed = (doa_test(own, SKY, SIGMA, "glrt") for own in (CLEAN, SPOOFED))
    assert spoofed.log_ratio < clean.threshold < clean.log_ratio


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((CLEAN, SKY[:4], 5), {}, "shapes"),
        ((CLEAN, SKY, 0), {}, "above zero"),
        ((CLEAN, SKY, 5, "best"), {}, "no test"),
        ((CLEAN, SKY, 5), {"arcs": ARCS}, "for the test arc"),
        ((CLEAN, SKY, 5, "arc"), {"arcs": ARCS + 1}, "satellites 0 to 4"),
        ((CLEAN, SKY, 5, "arc"), {"arcs": [[0, 1], [1, 0]]}, "twice"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises(InputError, match=words):
        doa_test(*arguments, **options)


def test_cuts_find_the_least_of_all_wraps():
    random = np.random.default_rng(1)
    angle, weight = random.random((50, 5)), random.uniform(10, 300, (50, 5))
    wrapped = angle[:, None] + np.array(list(product((-1, 0, 1), repeat=5)))
    mean = (wrapped * weight[:, None]).sum(2, keepdims=True) / weight.sum(1)[:, None, None]
    least = (weight[:, None] * (wrapped - mean) ** 2).sum(2).min(1)
    circle = Circle(angle.ravel(), angle.ravel(), weight.ravel())
    assert circle.source_misfit(np.arange(250).reshape(50, 5)) == pytest.approx(least)


def test_arcs_are_cut_until_the_matrix_is_well_conditioned():
    correlation = np.array([[[1, 0, 0.7], [0, 1, 0.7], [0.7, 0.7, 1]], np.eye(3)])
    assert _keep_conditioned(correlation, 10).tolist() == [[1, 1, 0], [1, 1, 1]]
    assert np.linalg.cond(correlation).max() <= 10


def test_false_alerts_stay_within_twice_the_budget():
    random = np.random.default_rng(2)
    sky = skies.random_sky(random, 40_000, 9)
    scores = Scorer(skies.by_array(random, sky, sky, 12), "two-fit").score(skies.rows_of(sky))
    assert 0.5e-3 < np.mean(scores < special.ndtri(1e-3)) < 2e-3


@pytest.mark.parametrize("test", ["two-fit", "arc"])
def test_the_greedy_search_keeps_the_budget_without_exclusion(test):
    random, epochs, budget = np.random.default_rng(3), 2000, 1e-2
    sky = skies.random_sky(random, epochs, 9)
    search = Search(Scorer(skies.by_array(random, sky, sky, 12), test), 4, False, True)
    scores = search.run(skies.rows_of(sky), np.full(epochs, -np.inf)).score
    assert search.reach(9) == 382
    assert np.mean(scores < special.ndtri(budget / 382)) <= budget < np.mean(scores < special.ndtri(budget))


def test_azimuths_at_20_degrees():
    random, limit = np.random.default_rng(4), special.ndtri(1e-3)
    sky = skies.random_sky(random, 40_000, 8)
    clean, spoofed = (
        Scorer(skies.by_polarisation(random, sky, own, 20), "two-fit").score(skies.rows_of(sky))
        for own in (sky, np.broadcast_to(sky[:, :1], sky.shape))
    )
    assert np.mean(clean < limit) <= 0.002
    assert np.mean(spoofed >= limit) <= 0.08


@pytest.mark.parametrize("baseline_m", [0.14, 0.5, 1.0])
def test_two_antennas_keep_near_the_budget_with_two_degrees_of_attitude_error(baseline_m):
    random = np.random.default_rng(5)
    sky = skies.random_sky(random, 10_000, 8)
    clean, spoofed = (
        Scorer(skies.by_two_antennas(random, sky, own, baseline_m, 0.01, 2), "two-fit").score(
            skies.rows_of(sky)
        )
        for own in (sky, np.broadcast_to(sky[:, :1], sky.shape))
    )
    assert np.mean(clean < special.ndtri(1e-3)) <= 0.003
    assert np.mean(spoofed < special.ndtri(1e-3)) >= 0.95
