"""Turns site files into what the monitor is to watch."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from unspoof.errors import InputError, Warn
from unspoof.monitor.addresses import STREAMS, TARGETS, Address, parse_address
from unspoof.site import MAX_RECEIVERS, Site, SiteAccess, SiteReceiver, load_site

MAX_SITES = 1000
_ADDRESS = re.compile("://|:.*@")
"""Also one that is mistyped, which a message about a file would show with its password."""


@dataclass(frozen=True)
class Watched:
    """One site."""

    name: str
    file: Path
    site: Site
    receivers: tuple[SiteReceiver, ...]
    """In order of name, as `check` has them."""
    streams: Mapping[str, Address]
    """By receiver. Empty if the sources are files."""
    targets: tuple[Address, ...]


def load_sites(files: Sequence[Path], alerts: Sequence[str], warn: Warn) -> list[Watched]:
    """`alerts` are the URLs that hear of every site."""
    if not 0 < len(files) <= MAX_SITES:
        raise InputError(f"Give 1 to {MAX_SITES:,} site files, or try unspoof monitor --demo.")
    shared = [parse_address(url, TARGETS, SiteAccess(), Path(), "--alert") for url in alerts]
    sites: dict[str, Watched] = {}
    for file in files:
        own = _watched(file, shared, warn)
        if (other := sites.setdefault(own.name, own)) is not own:
            raise InputError(
                f"{other.file} and {file} both describe the site {own.name}. Rename one, or give it once."
            )
    return list(sites.values())


def _watched(file: Path, shared: Sequence[Address], warn: Warn) -> Watched:
    site, streams = load_site(file), dict[str, Address]()
    if not 0 < len(site.receiver) <= MAX_RECEIVERS:
        raise InputError(
            f"{file}: has {len(site.receiver)} receivers. Give 1 to {MAX_RECEIVERS}, as [[receiver]]."
        )
    for receiver in site.receiver:
        place = f"{file}: receiver {receiver.name}"
        if receiver.source is None or receiver.samples:
            raise InputError(
                f"{place} has no source of measurements. Give a log, or tcp://, ntrip:// or serial://."
            )
        if receiver.directions:
            warn(f"{place}: its directions are not used by the monitor")
        if _ADDRESS.search(receiver.source):
            address = parse_address(receiver.source, STREAMS, receiver, file.parent, f"{place}: its source")
            if str(address) in map(str, streams.values()):
                raise InputError(
                    f"{place} has another receiver's source, which would look like spoofing. Correct it."
                )
            streams[receiver.name] = address
    if 0 < len(streams) < len(site.receiver):
        raise InputError(f"{file}: has both files and streams as sources. Give one kind.")
    own = [
        parse_address(alert.url, TARGETS, alert, file.parent, f"{file}: alert {number}: its url")
        for number, alert in enumerate(site.alert, 1)
    ]
    receivers = tuple(site.in_order())
    return Watched(
        site.site.name or file.stem, file, site, receivers, streams, tuple(dict.fromkeys([*own, *shared]))
    )
