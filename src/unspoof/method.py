"""A detector's name and its parameters."""

import math
import re
from dataclasses import KW_ONLY, dataclass, fields, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from unspoof.errors import InputError

MAX_WINDOW_EPOCHS = 3600
MIN_WINDOW_EPOCHS = 3
"""A line through fewer leaves no residual."""

_DOUBLE_DIFFERENCE = {"window_epochs": 30, "p_fa": 0.01, "threshold": None, "pairwise": False}
_PUBLISHED = {"group_size": 4, "signals": ()}
DEFAULTS: dict[str, dict[str, Any]] = {
    "default": {},
    "dd-1a": {**_DOUBLE_DIFFERENCE, **_PUBLISHED, "sigma_m": 0.5},
    "dd-1b": {**_DOUBLE_DIFFERENCE, **_PUBLISHED},
    "dd-2a": {**_DOUBLE_DIFFERENCE, **_PUBLISHED, "sigma_m": 0.003},
    "dd-2b": {**_DOUBLE_DIFFERENCE, **_PUBLISHED},
    "snm": {**_PUBLISHED, "p_detect": 0.9999, "sigma_m": 0.2},
}
"""Each method's parameters. The values are the papers', but for the noise, of which Stenberg states none."""

_PROBABILITY = Real, 1e-12, 1 - 1e-12, "a probability above 0 and below 1"
_LIMITS: dict[str, tuple[Any, float, float, str]] = {
    "window_epochs": (
        Integral,
        MIN_WINDOW_EPOCHS,
        MAX_WINDOW_EPOCHS,
        f"a whole number from {MIN_WINDOW_EPOCHS} to {MAX_WINDOW_EPOCHS}",
    ),
    "p_fa": _PROBABILITY,
    "p_detect": _PROBABILITY,
    "sigma_m": (Real, 1e-6, 1e4, "metres, from 1e-6 to 1e4"),
    "threshold": (Real, math.ulp(0), 1e300, "a number above zero"),
    "group_size": (Integral, 2, 32, "a whole number from 2 to 32"),
}


@dataclass(frozen=True)
class Method:
    """Which detector to run. A parameter that is None takes its default; docs/published.md lists them.

    Raises:
        InputError: The name is unknown, or a parameter is out of range or is not one of this method's.
    """

    name: str = "default"
    _: KW_ONLY
    window_epochs: int | None = None
    p_fa: float | None = None
    """The chance that two false signals fail to look alike."""
    threshold: float | None = None
    """On the statistic, in place of the one that theory gives for `p_fa`."""
    sigma_m: float | None = None
    """The standard deviation of one measurement."""
    p_detect: float | None = None
    group_size: int | None = None
    """K: the fewest satellites that a spoofer is taken to send."""
    pairwise: bool | None = None
    signals: tuple[str, ...] | None = None
    """Test only these, as in `("G1C", "E")`."""

    def __post_init__(self) -> None:
        if self.name not in DEFAULTS:
            alike = get_close_matches(str(self.name).lower(), DEFAULTS, 1)
            raise InputError(
                f"There is no method {self.name!r}. "
                + (f"Did you mean {alike[0]}? " if alike else "")
                + f"Choose from {', '.join(DEFAULTS)}."
            )
        for field in fields(self)[1:]:
            if (value := getattr(self, field.name)) is not None:
                object.__setattr__(self, field.name, self._checked(field.name, value))

    def _checked(self, name: str, value: Any) -> object:
        """The value as a plain Python one."""
        option = f"{name} (--{name.replace('_', '-')})"
        if name not in DEFAULTS[self.name]:
            owners = ", ".join(method for method, own in DEFAULTS.items() if name in own)
            raise InputError(f"The method {self.name} has no {option}. Leave it out, or choose {owners}.")
        if name == "signals":
            return tuple(map(_signal, value.split(",") if isinstance(value, str) else value))
        if name == "pairwise":
            return bool(value)
        kind, low, high, wanted = _LIMITS[name]
        if not (isinstance(value, kind) and low <= value <= high):
            raise InputError(f"{option} cannot be {value!r}. Give {wanted}.")
        return int(value) if kind is Integral else float(value)


def completed(method: Method | str) -> Method:
    """The method with its defaults filled in."""
    given = method if isinstance(method, Method) else Method(method)
    unset = {name: value for name, value in DEFAULTS[given.name].items() if getattr(given, name) is None}
    return replace(given, **unset)


def _signal(text: str) -> str:
    if not re.fullmatch("[GRECJSI]([1-9][A-Z]?)?", name := str(text).strip().upper()):
        raise InputError(
            f"signals (--signals) cannot hold {text!r}. Give a constellation's letter, with or without "
            "a RINEX band and attribute, as in G1C,E1,C."
        )
    return name
