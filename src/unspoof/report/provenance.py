"""What a result was made from: the files with their hashes, and the settings."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from unspoof.inputs import Receiver
from unspoof.outputs.folder import DECODED
from unspoof.report.wording import coordinates
from unspoof.result import Result


@dataclass(frozen=True)
class Source:
    """One file. Its size and hash are None if it was gone by the end of the run."""

    role: str
    path: Path
    size_bytes: int | None
    sha256: str | None


def sources(result: Result, receivers: Sequence[Receiver]) -> list[Source]:
    """Each is hashed as it lies on the disk, so that `sha256sum` gives the same."""
    settings = result.settings
    files = [(f"Receiver {own.name}", path) for own in receivers for path in _files(own)]
    decoded = result.out / DECODED if any(own.sampling for own in receivers) else None
    files += [("Navigation", path) for path in settings.navigation_files if path != decoded]
    files += [("Evidence", path) for path in settings.evidence_files]
    files += [("Site", settings.site_file)] if settings.site_file else []
    hashed = {path: _hashed(path) for path in {path for _, path in files}}
    return [Source(role, path, *hashed[path]) for role, path in files]


def settings_rows(result: Result) -> Iterator[tuple[str, str]]:
    """Names and values."""
    settings = result.settings
    parameters = asdict(settings.method)
    yield "Method", parameters.pop("name")
    for name, value in parameters.items():
        if value is not None:
            yield name, ", ".join(value or ["all"]) if isinstance(value, tuple) else str(value)
    if settings.method.name == "default":
        yield "Budget of false alarms", f"{settings.false_alarms_per_year:g} a year"
    sharing = Counter(own.antenna for own in result.receivers)
    antennas = defaultdict(list)
    for own in result.receivers:
        where = "moving" if own.moving else "not surveyed"
        where = f"surveyed at {coordinates(*own.surveyed_position)}" if own.surveyed_position else where
        which = f"sharing {own.antenna}, " if sharing[own.antenna] > 1 else "taken as separate, "
        antennas[which * (len(result.receivers) > 1) + where].append(own.name)
    yield from (("Antennas", f"{', '.join(names)}: {text}") for text, names in antennas.items())


def _files(receiver: Receiver) -> list[Path]:
    """A SigMF recording is two."""
    if not receiver.sampling:
        return list(receiver.files)
    from unspoof.formats.sigmf import metadata_of
    from unspoof.report.samples import reopened

    path = receiver.files[0]
    return list(dict.fromkeys([metadata_of(path) or path, reopened(path, receiver.sampling).path]))


def _hashed(path: Path) -> tuple[int | None, str | None]:
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return file.tell(), digest
    except OSError:
        return None, None
