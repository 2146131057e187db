"""The library call behind `unspoof reproduce`."""

import os
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass
from pathlib import Path

import polars as pl

from unspoof.errors import InputError
from unspoof.formats.listed_folder import listed_folder
from unspoof.studies.crdss import reproduce_crdss
from unspoof.studies.direction import reproduce_direction
from unspoof.studies.double_difference import reproduce_double_difference
from unspoof.studies.findings import Comparison
from unspoof.studies.m_best import reproduce_m_best
from unspoof.studies.network_monitor import reproduce_network_monitor
from unspoof.studies.plots import PLOTS, page

PAPERS = {
    "double-difference": ("Stenberg et al. (2022): double differences", reproduce_double_difference),
    "network-monitor": ("Zhang and Zhan (2016): network monitoring", reproduce_network_monitor),
    "direction": ("Rothmaier et al. (2021): directions of arrival", reproduce_direction),
    "m-best": ("Pardhasaradhi et al. (2021): M-best positioning", reproduce_m_best),
    "crdss": ("Wang et al. (2020): grouping by a two-way range", reproduce_crdss),
}
TABLE, CURVES, SUMMARY = "table.csv", "curves.csv", "reproduction.json"


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """What `reproduce` found. `reproduction.json` holds the same."""

    paper: str
    quick: bool
    assumptions: tuple[str, ...]
    table: tuple[Comparison, ...]
    out: Path


def reproduce(
    paper: str,
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Reproduction:
    """Repeat a paper's simulations, and write the table and the plots to the folder `out`.

    `paper` is `double-difference`, `network-monitor`, `direction`, `m-best` or `crdss`.
    `quick` runs fewer trials.
    Raises `InputError` for another paper, or if a file that is not an earlier reproduction's would be lost.
    """
    if paper not in PAPERS:
        raise InputError(f"There is no paper {paper!r} to reproduce. Choose from {', '.join(PAPERS)}.")
    title, run = PAPERS[paper]
    with listed_folder(Path(out), SUMMARY, [TABLE, CURVES, PLOTS], "reproduction") as (scratch, summary):
        found = run(quick, progress or (lambda _: None))
        rows = [
            (
                row.quantity,
                row.setting,
                row.paper,
                *astuple(row.ours),
                *(astuple(row.default) if row.default else [None] * 3),
            )
            for row in found.table
        ]
        columns = ["quantity", "setting", "paper"]
        columns += [name + end for name in ("ours", "default") for end in ("", "_low", "_high")]
        pl.DataFrame(rows, columns, orient="row", infer_schema_length=None).write_csv(scratch / TABLE)
        points = [
            (curve.figure, curve.panel, curve.name, float(x), *astuple(y))
            for curve in found.curves
            for x, y in zip(curve.x, curve.y, strict=True)
        ]
        columns = ["figure", "panel", "curve", "x", "y", "y_low", "y_high"]
        pl.DataFrame(points, columns, orient="row").write_csv(scratch / CURVES)
        cells = [
            (row.quantity, row.setting, row.paper or "", str(row.ours), str(row.default or ""))
            for row in found.table
        ]
        heading = "Quantity", "Setting", "Paper", "Ours", "Default detector"
        text = page(title, found.assumptions, found.curves, found.axes, [heading, *cells])
        (scratch / PLOTS).write_bytes(text.encode())
        result = Reproduction(
            paper=paper,
            quick=quick,
            assumptions=tuple(found.assumptions),
            table=tuple(found.table),
            out=Path(out),
        )
        summary |= {name: value for name, value in asdict(result).items() if name != "out"}
    return result
