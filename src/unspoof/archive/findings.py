"""Gathers the outcomes of a scan, with paths as they are within the archive."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from unspoof.archive.jobs import FAILED, OUTCOMES, Job, Outcome, SiteDay
from unspoof.archive.result import Scan
from unspoof.archive.survey import Content
from unspoof.archive.tables import FileRow
from unspoof.report.text import printable

USES = ("checked", "copy", "navigation", "unrelated", "bad")


@dataclass(frozen=True)
class Findings:
    """Site-days in order of day and site, and files in order of path."""

    site_days: Sequence[SiteDay]
    files: Sequence[FileRow]

    def result(self, warnings: Sequence[str], resumed: int, out: Path) -> Scan:
        """In numbers."""
        states, uses = Counter(own.state for own in self.site_days), Counter(own.use for own in self.files)
        return Scan(
            state=next((state for state in OUTCOMES if states[state] and state != FAILED), "unverified"),
            first_day=self.site_days[0].day,
            last_day=self.site_days[-1].day,
            stations=len({name for own in self.site_days for name in own.stations}),
            site_days={state: states[state] for state in OUTCOMES},
            events=sum(len(own.events) for own in self.site_days),
            files={use: uses[use] for use in USES},
            bad_files={own.path: own.reason or "" for own in self.files if own.use == "bad"},
            shared_antennas=tuple(sorted({group for own in self.site_days for group in _sharing(own)})),
            warnings=tuple(warnings),
            resumed=resumed,
            out=out,
        )


def gather(
    root: Path, contents: Mapping[Path, Content], outcomes: Sequence[Outcome], planned: Sequence[Job]
) -> Findings:
    """`contents` has every file that was found, and `planned` the job of each outcome."""
    prefix = printable(f"{root}".rstrip(os.sep) + os.sep)

    def within(texts: Sequence[str]) -> tuple[str, ...]:
        return tuple(text.removeprefix(prefix) for text in texts)

    site_days = [own for outcome in outcomes for own in outcome.site_days]
    checked = {path for own in site_days for path in own.files}
    bad = {
        printable(str(file.stored.path)): f"its station {station.name} could not be checked on {job.date}."
        for job, outcome in zip(planned, outcomes, strict=True)
        for station in job.stations
        if any(own.state == FAILED and station.name in own.stations for own in outcome.site_days)
        for file in station.files
        if printable(str(file.stored.path)) not in checked
    } | {path: cause for outcome in outcomes for path, cause in outcome.bad_files.items()}
    remarks = defaultdict[str, list[str]](list)
    for own in site_days:
        for name, warning in product(own.files, own.warnings):
            if warning.startswith(name) and warning[len(name) :][:1] in ":,":
                remarks[name].append(warning.removeprefix(name).lstrip(":, "))
    files = []
    for path, content in contents.items():
        text = printable(str(path))
        use, reason = _use(content, text in checked, bad.get(text))
        files.append(FileRow(text.removeprefix(prefix), use, reason or "; ".join(remarks[text]) or None))
    site_days = [
        replace(
            own,
            files=within(own.files),
            navigation_files=within(own.navigation_files),
            warnings=within(own.warnings),
        )
        for own in site_days
    ]
    return Findings(
        sorted(site_days, key=lambda own: (own.day, own.site)), sorted(files, key=lambda own: own.path)
    )


def _use(content: Content, is_checked: bool, fault: str | None) -> tuple[str, str | None]:
    if fault or content.is_bad:
        return "bad", fault or content.reason
    if content.recording:
        return ("checked", None) if is_checked else ("copy", "other files of its station cover its time.")
    return ("navigation", None) if content.coverage else ("unrelated", content.reason)


def _sharing(site_day: SiteDay) -> Iterator[tuple[str, ...]]:
    fed: dict[str, list[str]] = defaultdict(list)
    for station, antenna in zip(site_day.stations, site_day.antennas, strict=True):
        fed[antenna].append(station)
    return (tuple(names) for names in fed.values() if len(names) > 1)
