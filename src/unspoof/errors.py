"""How bad input is reported."""

from collections.abc import Callable
from pathlib import Path

Warn = Callable[[str], None]
"""Receives one sentence about input that was skipped or repaired, starting with the file's name."""


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the remedy."""


def unwritable(out: Path, error: Exception) -> InputError:
    """The message for a failure to write."""
    cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
    return InputError(
        f"{out}: cannot be written ({cause}). Check its permissions and free space, or choose another folder."
    )
