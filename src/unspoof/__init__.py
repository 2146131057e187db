"""Tells whether GNSS receivers are spoofed, which signals are false, and where they really are."""

from importlib import import_module
from typing import TYPE_CHECKING

from unspoof.archive.result import Scan
from unspoof.errors import InputError
from unspoof.method import Method
from unspoof.result import Displacement, Event, Position, ReceiverSummary, Result, Settings

_LATE = {
    "check": "checking",
    "Conversion": "converting",
    "convert": "converting",
    "check_directions": "directions",
    "DirectionResult": "directions",
    "Plan": "studies.planning",
    "plan": "studies.planning",
    "Reproduction": "studies.reproduction",
    "reproduce": "studies.reproduction",
    "scan": "archive.scanning",
}

__all__ = [
    "Conversion",
    "DirectionResult",
    "Displacement",
    "Event",
    "InputError",
    "Method",
    "Plan",
    "Position",
    "ReceiverSummary",
    "Reproduction",
    "Result",
    "Scan",
    "Settings",
    "check",
    "check_directions",
    "convert",
    "plan",
    "reproduce",
    "scan",
]

if TYPE_CHECKING:
    from unspoof.archive.scanning import scan
    from unspoof.checking import check
    from unspoof.converting import Conversion, convert
    from unspoof.directions import DirectionResult, check_directions
    from unspoof.studies.planning import Plan, plan
    from unspoof.studies.reproduction import Reproduction, reproduce
else:

    def __getattr__(name: str) -> object:
        """Loads Numba and Polars only when something needs them."""
        if name in ("monitor", "published", "sdr", "simulate"):
            return import_module(f"unspoof.{name}")
        if name not in _LATE:
            raise AttributeError(f"module 'unspoof' has no attribute {name!r}")
        return getattr(import_module(f"unspoof.{_LATE[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
