"""Runs the software receiver on those inputs that are samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.errors import Warn
from unspoof.formats.sigmf import open_recording
from unspoof.gnss.ephemeris import Navigation
from unspoof.inputs import Receiver


@dataclass(frozen=True)
class Power:
    """One receiver's seconds. Each column has shape (seconds,)."""

    receiver: str
    end_ns: Ints
    mean_square: Floats


@dataclass(frozen=True)
class Measured:
    """A site's receivers with measurements for each, and what else their samples gave."""

    receivers: tuple[Receiver, ...]
    navigation: Navigation | None
    power: tuple[Power, ...]


def receive_samples(
    receivers: Sequence[Receiver], folder: Path, warn: Warn, progress: Callable[[float], None]
) -> Measured:
    """Each recording is replaced by RINEX in `folder`. All are opened before the first is worked on."""
    sampled = [receiver for receiver in receivers if receiver.sampling]
    if not sampled:
        return Measured(tuple(receivers), None, ())
    from unspoof.sdr.broadcast import without_conflicts
    from unspoof.sdr.gps_l1ca import GPS_L1CA
    from unspoof.sdr.receiving import run_receiver

    recordings = {
        own.name: open_recording(own.files[0], own.sampling, GPS_L1CA.carrier_hz, warn)
        for own in sampled
        if own.sampling
    }
    files, navigations, power = {}, [], []
    for number, (name, recording) in enumerate(recordings.items()):

        def advanced(share: float, done: int = number) -> None:
            progress((done + share) / len(recordings))

        files[name] = (folder / f"{name}.rnx",)
        received = run_receiver(recording, files[name][0], None, warn, advanced)
        navigations.append(received.navigation)
        power.append(Power(name, received.second_end_ns, received.power))
    navigation = reduce(Navigation.merge, navigations)
    navigation = replace(navigation, rank=np.zeros_like(navigation.rank))
    return Measured(
        tuple(replace(own, files=files.get(own.name, own.files)) for own in receivers),
        without_conflicts(navigation, " and ".join(recordings), warn),
        tuple(power),
    )
