"""Keeps what the report will draw, in bounded memory, as the blocks pass."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, from_datetime
from unspoof.inputs import Receiver
from unspoof.report.evidence import views
from unspoof.report.sky import sky
from unspoof.report.snapshots import Snapshot, Snapshots
from unspoof.report.thinning import Thinning
from unspoof.report.timelines import Timelines
from unspoof.report.whereabouts import Whereabouts
from unspoof.report.wording import coordinates
from unspoof.result import Result
from unspoof.verdicts import Assessment


class Sketch:
    """Follows one site. `receivers` are as the user gave them, in the order of the assessments."""

    def __init__(self, receivers: Sequence[Receiver], navigation: Navigation) -> None:
        self.receivers, self._navigation = receivers, navigation
        self._thinning, self._timelines = Thinning(len(receivers)), Timelines(len(receivers))
        self._snapshots = Snapshots(self._thinning, len(receivers), navigation)
        self._whereabouts = [Whereabouts(self._thinning) for _ in receivers]

    def add(self, block: Assessment) -> None:
        """Take the next block."""
        epoch = self._thinning.add(block)
        self._timelines.add(block)
        self._snapshots.add(block, epoch)
        for whereabouts, part in zip(self._whereabouts, block.receivers, strict=True):
            whereabouts.add(block, part, epoch)

    def finish(self, result: Result, power_file: Path) -> dict[str, Any]:
        """All that the page's script draws. Times are milliseconds since the first epoch."""
        self._thinning.finish()
        start_ns = from_datetime(result.start_gps)
        snapshots = [self._snapshots.of(number) for number in range(len(self.receivers))]
        return {
            "start": (start_ns + GPS_EPOCH_UNIX_NS) // 1_000_000,
            "thinned": self._thinning.longest,
            "states": self._timelines.states(start_ns),
            "receivers": [
                self._receiver(number, own, power_file, start_ns) for number, own in enumerate(snapshots)
            ],
            **views(snapshots, [receiver.antenna for receiver in self.receivers], start_ns),
        }

    def _receiver(self, number: int, own: Snapshot, power_file: Path, start_ns: int) -> dict[str, Any]:
        receiver, whereabouts = self.receivers[number], self._whereabouts[number]
        shown: dict[str, Any] = dict.fromkeys(("origin", "fixes", "sky", "power", "peaks"))
        shown |= {"name": receiver.name, "satellites": self._timelines.satellites(number, start_ns)}
        if origin := whereabouts.origin(receiver.position):
            shown["origin"] = f"{origin.text}: {coordinates(*origin.geodetic)}"
            shown["fixes"] = whereabouts.series(origin, start_ns)
            shown["sky"] = sky(own, origin, self._navigation)
        if receiver.sampling:
            from unspoof.report.samples import reception, reopened

            recording = reopened(receiver.files[0], receiver.sampling)
            shown |= reception(receiver.name, recording, own, power_file, start_ns)
        return shown
