"""A detector's name and its parameters."""

import math
import re
from dataclasses import KW_ONLY, dataclass, fields, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from unspoof.arrival.rule import FALSE_ALERT, Rule
from unspoof.errors import InputError

SIGNAL_PREFIX = "[GRECJSI]([1-9][A-Z]?)?"
MAX_WINDOW_EPOCHS = 3600
MIN_WINDOW_EPOCHS = 3
"""A line through fewer leaves no residual."""

_DOUBLE_DIFFERENCE = {"window_epochs": 30, "p_fa": 0.01, "threshold": None, "pairwise": False}
_PUBLISHED = {"group_size": 4, "signals": ()}
_M_BEST = {"signals": (), "sigma_m": 1.0, "best": None, "acceleration_m_s2": 0.5}
DEFAULTS: dict[str, dict[str, Any]] = {
    "default": {},
    "dd-1a": {**_DOUBLE_DIFFERENCE, **_PUBLISHED, "sigma_m": 0.5},
    "dd-1b": {**_DOUBLE_DIFFERENCE, **_PUBLISHED},
    "dd-2a": {**_DOUBLE_DIFFERENCE, **_PUBLISHED, "sigma_m": 0.003},
    "dd-2b": {**_DOUBLE_DIFFERENCE, **_PUBLISHED},
    "snm": {**_PUBLISHED, "p_detect": 0.9999, "sigma_m": 0.2},
    "dual-antenna": {**_PUBLISHED, "false_alert": FALSE_ALERT, "sigma_m": 0.007, "attitude_sigma_deg": None},
    "mbest-nn": _M_BEST,
    "mbest-pda": _M_BEST,
    "two-track": {"signals": (), "sigma_m": 1.0},
    "crdss": {"signals": (), "grid_reach_m": 1100.0, "grid_step_m": 10.0, "threshold": 30.0},
}
"""Each method's parameters. The values are the papers', where they state any."""
FOR_ONE_RECEIVER = "mbest-nn", "mbest-pda", "two-track", "crdss"
MAX_GRID_STEPS = 1000
"""From the middle to the edge."""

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
    "false_alert": _PROBABILITY,
    "attitude_sigma_deg": (Real, 1e-4, 10, "degrees, from 0.0001 to 10"),
    "sigma_m": (Real, 1e-6, 1e4, "metres, from 1e-6 to 1e4"),
    "threshold": (Real, math.ulp(0), 1e300, "a number above zero"),
    "group_size": (Integral, 2, 32, "a whole number from 2 to 32"),
    "best": (Integral, 1, 10_000, "a whole number from 1 to 10,000"),
    "acceleration_m_s2": (Real, 1e-4, 100, "a number from 0.0001 to 100"),
    "grid_reach_m": (Real, 1, 1e5, "metres, from 1 to 100,000"),
    "grid_step_m": (Real, 0.1, 1e3, "metres, from 0.1 to 1,000"),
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
    """On the statistic, in place of the one that theory gives for `p_fa`. For `crdss`, metres of residual."""
    sigma_m: float | None = None
    """The standard deviation of one measurement; for `dual-antenna`, of a single difference."""
    p_detect: float | None = None
    group_size: int | None = None
    """K: the fewest satellites that a spoofer is taken to send."""
    pairwise: bool | None = None
    signals: tuple[str, ...] | None = None
    """Test only these, as in `("G1C", "E")`."""
    best: int | None = None
    """M: how many positions are kept. By default as many as there are ranges."""
    acceleration_m_s2: float | None = None
    grid_reach_m: float | None = None
    grid_step_m: float | None = None
    false_alert: float | None = None
    """The chance of an alarm in one clean epoch."""
    attitude_sigma_deg: float | None = None
    """Of the baseline's direction. By default as much as a centimetre at its end."""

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
        if self.name == "dual-antenna":
            Rule(false_alert=self.false_alert or FALSE_ALERT, group_size=self.group_size or Rule.group_size)
        if self.grid_reach_m and self.grid_step_m and self.grid_reach_m / self.grid_step_m > MAX_GRID_STEPS:
            raise InputError(
                f"The grid reaches more than {MAX_GRID_STEPS:,} steps. Give a larger --grid-step-m."
            )

    def _checked(self, name: str, value: Any) -> object:
        """The value as a plain Python one."""
        option = f"{name} (--{name.replace('_', '-')})"
        if name not in DEFAULTS[self.name]:
            owners = ", ".join(method for method, own in DEFAULTS.items() if name in own)
            raise InputError(f"The method {self.name} has no {option}. Leave it out, or choose {owners}.")
        if name == "signals":
            return tuple(map(_signal, value if isinstance(value, list | tuple) else str(value).split(",")))
        if name == "pairwise":
            if value not in (True, False):
                raise InputError(f"{option} cannot be {value!r}. Give True or False.")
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
    if not re.fullmatch(SIGNAL_PREFIX, name := str(text).strip().upper()):
        raise InputError(
            f"signals (--signals) cannot hold {text!r}. Give a constellation's letter, with or without "
            "a RINEX band and attribute, as in G1C,E1,C."
        )
    return name
