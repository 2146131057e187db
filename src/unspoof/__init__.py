"""Tells whether GNSS receivers are spoofed, which signals are false, and where they really are."""

from typing import TYPE_CHECKING

from unspoof.errors import InputError
from unspoof.method import Method
from unspoof.result import Displacement, Event, Position, ReceiverSummary, Result, Settings

__all__ = [
    "Displacement",
    "Event",
    "InputError",
    "Method",
    "Position",
    "ReceiverSummary",
    "Result",
    "Settings",
    "check",
]

if TYPE_CHECKING:
    from unspoof.checking import check
else:

    def __getattr__(name: str) -> object:
        """Loads Numba and Polars only when `check` is asked for."""
        if name != "check":
            raise AttributeError(f"module 'unspoof' has no attribute {name!r}")
        from unspoof.checking import check

        return check

    def __dir__() -> list[str]:
        return __all__
