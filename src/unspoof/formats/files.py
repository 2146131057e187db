"""Opens a file whatever its compression, and tells what it holds from its content."""

import codecs
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import IO

from unspoof.errors import InputError, Warn
from unspoof.formats import compression
from unspoof.formats.compression import Pieces
from unspoof.formats.signatures import HATANAKA, Format, recognise, why_foreign

CHUNK_BYTES = 2 << 20
"""About the size of a chunk."""
MAX_EXPANSION = 500
"""Of the bytes read so far. RINEX shrinks about ten times under Hatanaka and gzip together."""
FREE_EXPANSION_BYTES = 64 << 20
"""Content that is not held to `MAX_EXPANSION`, since it costs little."""
MAX_LAYERS = 4
"""Of compression, one inside another."""
MAX_WHOLE_BYTES = 1 << 30
"""For content that has to be held in memory; a day's navigation file has about 10 MB."""
MAX_PREAMBLE_BYTES = 1 << 20
"""Of NMEA or noise before the first messages of a receiver's log."""

_USUAL_EXPANSION = 25
_READ_BYTES = 1 << 16
_HEAD_BYTES = 1 << 14
"""Enough to tell formats apart, even a receiver's log that starts in the middle of a message."""
_LAYERS = {
    compression.GZIP: compression.gunzip,
    compression.BZIP2: compression.bunzip2,
    compression.COMPRESS: compression.uncompress,
    compression.ZIP: compression.unzip_pieces,
}
_WIDE_TEXTS = {
    "utf-32-le": rb"(?:\xff\xfe\0\0)?(?:[\t-~]\0\0\0){4}",
    "utf-32-be": rb"(?:\0\0\xfe\xff)?(?:\0\0\0[\t-~]){4}",
    "utf-16-le": rb"\xff\xfe(?:.{2}){0,3}(?:[\t-~]\0){2}|(?:[\t-~]\0){8}",
    "utf-16-be": rb"\xfe\xff(?:.{2}){0,3}(?:\0[\t-~]){2}|(?:\0[\t-~]){8}",
}
"""How each begins. A mark alone does not tell, since a log that starts within a message may begin so too."""


class Kind(Enum):
    """What a usable file holds."""

    OBSERVATIONS = "observations"
    NAVIGATION = "navigation"


def identify(path: Path) -> Kind:
    """What a file holds, from its first bytes, or an error that says why it cannot be used."""
    return Kind.NAVIGATION if format_of(path) is Format.RINEX_NAVIGATION else Kind.OBSERVATIONS


def format_of(path: Path) -> Format:
    """Likewise."""
    with _opened(path) as (_, pieces):
        for size in (_HEAD_BYTES, MAX_PREAMBLE_BYTES):
            head, pieces = _head(pieces, size)
            if found := recognise(head[:size]):
                return found
    raise InputError(f"{path}: {why_foreign(head)}.")


def read_head(path: Path, size: int) -> bytes:
    """The first bytes, unpacked short of Hatanaka, which leaves a header as it is."""
    with _opened(path) as (_, pieces):
        return _head(pieces, size)[0][:size]


def read_chunks(path: Path, warn: Warn, progress: Callable[[int], None] | None = None) -> Pieces:
    """The content, unpacked and without a byte-order mark, in pieces of a few megabytes.

    `progress` is told of each further number of bytes read from the disk; they sum to the file's size.
    """
    report, told = progress or (lambda _: None), 0
    with _opened(path) as (file, pieces), ExitStack() as stack:
        head, pieces = _head(pieces)
        if HATANAKA.match(head):
            expanded = compression.expand_hatanaka(pieces, lambda text: warn(f"{path}: {text}"))
            pieces = _limited(path, file, stack.enter_context(closing(expanded)))
        held, total = bytearray(), 0
        try:
            for piece in pieces:
                held += piece
                total += len(piece)
                # What may yet pass the limit is held back, so that no time is spent on parsing it.
                doubtful = _USUAL_EXPANSION * file.tell() < total <= FREE_EXPANSION_BYTES
                if len(held) >= CHUNK_BYTES and not doubtful:
                    report((position := max(told, file.tell())) - told)
                    yield from _chunks(held)
                    held, told = bytearray(), position
        except EOFError:
            warn(f"{path}: the compressed stream is cut off; what is whole was kept")
        report(max(0, path.stat().st_size - told))
        yield from _chunks(held)


def _chunks(data: bytearray) -> Iterator[bytes]:
    size = len(data) if len(data) < 2 * CHUNK_BYTES else CHUNK_BYTES
    return (bytes(memoryview(data)[first : first + size]) for first in range(0, len(data), max(size, 1)))


def join_chunks(path: Path, chunks: Iterator[bytes]) -> bytes:
    """The whole content, for formats that cannot be read in pieces."""
    parts, size = [], 0
    for chunk in chunks:
        parts.append(chunk)
        size += len(chunk)
        if size > MAX_WHOLE_BYTES:
            raise InputError(f"{path}: holds more than {MAX_WHOLE_BYTES >> 30} GiB. Split it by time.")
    return b"".join(parts)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], Iterator[bytes]]]:
    """The file on disk and its content short of Hatanaka. Faults within the block become `InputError`."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: is a folder, a pipe or a device. Give a file.")
        with path.open("rb", buffering=0) as file, ExitStack() as stack:
            yield file, _unpacked(path, file, stack)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path}: there is no such file. Check the name.") from error
    except compression.UnsupportedArchiveError as error:
        raise InputError(f"{path}: {error}. Unpack it and give the files or their folder.") from error
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check the file's rights."
            ) from error
        cause = str(error).partition(" - ")[0]  # ncompress goes on to print its own state
        raise InputError(f"{path}: the compressed data is damaged ({cause}). Fetch it again.") from error


def _unpacked(path: Path, file: IO[bytes], stack: ExitStack) -> Iterator[bytes]:
    head, pieces = _head(iter(lambda: file.read(_READ_BYTES), b""))
    for depth in range(MAX_LAYERS + 1):
        magic = next((magic for magic in _LAYERS if head.startswith(magic)), None)
        if magic is None:
            return _without_mark(head, pieces)
        layer = compression.unzip(file) if magic == compression.ZIP and not depth else _LAYERS[magic](pieces)
        head, pieces = _head(_limited(path, file, stack.enter_context(closing(layer))))
        if not head:
            raise InputError(f"{path}: the compressed stream is empty or cut at its start. Fetch it again.")
    raise InputError(f"{path}: is compressed more than {MAX_LAYERS} times over. Unpack it.")


def _head(pieces: Iterator[bytes], size: int = _HEAD_BYTES) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes, if there are so many, and all the pieces again."""
    head, cut = b"", True
    with suppress(EOFError):
        while len(head) < size and (piece := next(pieces, b"")):
            head += piece
        cut = False

    def again() -> Iterator[bytes]:
        yield head
        if cut:
            raise EOFError
        yield from pieces

    return head, again()


def _limited(path: Path, file: IO[bytes], pieces: Iterator[bytes]) -> Iterator[bytes]:
    total = 0
    for piece in pieces:
        total += len(piece)
        refuse_expansion(path, total, file.tell())
        yield piece


def refuse_expansion(path: Path, content_bytes: int, stored_bytes: int) -> None:
    """If so little on disk makes so much."""
    if content_bytes > FREE_EXPANSION_BYTES and content_bytes > MAX_EXPANSION * stored_bytes:
        raise InputError(
            f"{path}: expands more than {MAX_EXPANSION} times, which measurements do not. "
            "If you trust the file, unpack it yourself."
        )


def _without_mark(head: bytes, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Windows editors add a byte-order mark, and PowerShell redirects text to UTF-16."""
    if wide := next((name for name, look in _WIDE_TEXTS.items() if re.match(look, head, re.DOTALL)), None):
        for text in codecs.iterdecode(pieces, wide, "replace"):
            yield from filter(None, [text.replace("\ufeff", "").encode("ascii", "replace")])
    else:
        yield next(pieces).removeprefix(codecs.BOM_UTF8)
        yield from pieces
