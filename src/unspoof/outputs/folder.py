"""Replaces the result in a folder as a whole, and touches no file that an earlier run did not write."""

import json
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from polars.exceptions import PolarsError

from unspoof.errors import InputError, unwritable

EPOCHS, SIGNALS, POSITIONS, SUMMARY = "epochs.csv", "signals.parquet", "positions.csv", "summary.json"
TRACKS, EVENTS, REPORT = "tracks.geojson", "events.geojson", "report.html"
DECODED, POWER = "decoded.nav", "power.csv"
"""Written only where an input is samples."""
CLEAN = "clean"


def clean_file(receiver: str) -> str:
    """Its path within the folder."""
    return f"{CLEAN}/{receiver}.rnx"


def output_files(cleaned: Sequence[str], any_samples: bool = False, report: bool = False) -> list[str]:
    """A run's files, given the receivers that get a clean one. The summary comes last."""
    optional = [*[DECODED, POWER] * any_samples, *map(clean_file, cleaned), *[REPORT] * report]
    return [EPOCHS, SIGNALS, POSITIONS, TRACKS, EVENTS, *optional, SUMMARY]


@contextmanager
def result_folder(out: Path, outputs: Sequence[str], inputs: Collection[Path]) -> Iterator[Path]:
    """A scratch folder for `outputs`. They replace the result in `out` if the block succeeds."""
    try:
        with ExitStack() as stack:
            _replaceable(out, outputs, inputs)
            for folder in (*reversed(out.parents), out):
                _make_folder(folder, stack)
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix=".unspoof-", dir=out.absolute())))
            (scratch / CLEAN).mkdir()
            yield scratch
            _swap(out, scratch, _replaceable(out, outputs, inputs), outputs)
    except (OSError, PolarsError) as error:
        if isinstance(error, PolarsError) and "os error" not in str(error):
            raise
        raise unwritable(out, error) from error


def _replaceable(out: Path, outputs: Sequence[str], inputs: Collection[Path]) -> list[str]:
    """The files of the earlier result. Refuses a folder in which anything else would be lost."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file. Give a folder for the results.")
    try:
        # Polars takes only UTF-8 paths, and the system only those of its locale.
        os.fsencode(out.absolute().joinpath(*outputs)).decode()
    except UnicodeError:
        raise InputError(
            f"{out}: its path or a receiver's name cannot be written as UTF-8. "
            "Use a UTF-8 locale, or ASCII names."
        ) from None
    earlier = _earlier_outputs(out)
    read = {path.resolve() for path in inputs}
    for name in (*outputs, *earlier):
        path = out / name
        if path.exists() and path.resolve() in read:
            raise InputError(f"{path}: is an input, and the results would replace it. Choose another folder.")
        if os.path.lexists(path) and not any(path.exists() and path.samefile(out / own) for own in earlier):
            raise InputError(
                f"{path}: exists, and is not listed as a result of unspoof in the {SUMMARY} beside it. "
                "Move it, or choose another folder."
            )
    return earlier


def _earlier_outputs(out: Path) -> list[str]:
    """Those that the folder's summary lists, if it is ours, and that are where we write such files."""
    cleaned = [path.stem for path in sorted((out / CLEAN).glob("*.rnx"))]
    possible = output_files(cleaned, any_samples=True, report=True)
    present = [name for name in possible if (out / name).is_file()]
    if SUMMARY in present:
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            summary = json.loads((out / SUMMARY).read_bytes())
            return [name for name in present if summary["unspoof_version"] and name in summary["outputs"]]
    return []


def _swap(out: Path, scratch: Path, earlier: Sequence[str], outputs: Sequence[str]) -> None:
    """The summary leaves first and arrives last, so that it never stands beside another run's files."""
    moves = [(out / name, scratch / f"earlier-{number}") for number, name in enumerate(reversed(earlier))]
    moves += [(scratch / name, out / name) for name in outputs]
    with ExitStack() as undo:
        for source, target in moves:
            _make_folder(target.parent, undo)
            undo.callback(_move_back, source, target)
            source.replace(target)
        undo.pop_all()
    if any(name.startswith(CLEAN) for name in earlier):
        _remove_if_empty(out / CLEAN)


def _move_back(source: Path, target: Path) -> None:
    if not os.path.lexists(source):
        target.replace(source)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    if not folder.is_dir():
        folder.mkdir(exist_ok=True)
        undo.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
