"""The library call behind `unspoof scan`."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from unspoof.archive.antennas import Declared
from unspoof.archive.cluster import ClusterWorkers
from unspoof.archive.findings import Findings, gather
from unspoof.archive.jobs import REPORTS, Job
from unspoof.archive.ledger import Ledger, open_ledger
from unspoof.archive.page import INDEX, index_page
from unspoof.archive.planning import Rules, plan_jobs
from unspoof.archive.pool import LocalWorkers, Workers
from unspoof.archive.result import WITHIN_M, Scan
from unspoof.archive.stages import Stages
from unspoof.archive.survey import Content
from unspoof.archive.tables import EVENTS, FILES, SITE_DAYS, tables
from unspoof.archive.walk import Listing, Stored, walk
from unspoof.engine.site import budget_of
from unspoof.errors import InputError
from unspoof.inputs import as_arguments, resolve_navigation
from unspoof.outputs.columns import SCHEMA_VERSION
from unspoof.outputs.folder import SUMMARY
from unspoof.report.wording import counted, listed
from unspoof.site import load_site

_Path = str | os.PathLike[str]
_OUTPUTS = (EVENTS, SITE_DAYS, FILES, INDEX, SUMMARY)
_SURVEY_SHARE = 0.05
"""Of the work."""
_MOST_NAMED = 10


def scan(
    archive: _Path,
    *,
    out: _Path,
    nav: _Path | Iterable[_Path] = (),
    site: _Path | None = None,
    within_m: float = WITHIN_M,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Scan:
    """Check every station and day of an archive of RINEX files, each station with its nearest neighbour.

    Args:
        archive: A folder, which is searched at any depth.
        out: The folder for the results. What an earlier scan finished there is kept.
        nav: RINEX navigation files, folders or patterns, preferred to those in the archive.
        site: A site file with stations' antennas and positions, and the false-alarm budget.
        within_m: How far apart neighbours may be. With 0, no two antennas are compared.
        workers: The number of local processes. The default is one for each processor.
        scheduler: The address of a Dask scheduler, whose workers replace the local ones.
        progress: Called now and then with the share of the work that is done, and last with 1.

    Raises:
        InputError: The archive has no usable observations, an argument or the cluster is unfit, or `out`
            cannot be written. A bad file raises nothing, and is listed in the result.
    """
    root, folder, tell = Path(archive).absolute(), Path(out), progress or (lambda _: None)
    _refuse_unfit(Path(archive), folder, within_m, workers, scheduler)
    described = load_site(None if site is None else Path(site))
    budget = budget_of(None, described.site.false_alarms_per_year)
    rules = Rules(within_m=float(within_m), false_alarms_per_year=budget, declared=Declared(described))
    named = resolve_navigation([*as_arguments(nav), *described.navigation_in(Path(site or "").parent)])
    with open_ledger(folder, _OUTPUTS) as ledger:
        found, given = walk([root], folder), walk([path.absolute() for path in named], folder)
        with closing(_workers(workers, scheduler, [found, given], ledger)) as chosen:
            stages = Stages(ledger, chosen)
            orbits = _surveyed(given, stages, lambda _: None)
            if named and not any(own.coverage for own in orbits.values()):
                raise InputError(
                    f"{named[0]}: is no RINEX navigation file that can be read. Give one with --nav."
                )
            contents = _surveyed(found, stages, lambda share: tell(share * _SURVEY_SHARE))
            _refuse_empty(Path(archive), contents)
            jobs = plan_jobs(contents, orbits, rules, stages.locate)
            outcomes, resumed = stages.check(
                jobs, lambda share: tell(_SURVEY_SHARE + share * (1 - _SURVEY_SHARE))
            )
        every = {file.path: content for file, content in (orbits | contents).items()}
        findings = gather(root, every, outcomes, jobs)
        result = findings.result(list(_warnings(findings, jobs, rules)), resumed, folder)
        settings = {"archive": root, "navigation_files": named, "site_file": site, "within_m": rules.within_m}
        page = index_page(result, findings, str(archive), rules.within_m)
        _publish(
            ledger,
            findings,
            page,
            {**asdict(result), "settings": settings | {"false_alarms_per_year": budget}},
        )
    tell(1.0)
    return result


def _refuse_unfit(
    archive: Path, out: Path, within_m: float, workers: int | None, scheduler: str | None
) -> None:
    if not os.path.isdir(archive):  # noqa: PTH112 (Path.is_dir fails without permission)
        raise InputError(f"{archive}: there is no such folder. Give the folder that holds the RINEX files.")
    if archive.resolve().is_relative_to(os.path.realpath(out)):
        raise InputError(f"{out}: holds the archive. Give the results a folder of their own.")
    if not 0 <= within_m < math.inf:
        raise InputError(f"--within cannot be {within_m:g}. Give metres, such as {WITHIN_M:.0f}.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers cannot be {workers}. Give 1 or more.")
    if workers is not None and scheduler is not None:
        raise InputError(
            "--workers counts local processes, and --scheduler uses none. Leave one of them out."
        )
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is blank. Give the address that `dask scheduler` prints.")


def _workers(
    count: int | None, scheduler: str | None, listings: Sequence[Listing], ledger: Ledger
) -> Workers:
    if scheduler is not None:
        return ClusterWorkers(scheduler, [path for own in listings for path in own.samples.values()])
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return LocalWorkers(count or usable or 1, ledger.scratch)


def _surveyed(listing: Listing, stages: Stages, progress: Callable[[float], None]) -> dict[Stored, Content]:
    unread = {
        Stored(path, 0, 0): Content(reason=why, is_bad=True) for path, why in listing.unreadable.items()
    }
    return dict(zip(listing.files, stages.survey(listing.files, progress), strict=True)) | unread


def _refuse_empty(archive: Path, contents: Mapping[Stored, Content]) -> None:
    if not any(own.recording for own in contents.values()):
        remedy = next(
            (f"{file.path}: {own.reason}" for file, own in contents.items() if own.is_bad),
            "Check the name. Receivers' own logs must first go through unspoof convert.",
        )
        raise InputError(
            f"{archive}: no usable RINEX observations among its {counted(len(contents), 'file')}. {remedy}"
        )


def _warnings(findings: Findings, jobs: Sequence[Job], rules: Rules) -> Iterator[str]:
    if unknown := sorted(rules.declared.by_name.keys() - {own.name for job in jobs for own in job.stations}):
        yield f"The site file lists {listed(unknown, _MOST_NAMED)}, but no station has that name."
    if partly := [own.path for own in findings.files if own.use == "checked" and own.reason]:
        yield (
            f"Part of {counted(len(partly), 'file')} was cut off, damaged or left out, and so not checked: "
            f"{listed(partly, _MOST_NAMED)}. files.parquet has the causes."
        )
    if blind := sum(bool(own.epochs) and not own.navigation_files for own in findings.site_days):
        yield f"{counted(blind, 'site-day')} had no navigation data, and so no positions. Use --nav."


def _publish(ledger: Ledger, findings: Findings, page: bytes, summary: dict[str, object]) -> None:
    """The summary arrives last. Old reports leave only when no page links to them."""
    reports = [own.report for own in findings.site_days if own.report]
    del summary["out"]
    head = {"schema_version": SCHEMA_VERSION, "unspoof_version": version("unspoof")}
    text = json.dumps(head | summary | {"outputs": [*reports, *_OUTPUTS]}, indent=2, default=str)
    ledger.put({**tables(findings.site_days, findings.files), INDEX: page, SUMMARY: f"{text}\n".encode()})
    ledger.remove_others(REPORTS, set(reports))
