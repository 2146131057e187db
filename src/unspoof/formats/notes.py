"""Gathers the faults of a text file into one warning for each kind."""

from collections.abc import Collection
from pathlib import Path

from unspoof.arrays import Ints
from unspoof.errors import Warn


class Notes:
    """Keeps the count and the first line of each kind. Those in `once` are not counted."""

    def __init__(self, once: Collection[str] = (), unit: str = "line") -> None:
        self._once, self._unit = once, unit
        self._found: dict[str, tuple[int, int]] = {}

    def add(self, text: str, numbers: Ints) -> None:
        """What was skipped or repaired, and the numbers of the lines, which may be none."""
        if len(numbers):
            count, first = self._found.get(text, (0, int(numbers.min())))
            count = 1 if text in self._once else count + len(numbers)
            self._found[text] = count, min(first, int(numbers.min()))

    def report(self, path: Path, warn: Warn) -> None:
        """Give the warnings."""
        for text, (count, line) in self._found.items():
            counted = f"{count} in all, the first at " if count > 1 else ""
            warn(f"{path}: {text} ({counted}{self._unit} {line})")
