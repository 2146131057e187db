"""Runs the software receiver on those inputs of a check that are samples. It is imported only for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.errors import Warn
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.formats.sigmf import open_recording
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import to_datetime
from unspoof.inputs import Receiver
from unspoof.sdr.broadcast import without_conflicts
from unspoof.sdr.files import write_power
from unspoof.sdr.gps_l1ca import GPS_L1CA
from unspoof.sdr.receiving import run_receiver


@dataclass(frozen=True)
class Measured:
    """A site's receivers, each with files of measurements, and what else their samples gave."""

    receivers: tuple[Receiver, ...]
    navigation: Navigation
    jamming: tuple[tuple[Ints, Floats], ...]
    """For each recording, the ends of its seconds and their jammer-to-noise ratios."""


def receive_samples(
    receivers: Sequence[Receiver],
    navigation_file: Path,
    power_file: Path,
    given: Navigation,
    warn: Warn,
    progress: Callable[[float], None],
) -> Measured:
    """Each recording is replaced by RINEX beside the two files. All are opened before any is worked on.

    The `given` ephemerides tell the week of a recording that has no date.
    """
    recordings = {
        own.name: open_recording(own.files[0], own.sampling, GPS_L1CA.carrier_hz, warn)
        for own in receivers
        if own.sampling
    }
    day = to_datetime(sum(given.span_ns) // 2).date() if given.span_ns else None
    files, received = {name: power_file.with_name(f"{name}.rnx") for name in recordings}, {}
    for number, (name, recording) in enumerate(recordings.items()):

        def advanced(share: float, done: int = number) -> None:
            progress((done + share) / len(recordings))

        received[name] = run_receiver(
            recording, files[name], None if recording.start_ns else day, warn, advanced
        )
    navigation = reduce(Navigation.merge, (own.navigation for own in received.values()))
    navigation = replace(navigation, rank=np.zeros_like(navigation.rank))
    navigation = without_conflicts(navigation, " and ".join(recordings), warn)
    write_navigation(navigation_file, navigation)
    write_power(power_file, {name: own.power for name, own in received.items()})
    return Measured(
        tuple(replace(own, files=(files[own.name],)) if own.name in files else own for own in receivers),
        navigation,
        tuple((own.power.end_ns, own.power.jammer_to_noise_db()) for own in received.values()),
    )
