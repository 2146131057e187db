"""Lists the files below a folder."""

import os
import stat
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Stored:
    """A file, with what tells that it has changed."""

    path: Path
    size_bytes: int
    modified_ns: int


@dataclass(frozen=True)
class Listing:
    """What a walk found."""

    files: list[Stored] = field(default_factory=list)
    unreadable: dict[Path, str] = field(default_factory=dict)
    """Files, folders and links, each with the cause and the remedy."""
    samples: dict[int, Path] = field(default_factory=dict)
    """One readable file of each file system."""


def walk(roots: Sequence[Path], skipped: Path) -> Listing:
    """In order of path. Links are followed, but a folder is entered once, by its own name if it can be."""
    listing, seen = Listing(), {_identity(skipped.stat())}
    waiting, linked = list(roots), list[Path]()
    while waiting or linked:
        path = (waiting or linked).pop()
        try:
            status = path.stat()
            if not stat.S_ISDIR(status.st_mode):
                listing.files.append(Stored(path, status.st_size, status.st_mtime_ns))
                if status.st_dev not in listing.samples and os.access(path, os.R_OK):
                    listing.samples[status.st_dev] = path
            elif _identity(status) not in seen:
                seen.add(_identity(status))
                with os.scandir(path) as entries:
                    for entry in sorted(entries, key=lambda entry: entry.name, reverse=True):
                        (linked if entry.is_symlink() else waiting).append(path / entry.name)
        except OSError as error:
            remedy = "Mend or remove the link" if os.path.islink(path) else "Check its permissions"  # noqa: PTH114
            listing.unreadable[path] = f"cannot be read ({error.strerror}). {remedy}."
    listing.files.sort(key=lambda file: file.path.parts)
    return listing


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
