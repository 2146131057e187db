"""SigMF 1.x recordings (the Signal Metadata Format specification): a pair of files, or an archive of one."""

import json
import tarfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from unspoof.errors import InputError, Warn
from unspoof.formats.samples import Recording, Sampling, describe, file_size, unreadable
from unspoof.gnss.time import from_datetime

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MAX_META_BYTES = 16 << 20
_VERSION = "1.2.0"
_MAX_MEMBERS = 100
_UNSET_CLOCK_YEAR = 2000
"""Computers whose clocks were never set start in this year or earlier."""


def metadata_of(path: Path) -> Path | None:
    """The file that describes a SigMF recording, given either of its files or its archive."""
    if path.suffix.lower() in (META, ARCHIVE):
        return path
    beside = path.with_suffix(META) if path.suffix.lower() == DATA else None
    return beside if beside and beside.exists() else None


def open_recording(path: Path, sampling: Sampling, carrier_hz: float, warn: Warn) -> Recording:
    """A SigMF recording, or else a raw one that `sampling` describes."""
    size = file_size(path)
    if (described := metadata_of(path)) is None:
        return describe(path, range(size), sampling, None, warn)
    if described.suffix.lower() == ARCHIVE:
        text, span = _in_archive(path, size, warn)
        metadata, data = _Metadata(path, text), path
    else:
        file_size(described)
        with described.open("rb") as file:
            metadata = _Metadata(described, file.read(MAX_META_BYTES + 1))
        data = metadata.dataset()
        span = range(file_size(data))
    header, trailer = metadata.framing_bytes()
    span = span[header : max(len(span) - trailer, 0)]
    return describe(data, span, metadata.completed(sampling, carrier_hz), metadata.start_ns(warn), warn)


def write_metadata(path: Path, sampling: Sampling, carrier_hz: float, start_utc: datetime, text: str) -> None:
    """Describe the data file of the same name."""
    capture = {
        "core:sample_start": 0,
        "core:frequency": carrier_hz - (sampling.if_hz or 0.0),
        "core:datetime": f"{start_utc.isoformat(timespec='microseconds')}Z",
    }
    overall = {
        "core:version": _VERSION,
        "core:datatype": sampling.format,
        "core:sample_rate": sampling.rate_hz,
        "core:recorder": "unspoof",
        "core:description": text,
    }
    content = json.dumps({"global": overall, "captures": [capture], "annotations": []}, indent=2)
    path.write_bytes(f"{content}\n".encode())


def _in_archive(path: Path, size: int, warn: Warn) -> tuple[bytes, range]:
    """The metadata, and where the samples lie. An archive is a plain tar file, so they are read in place."""
    found: dict[str, list[range]] = {META: [], DATA: []}
    try:
        with tarfile.open(path, "r:") as archive:
            for _, member in zip(range(_MAX_MEMBERS), archive, strict=False):
                if member.isreg() and not member.issparse():
                    span = range(member.offset_data, member.offset_data + member.size)
                    found.get(Path(member.name).suffix, []).append(span)
    except tarfile.TarError:
        pass  # Whatever came before the damage is judged below.
    except OSError as error:
        raise unreadable(path, error) from error
    if any(len(spans) != 1 for spans in found.values()):
        raise InputError(
            f"{path}: is not a whole, uncompressed SigMF archive of one recording. "
            f"Unpack it and give a {META} file."
        )
    (meta,), (data,) = found.values()
    if data.stop > size:
        warn(f"{path}: the archive is cut off; the samples that it holds were used")
    with path.open("rb") as file:
        file.seek(meta.start)
        return file.read(min(len(meta), MAX_META_BYTES + 1)), range(data.start, min(data.stop, size))


class _Metadata:
    def __init__(self, path: Path, text: bytes) -> None:
        self._path = path
        if len(text) > MAX_META_BYTES:
            raise self._fault(f"larger than {MAX_META_BYTES >> 20} MiB", "Remove its annotations")
        try:
            # Only free text can be in another code page, and none of that is used.
            decoded = text.decode(json.detect_encoding(text), "replace")
            content = json.loads(decoded.lstrip("\ufeff").rstrip("\x1a\0"), strict=False)
        except (ValueError, RecursionError) as error:
            raise self._fault(f"not valid JSON ({error})") from None
        if not isinstance(content, dict) or not isinstance(content.get("global"), dict):
            raise self._fault('has no "global" object, so it is not SigMF metadata')
        self._global, self._captures = content["global"], content.get("captures") or [{}]
        if not isinstance(self._captures, list) or not all(isinstance(own, dict) for own in self._captures):
            raise self._fault('"captures" is not a list of objects')
        if self._number(self._global, "num_channels") not in (None, 1):
            raise self._fault("holds several channels", "Save each antenna's samples as a recording")

    def dataset(self) -> Path:
        """The file of samples, which lies beside the metadata."""
        name = self._global.get("core:dataset")
        if name is None:
            return self._path.with_suffix(DATA)
        if not isinstance(name, str) or not name.isprintable() or Path(name).name != name or not name:
            raise self._fault("core:dataset is not the name of a file beside it")
        return self._path.with_name(name)

    def framing_bytes(self) -> tuple[int, int]:
        """Before the samples and after them."""
        header, *later = (self._number(own, "header_bytes") or 0 for own in self._captures)
        trailer = self._number(self._global, "trailing_bytes") or 0
        if any(later):
            raise self._fault("has headers between its samples", "Save the samples without them")
        if min(header, trailer) < 0:
            raise self._fault("core:header_bytes or core:trailing_bytes is negative")
        return int(header), int(trailer)

    def completed(self, sampling: Sampling, carrier_hz: float) -> Sampling:
        """With the metadata's values wherever none is given."""
        if sampling.format is None and (datatype := self._global.get("core:datatype")) is not None:
            sampling = replace(sampling, format=str(datatype))
        if sampling.rate_hz is None:
            sampling = replace(sampling, rate_hz=self._number(self._global, "sample_rate"))
        centres_hz = {self._number(own, "frequency") for own in self._captures} - {None}
        if len(centres_hz) > 1:
            raise self._fault("its captures differ in core:frequency", "Save the one of GPS L1 by itself")
        if sampling.if_hz is None and centres_hz and (centre_hz := centres_hz.pop()):
            sampling = replace(sampling, if_hz=carrier_hz - centre_hz)
        return sampling

    def start_ns(self, warn: Warn) -> int | None:
        """In UTC, which is near enough to tell the week."""
        if (text := self._captures[0].get("core:datetime")) is None:
            return None
        try:
            moment = datetime.fromisoformat(text.strip())
            moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        except (ValueError, AttributeError, OverflowError):
            moment = datetime.min
        if moment.year > _UNSET_CLOCK_YEAR:
            return from_datetime(moment)
        warn(f"{self._path}: core:datetime is no ISO 8601 time after {_UNSET_CLOCK_YEAR}, and was ignored")
        return None

    def _number(self, table: dict[str, Any], key: str) -> float | None:
        value = table.get(f"core:{key}")
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e18:
            raise self._fault(f"core:{key} is not a number", "Write it without quotes or a unit")
        return float(value)

    def _fault(self, cause: str, remedy: str = "Correct the metadata") -> InputError:
        return InputError(f"{self._path}: {cause}. {remedy}.")
