"""How directions of arrival are to be tested."""

from dataclasses import dataclass
from numbers import Integral, Real

from unspoof.errors import InputError

TESTS = "two-fit", "arc", "glrt"
PERIODS_DEG = 180, 360
FALSE_ALERT = 1e-7
"""Per epoch; the paper's."""
MISSED_DETECTION = 1e-3
GROUP_SIZE, MAX_GROUP_SIZE = 4, 8
CHANCES = 1e-15, 0.5


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The options of `unspoof direction`, checked."""

    test: str = TESTS[0]
    false_alert: float = FALSE_ALERT
    missed_detection: float = MISSED_DETECTION
    period_deg: float = PERIODS_DEG[0]
    """Of azimuths that come without elevations. The shorter is safe for both kinds of antenna."""
    group_size: int = GROUP_SIZE
    exclusion: bool = True
    search: bool = True

    def __post_init__(self) -> None:
        if self.test not in TESTS:
            raise InputError(f"There is no test {self.test!r}. Choose from {', '.join(TESTS)}.")
        for name in ("false_alert", "missed_detection"):
            if not (
                isinstance(value := getattr(self, name), Real) and CHANCES[0] <= float(value) <= CHANCES[1]
            ):
                raise InputError(
                    f"--{name.replace('_', '-')} cannot be {value!r}. "
                    f"Give a probability from {CHANCES[0]:g} to {CHANCES[1]}, such as 1e-5."
                )
        if self.period_deg not in PERIODS_DEG:
            raise InputError(f"--period cannot be {self.period_deg!r}. Give 180 or 360.")
        fewest = 2 + bool(self.exclusion)
        if not (isinstance(self.group_size, Integral) and fewest <= self.group_size <= MAX_GROUP_SIZE):
            raise InputError(
                f"--group-size cannot be {self.group_size!r}. Give a whole number "
                f"from 3 to {MAX_GROUP_SIZE}, or 2 with --no-exclusion."
            )
