"""Opens the receivers' files, reading only as far ahead as it takes to know that they fit together."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from unspoof.align.epochs import MAX_OFFSET_NS
from unspoof.arrays import Floats
from unspoof.errors import InputError, Warn
from unspoof.formats.logs import Hints
from unspoof.formats.receiver_files import read_receiver
from unspoof.inputs import Receiver
from unspoof.observations import Observations
from unspoof.screening.copies import refuse_copies
from unspoof.screening.coverage import EPHEMERIS_REACH_NS, Span, no_common_time, no_orbits, overlap
from unspoof.screening.units import with_sound_units


class Stream:
    """One receiver's blocks, to be iterated once."""

    def __init__(self, receiver: Receiver, warn: Warn, glonass_channels: Floats | None = None) -> None:
        self._files, self._window_ns, self._warn = receiver.files, receiver.window_ns, warn
        self._hints = Hints(receiver.date_ns, glonass_channels)
        self._blocks = self._open()
        first = next(self._blocks, None)
        if first is None:
            raise InputError(
                f"{receiver.files[0]}: holds no measurements. Give {receiver.name} another recording."
            )
        self.ahead = [first]
        """The first block, unless more have been read."""
        self.span_ns: Span = int(first.time_ns[0]), int(first.time_ns[-1])
        """Of what has been read ahead."""

    def __iter__(self) -> Iterator[Observations]:
        if self.ahead:
            yield self.ahead.pop()
        else:
            self._blocks = self._open()
        yield from self._blocks

    def read_ahead(self, until_ns: float) -> Span:
        """Learn the span up to a time. What is passed over is not kept, but read again later."""
        while self.span_ns[1] < until_ns and (block := next(self._blocks, None)) is not None:
            self.ahead, self.span_ns = [], (self.span_ns[0], int(block.time_ns[-1]))
        return self.span_ns

    def _open(self) -> Iterator[Observations]:
        self.bytes_read = 0
        blocks = read_receiver(self._files, self._warn, self._count, self._hints)
        blocks = with_sound_units(blocks, self._files, self._warn)
        return blocks if self._window_ns is None else _within(blocks, self._window_ns)

    def _count(self, more_bytes: int) -> None:
        self.bytes_read += more_bytes


def open_streams(
    receivers: Sequence[Receiver],
    navigation_files: Sequence[Path],
    navigation: Span | None,
    warn: Warn,
    glonass_channels: Floats | None = None,
) -> list[Stream]:
    """A stream for each receiver, or an error if their beginnings already show that they do not fit."""
    names = [receiver.name for receiver in receivers]
    streams = [Stream(receiver, warn, glonass_channels) for receiver in receivers]
    refuse_copies(names, [stream.ahead[0] for stream in streams])

    last_start_ns = max(stream.span_ns[0] for stream in streams)
    spans = [stream.read_ahead(last_start_ns) for stream in streams]
    meetings = [sum(overlap(span, other, MAX_OFFSET_NS) for other in spans) - 1 for span in spans]
    if len(streams) > 1 and not all(meetings):
        alone = [name for name, met in zip(names, meetings, strict=True) if not met]
        raise no_common_time(names, _whole_spans(streams), alone)

    if navigation_files and not (
        navigation
        and any(
            overlap(stream.read_ahead(navigation[0] - EPHEMERIS_REACH_NS), navigation, EPHEMERIS_REACH_NS)
            for stream in streams
        )
    ):
        starts_ns, ends_ns = zip(*_whole_spans(streams), strict=True)
        raise no_orbits(navigation_files, navigation, (min(starts_ns), max(ends_ns)))
    return streams


def _within(blocks: Iterator[Observations], window_ns: Span) -> Iterator[Observations]:
    for block in blocks:
        first, end = block.time_ns.searchsorted(window_ns).tolist()
        if first < end:
            yield block[first:end]
        if end < len(block):
            return


def _whole_spans(streams: Sequence[Stream]) -> list[Span]:
    return [stream.read_ahead(float("inf")) for stream in streams]
