"""Finds the files of one input, and sorts them by what they hold."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unspoof.errors import InputError, Warn
from unspoof.formats.files import Kind, format_of
from unspoof.formats.readers import survey
from unspoof.formats.sigmf import DATA, metadata_of
from unspoof.formats.signatures import Format

STREAM = re.compile(r"\b([a-z][a-z0-9]+)://", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """The usable files of one input, by what they hold."""

    source: Path
    observations: tuple[Path, ...]
    navigation: tuple[Path, ...]
    logs: tuple[Path, ...] = ()
    is_samples: bool = False


def matching(source: str, folder: Path) -> list[Path]:
    """The path itself if it exists, or else those that it matches as a pattern."""
    source = os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser fails on an unknown user)
    if source and os.path.lexists(folder / source):
        return [folder / source]
    return sorted(folder / path for path in glob.glob(source, root_dir=folder, recursive=True))  # noqa: PTH207


def expand(source: str, folder: Path) -> list[Path]:
    """What a file, folder or pattern holds. Relative ones start from `folder`."""
    if stream := STREAM.search(source):
        raise InputError(
            f"{stream[1]}://...: this is a stream, and only files are read. Record it to a file first."
        )
    if not source or "\0" in source:
        raise InputError("An input's path is blank or not valid. Give a file, a folder or a quoted pattern.")
    paths = matching(source, folder)
    if not paths:
        raise InputError(
            f"{folder / source}: no such file or folder, and no file matches it. Check the name."
        )
    try:
        entries = sorted({entry for path in paths for entry in (path.iterdir() if path.is_dir() else [path])})
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be read ({error.strerror}). Check its permissions."
        ) from error
    if not entries:
        raise InputError(f"{folder / source}: the folder is empty. Check the name.")
    return entries


def find_source(
    source: str, folder: Path, warn: Warn, date_ns: int | None, is_samples: bool = False
) -> Source:
    """A file, folder or pattern. Of several files, any that cannot be used are skipped with a warning."""
    paths = expand(source, folder)
    if is_samples or any(metadata_of(path) or path.suffix.lower() == DATA for path in paths):
        return _recording(folder / source, paths)
    kinds: dict[Path, Kind] = {}
    faults = []
    for path in paths:
        try:
            kinds[path] = _identify(path, date_ns)
        except InputError as error:
            if len(paths) == 1:
                raise
            faults.append(str(error))
            warn(f"{path}: skipped: {str(error).removeprefix(f'{path}: ')}")
    if not kinds:
        raise InputError(f"{folder / source}: none of its {len(paths)} files can be used. {faults[0]}")
    logs = tuple(path for path in kinds if format_of(path) is Format.BINARY)
    for path in (path for path in logs if kinds[path] is Kind.NAVIGATION):
        warn(f"{path}: holds no measurements, so only its ephemerides are used")
    return Source(
        folder / source,
        observations=tuple(path for path in kinds if kinds[path] is Kind.OBSERVATIONS),
        navigation=tuple(path for path in kinds if kinds[path] is Kind.NAVIGATION and path not in logs),
        logs=logs,
    )


def _recording(source: Path, paths: Sequence[Path]) -> Source:
    recordings = {metadata_of(path) or path for path in paths}
    if len(recordings) > 1:
        raise InputError(
            f"{source}: holds samples among other files or recordings. "
            "Give each receiver's one recording as an input of its own."
        )
    return Source(source, tuple(recordings), (), is_samples=True)


def _identify(path: Path, date_ns: int | None) -> Kind:
    if path.is_dir():
        raise InputError(
            f"{path}: folders within a folder are not read. A quoted pattern with ** reaches them."
        )
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is a pipe or a device. Save its data to a file first.")
    return survey(path, date_ns)
