"""What the receiver must know of a signal. Everything else in it serves any signal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from unspoof.arrays import Bools, Floats
from unspoof.gnss.lnav import Ephemeris


class Message(Protocol):
    """Decodes one track's data symbols."""

    first_sent_ns: int | None
    """When in its week the first symbol was sent, once that is beyond doubt."""
    inverted: bool
    """The carrier's phase is half a cycle off."""
    sound_symbols: int
    """How many symbols are known to have kept their timing and polarity."""
    broken: bool
    """Later ones have not."""

    def add(self, symbols: Bools) -> None:
        """Take the next symbols; true where the in-phase sum is negative."""

    def first_sent_near(self, near_ns: int) -> int | None:
        """`first_sent_ns` with its week, once that was sent. Of the weeks that it may mean, the nearest."""

    def decoded(self) -> list[Ephemeris | Floats]:
        """Since the last call: ephemerides, as if sent in week 0, and the ionosphere's coefficients."""


@dataclass(frozen=True)
class Signal:
    """A signal with a periodic code and binary data."""

    name: str
    rinex_id: int
    carrier_hz: float
    satellites: tuple[int, ...]
    code: Callable[[int], Floats]
    """One period of a satellite's chips, as +1 and -1."""
    chips: int
    period_ns: int
    symbol_periods: int
    flight_ns: int
    """The usual time from a satellite to the ground."""
    week_cycle_ns: int
    """After this long, the week numbers repeat."""
    message: Callable[[], Message]

    @property
    def period_s(self) -> float:
        """Of the code."""
        return self.period_ns / 1e9
