"""Single differences without the receivers' clocks. Those of one transmitter then lie on one line."""

import numpy as np

from unspoof.align.links import Links, link
from unspoof.arrays import Bools, Floats, Ints
from unspoof.report.snapshots import Snapshot
from unspoof.robust import run_medians, run_starts
from unspoof.verdicts import Verdict


def differences(own: Snapshot, other: Snapshot) -> tuple[Floats, Floats]:
    """For each row of `own`: code in metres, and the fraction of the phase in cycles. NaN without a partner.

    Within an epoch and a signal, the code is taken from the median and the phase from one satellite, which is
    itself left out. Both come from the spoofed signals if there are any. That moves all of them alike, so it
    cannot make them look closer than they are.
    """
    code_m, phase_cycles = np.full((2, len(own.verdict)), np.nan)
    links = link(own.tracks, other.tracks)
    row, values = links.rows[0], links.values
    if not len(row):
        return code_m, phase_cycles
    chosen = _partners(links, own.verdict[row] == other.verdict[links.rows[1]])
    row, values, group = row[chosen], values[chosen], links.group[chosen]
    starts, spoofed = run_starts(group), own.verdict[row] == Verdict.SPOOFED
    centre_m = run_medians(np.where(spoofed, values["code_m"], np.nan), starts)
    overall_m = run_medians(np.ascontiguousarray(values["code_m"]), starts)
    code_m[row] = values["code_m"] - np.where(np.isnan(centre_m), overall_m, centre_m)

    phased = ~np.isnan(values["phase_cycles"])
    lasting = np.bincount(values["satellite"], phased)[values["satellite"]]
    pivot = np.lexsort((lasting, spoofed, phased, group))[starts[1:] - 1]
    apart = values["phase_cycles"] - np.repeat(values["phase_cycles"][pivot], np.diff(starts))
    apart[pivot] = np.nan
    phase_cycles[row] = apart - np.rint(apart)
    return code_m, phase_cycles


def _partners(links: Links, alike: Bools) -> Ints:
    """One link for each row: of several peaks at the other end, the one that is the same signal."""
    code_m = np.ascontiguousarray(links.values["code_m"])
    order = np.lexsort((np.abs(code_m - run_medians(code_m, links.starts)), ~alike, links.rows[0]))
    return np.sort(order[run_starts(links.rows[0][order])[:-1]])
