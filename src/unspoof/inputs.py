"""Turns the inputs that a user names, and those of the site file, into receivers and their files."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from unspoof.errors import InputError, Warn
from unspoof.formats.samples import Sampling
from unspoof.formats.signatures import NO_RAW
from unspoof.formats.sources import STREAM, Source, expand, find_source, matching
from unspoof.names import NAME_RULE, default_names, is_name
from unspoof.site import MAX_RECEIVERS, Site

_NAMED = re.compile(r"([^=/\\]*)=(.*)", re.DOTALL)


@dataclass(frozen=True)
class Receiver:
    """One receiver's observation files, and what the site file says of its antenna."""

    name: str
    files: tuple[Path, ...]
    antenna: str
    position: tuple[float, float, float] | None = None
    """Surveyed: lat_deg, lon_deg, height_m."""
    moving: bool = False
    sampling: Sampling | None = None
    """Given if its one file is a recording of samples."""
    date_ns: int | None = None
    """Near its start, for RTCM, which does not tell its week."""
    window_ns: tuple[int, int] | None = None
    """If given, only epochs from the first time to before the second are used."""


@dataclass(frozen=True)
class Inputs:
    """Receivers in order of name, and the navigation files that lay among theirs."""

    receivers: tuple[Receiver, ...]
    navigation: tuple[Path, ...]
    logs: tuple[Path, ...] = ()
    """The receivers' own logs among all the files. They may hold ephemerides."""


def as_arguments(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[str]:
    """One path or several, as the command line would give them."""
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def resolve_inputs(
    arguments: Sequence[str], site: Site, site_file: Path | None, warn: Warn, date_ns: int | None = None
) -> Inputs:
    """Each argument is a file, folder or pattern, with or without `NAME=` before it."""
    named: dict[str, Source] = {}
    unnamed: list[Source] = []
    for argument in arguments:
        name, source = _split(argument)
        if name is None:
            unnamed.append(find_source(source, Path(), warn, date_ns))
        elif name.casefold() in map(str.casefold, named):
            raise InputError(
                f"{name}: two inputs have this name. Rename one, or give a receiver's files as one folder "
                "or quoted pattern."
            )
        else:
            named[name] = find_source(source, Path(), warn, date_ns, _sampling(name, site) is not None)
    observing = [found for found in unnamed if found.observations]
    named |= zip(default_names([found.source for found in observing], named), observing, strict=True)
    if site_file is not None:
        named |= _from_site(site, site_file, named, warn, date_ns)
    receivers = tuple(_receiver(name, named[name], site, date_ns) for name in sorted(named))
    if not receivers and (bare := [path for found in unnamed for path in found.logs]):
        raise InputError(f"{bare[0]}: this log holds ephemerides, but no measurements. {NO_RAW}.")
    _refuse_unusable(receivers)
    navigation = {path for found in [*named.values(), *unnamed] for path in found.navigation}
    logs = {path for found in [*named.values(), *unnamed] for path in found.logs}
    return Inputs(receivers, tuple(sorted(navigation)), tuple(sorted(logs)))


def resolve_navigation(arguments: Sequence[str]) -> tuple[Path, ...]:
    """The files that were given as navigation data, each argument being a file, folder or pattern."""
    return tuple(sorted({path for argument in arguments for path in expand(argument, Path())}))


def _split(argument: str) -> tuple[str | None, str]:
    """A path that exists is never split, though it may hold an equals sign."""
    named = _NAMED.fullmatch(argument)
    if named is None or STREAM.search(argument) or matching(argument, Path()):
        return None, argument
    if not is_name(named[1]):
        raise InputError(f"{argument}: no such file, and '{named[1]}' cannot name a receiver: {NAME_RULE}.")
    return named[1], named[2]


def _sampling(name: str, site: Site) -> Sampling | None:
    given = next((listed.samples for listed in site.receiver if listed.name == name), None)
    return None if given is None else Sampling(**given.model_dump())


def _from_site(
    site: Site, site_file: Path, given: dict[str, Source], warn: Warn, date_ns: int | None
) -> dict[str, Source]:
    """The receivers of the site file that no input replaces."""
    listed = [receiver.name for receiver in site.receiver]
    for name in given:
        if name not in listed and name.casefold() in map(str.casefold, listed):
            raise InputError(
                f"{site_file}: spells the input {name} in another case of letters. Spell both alike."
            )
        if listed and name not in listed:
            warn(f"{site_file}: does not list the input {name}, which is taken to have an antenna of its own")
    found = {}
    for receiver in site.receiver:
        if receiver.name in given:
            continue
        place = f"{site_file}: receiver {receiver.name}"
        remedy = f"Give its recording as {receiver.name}=FILE" + (
            f" (the inputs are named {', '.join(sorted(given))})." if given else "."
        )
        if receiver.source is None:
            raise InputError(f"{place} has no source, and no input has its name. {remedy}")
        if stream := STREAM.search(receiver.source):
            raise InputError(f"{place} has a {stream[1]}:// source, and check reads only files. {remedy}")
        try:
            found[receiver.name] = find_source(
                receiver.source, site_file.parent, warn, date_ns, bool(receiver.samples)
            )
        except InputError as error:
            raise InputError(f"{place}, source: {error}") from error
    return found


def _receiver(name: str, found: Source, site: Site, date_ns: int | None) -> Receiver:
    if not found.observations:
        raise InputError(f"{found.source}: holds only navigation data. Give {name} its observation files.")
    antenna = next((listed.antenna_name for listed in site.receiver if listed.name == name), name)
    return Receiver(
        name,
        found.observations,
        antenna,
        *site.placement(antenna),
        (_sampling(name, site) or Sampling()) if found.is_samples else None,
        date_ns,
    )


def _refuse_unusable(receivers: Sequence[Receiver]) -> None:
    if not receivers:
        raise InputError(
            "No observations were given. Give each receiver's log or RINEX observation file as an input."
        )
    if len(receivers) > MAX_RECEIVERS:
        raise InputError(
            f"{len(receivers)} receivers were given, and a site has at most {MAX_RECEIVERS}. "
            "Each input is one receiver: give one receiver's files as a folder or a quoted pattern."
        )
    owners: dict[Path, str] = {}
    for receiver in receivers:
        for path in receiver.files:
            if owners.setdefault(path.resolve(), receiver.name) != receiver.name:
                raise InputError(
                    f"{path}: the same file was given twice, which would look like spoofing. "
                    "Give it once, and another receiver's recording as the other input."
                )
