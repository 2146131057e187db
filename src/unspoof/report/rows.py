"""Tables as columns by name, and how they reach the page."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Bools, Floats, Ints

Rows = dict[str, NDArray[Any]]

_GROWTH = 1.5


def take(rows: Rows, chosen: Ints | Bools | slice) -> Rows:
    """Some of the rows."""
    return {name: column[chosen] for name, column in rows.items()}


def join(parts: Sequence[Rows]) -> Rows:
    """At least one table, one after the other."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class Held:
    """A table with a column `epoch`, which is thinned whenever it has grown by half."""

    def __init__(self, keep: Callable[[Rows], Ints | Bools]) -> None:
        self._keep = keep
        self._parts: list[Rows] = []
        self._count = self._thinned_count = 0

    def add(self, rows: Rows) -> None:
        """Append."""
        self._parts.append(rows)
        self._count += len(rows["epoch"])
        if self._count > _GROWTH * self._thinned_count:
            self.rows()

    def rows(self) -> Rows:
        """All that is kept, after at least one `add`."""
        rows = join(self._parts)
        self._parts = [rows]
        rows = self._parts[0] = take(rows, self._keep(rows))
        self._count = self._thinned_count = len(rows["epoch"])
        return rows


def numbers(values: Floats, decimals: int) -> list[float | None]:
    """For JSON, which has no NaN."""
    plain: list[float | None] = np.where(np.isfinite(values), values.round(decimals), None).tolist()  # type: ignore[call-overload]
    return plain


def milliseconds(time_ns: Ints, start_ns: int) -> list[int]:
    """The page counts time from the first epoch."""
    since_ms: list[int] = ((time_ns - start_ns + 500_000) // 1_000_000).tolist()
    return since_ms
