"""The `unspoof` command. Its modules import the library late, so that `--help` is quick."""

import atexit
import gc
import signal
import sys

from unspoof.cli.commands import app
from unspoof.cli.terminal import show_error
from unspoof.errors import InputError, show_compiling

EXIT_BAD_INPUT = 2
OBJECTS_PER_COLLECTION = 100_000
"""Numba makes several times as many as it loads, and collecting every 700 slows the start."""


def main() -> None:
    """Run the command line, and exit with its status."""
    # Unwinds as Ctrl-C does, so that scratch files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Spares a last walk through all of them.
    show_compiling()
    try:
        app(prog_name="unspoof")
    except InputError as error:
        show_error(str(error))
        sys.exit(EXIT_BAD_INPUT)
