"""The library call behind `unspoof check`."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspoof.aiding import Aiding
from unspoof.aiding_inputs import refuse_unfit, resolve_aiding, warn_of_idle, with_position
from unspoof.calibration import calibrated
from unspoof.engine.published import assess_published
from unspoof.engine.published_single import assess_single
from unspoof.engine.site import Antenna, assess, budget_of
from unspoof.engine.total_power import with_total_power
from unspoof.errors import InputError, Warn
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import from_geodetic
from unspoof.inputs import Receiver, as_arguments, resolve_inputs, resolve_navigation
from unspoof.method import FOR_ONE_RECEIVER, Method, completed
from unspoof.outputs.events import EventTracker
from unspoof.outputs.folder import DECODED, POWER, SUMMARY, output_files, result_folder
from unspoof.outputs.summary import summarise, write_summary
from unspoof.outputs.tally import Tally
from unspoof.outputs.writer import write_tables
from unspoof.result import Event, Result, Settings
from unspoof.screening.copies import refuse_copies
from unspoof.screening.coverage import no_common_time, no_orbits, warn_of_missing_orbits, warn_of_unused
from unspoof.screening.streams import Stream, open_streams
from unspoof.site import load_site
from unspoof.verdicts import Assessment

_Path = str | os.PathLike[str]
_RECEIVING_SHARE = 0.95
"""Of the work, where inputs are samples."""


def check(
    inputs: _Path | Iterable[_Path],
    *,
    out: _Path,
    nav: _Path | Iterable[_Path] = (),
    site: _Path | None = None,
    position: Sequence[float] | None = None,
    rdss: _Path | Iterable[_Path] = (),
    clock: _Path | Iterable[_Path] = (),
    heading: _Path | Iterable[_Path] = (),
    method: Method | str = "default",
    calibration: Iterable[_Path] = (),
    false_alarms_per_year: float | None = None,
    clean: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Tell whether a site was spoofed, which signals were false, and where each receiver really was.

    Args:
        inputs: One for each receiver: a file, folder or pattern, with or without `NAME=` before it.
            A recording of samples is one too, and is received first.
            Navigation files among them are used as such. May be empty if the site file gives sources.
        out: The folder for the output files. An earlier result in it is replaced if the run succeeds.
        nav: Navigation files, preferred to those among the inputs.
        site: A site file.
        position: The surveyed lat_deg, lon_deg and height_m of a lone antenna.
        rdss, clock, heading: CSV logs of two-way ranges, of a trusted clock and of the direction of travel.
            They choose between two solutions. With several receivers each has `NAME=` before it.
        method: The detector: a name, or a `Method` with its parameters.
        calibration: Inputs of receivers that one source fed. They set the threshold of a `dd-` method.
        false_alarms_per_year: The default method's budget for false alarms. It overrides the site file's.
        clean: Whether to write `clean/NAME.rnx`.
        progress: Called now and then with the share of the input that has been read, and last with 1.

    Raises:
        InputError: An input cannot be used, or `out` cannot be written. No output was written or changed.
    """
    warnings: set[str] = set()
    site_file = None if site is None else Path(site)
    described = load_site(site_file)
    budget = budget_of(false_alarms_per_year, described.site.false_alarms_per_year)
    chosen = completed(method)
    if chosen.name != "default" and false_alarms_per_year is not None:
        raise InputError(f"The method {chosen.name} keeps no budget of false alarms. Leave that option out.")
    preferred_files = resolve_navigation(as_arguments(nav))
    found = resolve_inputs(as_arguments(inputs), described, site_file, warnings.add)
    receivers, names = with_position(found.receivers, position), [own.name for own in found.receivers]
    logs = resolve_aiding(
        {"rdss": as_arguments(rdss), "clock": as_arguments(clock), "heading": as_arguments(heading)}, names
    )
    any_samples = any(receiver.sampling for receiver in receivers)
    refuse_unfit(chosen, logs, bool(preferred_files or found.navigation or any_samples))
    antennas = [_antenna(receiver, logs.read(receiver.name)) for receiver in receivers]
    fallback_files = [path for path in found.navigation if path not in preferred_files]
    settings = Settings(
        site_name=described.site.name,
        site_file=site_file,
        navigation_files=(*preferred_files, *fallback_files),
        false_alarms_per_year=budget,
        clean=clean,
        method=calibrated(chosen, as_arguments(calibration), len(receivers), warnings.add),
        evidence_files=tuple(logs.paths),
    )
    observation_files = [path for receiver in receivers for path in receiver.files]
    outputs = output_files(names if clean else (), any_samples)

    with result_folder(
        Path(out), outputs, [*observation_files, *settings.navigation_files, *logs.paths]
    ) as scratch:
        preferred = read_navigation(preferred_files, warnings.add)
        navigation = Navigation.merge(preferred, read_navigation(fallback_files, warnings.add))
        measured, jamming, done = receivers, [], 0.0
        if any_samples:
            from unspoof.screening.reception import receive_samples

            report, done = progress or (lambda _: None), _RECEIVING_SHARE
            received = receive_samples(
                receivers,
                scratch / DECODED,
                scratch / POWER,
                navigation,
                warnings.add,
                lambda part: report(part * done),
            )
            measured, jamming = received.receivers, list(received.jamming)
            navigation = Navigation.merge(navigation, received.navigation)
            if received.navigation.span_ns:
                settings = replace(
                    settings, navigation_files=(*settings.navigation_files, Path(out, DECODED))
                )
        streams = open_streams(measured, settings.navigation_files, navigation.span_ns, warnings.add)
        total_bytes = sum(path.stat().st_size for receiver in measured for path in receiver.files)
        tally, tracker = Tally(len(names)), EventTracker(names)
        events: list[Event] = []

        def blocks() -> Iterator[Assessment]:
            for block in _assess(streams, antennas, navigation, settings, warnings.add):
                if settings.method.name == "default":
                    block = with_total_power(block, jamming)
                refuse_copies(names, [part.observations for part in block.receivers])
                tally.add(block)
                events.extend(tracker.add(block))
                yield block
                if progress:
                    read = min(sum(stream.bytes_read for stream in streams) / total_bytes, 1.0)
                    progress(done + (1 - done) * read)
            _refuse_unshared(names, tally)
            if settings.navigation_files and not tally.orbits[:, 1].any():
                raise no_orbits(settings.navigation_files, navigation.span_ns, tally.span_ns)

        write_tables(blocks(), names, scratch, clean)
        if settings.navigation_files:
            warn_of_unused(preferred_files, preferred.span_ns, tally.span_ns, warnings.add)
            warn_of_missing_orbits(tally.orbits, warnings.add)
        for name, antenna, span_ns in zip(names, antennas, tally.spans_ns.tolist(), strict=True):
            warn_of_idle(logs, name, antenna.aiding, span_ns, navigation, warnings.add)
        events += [tracker.ongoing] if tracker.ongoing else []
        result = summarise(tally, events, receivers, settings, warnings, Path(out))
        write_summary(scratch / SUMMARY, result, outputs)
        if progress:
            progress(1.0)
    return result


def _assess(
    streams: Sequence[Stream],
    antennas: Sequence[Antenna],
    navigation: Navigation,
    settings: Settings,
    warn: Warn,
) -> Iterator[Assessment]:
    if settings.method.name == "default":
        return assess(streams, antennas, navigation, settings.false_alarms_per_year)
    if settings.method.name in FOR_ONE_RECEIVER:
        return assess_single(streams, [own.aiding for own in antennas], navigation, settings.method)
    return assess_published(streams, [own.name for own in antennas], navigation, settings.method, warn)


def _antenna(receiver: Receiver, aiding: Aiding) -> Antenna:
    position_m = tuple(from_geodetic(np.array(receiver.position)).tolist()) if receiver.position else None
    return Antenna(receiver.antenna, position_m, receiver.moving, aiding)


def _refuse_unshared(names: Sequence[str], tally: Tally) -> None:
    """Spans can overlap with no epoch in common: in turns, or at different seconds of the minute."""
    alone = [name for name, shared in zip(names, tally.shared_epochs, strict=True) if not shared]
    if alone and len(names) > 1:
        raise no_common_time(names, tally.spans_ns.tolist(), alone)
