"""Repeats section 6 of Zhang and Zhan (2016), with the default detector's test beside it."""

from collections.abc import Callable, Iterator

import numpy as np

from unspoof.align.links import LINK
from unspoof.align.noise import CODE_FLOOR_M, CODE_THERMAL_M
from unspoof.arrays import Floats
from unspoof.detect import overlap
from unspoof.detect.clusters import CONTEXT, find_clusters
from unspoof.engine.site import DEFAULT_FALSE_ALARMS_PER_YEAR, alarm_evidence
from unspoof.gnss.signals import CARRIER_HZ, GPS, SPEED_OF_LIGHT_M_S
from unspoof.method import Method
from unspoof.published import snm_dpf_s, snm_range
from unspoof.studies.estimates import Estimate, rate
from unspoof.studies.findings import Axes, Comparison, Curve, Findings

CODE_SIGMA_M, MULTIPATH_SIGMA_M, MAX_CLOCK_S, MAX_DOPPLER_HZ = 0.2, 0.3, 0.5, 4000.0
GROUP_SIZE, RANGE_SIGMAS = 4, 6.0
TABLE_1 = {0.99: "4.4", 0.999: "5.3", 0.9999: "6"}
TABLE_2 = {
    (100, 8): "4.0e-4",
    (100, 10): "1.1e-3",
    (100, 12): "2.5e-3",
    (300, 8): "1.8e-5",
    (300, 10): "4.3e-5",
    (300, 12): "1.0e-4",
}
"""By baseline in metres and authentic signals."""
TRIALS, QUICK_TRIALS = 1_500_000, 200_000
ATTACK_TRIALS = 20_000
FALSE_SIGNALS = (4, 8)
"""The paper's worst case, and its experiment."""
FALSE_ALARM_RATES = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
MIN_FALSE_ALARMS = 10
"""A rate that gives fewer is not plotted."""
COMPARED_RATE = 1e-4
RANGES_SIGMAS = np.arange(2.0, 8.1, 0.5)
_CHUNK = 100_000

_BOUND, _BY_RANGE, _ROC, _EQUAL = _FIGURES = (
    "Lower bound on detection (figure 5)",
    "False alarms against the range (figure 8)",
    "ROC (figure 9)",
    "Detection at equal false-alarm rates, beside the authentic signals",
)
_AXES = (
    Axes("Range (standard deviations)", "Probability of detection"),
    Axes("Range (standard deviations)", "False alarms per epoch", log_y=True),
    Axes("False alarms per epoch", "Lower bound on detection", log_x=True),
    Axes("False alarms per epoch", "Probability of detection", log_x=True),
)


def reproduce_network_monitor(quick: bool, progress: Callable[[float], None]) -> Findings:
    """Every trial is one epoch with its own sky and baseline direction."""
    random, trials = np.random.default_rng(2016), QUICK_TRIALS if quick else TRIALS
    table = list(_table_1(random))
    bound = [1 - overlap.miss_probability(sigmas, GROUP_SIZE) for sigmas in RANGES_SIGMAS]
    exact = [Estimate(value, value, value) for value in bound]
    curves, equal = [Curve(_BOUND, "", "snm", RANGES_SIGMAS.tolist(), exact)], []
    for done, ((baseline_m, true), printed) in enumerate(TABLE_2.items()):
        setting, name = f"{baseline_m} m, {true} signals", f"{true} signals"
        clean = _scores(random, trials, baseline_m, true, 0)
        table.append(
            Comparison(
                quantity="Table 2: false alarms per epoch, with a range of 6",
                setting=setting,
                paper=printed,
                ours=_share(clean[0] >= -RANGE_SIGMAS),
                default=_share(clean[1] >= alarm_evidence(DEFAULT_FALSE_ALARMS_PER_YEAR, 1)),
            )
        )
        alarms = [_share(clean[0] >= -sigmas) for sigmas in RANGES_SIGMAS]
        curves.append(Curve(_BY_RANGE, f"{baseline_m} m", name, RANGES_SIGMAS.tolist(), alarms))
        curves.append(Curve(_ROC, f"{baseline_m} m", name, [own.value for own in alarms], exact))
        rates = [own for own in FALSE_ALARM_RATES if own * trials >= MIN_FALSE_ALARMS]
        limits = np.quantile(clean, 1 - np.array(rates), axis=1, method="higher").T
        for false in FALSE_SIGNALS:
            attacked = _scores(random, ATTACK_TRIALS, baseline_m, true, false)
            found = [
                [_share(own > limit) for limit in row] for own, row in zip(attacked, limits, strict=True)
            ]
            for detector, points in zip(("snm", "default"), found, strict=True):
                curves.append(Curve(_EQUAL, f"{setting}, {false} false", detector, rates, points))
            ours, default = (points[rates.index(COMPARED_RATE)] for points in found)
            quantity = f"Detection of {false} false signals at {COMPARED_RATE:.0e} false alarms per epoch"
            equal.append(Comparison(quantity=quantity, setting=setting, ours=ours, default=default))
        progress((done + 1) / len(TABLE_2))
    assumptions = [
        f"{trials:,} clean epochs a setting, and {ATTACK_TRIALS:,} an attack. Intervals are 95 %.",
        f"As in the paper: code noise of {CODE_SIGMA_M} m, a multipath difference of "
        f"{MULTIPATH_SIGMA_M} m, clocks up to 500 ms apart, and uniform elevations, azimuths and baselines.",
        "The paper's table 2 does not follow from its stated set-up, which gives four to six times as much.",
        "The default detector gets the same single epochs of code, at 45 dB-Hz, with the baseline's length "
        "surveyed. In table 2 it keeps its own threshold, which is set for 4e-7 under real skies. Uniform "
        "elevations crowd the zenith, and give it more.",
    ]
    table += sorted(equal, key=lambda row: row.quantity)
    return Findings(assumptions, table, curves, dict(zip(_FIGURES, _AXES, strict=True)))


def _share(hits: np.ndarray) -> Estimate:
    return rate(int(hits.sum()), len(hits))


def _table_1(random: np.random.Generator) -> Iterator[Comparison]:
    ranges = {p_detect: snm_range(Method("snm", p_detect=p_detect)) for p_detect in TABLE_1}
    for p_detect, sigmas in ranges.items():
        quantity, exact = "Table 1: range in standard deviations", Estimate(sigmas, sigmas, sigmas)
        yield Comparison(quantity=quantity, setting=f"{p_detect:.2%}", paper=TABLE_1[p_detect], ours=exact)
    scores = _scores(random, QUICK_TRIALS, 100, 0, GROUP_SIZE)
    for p_detect, sigmas in ranges.items():
        yield Comparison(
            quantity="Table 1: share of epochs in which four false signals exceed that range",
            setting=f"{p_detect:.2%}",
            paper=f"{1 - p_detect:.1g}",
            ours=_share(scores[0] < -sigmas),
        )


def _scores(random: np.random.Generator, trials: int, baseline_m: float, true: int, false: int) -> Floats:
    """Minus the range that the monitor needs, in sigmas, and the default's evidence; shape (2, trials)."""
    scores = []
    for first in range(0, trials, _CHUNK):
        dpf_s = _dpfs_s(random, min(_CHUNK, trials - first), baseline_m, true, false)
        epoch, satellite = np.indices(dpf_s.shape).reshape(2, -1)
        _, needed_s = overlap.search(dpf_s.ravel(), satellite, epoch, 0.0, GROUP_SIZE)
        links, contexts = np.zeros(dpf_s.size, LINK), np.full(len(dpf_s), baseline_m, CONTEXT)
        links["code_m"], links["satellite"] = dpf_s.ravel() * SPEED_OF_LIGHT_M_S, satellite
        links["code_variance"] = 2 * (CODE_FLOOR_M**2 + CODE_THERMAL_M**2)
        links["phase_cycles"], links["phase_variance"] = np.nan, np.inf
        starts, no_past = np.arange(len(dpf_s) + 1) * dpf_s.shape[1], np.zeros((0, len(links)))
        evidence, _ = find_clusters(links, starts, contexts, np.zeros(len(links), np.bool_), no_past, no_past)
        scores.append([-needed_s.reshape(dpf_s.shape).min(1) / overlap.dpf_sigma_s(CODE_SIGMA_M), evidence])
    return np.concatenate(scores, axis=1)


def _dpfs_s(random: np.random.Generator, trials: int, baseline_m: float, true: int, false: int) -> Floats:
    """Equations 7, 8 and 24; shape (trials, true + false). The false signals share one path."""
    shape = trials, true + 1
    elevation, azimuth = random.uniform(0, np.pi / 2, shape), random.uniform(0, 2 * np.pi, shape)
    sight = np.stack(
        [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
    )
    towards = random.standard_normal((3, trials, 1))
    path_m = baseline_m * (sight * towards).sum(0) / np.linalg.norm(towards, axis=0)
    path_m += random.normal(0, MULTIPATH_SIGMA_M, shape)
    path_m = path_m[:, np.minimum(np.arange(true + false), true)]
    path_m += SPEED_OF_LIGHT_M_S * random.uniform(-MAX_CLOCK_S, MAX_CLOCK_S, (trials, 1))
    doppler_hz = random.uniform(-MAX_DOPPLER_HZ, MAX_DOPPLER_HZ, path_m.shape)
    noise_m = random.normal(0, np.sqrt(2) * CODE_SIGMA_M, path_m.shape)
    return snm_dpf_s(path_m * (1 + doppler_hz / CARRIER_HZ[GPS, 1]) + noise_m, doppler_hz)
