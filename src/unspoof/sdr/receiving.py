"""The library call behind `unspoof receive`."""

import datetime
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspoof.errors import InputError, Warn
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.formats.rinex_writer import RinexWriter
from unspoof.formats.samples import Recording, Sampling
from unspoof.formats.sigmf import open_recording
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import DAY_NS, SECOND_NS, from_datetime
from unspoof.names import default_names
from unspoof.sdr.files import RINEX_COMMENT, staged, write_power
from unspoof.sdr.gps_l1ca import GPS_L1CA
from unspoof.sdr.power import Power
from unspoof.sdr.receiver import Receiver, thread_count


@dataclass(frozen=True)
class Reception:
    """What `receive` wrote."""

    observations: Path
    navigation: Path | None
    """None if no ephemeris was decoded and kept."""
    power: Path
    epochs: int
    peaks: dict[str, int]
    """By satellite, the most tracks in one epoch."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Received:
    """All that a recording gives beside its measurements."""

    epochs: int
    peaks: dict[str, int]
    navigation: Navigation
    power: Power


def receive(
    samples: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    sampling: Sampling | None = None,
    date: datetime.date | None = None,
    progress: Callable[[float], None] | None = None,
) -> Reception:
    """Track every GPS L1 C/A peak of a recording, and write the measurements of each second.

    Args:
        samples: A SigMF recording, or a raw one that `sampling` describes.
        out: `NAME.rnx` or `NAME.parquet`. `NAME.nav` and `NAME.power.csv` are written beside it.
        sampling: The format, rate, intermediate frequency and sense of Q.
        date: The day of the recording, if it is shorter than 38 s or older than 19 years.
        progress: Called now and then with the share that is done.

    Raises:
        InputError: The recording gives no measurement, or `out` cannot be written. No file was changed.
    """
    path, warnings = Path(out), list[str]()
    if path.suffix.lower() not in (".rnx", ".parquet"):
        raise InputError(f"{path}: its name decides the format. End it in .rnx or .parquet.")
    recording = open_recording(Path(samples), sampling or Sampling(), GPS_L1CA.carrier_hz, warnings.append)
    navigation, power = path.with_suffix(".nav"), path.with_suffix(".power.csv")
    with staged([path, navigation, power]) as scratch:
        received = run_receiver(recording, scratch / path.name, date, warnings.append, progress)
        if has_orbits := len(received.navigation.satellite) > 0:
            write_navigation(scratch / navigation.name, received.navigation, RINEX_COMMENT)
        else:
            warnings.append(f"{recording.path}: gave no ephemeris, which takes a signal of 20 to 38 s")
        write_power(scratch / power.name, {default_names([path], ())[0]: received.power})
    return Reception(
        path, navigation if has_orbits else None, power, received.epochs, received.peaks, tuple(warnings)
    )


def run_receiver(
    recording: Recording,
    out: Path,
    date: datetime.date | None,
    warn: Warn,
    progress: Callable[[float], None] | None,
) -> Received:
    """Write a recording's measurements, as Parquet if `out` is named so."""
    date_ns = recording.start_ns
    if date is not None:
        date_ns = from_datetime(datetime.datetime(date.year, date.month, date.day)) + DAY_NS // 2
    if out.suffix.lower() == ".parquet":
        from unspoof.formats.parquet_writer import ParquetWriter

        writer: RinexWriter | ParquetWriter = ParquetWriter(out)
    else:
        writer = RinexWriter(out, recording.path.stem, [RINEX_COMMENT, "A repeated row is a further peak."])
    epochs, peaks = 0, dict[int, int]()
    with ThreadPoolExecutor(thread_count()) as pool, writer:
        receiver = Receiver(recording, GPS_L1CA, date_ns, pool, warn)
        for block in receiver.observations(progress or (lambda _: None)):
            writer.write(block)
            epochs += 1
            for satellite, track in zip(block.satellite.tolist(), block.track.tolist(), strict=True):
                peaks[satellite] = max(peaks.get(satellite, 0), track + 1)
    ends_ns = [receiver.epochs.time_ns((second + 1) * SECOND_NS) for second in range(len(receiver.power))]
    return Received(
        epochs,
        {satellite_name(satellite): peaks[satellite] for satellite in sorted(peaks)},
        receiver.broadcasts.navigation(receiver.epochs.time_ns),
        Power(np.array(ends_ns), np.array(receiver.power)),
    )
