"""What `scan` returns. `summary.json` holds the same fields, but for `out`."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

WITHIN_M = 10_000.0
"""How far apart neighbours may be by default. A spoofer must reach both for their comparison to show it."""


@dataclass(frozen=True, kw_only=True)
class Scan:
    """The findings of one scan, in numbers. The tables in `out` hold the rest."""

    state: str
    """The worst of any site-day: `spoofed`, else `suspect`, else `clear`, else `unverified`."""
    first_day: date
    last_day: date
    stations: int
    site_days: Mapping[str, int]
    """How many had each state, and how many `failed`."""
    events: int
    files: Mapping[str, int]
    """How many were `checked`, `copy`, `navigation`, `unrelated` and `bad`."""
    bad_files: Mapping[str, str]
    """The cause and the remedy, by path within the archive."""
    shared_antennas: tuple[tuple[str, ...], ...]
    """Stations that were not compared with each other, on one day or more."""
    warnings: tuple[str, ...]
    resumed: int
    """The number of site-days that an earlier scan had finished."""
    out: Path
