"""The work that is handed to workers: each stage asks them only for what the ledger does not hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from unspoof.archive.jobs import Checked, Job, Located, Outcome, failed, with_stations
from unspoof.archive.ledger import Ledger
from unspoof.archive.pool import Failure, Workers
from unspoof.archive.running import locate
from unspoof.archive.site_check import check_site
from unspoof.archive.survey import Content, survey
from unspoof.archive.walk import Stored
from unspoof.report.text import printable

BATCH_FILES = 16
"""Of headers in one task: enough to outweigh the cost of sending it."""


@dataclass(frozen=True)
class Stages:
    """Each method answers in the order in which it was asked. `progress` gets the share that is done."""

    ledger: Ledger
    workers: Workers

    def survey(self, files: Sequence[Stored], progress: Callable[[float], None]) -> list[Content]:
        """Bad files are read again in every scan, since their fault may have been the system's."""
        known = {file: content for file in files if (content := self.ledger.recall(Content, file))}
        for size in (BATCH_FILES, 1):
            new = [file for file in files if file not in known]
            batches = [new[first : first + size] for first in range(0, len(new), size)]
            for index, answer in self.workers.run(survey, batches):
                if not isinstance(answer, Failure):
                    found = dict(zip(batches[index], answer, strict=True))
                    self.ledger.remember(Content, [own for own in found.items() if not own[1].is_bad])
                    known |= found
                elif size == 1:
                    known[batches[index][0]] = Content(reason=printable(answer.cause), is_bad=True)
                progress(len(known) / len(files))
        return [known[file] for file in files]

    def locate(self, jobs: Sequence[Job]) -> list[Located]:
        """For jobs of one station each."""
        found = [self.ledger.recall(Located, job) for job in jobs]
        new = [index for index, own in enumerate(found) if own is None]
        for index, answer in self.workers.run(locate, [jobs[index] for index in new]):
            if isinstance(answer, Located) and answer.position_m:
                self.ledger.remember(Located, [(jobs[new[index]], answer)])
                found[new[index]] = answer
        return [own or Located(None) for own in found]

    def check(self, jobs: Sequence[Job], progress: Callable[[float], None]) -> tuple[list[Outcome], int]:
        """The outcomes, and how many site-days of them an earlier scan had finished."""
        found = {index: outcome for index, job in enumerate(jobs) if (outcome := self._recall(job))}
        resumed = sum(len(outcome.site_days) for outcome in found.values())
        new, failures = [index for index in range(len(jobs)) if index not in found], {}
        for index, answer in self.workers.run(check_site, [jobs[index] for index in new]):
            if isinstance(answer, Failure):
                failures[new[index]] = answer
            else:
                found[new[index]] = self._keep(jobs[new[index]], answer)
            progress(len(found) / len(jobs))
        for index, failure in failures.items():
            found[index] = self._salvage(jobs[index], failure)
        return [found[index] for index in range(len(jobs))], resumed

    def _recall(self, job: Job) -> Outcome | None:
        outcome = self.ledger.recall(Outcome, job)
        reports = [own.report for own in outcome.site_days if own.report] if outcome else []
        return outcome if all((self.ledger.out / name).is_file() for name in reports) else None

    def _keep(self, job: Job, checked: Checked) -> Outcome:
        self.ledger.put(checked.reports)
        if checked.is_lasting:
            self.ledger.remember(Outcome, [(job, checked.outcome)])
        return checked.outcome

    def _salvage(self, job: Job, failure: Failure) -> Outcome:
        """Finds the stations that bring a worker down, and checks the others without them."""
        cause = printable(failure.cause)
        if len(job.stations) == 1:
            return Outcome((failed(job, cause),))
        note = f"The check of {', '.join(own.name for own in job.stations)} together failed: {cause}"
        parts = self.check([with_stations(job, [own], note) for own in job.stations], lambda _: None)[0]
        sound = [own for own, part in zip(job.stations, parts, strict=True) if part.site_days[0].epochs]
        if 1 < len(sound) < len(parts):
            parts = [part for part in parts if not part.site_days[0].epochs]
            parts += self.check([replace(job, stations=tuple(sound))], lambda _: None)[0]
        bad_files = {path: why for part in parts for path, why in part.bad_files.items()}
        return Outcome(tuple(own for part in parts for own in part.site_days), bad_files)
