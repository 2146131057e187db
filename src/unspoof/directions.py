"""The library call behind `unspoof direction`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from unspoof.aiding import DirectionLog
from unspoof.aiding_inputs import checked_position
from unspoof.arrival.log import JudgedLog
from unspoof.arrival.rule import FALSE_ALERT, GROUP_SIZE, MISSED_DETECTION, Rule
from unspoof.direction_inputs import judged, with_orbits
from unspoof.errors import InputError, Warn
from unspoof.formats.directions import read_directions
from unspoof.formats.listed_folder import listed_folder
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import to_datetime
from unspoof.inputs import as_arguments, resolve_navigation
from unspoof.outputs.direction_tables import EPOCHS, SATELLITES, write_direction_tables
from unspoof.report.direction_sky import sky_page
from unspoof.result import Event
from unspoof.robust import run_starts
from unspoof.screening.ephemerides import read_broadcast
from unspoof.verdicts import Reason, State, Verdict

SKY, SUMMARY = "sky.html", "summary.json"
_Path = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class DirectionResult:
    """What `check_directions` found. `summary.json` holds the same, and the settings."""

    state: str
    """The worst seen: `spoofed`, else `suspect`, else `clear`, else `unverified`."""
    state_share: Mapping[str, float]
    """The share of the epochs in each state, from 0 to 1."""
    start_gps: datetime
    end_gps: datetime
    epochs: int
    p_missed: float
    """The median over the epochs of the chance of missing a source that sends a whole constellation."""
    events: tuple[Event, ...]
    """They have no receivers."""
    verdicts: Mapping[str, Mapping[str, int]]
    """For each satellite, the number of epochs with each verdict."""
    untested: tuple[str, ...]
    warnings: tuple[str, ...]
    out: Path


def check_directions(
    file: _Path,
    *,
    out: _Path,
    nav: _Path | Iterable[_Path] = (),
    position: Sequence[float] | None = None,
    test: str = "two-fit",
    false_alert: float = FALSE_ALERT,
    missed_detection: float = MISSED_DETECTION,
    period_deg: float | None = None,
    group_size: int = GROUP_SIZE,
    exclusion: bool = True,
    search: bool = True,
) -> DirectionResult:
    """Tell from measured directions of arrival whether signals share a transmitter.

    Args:
        file: CSV, as docs/direction.md describes it.
        out: The folder for the output files. An earlier result of this call in it is replaced.
        nav, position: Navigation files and the antenna's lat_deg, lon_deg and height_m. They give the
            expected directions, in place of the file's.
        test: `two-fit`, `arc` or `glrt`.
        false_alert: The chance of an alarm in one clean epoch.
        missed_detection: The chance that a source's signal is called authentic in one epoch.
        period_deg: Of azimuths without elevations: 180, the default, or 360.
        group_size: The fewest satellites that a source is taken to send.
        exclusion: Leave out of each test the satellite that looks most like multipath.
        search: Look for a spoofed subset, and not only for a whole spoofed constellation.

    Raises:
        InputError: The input cannot be used, or `out` cannot be written. No output was written or changed.
    """
    rule = Rule(
        test=test,
        false_alert=false_alert,
        missed_detection=missed_detection,
        period_deg=Rule.period_deg if period_deg is None else period_deg,
        group_size=group_size,
        exclusion=exclusion,
        search=search,
    )
    path, warnings = Path(file), list[str]()
    navigation_files = resolve_navigation(as_arguments(nav))
    log = _load(path, navigation_files, position, warnings.append)
    if period_deg is not None and not log.azimuth_only:
        raise InputError(f"{path}: has elevations, and --period is for azimuths alone. Leave it out.")
    if Path(out).resolve() == path.resolve().parent and path.name in (EPOCHS, SATELLITES):
        raise InputError(f"{path}: is the input, and the results would replace it. Choose another folder.")
    with listed_folder(Path(out), SUMMARY, [EPOCHS, SATELLITES, SKY], "direction run") as (scratch, summary):
        found = judged(path, log, rule, warnings.append)
        write_direction_tables(found, scratch)
        (scratch / SKY).write_bytes(sky_page(found, path.name, rule.period_deg).encode())
        result = _summarise(found, warnings, Path(out))
        summary |= {name: value for name, value in asdict(result).items() if name != "out"}
        summary["settings"] = asdict(rule) | {
            "period_deg": rule.period_deg if log.azimuth_only else None,
            "file": path,
            "navigation_files": navigation_files,
            "position": None if position is None else checked_position(position),
        }
    return result


def _load(
    path: Path, navigation_files: Sequence[Path], position: Sequence[float] | None, warn: Warn
) -> DirectionLog:
    if bool(navigation_files) != (position is not None):
        raise InputError(
            "--nav and --position go together. Give both, or the expected directions in the file."
        )
    log = read_directions(path, warn)
    if position is None:
        if not log.has_expected:
            raise InputError(
                f"{path}: has no expected directions. Add the columns expected_azimuth_deg and "
                "expected_elevation_deg, or give --nav and --position."
            )
        return log
    if log.has_expected:
        warn(f"{path}: its expected directions were not used, since --nav gives them")
    return with_orbits(
        path, log, read_broadcast(navigation_files, warn).navigation, checked_position(position), warn
    )


def _summarise(found: JudgedLog, warnings: Sequence[str], out: Path) -> DirectionResult:
    judgement, satellite = found.judgement, found.log.satellite
    reasons, counts = np.unique(judgement.reason[judgement.state == State.UNVERIFIED], return_counts=True)
    return DirectionResult(
        state=State(judgement.state.max()).name.lower(),
        state_share={own.name.lower(): float(np.mean(judgement.state == own)) for own in State},
        start_gps=to_datetime(found.time_ns[0]),
        end_gps=to_datetime(found.time_ns[-1]),
        epochs=len(found.time_ns),
        p_missed=float(np.median(judgement.p_missed)),
        events=tuple(_events(found)),
        verdicts={
            satellite_name(number): {
                own.name.lower(): int(np.sum(judgement.verdict[satellite == number] == own))
                for own in Verdict
            }
            for number in np.unique(satellite).tolist()
        },
        untested=tuple(
            f"In {count:,} of {len(found.time_ns):,} epochs {Reason(reason).text}."
            for reason, count in zip(reasons.tolist(), counts.tolist(), strict=True)
        ),
        warnings=tuple(warnings),
        out=out,
    )


def _events(found: JudgedLog) -> Iterable[Event]:
    state, starts = found.judgement.state, run_starts(found.judgement.state.astype(np.int64))
    for first, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        if state[first] >= State.SUSPECT:
            rows = slice(*np.searchsorted(found.epoch, (first, stop)))
            false = found.log.satellite[rows][found.judgement.verdict[rows] == Verdict.SPOOFED]
            yield Event(
                state=State(state[first]).name.lower(),
                start_gps=to_datetime(found.time_ns[first]),
                end_gps=to_datetime(found.time_ns[stop - 1]),
                ongoing=stop == len(state),
                reason=Reason(found.judgement.reason[first]).name.lower(),
                satellites=tuple(map(satellite_name, np.unique(false).tolist())),
                receivers=(),
            )
