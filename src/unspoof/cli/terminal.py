"""Prints lines and progress. Text is never taken as markup, and control characters are shown as escapes."""

import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TextIO

import typer

from unspoof.report.text import printable

MAX_WIDTH = 110


@dataclass(frozen=True)
class Line:
    """A paragraph, which is wrapped on a terminal and is one line elsewhere."""

    text: str = ""
    indent: int = 0
    bold: bool = False
    colour: str | None = None
    wrap: bool = True


def show(lines: Iterable[Line], file: TextIO | None = None) -> None:
    """Print, by default to standard output."""
    file = file or sys.stdout
    width = min(shutil.get_terminal_size().columns, MAX_WIDTH)
    try:
        for line in lines:
            text = " " * line.indent + _encodable(line.text, file.encoding)
            if file.isatty() and line.wrap:
                hanging = " " * (line.indent + 2 * bool(line.indent))
                text = textwrap.fill(
                    text, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
                )
                if (line.bold or line.colour) and not os.environ.get("NO_COLOR"):
                    text = typer.style(text, fg=line.colour, bold=line.bold)
            typer.echo(text, file)
    except BrokenPipeError:
        # The reader has had enough, and the exit status must still tell the state.
        os.dup2(os.open(os.devnull, os.O_WRONLY), file.fileno())


def show_error(message: str) -> None:
    """Print to standard error."""
    show([Line(f"Error: {message}")], sys.stderr)


@contextmanager
def progress_bar(work: str) -> Iterator[Callable[[float], None]]:
    """Shown on standard error, if that is a terminal. Yields a function to call with the share done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "{task.description}", BarColumn(20), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(work, total=None)
        yield lambda share: bar.update(task, completed=share, total=1)


def _encodable(text: str, encoding: str) -> str:
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)
