"""A folder of results with a JSON summary that lists them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from unspoof.errors import InputError, unwritable
from unspoof.formats.atomic import earlier_outputs, staged_folder

SCHEMA_VERSION = 1


@contextmanager
def listed_folder(
    out: Path, summary_name: str, files: Sequence[str], maker: str
) -> Iterator[tuple[Path, dict[str, object]]]:
    """A scratch folder for the files, and a summary to fill. They reach `out` if the block succeeds."""
    outputs = [*files, summary_name]
    summary: dict[str, object] = {"schema_version": SCHEMA_VERSION, "unspoof_version": version("unspoof")}
    try:
        if any(path.name not in outputs for path in earlier_outputs(out, summary_name, outputs, maker)):
            raise InputError(f"{out}: holds the results of another command. Choose another folder.")
        with staged_folder(out) as scratch:
            yield scratch, summary
            text = json.dumps(summary | {"outputs": outputs}, indent=2, allow_nan=False, default=_plain)
            (scratch / summary_name).write_bytes(f"{text}\n".encode())
    except OSError as error:
        raise unwritable(out, error) from error


def _plain(value: datetime | Path | np.generic) -> object:
    if isinstance(value, np.generic):
        return value.item()
    return value.isoformat() if isinstance(value, datetime) else str(value)
