"""The published detectors on arrays: their laws, the papers' numbers, and the equations as matrices."""

import numpy as np
import pytest
from scipy import linalg, stats

from unspoof import InputError, Method
from unspoof.published import dd_statistic, dd_threshold, dd_vote, snm_dpf_s, snm_overlap, snm_range

C = 299_792_458.0
NAMES = ["dd-1a", "dd-1b", "dd-2a", "dd-2b"]


def method(name, **options):
    return Method(name, **options, **({"sigma_m": 0.7} if name.endswith("a") else {}))


def double_differences(random, trials, epochs, receivers):
    noise = random.normal(0, 0.7, (2, trials, epochs, receivers))
    between_satellites = noise[0] - noise[1]
    return between_satellites[..., 1:] - between_satellites[..., :1]


@pytest.mark.parametrize("receivers", [2, 3, 4])
@pytest.mark.parametrize("name", NAMES)
def test_statistics_follow_their_laws(name, receivers):
    trials, epochs, phase = 40_000, 10, name[3] == "2"
    random = np.random.default_rng(receivers)
    ambiguities = phase * 0.19 * random.integers(-(10**6), 10**6, (trials, 1, receivers - 1))
    found = dd_statistic(double_differences(random, trials, epochs, receivers) + ambiguities, method(name))
    tested, residual = (1 if phase else 2) * (receivers - 1), (epochs - 2) * (receivers - 1)
    law = stats.chi2(tested) if name.endswith("a") else stats.f(tested, residual)
    assert stats.kstest(found, law.cdf).pvalue > 1e-3
    for p_fa in (0.1, 0.01, 0.001):
        threshold = dd_threshold(method(name, p_fa=p_fa, window_epochs=epochs), receivers)
        assert threshold == pytest.approx(law.isf(p_fa))
        assert stats.binomtest(int((found > threshold).sum()), trials, p_fa).pvalue > 1e-3


@pytest.mark.parametrize("receivers", [2, 4])
@pytest.mark.parametrize("name", NAMES)
def test_statistics_equal_the_papers_matrix_form(name, receivers):
    epochs, others = 12, receivers - 1
    values = np.random.default_rng(0).normal(1, 2, (epochs, others))
    whiten = np.kron(np.eye(epochs), linalg.inv(linalg.sqrtm(np.eye(others) + 1)))
    h = whiten @ np.kron(np.vander(np.arange(1, epochs + 1), 2, increasing=True), np.eye(others))
    x, c = whiten @ values.ravel(), np.eye(2 * others)[others if name[3] == "2" else 0 :]
    theta = linalg.solve(h.T @ h, h.T @ x)
    top = c @ theta @ linalg.solve(c @ linalg.inv(h.T @ h) @ c.T, c @ theta)
    bottom = (
        2 * 0.7**2 if name.endswith("a") else len(c) * np.sum((x - h @ theta) ** 2) / (len(x) - len(theta))
    )
    assert dd_statistic(values, method(name)) == pytest.approx(top / bottom)


def test_an_empirical_threshold_holds_its_rate_where_theory_fails():
    random = np.random.default_rng(1)
    wandering = [double_differences(random, 20_000, 30, 2).cumsum(1) for _ in range(2)]
    known, fresh = (dd_statistic(values, "dd-2b") for values in wandering)
    assert (fresh > dd_threshold("dd-2b")).mean() > 0.5
    assert (fresh > dd_threshold("dd-2b", statistics=known)).mean() == pytest.approx(0.01, abs=0.003)


def site(random, receivers, tracks=2, satellites=7):
    """Track 0 is false, with one delay to each receiver; the others differ by satellite too."""
    ranges = random.uniform(2e7, 2.5e7, (1, 1, satellites, tracks)) + 600 * np.arange(30)[:, None, None, None]
    apart = random.uniform(-500, 500, (1, receivers, satellites, tracks))
    apart[..., 0] = apart[:, :, :1, 0]
    clocks = random.uniform(-1e8, 1e8, (30, receivers, 1, 1))
    return ranges + apart + clocks + random.normal(0, 0.7, (30, receivers, satellites, tracks))


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize("receivers", [2, 3, 4])
@pytest.mark.parametrize("name", ["dd-1a", "dd-1b"])
def test_the_vote_keeps_the_true_tracks(name, receivers, pairwise):
    vote = dd_vote(
        site(np.random.default_rng(receivers), receivers), method(name, pairwise=pairwise, p_fa=1e-6)
    )
    assert (vote.votes[..., 0] == 6).all()
    assert (vote.spoofed == [True, False]).all()
    assert (vote.authentic == [False, True]).all()


def test_a_satellite_with_two_tracks_left_is_omitted():
    values = site(np.random.default_rng(0), 2, tracks=3)
    values[:, :, :4, 2] = np.nan
    assert dd_vote(values, "dd-1b").authentic.any(2).tolist() == [[True] * 4 + [False] * 3] * 2


def test_votes_count_satellites_and_not_tracks():
    values = site(np.random.default_rng(0), 2, tracks=3)
    values[..., 1] = values[..., 0] + 0.01
    values[:, :, 3:, :2] = np.nan
    vote = dd_vote(values, Method("dd-1b", p_fa=1e-6))
    assert vote.votes.max() == 2
    assert not vote.spoofed.any()
    assert dd_vote(values, Method("dd-1b", p_fa=1e-6, group_size=3)).spoofed.sum() == 12


def test_only_pairwise_testing_finds_a_source_that_one_receiver_lacks():
    values = site(np.random.default_rng(0), 3)
    values[:, 2, :, 0] = np.nan
    assert not dd_vote(values, "dd-1b").spoofed.any()
    assert dd_vote(values, Method("dd-1b", pairwise=True)).spoofed[:2, :, 0].all()


def test_too_few_satellites_and_broken_windows_are_not_tested():
    values = site(np.random.default_rng(0), 2, tracks=1, satellites=4)
    values[7, 1, 0] = np.nan
    vote = dd_vote(values, "dd-1b")
    assert (vote.votes == -1).all()
    assert not vote.authentic.any()
    assert not dd_vote(np.full((5, 2, 4, 1), np.nan), "dd-1b").authentic.any()


@pytest.mark.parametrize(
    ("p_detect", "sigmas"), [(0.99, 4.4028), (0.999, 5.3088), (0.9999, 6.0829), (0.99987, 6)]
)
def test_ranges_match_the_tables(p_detect, sigmas):
    assert snm_range(Method("snm", p_detect=p_detect)) == pytest.approx(
        sigmas, abs=5e-5 if sigmas != 6 else 2e-3
    )


@pytest.mark.parametrize("group_size", [2, 4, 9])
def test_ranges_are_those_of_the_studentised_range(group_size):
    sigmas = snm_range(Method("snm", p_detect=0.95, group_size=group_size))
    assert stats.studentized_range.cdf(sigmas, group_size, np.inf) == pytest.approx(0.95, abs=1e-8)


@pytest.mark.parametrize("receivers", [2, 3])
def test_four_false_signals_are_found_as_often_as_wanted_with_clocks_half_a_second_apart(receivers):
    random, trials = np.random.default_rng(0), 20_000
    doppler_hz = random.uniform(-4000, 4000, (trials, 1, 4, 1))
    clock_s = random.uniform(-0.25, 0.25, (trials, receivers, 1, 1))
    code_m = (
        2e7 + C * (1 + doppler_hz / 1575.42e6) * clock_s + random.normal(0, 0.2, (trials, receivers, 4, 1))
    )
    found = snm_overlap(code_m, doppler_hz, Method("snm", p_detect=0.9)).any((1, 2, 3)).mean()
    assert found == pytest.approx(0.9, abs=0.008) if receivers == 2 else found > 0.97
    assert snm_overlap(code_m, 0).any((1, 2, 3)).mean() < 0.1


def test_the_window_search_equals_trying_every_window():
    random = np.random.default_rng(4)
    code_m = random.uniform(0, 25, (300, 2, 6, 2))
    code_m[random.random(code_m.shape) < 0.25] = np.nan
    range_s, expected = snm_range() * np.sqrt(2) * 0.2 / C, np.zeros(code_m.shape, bool)
    for epoch, (a, b) in enumerate(code_m):
        dpf_s = snm_dpf_s(a[:, :, None] - b[:, None], 0)
        for start_s in dpf_s.ravel():
            inside = (dpf_s >= start_s) & (dpf_s - start_s <= range_s)
            if inside.any((1, 2)).sum() >= 4:
                expected[epoch] |= [inside.any(2), inside.any(1)]
    assert 0.02 < expected.any((1, 2, 3)).mean() < 0.9
    assert (snm_overlap(code_m, 0) == expected).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Method("dd1b"), "Did you mean dd-1b"),
        (lambda: Method("snm", window_epochs=5), "snm has no window_epochs"),
        (lambda: Method("dd-1b", sigma_m=1), "choose dd-1a, dd-2a, snm"),
        (lambda: Method(p_fa=0.1), "default has no p_fa"),
        (lambda: Method("dd-1b", window_epochs=2), "from 3 to 3600"),
        (lambda: Method("dd-1b", window_epochs=7.5), "whole number"),
        (lambda: Method("dd-1b", p_fa=float("nan")), "probability"),
        (lambda: Method("snm", signals=("L1",)), "as in G1C"),
        (lambda: dd_statistic(np.zeros(30), "dd-1b"), r"shape \(30,\)"),
        (lambda: dd_vote(np.zeros((30, 1, 7, 1)), "dd-1b"), "epochs, receivers, satellites, tracks"),
        (lambda: dd_vote(np.zeros((3, 12, 7, 2)), "dd-1b"), "pairwise"),
        (lambda: dd_vote(np.zeros((30, 2, 7, 1)), "snm"), "no double-difference method"),
        (lambda: dd_threshold("dd-1b", statistics=[1, 2]), "too few"),
        (lambda: Method("dd-1b", pairwise="false"), "True or False"),
        (lambda: Method("snm", signals=5), "as in G1C"),
        (lambda: dd_threshold("dd-1b", 2.5), "whole number"),
        (lambda: snm_dpf_s([1, 2], [1, 2, 3]), "shapes that fit"),
        (lambda: snm_overlap(np.zeros((2, 7, 1)), np.nan), "NaN at both ends"),
        (lambda: snm_overlap(np.zeros((2, 7, 1)), np.zeros(5)), "doppler_hz must have"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(InputError, match=words):
        call()
