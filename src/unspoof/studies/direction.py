"""Repeats figures 2 to 5 and table 1 of Rothmaier et al. (2021), with the two-fit test beside them."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
from scipy import special

from unspoof.arrays import Bools, Floats
from unspoof.arrival.geometry import Geometry
from unspoof.arrival.rule import FALSE_ALERT, GROUP_SIZE
from unspoof.arrival.scores import Scorer
from unspoof.arrival.search import Search
from unspoof.arrival.sphere import Sphere, unit_vectors
from unspoof.studies import skies
from unspoof.studies.estimates import Estimate, rate
from unspoof.studies.findings import Axes, Comparison, Curve, Findings

TRIALS, QUICK_TRIALS = 100_000, 8000
SIGMA_DEG, SUBSETS = 12.0, 382
DUAL_BASELINE_M, DUAL_SATELLITES, DUAL_ATTITUDE_DEG = 0.14, 6, 2.0
DUAL_SIGMAS_M = 0.005, 0.01, 0.02, 0.03
MIXED_SATELLITES, MIXED_FALSE, REFLECTED_SHARE = 11, (5, 11), 0.3
METHODS = {
    "1: whole constellation": (False, False, 57, 24),
    "2: with exclusion": (True, False, 30, 0),
    "3: with exclusion and search": (True, True, 47, 0),
}
"""Exclusion, search, and the paper's alarms in 129 spoofed and in 313 clean epochs."""

_TWO, _SUBSETS, _DENSITY, _ROC = _FIGURES = (
    "Detection with two satellites (figure 2)",
    "Missed detection, over all subsets of nine satellites (figure 3)",
    "Dual antenna: the normalised log likelihood ratio (figure 4)",
    "Dual antenna: ROC (figure 5)",
)
_AXES = (
    Axes("Separation (standard deviations)", "Probability of detection"),
    Axes("Spoofed satellites", "Probability of missed detection"),
    Axes("Standard deviations from the clean mean", "Density"),
    Axes("False alerts allowed", "Probability of detection", log_x=True),
)
_Part = Iterator[Comparison | Curve]


def reproduce_direction(quick: bool, progress: Callable[[float], None]) -> Findings:
    """Every trial is one epoch."""
    random, trials = np.random.default_rng(2021), QUICK_TRIALS if quick else TRIALS
    parts, found = (_two_satellites, _subsets, _dual_antenna, _mixed_attacks), list[Comparison | Curve]()
    for done, part in enumerate(parts, 1):
        found += part(random, trials)
        progress(done / len(parts))
    assumptions = [
        f"{trials:,} epochs a point, and an eighth as many for table 1. Intervals are 95 %. "
        "The default is the two-fit test.",
        "The paper's noise has a total RMS of sigma, while its covariance is that of sigma per axis. "
        "Figure 3 is given for both, under a sky of our own: the paper does not state its sky.",
        f"Figures 4 and 5: {DUAL_SATELLITES} random satellites, {DUAL_ATTITUDE_DEG:g} degrees of attitude "
        f"error, and a baseline of {DUAL_BASELINE_M} m, which the paper does not state. Residuals are "
        "wrapped, and the attitude error is shared by all satellites.",
        f"Table 1 is of live attacks, whose data are not public. Ours has {MIXED_SATELLITES} random "
        f"satellites, of which {MIXED_FALSE[0]} to {MIXED_FALSE[1]} are false, and in {REFLECTED_SHARE:.0%} "
        "of the epochs one signal from a random direction. So its values are not the paper's.",
    ]
    table = sorted((own for own in found if isinstance(own, Comparison)), key=lambda row: row.quantity)
    curves = [own for own in found if isinstance(own, Curve)]
    return Findings(assumptions, table, curves, dict(zip(_FIGURES, _AXES, strict=True)))


def _share(hits: Bools) -> Estimate:
    return rate(int(hits.sum()), hits.size)


def _exact(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value))


def _two_satellites(random: np.random.Generator, trials: int) -> _Part:
    sigma_deg, apart = 5.0, np.arange(0.5, 14.01, 0.1)
    sky = unit_vectors(np.stack([0 * apart, sigma_deg * apart], 1), np.zeros(1))
    model = Scorer(
        Sphere(sky.reshape(-1, 3), sky.reshape(-1, 3), np.full(sky.size // 3, np.radians(sigma_deg) ** -2)),
        "arc",
    )
    source = np.broadcast_to(sky[0, 0], (trials, 2, 3))
    seen = skies.by_array(random, source, source, sigma_deg, per_axis=False).separation(skies.rows_of(source))
    for false_alert in (1e-3, 1e-5, 1e-7, 1e-9):
        limit = special.ndtri(np.array(false_alert))
        detected = 1 - model.p_missed(skies.rows_of(sky), limit)
        yield Curve(_TWO, "", f"{false_alert:.0e}", apart[::5].tolist(), [*map(_exact, detected[::5])])
        quantity, setting = "Figure 2: separation for 99 % detection, in sigmas", f"{false_alert:.0e}"
        needed = np.interp(0.99, detected, apart)
        yield Comparison(
            quantity=quantity, setting=setting, paper="about 7 to 10", ours=_exact(round(needed, 2))
        )
        alarms = np.degrees(seen[:, 0, 1]) / sigma_deg < needed + np.sqrt(2) * limit
        yield Comparison(quantity="Figure 2: simulated detection there", setting=setting, ours=_share(alarms))


def _subsets(random: np.random.Generator, trials: int) -> _Part:
    limit, sizes = special.ndtri(np.array(FALSE_ALERT / SUBSETS)), range(GROUP_SIZE, 10)
    for noise, per_axis in (("the paper's noise", False), ("noise per axis", True)):
        missed: dict[str, list[Estimate]] = {}
        for size in sizes:
            subsets = np.array(list(combinations(range(9), size)))
            sky = skies.NINE_SATELLITES[np.tile(subsets, (trials // len(subsets), 1))]
            source = np.broadcast_to(skies.random_sky(random, len(sky), 1), sky.shape)
            geometry, rows = skies.by_array(random, sky, source, SIGMA_DEG, per_axis), skies.rows_of(sky)
            for name, test in (("arc", "arc"), ("glrt, simulated", "glrt"), ("default", "two-fit")):
                missed.setdefault(name, []).append(_share(Scorer(geometry, test).score(rows) >= limit))
            predicted = Scorer(geometry, "glrt").p_missed(rows[: len(subsets)], limit).mean()
            missed.setdefault("glrt, equation 21", []).append(_exact(round(predicted, 3)))
        for name, points in missed.items():
            yield Curve(_SUBSETS, noise, name, list(sizes), points)
            for size, ours, default in zip(sizes, points, missed["default"], strict=True):
                if name != "default" and (name == "arc" or not per_axis):
                    yield Comparison(
                        quantity=f"Figure 3: missed by {name}, with {noise}",
                        setting=f"{size} satellites",
                        paper="under half the GLRT's" if name == "arc" and not per_axis else None,
                        ours=ours,
                        default=default,
                    )


def _dual_antenna(random: np.random.Generator, trials: int) -> _Part:
    edges, budgets = np.arange(-20, 5.1, 0.5), 10.0 ** np.arange(-8, 0)
    middles = (edges[1:] + edges[:-1]) / 2
    for sigma_m in DUAL_SIGMAS_M:
        sky, setting = skies.random_sky(random, trials, DUAL_SATELLITES), f"{100 * sigma_m:g} cm"
        scores: dict[str, list[Floats]] = {}
        for name, arriving in (("clean", sky), ("spoofed", skies.random_sky(random, trials, 1))):
            arriving = np.broadcast_to(arriving, sky.shape)
            geometry = skies.by_two_antennas(
                random, sky, arriving, DUAL_BASELINE_M, sigma_m, DUAL_ATTITUDE_DEG
            )
            scores[name] = [Scorer(geometry, test).score(skies.rows_of(sky)) for test in ("arc", "two-fit")]
            density = [rate(count, trials, 2.0) for count in np.histogram(scores[name][0], edges)[0]]
            yield Curve(_DENSITY, setting, name, middles.tolist(), density)
        normal = np.exp(-(middles**2) / 2) / np.sqrt(2 * np.pi)
        yield Curve(_DENSITY, setting, "standard normal", middles.tolist(), [*map(_exact, normal)])
        for panel, own in zip(("as published", "two fits"), scores["spoofed"], strict=True):
            yield Curve(
                _ROC, panel, setting, budgets.tolist(), [_share(own < special.ndtri(p)) for p in budgets]
            )
        for name, quantity in (("clean", "Figure 4: false alerts"), ("spoofed", "Figure 5: detection")):
            ours, default = (_share(own < special.ndtri(1e-3)) for own in scores[name])
            paper = "0.001" if name == "clean" else None
            yield Comparison(
                quantity=f"{quantity} at a budget of 0.001",
                setting=setting,
                paper=paper,
                ours=ours,
                default=default,
            )


def _mixed_attacks(random: np.random.Generator, trials: int) -> _Part:
    sky = skies.random_sky(random, trials // 8, MIXED_SATELLITES)
    rows, place = skies.rows_of(sky), np.arange(MIXED_SATELLITES)
    for spoofed in (True, False):
        false = place < random.integers(*MIXED_FALSE, (len(sky), 1), endpoint=True) * spoofed
        reflected = (
            place
            == np.where(random.random(len(sky)) < REFLECTED_SHARE, random.choice(place, len(sky)), -1)[
                :, None
            ]
        )
        arriving = np.where(false[..., None], skies.random_sky(random, len(sky), 1), sky)
        arriving = np.where(reflected[..., None], skies.random_sky(random, len(sky), 1), arriving)
        antennas: dict[str, Geometry] = {
            "azimuths to 15-30 degrees": skies.by_polarisation(
                random, sky, arriving, random.uniform(15, 30, rows.shape)
            ),
            f"an array to {SIGMA_DEG:g} degrees": skies.by_array(random, sky, arriving, SIGMA_DEG),
        }
        for antenna, geometry in antennas.items():
            for name, (exclusion, subsets, found, false_alerts) in METHODS.items():
                alarms = []
                for test in ("arc", "two-fit"):
                    search = Search(Scorer(geometry, test), GROUP_SIZE, exclusion, subsets)
                    limit = np.full(len(rows), special.ndtri(FALSE_ALERT / search.reach(MIXED_SATELLITES)))
                    alarms.append(_share(search.run(rows, limit).score < limit))
                paper = f"{found / 129 if spoofed else false_alerts / 313:.2g}"
                yield Comparison(
                    quantity=f"Table 1: alarms in {'spoofed' if spoofed else 'clean'} epochs, with {antenna}",
                    setting=f"Method {name}",
                    paper=paper if antenna.startswith("azimuths") else None,
                    ours=alarms[0],
                    default=alarms[1],
                )
