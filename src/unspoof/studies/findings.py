"""What a reproduction finds: a table, and curves to plot."""

from collections.abc import Sequence
from dataclasses import dataclass

from unspoof.studies.estimates import Estimate


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One figure: as the paper has it, as we find it, and as the default detector does on the same input."""

    quantity: str
    setting: str
    paper: str | None = None
    """None where the paper's text gives no figure."""
    ours: Estimate
    default: Estimate | None = None


@dataclass(frozen=True)
class Curve:
    """One line of one panel of one figure."""

    figure: str
    panel: str
    name: str
    x: Sequence[float]
    y: Sequence[Estimate]


@dataclass(frozen=True)
class Axes:
    """Of all the panels of a figure."""

    x_title: str
    y_title: str
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Findings:
    """`assumptions` are sentences, and `axes` are by figure."""

    assumptions: list[str]
    table: list[Comparison]
    curves: list[Curve]
    axes: dict[str, Axes]
