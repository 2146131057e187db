"""Files that appear whole or not at all."""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory

from unspoof.errors import InputError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """An unused name beside `path`, with the same suffix, that becomes `path` if the block succeeds."""
    temporary = path.with_name(f".unspoof-{token_hex(8)}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files are moved into `folder` if the block ends without an error."""
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with TemporaryDirectory(prefix=".unspoof-", dir=folder) as scratch:
            yield Path(scratch)
            for path in sorted(path for path in Path(scratch).rglob("*") if path.is_file()):
                target = folder / path.relative_to(scratch)
                target.parent.mkdir(exist_ok=True)
                path.replace(target)
    finally:
        if created and not os.listdir(folder):  # noqa: PTH208
            folder.rmdir()


def earlier_outputs(folder: Path, summary: str, outputs: Collection[str], maker: str) -> list[Path]:
    """The files that an earlier run listed in its `summary`. Refuses to let `outputs` replace any other."""
    earlier = []
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        listed = json.loads((folder / summary).read_bytes())["outputs"]
        earlier = [path for path in folder.iterdir() if path.name in listed]
    for path in (folder / name for name in outputs):
        if os.path.lexists(path) and path not in earlier:
            raise InputError(
                f"{path}: exists, and is not from an earlier {maker}. Move it, or choose another folder."
            )
    return earlier
