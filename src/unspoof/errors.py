"""How bad input, and a long wait, are reported."""

import logging
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

COMPILING = logging.getLogger("unspoof.compiling")
"""Is told, at the level INFO, when a first run has to compile."""

Warn = Callable[[str], None]
"""Receives one sentence about input that was skipped or repaired, starting with the file's name."""


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the remedy."""


class MisfitError(InputError):
    """Receivers that cannot be checked together with the others."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = names


class CopyError(MisfitError):
    """The two receivers hold one recording."""


class NoOrbitsError(InputError):
    """The navigation data covers no measurement."""


def show_compiling() -> None:
    """On standard error, as it is at the time."""
    if not COMPILING.handlers:
        COMPILING.addHandler(_ToStandardError())
        COMPILING.setLevel(logging.INFO)
        COMPILING.propagate = False


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(record.getMessage(), file=sys.stderr, flush=True)


def unwritable(out: Path, error: Exception) -> InputError:
    """The message for a failure to write."""
    cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
    return InputError(
        f"{out}: cannot be written ({cause}). Check its permissions and free space, or choose another folder."
    )
