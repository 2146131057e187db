"""Every measurement of the epochs that stand for the others."""

from dataclasses import dataclass, fields

import numpy as np

from unspoof.align.epochs import SiteBlock
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Bytes, Ints
from unspoof.engine.tracking import SiteTracker
from unspoof.gnss.ephemeris import Navigation
from unspoof.observations import Observations
from unspoof.report.rows import Held, Rows, take
from unspoof.report.thinning import Thinning
from unspoof.verdicts import Assessment, Verdict

_MEASURED = [field.name for field in fields(Observations)]
_TRACKED = [field.name for field in fields(Tracks) if field.name not in ("observations", "starts", "epoch")]


@dataclass(frozen=True)
class Snapshot:
    """One receiver, as if the shown epochs were one block. The arrays have shape (rows,)."""

    tracks: Tracks
    time_ns: Ints
    """The site's."""
    state: Bytes
    verdict: Bytes

    def telling_rows(self) -> Ints:
        """The epoch in the gravest state with most spoofed signals, then most signals; the last such."""
        epoch = self.tracks.epoch
        spoofed = np.bincount(epoch, self.verdict == Verdict.SPOOFED)
        best = np.lexsort((np.bincount(epoch)[epoch], spoofed[epoch], self.state))[-1]
        return np.flatnonzero(epoch == epoch[best])


class Snapshots:
    """Follows the tracks as the engine does, so that single differences can be taken as it takes them."""

    def __init__(self, thinning: Thinning, receivers: int, navigation: Navigation) -> None:
        self._thinning, self._tracker = thinning, SiteTracker(receivers, navigation)
        self._held = [Held(self._is_shown) for _ in range(receivers)]

    def add(self, block: Assessment, epoch: Ints) -> None:
        """`epoch` numbers the block's epochs."""
        parts = block.receivers
        starts = tuple(np.searchsorted(part.epoch, np.arange(len(epoch) + 1)) for part in parts)
        followed = self._tracker.follow(
            SiteBlock(block.time_ns, tuple(part.observations for part in parts), starts)
        )
        shown = np.isin(epoch, self._thinning.shown)
        for held, part, tracks in zip(self._held, parts, followed, strict=True):
            chosen = np.flatnonzero(shown[part.epoch])
            of_rows = {name: getattr(tracks.observations, name) for name in _MEASURED}
            of_rows |= {name: getattr(tracks, name) for name in _TRACKED} | {"verdict": part.verdict}
            of_epochs: Rows = {"epoch": epoch, "site_ns": block.time_ns, "state": block.state}
            held.add(take(of_rows, chosen) | take(of_epochs, part.epoch[chosen]))

    def of(self, receiver: int) -> Snapshot:
        """After the last block."""
        rows, shown = self._held[receiver].rows(), self._thinning.shown
        tracks = Tracks(
            observations=Observations(**{name: rows[name] for name in _MEASURED}),
            starts=np.append(np.searchsorted(rows["epoch"], shown), len(rows["epoch"])),
            epoch=np.searchsorted(shown, rows["epoch"]),
            **{name: rows[name] for name in _TRACKED},
        )
        return Snapshot(tracks, rows["site_ns"], rows["state"], rows["verdict"])

    def _is_shown(self, rows: Rows) -> Bools:
        return np.isin(rows["epoch"], self._thinning.shown, kind="table")
