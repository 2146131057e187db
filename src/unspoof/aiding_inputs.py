"""Gives each receiver the position and the logs that the user named for it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspoof.aiding import Aiding, Log, TwoWayRanges
from unspoof.arrays import Ints
from unspoof.errors import InputError, Warn
from unspoof.formats.aiding_logs import read_clock, read_heading, read_ranges
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import to_iso
from unspoof.inputs import Receiver
from unspoof.method import FOR_ONE_RECEIVER, Method
from unspoof.site import POSITION_RULE, Site, SiteDirections, is_position


@dataclass(frozen=True)
class AidingFiles:
    """By kind, then by receiver."""

    files: Mapping[str, Mapping[str, Path]]

    @property
    def paths(self) -> list[Path]:
        """All of them."""
        return [path for own in self.files.values() for path in own.values()]

    def read(self, receiver: str) -> Aiding:
        """One receiver's logs."""
        rdss, clock, heading = (self.files[kind].get(receiver) for kind in ("rdss", "clock", "heading"))
        return Aiding(
            read_ranges(rdss) if rdss else None,
            read_clock(clock) if clock else None,
            read_heading(heading) if heading else None,
        )


def resolve_aiding(arguments: Mapping[str, Sequence[str]], names: Sequence[str]) -> AidingFiles:
    """Each argument is a file, with `NAME=` before it if there are several receivers."""
    files: dict[str, dict[str, Path]] = {kind: {} for kind in arguments}
    for kind, own in arguments.items():
        for argument in own:
            name, _, path = argument.partition("=")
            if name not in names or not path:
                if len(names) > 1:
                    raise InputError(
                        f"--{kind} {argument}: say whose it is, as in {names[0]}=FILE. "
                        f"The receivers are {', '.join(names)}."
                    )
                name, path = names[0], argument
            if name in files[kind]:
                raise InputError(f"--{kind} is given twice for {name}. Join the files into one.")
            files[kind][name] = Path(path)
    return AidingFiles(files)


def site_directions(
    site: Site, site_file: Path | None, method: Method, warn: Warn
) -> dict[str, tuple[Path, SiteDirections]]:
    """By receiver, the direction files that a site file names and the method uses."""
    folder = Path() if site_file is None else site_file.parent
    named = {
        own.name: (folder / os.path.expanduser(own.directions.file), own.directions)  # noqa: PTH111
        for own in site.receiver
        if own.directions
    }
    if method.name == "default":
        return named
    for path, _ in named.values():
        warn(f"{path}: was not used, since only the default method takes directions")
    return {}


def refuse_unfit(method: Method, logs: AidingFiles, has_navigation: bool) -> None:
    """A log that the method would pass over, and what it cannot do without."""
    for kind, user in (("rdss", "crdss"), ("clock", None), ("heading", "two-track")):
        if logs.files[kind] and method.name not in ("default", user):
            raise InputError(f"The method {method.name} does not use --{kind}. Leave one of them out.")
    if method.name == "crdss" and not logs.files["rdss"]:
        raise InputError("The method crdss needs two-way ranges. Give them with --rdss FILE.")
    if method.name in (*FOR_ONE_RECEIVER, "dual-antenna") and not has_navigation:
        raise InputError(f"The method {method.name} needs positions. Give a navigation file with --nav.")


def with_position(receivers: Sequence[Receiver], position: Sequence[float] | None) -> tuple[Receiver, ...]:
    """The receivers of one antenna, with its surveyed position."""
    if position is None:
        return tuple(receivers)
    surveyed = checked_position(position)
    if len({receiver.antenna for receiver in receivers}) > 1 or any(
        receiver.moving for receiver in receivers
    ):
        raise InputError(
            "--position is that of one fixed antenna. For several, give each its own in a site file."
        )
    return tuple(replace(receiver, position=surveyed) for receiver in receivers)


def checked_position(position: Sequence[float]) -> tuple[float, float, float]:
    """What `--position` gave."""
    if not is_position(position):
        raise InputError(f"--position {POSITION_RULE}.")
    lat_deg, lon_deg, height_m = map(float, position)
    return lat_deg, lon_deg, height_m


def warn_of_idle(
    files: AidingFiles, name: str, aiding: Aiding, span_ns: Sequence[int], navigation: Navigation, warn: Warn
) -> None:
    """Evidence that could never have been heard."""
    logs: dict[str, Log | None] = {"rdss": aiding.ranges, "clock": aiding.clock, "heading": aiding.heading}
    for kind, log in logs.items():
        if log is None:
            continue
        path = files.files[kind][name]
        if not navigation.span_ns:
            warn(f"{path}: was not used, since there are no positions without navigation data.")
        elif not warn_of_other_time(path, log.time_ns, name, span_ns, warn) and isinstance(log, TwoWayRanges):
            satellite = log.satellite
            unknown = np.setdiff1d(satellite, satellite[navigation.nearest(satellite, log.time_ns) >= 0])
            if len(unknown):
                names = ", ".join(map(satellite_name, unknown.tolist()))
                warn(f"{path}: the ranges of {names} were not used, since no ephemeris covers them.")


def warn_of_other_time(path: Path, time_ns: Ints, name: str, span_ns: Sequence[int], warn: Warn) -> bool:
    """Whether a log lies wholly outside its receiver's span."""
    outside = bool(time_ns[0] > span_ns[1] or time_ns[-1] < span_ns[0])
    if outside:
        warn(
            f"{path}: was not used. It runs from {to_iso(time_ns[0])} to {to_iso(time_ns[-1])}, and {name} "
            f"from {to_iso(span_ns[0])} to {to_iso(span_ns[1])}. Give its times in GPS time."
        )
    return outside
