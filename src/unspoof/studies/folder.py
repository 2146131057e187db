"""The folder of a reproduction or a plan."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from unspoof.errors import unwritable
from unspoof.formats.atomic import earlier_outputs, staged_folder

SCHEMA_VERSION = 1
PLOTS = "plots.html"


@contextmanager
def study_folder(
    out: Path, summary_name: str, files: Sequence[str]
) -> Iterator[tuple[Path, dict[str, object]]]:
    """A scratch folder for the files, and a summary to fill. They reach `out` if the block succeeds."""
    outputs = [*files, summary_name]
    summary: dict[str, object] = {"schema_version": SCHEMA_VERSION, "unspoof_version": version("unspoof")}
    try:
        earlier_outputs(out, summary_name, outputs, Path(summary_name).stem)
        with staged_folder(out) as scratch:
            yield scratch, summary
            text = json.dumps(summary | {"outputs": outputs}, indent=2, allow_nan=False)
            (scratch / summary_name).write_bytes(f"{text}\n".encode())
    except OSError as error:
        raise unwritable(out, error) from error
