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

CHUNK_BYTES = 2 << 20
"""The least in a chunk but the last."""
MAX_EXPANSION = 500
"""Of the bytes read so far. RINEX shrinks about ten times under Hatanaka and gzip together."""
FREE_EXPANSION_BYTES = 64 << 20
"""Content that is not held to `MAX_EXPANSION`, since it costs little."""
MAX_LAYERS = 4
"""Of compression, one inside another."""
MAX_WHOLE_BYTES = 1 << 30
"""For content that has to be held in memory; a day's navigation file has about 10 MB."""

_READ_BYTES = 1 << 16
_HEAD_BYTES = 4096
"""Enough to tell formats apart, even a receiver's log that starts in the middle of a message."""
_LAYERS = {
    compression.GZIP: compression.gunzip,
    compression.BZIP2: compression.bunzip2,
    compression.COMPRESS: compression.uncompress,
    compression.ZIP: compression.unzip_pieces,
}
_HATANAKA = re.compile(rb"[^\n]*CRINEX VERS")
_FIRST_LINE = re.compile(rb"\s*\d[\d.]* +([^\r\n]*)RINEX VERSION[^\r\n]*\r*(?:\n|\Z)")

_CONVERT = "which is not read yet. Convert it to RINEX, for example with RTKLIB's convbin"
_OTHER_FORMATS = (
    (rb"\A\s*\Z", "the file is empty. Copy or download it again"),
    (rb"(?i)\A\s*<[!?a-z]", "this is an HTML page, perhaps a login form. Log in and download the file again"),
    (rb"\A[^\n]*METEO", "this is a RINEX meteorological file. Give the observation file instead"),
    (rb"\A *[\d.]+ +C.*RINEX VERSION", "this is a RINEX clock file. Give the observation file instead"),
    (rb"\A.*RINEX VERSION / TYPE *\r[^\r\n]", "its lines end in CR alone. Save it with LF or CRLF line ends"),
    (rb"\A.*RINEX VERSION", "line 1 gives no RINEX version and type that can be read. Fetch the file again"),
    (rb"(?s)\A.{257}ustar", "this is a tar archive. Unpack it and give the files or their folder"),
    (rb"\A(?:\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd)", "xz, 7z, RAR and zstd are not read. Unpack it"),
    (
        rb"(?m)^(?:# ?)?Raw,",
        "this is an Android GnssLogger log, which is not read yet. Turn on the app's RINEX logging, "
        "or use a converter for it (RTKLIB's convbin takes only receivers' own logs)",
    ),
    (rb"\xb5\x62[\x01\x02\x05\x06\x0a\x0d]", f"this looks like a u-blox UBX log, {_CONVERT}"),
    (rb"(?s)\$@.{5}[\x00-\x0f].*\$@", f"this looks like a Septentrio SBF log, {_CONVERT}"),
    (rb"(?s)\xd3[\x00-\x03].[\x3e-\x47\xfa-\xff]", f"this looks like an RTCM 3 stream, {_CONVERT}"),
)  # fmt: skip
_UNKNOWN = (
    "line 1 does not begin a RINEX observation or navigation file. "
    "If it is a receiver's own log, convert it, for example with RTKLIB's convbin. "
    "If it holds raw samples, describe them in a site file, or run unspoof receive on it first"
)


class Kind(Enum):
    """What a usable file holds."""

    OBSERVATIONS = "observations"
    NAVIGATION = "navigation"


def identify(path: Path) -> Kind:
    """What a file holds, from its first bytes, or an error that says why it cannot be used."""
    with _opened(path) as (_, pieces):
        head = _head(pieces)[0]
    if _HATANAKA.match(head):
        return Kind.OBSERVATIONS
    if first := _FIRST_LINE.match(head):
        words = first[1].upper()
        if words.startswith(b"O"):
            return Kind.OBSERVATIONS
        if words.startswith(b"N") or b"NAV" in words:
            return Kind.NAVIGATION
    cause = next((cause for look, cause in _OTHER_FORMATS if re.search(look, head[:_HEAD_BYTES])), _UNKNOWN)
    raise InputError(f"{path}: {cause}.")


def read_chunks(path: Path, warn: Warn, progress: Callable[[int], None] | None = None) -> Pieces:
    """The content, unpacked and without a byte-order mark, in pieces of a few megabytes.

    `progress` is told of each further number of bytes read from the disk; they sum to the file's size.
    """
    report, told = progress or (lambda _: None), 0
    with _opened(path) as (file, pieces), ExitStack() as stack:
        head, pieces = _head(pieces)
        if _HATANAKA.match(head):
            expanded = compression.expand_hatanaka(pieces, lambda text: warn(f"{path}: {text}"))
            pieces = _limited(path, file, stack.enter_context(closing(expanded)))
        chunk = bytearray()
        try:
            for piece in pieces:
                chunk += piece
                if len(chunk) >= CHUNK_BYTES:
                    report((position := max(told, file.tell())) - told)
                    yield bytes(chunk)
                    chunk, told = bytearray(), position
        except EOFError:
            warn(f"{path}: the compressed stream is cut off; what is whole was kept")
        report(max(0, path.stat().st_size - told))
        if chunk:
            yield bytes(chunk)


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


def _head(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `_HEAD_BYTES`, if there are so many, and all the pieces again."""
    head, cut = b"", True
    with suppress(EOFError):
        while len(head) < _HEAD_BYTES and (piece := next(pieces, b"")):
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
        if total > FREE_EXPANSION_BYTES and total > MAX_EXPANSION * file.tell():
            raise InputError(
                f"{path}: expands more than {MAX_EXPANSION} times, which RINEX does not. "
                "If you trust the file, unpack it yourself."
            )
        yield piece


def _without_mark(head: bytes, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Windows editors add a byte-order mark, and PowerShell redirects text to UTF-16."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield from (
            text.encode("ascii", "replace") for text in codecs.iterdecode(pieces, "utf-16", "replace")
        )
    else:
        yield next(pieces).removeprefix(codecs.BOM_UTF8)
        yield from pieces
