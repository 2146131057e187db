"""Tells what each file of an archive holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unspoof.archive.file_names import promises_rinex
from unspoof.archive.headers import Recording, read_recording
from unspoof.archive.orbits import Coverage, read_coverage
from unspoof.archive.walk import Stored
from unspoof.errors import InputError
from unspoof.formats.files import format_of
from unspoof.formats.signatures import Format
from unspoof.report.text import printable


@dataclass(frozen=True, slots=True)
class Content:
    """Observations, ephemerides, or the reason why the file is not used."""

    recording: Recording | None = None
    coverage: Coverage | None = None
    reason: str = ""
    is_bad: bool = False
    """It is RINEX by its content or its name, and cannot be used."""


def survey(files: Sequence[Stored]) -> list[Content]:
    """A worker's task."""
    return [_content(file.path) for file in files]


def cause(error: InputError, path: Path) -> str:
    """The message, without the path that begins it."""
    return printable(str(error).removeprefix(str(path)).lstrip(":, "))


def _content(path: Path) -> Content:
    found = None
    try:
        found = format_of(path)
        if found is Format.RINEX_OBSERVATIONS:
            return Content(recording=read_recording(path))
        if found is Format.RINEX_NAVIGATION:
            return Content(coverage=read_coverage(path))
    except InputError as error:
        if found or promises_rinex(path.name) or isinstance(error.__cause__, OSError):
            return Content(reason=cause(error, path), is_bad=True)
        return Content(reason="it is no RINEX observation or navigation file.")
    return Content(reason=f"it is {found.value}, and scan reads only RINEX. Convert it with unspoof convert.")
