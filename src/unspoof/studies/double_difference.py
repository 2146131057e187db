"""Repeats section 4 of Stenberg et al. (2022), with the default detector beside it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from unspoof.arrays import Floats
from unspoof.engine.site import Antenna, assess
from unspoof.method import Method, completed
from unspoof.published import dd_statistic, dd_threshold, dd_vote
from unspoof.studies.estimates import Estimate, mean_count, rate
from unspoof.studies.findings import Axes, Comparison, Curve, Findings
from unspoof.studies.meaconing import NOISES, SATELLITES, WHITE_CODE_M, Trial, simulate_trial
from unspoof.verdicts import State, Verdict

Team = tuple[int, ...]
GEOMETRIES: dict[Team, str] = {
    (1, 5): "1 m",
    (1, 6): "5 m",
    (1, 7): "10 m",
    (1, 8): "20 m",
    (1, 9): "35 m",
    (1, 10): "50 m",
    (1, 2): "100 m",
    (3, 4): "100 m across",
}
"""The paper's table 3. All but the last point at the meaconer."""
NETWORKS: dict[str, tuple[Team, ...]] = {
    "5 m apart": ((1, 6), (6, 7), (6, 1, 7)),
    "50 m apart": ((1, 4), (1, 10), (1, 4, 10), (1, 3, 4, 10)),
}
"""Its table 4."""
DETECTORS = {"code": ("dd-1a", "dd-1b"), "phase": ("dd-2a", "dd-2b")}
WINDOWS_S, QUICK_WINDOWS_S = (10, 20, 30, 60, 120, 240, 360), (10, 20, 30)
TRIALS, QUICK_TRIALS = 100, 5
HEADLINE_S = 30

_RIGHT, _WRONG, _ALARM = range(3)
_PAPER = {
    ("20 m", "dd-1b"): "6",
    **{(name, "dd-1b"): "most" for name in ("10 m", "35 m", "50 m", "100 m", "100 m across")},
}
"""What its text says of 30 s. The rest is only in its plots."""


class _Tally:
    """By noise, team, detector and window: each trial's right and wrong signals, and its false alarm."""

    def __init__(self, windows: Sequence[int]) -> None:
        self.windows = windows
        self.counts: dict[tuple[str, Team, str, int], list[tuple[float, ...]]] = defaultdict(list)

    def at(self, noise: str, team: Team, detector: str, column: int, window: int = HEADLINE_S) -> Estimate:
        values = [counts[column] for counts in self.counts[noise, team, detector, window]]
        return rate(sum(values), len(values)) if column == _ALARM else mean_count(values, SATELLITES)

    def over_windows(self, noise: str, team: Team, detector: str, column: int) -> list[Estimate]:
        return [self.at(noise, team, detector, column, window) for window in self.windows]


def reproduce_double_difference(quick: bool, progress: Callable[[float], None]) -> Findings:
    """Each trial starts cold, and every detector decides on its first epochs, as many as the window has."""
    trials, tally = (QUICK_TRIALS, _Tally(QUICK_WINDOWS_S)) if quick else (TRIALS, _Tally(WINDOWS_S))
    for number, noise in enumerate(NOISES):
        runs = [simulate_trial(noise, tally.windows[-1], seed) for seed in range(trials)]
        methods = {
            (name, window): _thresholds(runs, name, window)
            for name, window in product(sum(DETECTORS.values(), ()), tally.windows)
        }
        for done, run in enumerate(runs):
            _run_named(tally, noise, run, methods)
            _run_default(tally, noise, run)
            progress((number + (done + 1) / trials) / len(NOISES))
    assumptions = [
        f"{trials} trials, each under its own sky at 59 N, 17 E, with the {SATELLITES} highest GPS "
        "satellites on L1 C/A at 1 Hz. Both signals are tracked, at equal power. Intervals are 95 %.",
        f"White noise is the paper's model. It states no size, so we assume {WHITE_CODE_M:g} m in code and "
        "0.003 cycle in phase at 45 dB-Hz, with C/N0 from 49 dB-Hz at the zenith to 34 at the horizon.",
        "Correlated noise is that of real receivers: at 45 dB-Hz, 0.25 m over 1.5 s, multipath of 0.18 m in "
        "code and 2 mm in phase over 25 s, and biases of 0.1 m.",
        "Thresholds are for a P_FA of 1 %, set as in the paper: by theory for dd-1b, by theory and the mean "
        "variance for dd-1a, and from the false signals' statistics for dd-2a and dd-2b.",
        "For equal misses, each named method gets in hindsight the lowest threshold at which no false signal "
        "passes when the false ones alone are tracked. Wrong signals are then counted in both cases, for the "
        "default too. Where the method then raises false alarms on the true signals alone, no threshold "
        "gives it the default's error rates.",
    ]
    return Findings(assumptions, list(_table(tally)), list(_curves(tally)), _AXES)


def _thresholds(runs: Sequence[Trial], name: str, window: int) -> tuple[Method, Method]:
    """The method as the paper sets it, and as it must be set to let no false signal pass."""
    method = completed(Method(name, window_epochs=window))
    assert method.group_size
    found = []
    for run, team in product(runs, GEOMETRIES):
        false_m = run.of(team).values_m(name in DETECTORS["phase"])[:window, :, :, 1]
        single_m = (false_m[:, 1] - false_m[:, 0]).T
        found.append(dd_statistic((single_m[:, None] - single_m)[..., None], method))
    statistics = np.array(found)
    pairs = statistics[:, ~np.eye(SATELLITES, dtype=np.bool_)]
    threshold = dd_threshold(method, statistics=None if name in DETECTORS["code"] else pairs)
    if name == "dd-1a":
        threshold *= pairs.mean() / 2
    # A signal's least statistic is the one with itself, and it is removed by the next K - 1.
    strictest = np.sort(statistics, axis=2)[..., method.group_size - 1].max() * (1 + 1e-6)
    return replace(method, threshold=threshold), replace(method, threshold=strictest)


def _passed(values_m: Floats, method: Method) -> Floats:
    """The authenticated signals of each track, as a mean over the receivers."""
    return np.asarray(dd_vote(values_m, method).authentic.sum(1).mean(0))


def _run_named(
    tally: _Tally, noise: str, run: Trial, methods: dict[tuple[str, int], tuple[Method, Method]]
) -> None:
    for team, (kind, names) in product(GEOMETRIES, DETECTORS.items()):
        whole_m = run.of(team).values_m(kind == "phase")
        for name, window in product(names, tally.windows):
            values_m, (published, equal) = whole_m[:window], methods[name, window]
            tally.counts[noise, team, name, window].append(tuple(_passed(values_m, published)))
            if noise == "correlated":
                right, wrong = _passed(values_m, equal)
                wrong = max(wrong, _passed(values_m[..., 1:], equal)[0])
                alarm = dd_vote(values_m[..., :1], equal).spoofed[0].sum() >= (equal.group_size or 0)
                tally.counts[noise, team, f"{name}, equal", window].append((right, wrong, alarm))
    for team in _further_teams() if noise == "white" else ():
        whole_m = run.of(team).values_m(False)
        for window in tally.windows:
            tally.counts[noise, team, "dd-1b", window].append(
                tuple(_passed(whole_m[:window], Method("dd-1b")))
            )


def _further_teams() -> list[Team]:
    return [team for teams in NETWORKS.values() for team in teams if team not in GEOMETRIES]


def _run_default(tally: _Tally, noise: str, run: Trial) -> None:
    cases = [
        *product(GEOMETRIES, DETECTORS),
        *product(_further_teams() if noise == "white" else (), ["code"]),
    ]
    for team, kind in cases:
        own = run.of(team) if kind == "phase" else run.of(team).without_phase()
        counts = _default(own)
        if noise == "correlated":
            counts[_WRONG] = np.maximum(counts[_WRONG], _default(own.only(false=True))[_WRONG])
            counts[_ALARM] = _default(own.only(false=False))[_ALARM]
        for window in tally.windows:
            tally.counts[noise, team, f"default, {kind}", window].append(tuple(counts[:, window - 1]))


def _default(run: Trial) -> Floats:
    """In each epoch the right and wrong signals, and whether there was an alarm; shape (3, epochs)."""
    antennas = [Antenna(str(receiver)) for receiver in run.tables]
    (block,) = assess([[table] for table in run.tables.values()], antennas, run.navigation)
    counts = np.zeros((3, len(block.time_ns)))
    for part, is_false in zip(block.receivers, run.is_false.values(), strict=True):
        passed = (part.verdict == Verdict.AUTHENTIC) / len(antennas)
        np.add.at(counts, (np.where(is_false, _WRONG, _RIGHT), part.epoch), passed)
    counts[_ALARM] = block.state >= State.SUSPECT
    return counts.round(9)


def _table(tally: _Tally) -> Iterator[Comparison]:
    def row(
        quantity: str, setting: str, noise: str, team: Team, name: str, kind: str, column: int
    ) -> Comparison:
        return Comparison(
            quantity=f"{quantity} at {HEADLINE_S} s",
            setting=setting,
            ours=tally.at(noise, team, name, column),
            default=tally.at(noise, team, f"default, {kind}", column),
        )

    for (quantity, column), (kind, (_, name)), (team, place) in product(
        _COUNTS, DETECTORS.items(), GEOMETRIES.items()
    ):
        found = row(f"{quantity}, {name}, white noise,", place, "white", team, name, kind, column)
        yield replace(found, paper="0" if column == _WRONG else _PAPER.get((place, name)))
    for place, teams in NETWORKS.items():
        for team in teams:
            setting = f"{_named(team)}, {place}"
            found = row(
                f"{_COUNTS[0][0]} with more receivers, dd-1b, white noise,",
                setting,
                "white",
                team,
                "dd-1b",
                "code",
                _RIGHT,
            )
            yield replace(found, paper="more than with two" if len(team) > 2 else None)
    for kind, (quantity, column), (team, place) in product(DETECTORS, _ERRORS, GEOMETRIES.items()):
        rivals = [f"{name}, equal" for name in DETECTORS["code"] + DETECTORS["phase"] * (kind == "phase")]
        best = max(rivals, key=lambda name: tally.at("correlated", team, name, _RIGHT).value)
        title = f"{quantity} at equal misses, best named method, {_WITH[kind]}, correlated noise,"
        yield row(title, f"{place}, {best.partition(',')[0]}", "correlated", team, best, kind, column)


_COUNTS = (("Correctly authenticated of 7", _RIGHT), ("Wrongly authenticated of 7", _WRONG))
_ERRORS = (*_COUNTS, ("Share of clean skies with a false alarm", _ALARM))
_WITH = {"code": "code alone", "phase": "with phase"}
_NETWORK_FIGURE = "More receivers: dd-1b, white noise"
_EQUAL_FIGURE = "{}: correlated noise, at equal misses"
_AXES = {
    **{f"{quantity}: white noise": Axes("Window (s)", "Signals", log_x=True) for quantity, _ in _COUNTS},
    _NETWORK_FIGURE: Axes("Window (s)", "Correctly authenticated signals", log_x=True),
    **{f"{quantity}: correlated noise": Axes("Window (s)", "Signals", log_x=True) for quantity, _ in _COUNTS},
    _EQUAL_FIGURE.format(_ERRORS[0][0]): Axes("Window (s)", "Signals", log_x=True),
    _EQUAL_FIGURE.format(_ERRORS[2][0]): Axes("Window (s)", "Share", log_x=True),
}


def _named(team: Team) -> str:
    return "Rx " + "+".join(map(str, sorted(team)))


def _curves(tally: _Tally) -> Iterator[Curve]:
    named, defaults = sum(DETECTORS.values(), ()), [f"default, {kind}" for kind in DETECTORS]
    for (team, place), name in product(GEOMETRIES.items(), [*named, *defaults]):
        for noise, (quantity, column) in product(NOISES, _COUNTS):
            found = tally.over_windows(noise, team, name, column)
            yield Curve(f"{quantity}: {noise} noise", place, name, tally.windows, found)
        for quantity, column in _ERRORS[::2]:
            found = tally.over_windows("correlated", team, name + ", equal" * (name in named), column)
            yield Curve(_EQUAL_FIGURE.format(quantity), place, name, tally.windows, found)
    for place, teams in NETWORKS.items():
        for team in teams:
            found = tally.over_windows("white", team, "dd-1b", _RIGHT)
            yield Curve(_NETWORK_FIGURE, place, _named(team), tally.windows, found)
