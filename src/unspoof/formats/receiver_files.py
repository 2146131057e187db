"""Joins the files of one receiver into one run of epochs."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from unspoof.arrays import Ints
from unspoof.errors import InputError, Warn
from unspoof.formats.files import format_of
from unspoof.formats.logs import Hints
from unspoof.formats.readers import read_file
from unspoof.formats.repeats import sift
from unspoof.formats.signatures import Format
from unspoof.gnss.time import to_iso
from unspoof.observations import Observations

BLOCK_ROWS = 50_000
"""The least in a block but the last: enough to hide the cost of each array call, in a few megabytes."""

_NEAR_NS, _NEAR_EPOCHS = 20_000_000, 10

_DUPLICATES = "measurements that another file also holds were left out"
_CONFLICTS = "measurements that another file gives with other values were left out; are both of one receiver?"
_OTHER_FORMAT = "measurements of a time that a file in another format covers were left out"


@dataclass
class _OpenFile:
    path: Path
    format: Format
    blocks: Iterator[Observations]
    block: Observations
    """What has been read and not yet passed on."""
    left_out: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each cause, the number of measurements and the time of the first."""

    def leave_out(self, cause: str, time_ns: Ints) -> None:
        if len(time_ns):
            count, first_ns = self.left_out.get(cause, (0, int(time_ns[0])))
            self.left_out[cause] = count + len(time_ns), first_ns


def read_receiver(
    paths: Sequence[Path],
    warn: Warn,
    progress: Callable[[int], None] | None = None,
    hints: Hints | None = None,
) -> Iterator[Observations]:
    """One receiver's files, given in any order, as non-empty blocks of whole epochs in order of time.

    Overlapping files are merged. Where two hold one signal at one time, the file that starts first is used.
    `progress` is told of each further number of bytes read from the disk.
    """
    parts: list[Observations] = []
    for part in _merged(paths, warn, progress, hints):
        parts.append(part)
        if sum(map(len, parts)) >= BLOCK_ROWS:
            yield Observations.concatenate(parts)
            parts = []
    if parts:
        yield Observations.concatenate(parts)


def _merged(
    paths: Sequence[Path], warn: Warn, progress: Callable[[int], None] | None, hints: Hints | None
) -> Iterator[Observations]:
    """A file is opened when the others reach its first epoch, so only overlapping ones are open together."""
    waiting = deque(sorted((_first_time_ns(path, hints) if len(paths) > 1 else 0, path) for path in paths))
    files: list[_OpenFile] = []
    while waiting or files:
        horizon_ns = min((int(file.block.time_ns[-1]) for file in files), default=None)
        if horizon_ns is None or (waiting and waiting[0][0] <= horizon_ns):
            path = waiting.popleft()[1]
            blocks = read_file(path, warn, progress, hints)
            if block := next(blocks, None):
                files.append(_OpenFile(path, format_of(path), blocks, block))
            else:
                warn(f"{path}: holds no measurements")
            continue
        parts = []
        for file in files:
            stop = int(np.searchsorted(file.block.time_ns, horizon_ns, side="right"))
            parts.append(file.block[:stop])
            file.block = file.block[stop:] or next(file.blocks, Observations.empty())
        yield parts[0] if len(parts) == 1 else _joined(files, parts)
        for file in files:
            for text, (count, first_ns) in () if file.block else file.left_out.items():
                warn(f"{file.path}: {text} ({count} in all, the first at {to_iso(first_ns)})")
        files = [file for file in files if file.block]


def _joined(files: list[_OpenFile], parts: list[Observations]) -> Observations:
    """A log and its conversion differ in tags, rounding and signals' names, so formats are not mixed."""
    for index, file in enumerate(files):
        if file.format is not files[0].format:
            file.leave_out(_OTHER_FORMAT, parts[index].time_ns)
            parts[index] = Observations.empty()
    table, source = Observations.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
    _refuse_two_receivers(files, parts)
    sifted = sift(table, source)
    for text, rows in ((_DUPLICATES, sifted.duplicates), (_CONFLICTS, sifted.conflicts)):
        for index in np.unique(source[rows]).tolist():
            files[index].leave_out(text, table.time_ns[rows[source[rows] == index]])
    return sifted.table


def _refuse_two_receivers(files: list[_OpenFile], parts: list[Observations]) -> None:
    """One receiver does not tag the same epochs a few milliseconds apart in two files."""
    for one, other in combinations(range(len(parts)), 2):
        tags_ns, others_ns = np.unique(parts[one].time_ns), np.unique(parts[other].time_ns)
        apart_ns = np.diff(np.sort(np.concatenate([tags_ns, others_ns])))
        near = np.sum((apart_ns > 0) & (apart_ns < _NEAR_NS))
        if near >= _NEAR_EPOCHS and not np.isin(tags_ns, others_ns).any():
            raise InputError(
                f"{files[one].path} and {files[other].path} cover the same time with different tags, "
                "so they are of two receivers. Give each as an input of its own."
            )


def _first_time_ns(path: Path, hints: Hints | None) -> int:
    return next((int(block.time_ns[0]) for block in read_file(path, lambda _: None, None, hints)), 0)
