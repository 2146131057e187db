"""Tells a format from a file's first bytes, or why they belong to none that is read."""

import re
from enum import Enum

from unspoof.formats.binary.stream import looks_binary

PARQUET_MARK = b"PAR1"
HATANAKA = re.compile(rb"[^\n]*CRINEX VERS")

_TEXT_BYTES = 1 << 14
"""Enough for the title and the header of any text format."""
_FIRST_LINE = re.compile(rb"\s*\d[\d.]* +([^\r\n]*)RINEX VERSION[^\r\n]*\r*(?:\n|\Z)")
_ANDROID = re.compile(rb'(?i)(?:\A|[\r\n])[#" ]{0,4}Raw"? ?[,;\t|]')
_TABLE = re.compile(rb"(?i)time[ _-]gps|pseudorange[ _-]m")

NO_RAW = "Set the receiver to log raw measurements: UBX RXM-RAWX, RTCM 3 MSM or SBF MeasEpoch"
_FOREIGN = (
    (rb"\A\s*\Z", "the file is empty. Copy or download it again"),
    (
        rb"(?is)\A\s*<(?:.{0,500}<)?(?:!doctype html|(?:html|head|body|title|script|form)\b)",
        "this is an HTML page, perhaps a login form. Log in and download the file again",
    ),
    (rb"(?i)\A\s*<[!?a-z]", "this is an XML document, which holds no measurements. Give the receiver's log"),
    (rb"\A[^\n]*METEO", "this is a RINEX meteorological file. Give the observation file instead"),
    (rb"\A *[\d.]+ +C.*RINEX VERSION", "this is a RINEX clock file. Give the observation file instead"),
    (rb"\A.*RINEX VERSION / TYPE *\r[^\r\n]", "its lines end in CR alone. Save it with LF or CRLF line ends"),
    (rb"\A.*RINEX VERSION", "line 1 gives no RINEX version and type that can be read. Fetch the file again"),
    (rb"(?s)\A.{257}ustar", "this is a tar archive. Unpack it and give the files or their folder"),
    (rb"\A(?:\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd)", "xz, 7z, RAR and zstd are not read. Unpack it"),
    (rb"\A#[a-d][PV]\d{4} ", "this is an SP3 file of precise orbits. Give a RINEX navigation file instead"),
    (rb"\ASOURCETABLE 200", "this is an NTRIP caster's source table. Check the mount point, and log again"),
    (rb"\$G[A-Z]{4},[^\r\n]{0,99}\*[0-9A-F]{2}", f"this is NMEA, which holds no ranges. {NO_RAW}"),
)  # fmt: skip
_ARCHIVE = re.compile(rb"(?s).{257}ustar")
_UNKNOWN = (
    "line 1 does not begin a RINEX file, and it is no UBX, RTCM 3, SBF or GnssLogger log and no table with "
    "the columns time_gps, satellite, signal and pseudorange_m. "
    "If it is another receiver's own log, convert it, for example with RTKLIB's convbin. "
    "If it holds raw samples, describe them in a site file, or run unspoof receive on it first"
)


class Format(Enum):
    """What is read."""

    RINEX_OBSERVATIONS = "RINEX observations"
    RINEX_NAVIGATION = "RINEX navigation"
    BINARY = "UBX, RTCM 3 or SBF"
    ANDROID = "GnssLogger"
    CSV = "CSV"
    PARQUET = "Parquet"


def recognise(head: bytes) -> Format | None:
    """`head` is without compression, other than Hatanaka's."""
    text = head[:_TEXT_BYTES]
    if HATANAKA.match(text):
        return Format.RINEX_OBSERVATIONS
    if first := _FIRST_LINE.match(text):
        words = first[1].upper()
        if words.startswith(b"O"):
            return Format.RINEX_OBSERVATIONS
        if words.startswith(b"N") or b"NAV" in words:
            return Format.RINEX_NAVIGATION
    if head.startswith(PARQUET_MARK):
        return Format.PARQUET
    if _ARCHIVE.match(text):
        return None
    if _ANDROID.search(text):
        return Format.ANDROID
    if _TABLE.search(text) and not text.lstrip().startswith((b"<", b"{")):
        return Format.CSV
    return Format.BINARY if looks_binary(head) else None


def why_foreign(head: bytes) -> str:
    """The cause and the remedy, for what is not recognised."""
    return next((cause for look, cause in _FOREIGN if re.search(look, head[:_TEXT_BYTES])), _UNKNOWN)
