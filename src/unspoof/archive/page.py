"""The index page of a scan. It has no script, and its length is bounded however large the archive."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.resources import files

from markupsafe import Markup

from unspoof.archive.findings import Findings
from unspoof.archive.jobs import ALARMS, FAILED, OUTCOMES, SiteDay
from unspoof.archive.result import Scan
from unspoof.report.looks import look_rules
from unspoof.report.templates import asset, environment
from unspoof.report.wording import counted
from unspoof.result import Event
from unspoof.verdicts import Reason

INDEX = "index.html"
MOST_ROWS = 2000
"""Of each table. The Parquet tables have them all."""


@dataclass(frozen=True)
class _Site:
    name: str
    states: Counter[str]
    notes: Sequence[str]
    """Those of its latest day."""


def headline(result: Scan) -> str:
    """The finding in a few words."""
    total = counted(sum(result.site_days.values()), "site-day")
    number = f"{result.site_days[result.state]:,} of {total}"
    return {
        "spoofed": f"spoofing was shown on {number}",
        "suspect": f"something was wrong on {number}, but spoofing was not shown",
        "clear": f"no alarm; a test with power ran on {number}",
        "unverified": f"no alarm, but no test had power on {total}",
    }[result.state]


def index_page(result: Scan, findings: Findings, archive: str, within_m: float) -> bytes:
    """Links to the reports are relative, so the folder can be moved or served."""
    by_site, by_day = defaultdict[str, list[SiteDay]](list), defaultdict[date, Counter[str]](Counter)
    for own in findings.site_days:
        by_site[own.site].append(own)
        by_day[own.day][own.state] += 1
    alarms = [own for state in ALARMS for own in reversed(findings.site_days) if own.state == state]
    page = environment().from_string(files("unspoof.archive").joinpath(INDEX).read_text("utf-8"))
    return page.render(
        result=result,
        headline=headline(result),
        archive=archive,
        within_m=within_m,
        style=Markup(look_rules() + asset("style.css")),
        most=MOST_ROWS,
        outcomes=OUTCOMES,
        alarms=[(own, _gravest(own)) for own in alarms],
        reasons={reason.name.lower(): reason.text for reason in Reason},
        failures=[own for own in findings.site_days if own.state == FAILED],
        days=sorted(by_day.items(), reverse=True),
        sites=[
            _Site(name, Counter(own.state for own in days), days[-1].notes)
            for name, days in sorted(by_site.items())
        ],
    ).encode()


def _gravest(site_day: SiteDay) -> Event:
    def gravity(event: Event) -> tuple[bool, timedelta]:
        return event.state == site_day.state, event.end_gps - event.start_gps

    return max(site_day.events, key=gravity)
