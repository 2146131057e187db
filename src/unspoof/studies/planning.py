"""The library call behind `unspoof plan`."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from unspoof.arrays import Floats
from unspoof.detect.common_source import MIN_BASELINE_M
from unspoof.engine.site import budget_of
from unspoof.errors import InputError
from unspoof.formats.listed_folder import listed_folder
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import satellite_name
from unspoof.inputs import as_arguments, resolve_navigation
from unspoof.screening.ephemerides import read_broadcast
from unspoof.site import load_site
from unspoof.studies.estimates import Estimate
from unspoof.studies.findings import Axes, Curve
from unspoof.studies.layout import RECEIVER_CLASSES, Layout, layout_of, satellites_in_view, sky_at
from unspoof.studies.plots import PLOTS, page
from unspoof.studies.rehearsal import Rehearsal

LIMIT_S = 600
"""The longest that a layout is given."""
CLEAN_S = 120
SKIES, SEARCH_SKIES = 30, 10
"""For the layout as given, and for each size of the search."""
SEARCHED_M = (0.2, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000)
"""Of the longest baseline."""
ENOUGH_IN_A_ROW = 3
"""The search ends when so many baselines in a row meet the target."""
MIN_GPS_SATELLITES = 4
SUMMARY = "plan.json"

_Path = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Seconds at 1 Hz, counting the first epoch as one. None is longer than was simulated."""

    typical_s: float | None
    """The geometric mean, with `LIMIT_S` for what took longer. Times bunch, so a median would be erratic."""
    nine_in_ten_s: float | None
    """What it took at most under nine skies in ten."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a layout can do. `plan.json` holds the same."""

    baseline_m: float
    """The longest one."""
    receiver: str
    detect: Timing
    """From a seamless capture of a clear site to the alarm."""
    detect_cold: Timing
    """From start-up under attack to the alarm."""
    authenticate: Timing
    """From start-up with both the true and the false signals tracked, to a trusted position."""
    clear_share: float
    """Of the epochs under a clean sky."""
    false_alarms_per_day: float | None
    """At most. None if unsurveyed antennas are closer than the budget assumes."""
    target_s: int
    smallest_baseline_m: float | None
    """From it on, `detect` and `authenticate` meet the target under nine skies in ten. None if none does."""
    warnings: tuple[str, ...]


def plan(
    baseline_m: float | Sequence[float] | None = None,
    *,
    site: _Path | None = None,
    position: Sequence[float] | None = None,
    receiver: str = "dual-band",
    nav: _Path | Iterable[_Path] = (),
    surveyed: bool = False,
    false_satellites: int | None = None,
    target_s: int = 30,
    false_alarms_per_year: float | None = None,
    out: _Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Plan:
    """Predict what the default detector does with a layout of antennas, by simulating it under many skies.

    Args:
        baseline_m: The distance between two antennas, or its east, north and up parts.
        site: Instead, a site file with every antenna's position. They count as surveyed.
        position: Where a baseline stands: lat_deg, lon_deg, height_m.
        receiver: One of the classes in docs/planning.md.
        nav: Navigation files, for the real sky in place of a nominal one.
        surveyed: The site file of `check` will give the antennas' positions.
        false_satellites: The spoofer sends only so many GPS satellites, in place of all signals.
        target_s: The time in which to detect and to authenticate.
        false_alarms_per_year: The budget, as for `check`.
        out: A folder for `plan.json` and `plots.html`.
        progress: Called now and then with the share done.

    Raises:
        InputError: An argument or a file cannot be used, or `out` cannot be written.
    """
    site_file, warnings, report = (
        None if site is None else Path(site),
        set[str](),
        progress or (lambda _: None),
    )
    layout = layout_of(baseline_m, site_file, position)
    _refuse_bad(receiver, false_satellites, target_s)
    budget = budget_of(false_alarms_per_year, load_site(site_file).site.false_alarms_per_year)
    files = resolve_navigation(as_arguments(nav))
    navigation = read_broadcast(files, warnings.add).navigation if files else None
    if files and site is None and position is None:
        raise InputError("A real sky needs a place. Give a position (--position LAT,LON,H) or a site file.")
    rehearsal = Rehearsal(receiver, navigation, surveyed or site is not None, false_satellites, budget, SKIES)
    if navigation is not None:
        _refuse_thin(navigation, files, rehearsal, layout)
        held = {satellite_name(satellite)[0] for satellite in navigation.satellite.tolist()}
        if lacking := [letter for letter in rehearsal.systems() if letter not in held]:
            warnings.add(
                f"The navigation data lacks constellation {', '.join(lacking)}, so the plan does without."
            )

    with ExitStack() as stack:
        folder = (
            None if out is None else stack.enter_context(listed_folder(Path(out), SUMMARY, [PLOTS], "plan"))
        )
        searched, smallest_m = _search(replace(rehearsal, skies=SEARCH_SKIES), layout, target_s, report)
        bounded = rehearsal.surveyed or min(layout.distances_m) >= MIN_BASELINE_M
        result = Plan(
            baseline_m=max(layout.distances_m),
            receiver=receiver,
            detect=_timing(rehearsal.detect_s(layout, LIMIT_S)),
            detect_cold=_timing(rehearsal.detect_cold_s(layout, LIMIT_S)),
            authenticate=_timing(rehearsal.authenticate_s(layout, LIMIT_S)),
            clear_share=replace(rehearsal, skies=SEARCH_SKIES).clear_share(layout, CLEAN_S),
            false_alarms_per_day=budget / 365.25 if bounded else None,
            target_s=int(target_s),
            smallest_baseline_m=smallest_m,
            warnings=tuple(sorted(warnings)),
        )
        if folder is not None:
            (folder[0] / PLOTS).write_bytes(_page(result, searched).encode())
            folder[1].update(asdict(result))
    report(1.0)
    return result


def _refuse_bad(receiver: str, false_satellites: int | None, target_s: int) -> None:
    if receiver not in RECEIVER_CLASSES:
        raise InputError(
            f"There is no receiver class {receiver!r}. Choose from {', '.join(RECEIVER_CLASSES)}."
        )
    if false_satellites is not None and false_satellites not in range(4, 33):
        raise InputError(
            f"False satellites cannot be {false_satellites}. Give 4 to 32; fewer raise no alarm."
        )
    if target_s not in range(1, LIMIT_S + 1):
        raise InputError(f"The target cannot be {target_s} s. Give whole seconds from 1 to {LIMIT_S}.")


def _refuse_thin(navigation: Navigation, files: Sequence[Path], rehearsal: Rehearsal, layout: Layout) -> None:
    if not navigation.span_ns or any(
        satellites_in_view(sky_at(navigation, "G", time_ns), layout.place, time_ns) < MIN_GPS_SATELLITES
        for time_ns in rehearsal.skies_ns()
    ):
        raise InputError(
            f"{files[0]}: at times it has fewer than {MIN_GPS_SATELLITES} healthy GPS satellites over this "
            "place. Give worldwide or nearby navigation data of one unbroken span, or none for a nominal sky."
        )


def _search(
    rehearsal: Rehearsal, layout: Layout, target_s: int, report: Callable[[float], None]
) -> tuple[dict[float, tuple[Floats, Floats]], float | None]:
    """The times to detect and to authenticate at each size that was tried, and the smallest that will do."""
    searched, meeting = {}, list[float]()
    for done, longest_m in enumerate(SEARCHED_M):
        own = layout.scaled(longest_m)
        searched[longest_m] = rehearsal.detect_s(own, target_s), rehearsal.authenticate_s(own, target_s)
        meets = all(_timing(times_s).nine_in_ten_s for times_s in searched[longest_m])
        meeting = [*meeting, float(longest_m)] if meets else []
        report(0.7 * (done + 1) / len(SEARCHED_M))
        if len(meeting) >= ENOUGH_IN_A_ROW:
            break
    return searched, min(meeting, default=None)


def _timing(times_s: Floats) -> Timing:
    ranked_s = np.sort(times_s)
    typical_s = round(float(np.exp(np.log(np.minimum(ranked_s, LIMIT_S)).mean())), 1)
    worst_s = float(ranked_s[len(ranked_s) * 9 // 10 - 1])
    return Timing(
        typical_s=None if math.isinf(ranked_s[(len(ranked_s) - 1) // 2]) else typical_s,
        nine_in_ten_s=None if math.isinf(worst_s) else worst_s,
    )


def _page(result: Plan, searched: dict[float, tuple[Floats, Floats]]) -> str:
    in_time, times = (
        f"Skies in which {result.target_s} s are enough",
        "Median time, where it meets the target",
    )
    curves, rows = [], [[f"{own:g}"] for own in searched]
    for column, name in enumerate(("detect", "authenticate")):
        by_size = {size_m: own[column] for size_m, own in searched.items()}
        counts = [int(np.isfinite(own).sum()) for own in by_size.values()]
        curves.append(Curve(in_time, "", name, list(by_size), [Estimate(own, own, own) for own in counts]))
        timed = {
            size_m: Estimate(median_s, own.min(), own[np.isfinite(own)].max())
            for size_m, own in by_size.items()
            if (median_s := float(np.median(own))) < np.inf
        }
        curves += [Curve(times, "", name, list(timed), list(timed.values()))] if timed else []
        for row, count in zip(rows, counts, strict=True):
            row.append(f"{count} of {SEARCH_SKIES}")
    axes = {in_time: Axes("Longest baseline (m)", f"Skies of {SEARCH_SKIES}", log_x=True)}
    axes |= (
        {times: Axes("Longest baseline (m)", "Seconds, with their range", log_x=True)}
        if len(curves) > 2
        else {}
    )
    found = f"from {result.smallest_baseline_m:g} m on" if result.smallest_baseline_m else "by no baseline"
    notes = [
        f"The target of {result.target_s} s under nine skies in ten is met {found}.",
        "Detect: from a seamless capture of a clear site to the alarm.",
        "Authenticate: from start-up with the true and the false signals tracked, to a trusted position.",
    ]
    heading = ["Longest baseline (m)", "Detected in time", "Authenticated in time"]
    return page(f"Antenna plan for {result.receiver} receivers", notes, curves, axes, [heading, *rows])
