"""Widens the code's noise model for receivers that are noisier than it. It never narrows it."""

from dataclasses import replace

import numpy as np

from unspoof.align.links import Links
from unspoof.arrays import Floats, Ints, kernel
from unspoof.memory import Memory, Records
from unspoof.robust import median

MARGIN = 1.5
"""On the variance that is measured, since slow errors do not show from one epoch to the next."""
MAX_INFLATION = 400.0
"""Of the variance: about 8 m of noise. What is more is motion between sparse epochs."""
MEMORY_EPOCHS = 30
MAX_RISE = 4.0
"""Of one epoch's variance over the running one, so that a jump does not pass for noise."""
SETTLING_EPOCHS = 3
MIN_LINKS = 4
_GAUSSIAN_MEDIAN = 0.6745

_LINK = np.dtype([("newer_ns", "i8"), ("older_ns", "i8"), ("newer_m", "f8"), ("older_m", "f8")])
_KIND = np.dtype([("newer_ns", "i8"), ("older_ns", "i8"), ("epochs", "i8"), ("ratio", "f8")])


class Jitter:
    """Measures how far a pair's links stray from the line through their last two values."""

    def __init__(self) -> None:
        self._links, self._kinds = Memory(_LINK), Memory(_KIND)

    def widen(self, time_ns: Ints, links: Links) -> Links:
        """The next block's links, with `inflation` applied to the variance of their code."""
        slots, kinds = self._links.find(links.key), self._kinds.find(links.kind)
        now_ns = time_ns[links.epoch[links.starts[:-1]]]
        inflation = _measure(
            links.values, links.starts, now_ns, self._links.records, slots, self._kinds.records, kinds
        )
        values = links.values.copy()
        values["code_variance"] *= np.fmax(inflation, 1)[links.group]
        return replace(links, values=values, inflation=inflation)


@kernel
def _measure(
    links: Records, starts: Ints, now_ns: Ints, past: Records, slots: Ints, kinds: Records, kind_slots: Ints
) -> Floats:
    inflation, miss_m = np.ones(len(now_ns)), np.empty(len(links))
    for group in range(len(now_ns)):
        first, end, kind, count = starts[group], starts[group + 1], kinds[kind_slots[group]], 0
        ahead = (now_ns[group] - kind["newer_ns"]) / max(kind["newer_ns"] - kind["older_ns"], 1)
        for index in range(first, end):
            own, code_m = past[slots[index]], links[index]["code_m"]
            miss_m[index] = np.nan
            if own["older_ns"] == kind["older_ns"] > 0 and own["newer_ns"] == kind["newer_ns"]:
                miss_m[index] = code_m - own["newer_m"] - ahead * (own["newer_m"] - own["older_m"])
                count += 1
            own["older_ns"], own["older_m"] = own["newer_ns"], own["newer_m"]
            own["newer_ns"], own["newer_m"] = now_ns[group], code_m
        kind["older_ns"], kind["newer_ns"] = kind["newer_ns"], now_ns[group]
        if count >= MIN_LINKS:
            clock_m = median(miss_m[first:end])
            for index in range(first, end):
                miss_m[index] = abs(miss_m[index] - clock_m) / np.sqrt(links[index]["code_variance"])
            ratio = (median(miss_m[first:end]) / _GAUSSIAN_MEDIAN) ** 2 / (1 + (1 + ahead) ** 2 + ahead**2)
            if kind["epochs"] >= SETTLING_EPOCHS:
                ratio = min(ratio, MAX_RISE * max(kind["ratio"], 1 / MARGIN))
            kind["epochs"] = min(kind["epochs"] + 1, MEMORY_EPOCHS)
            kind["ratio"] += (min(ratio, MAX_INFLATION / MARGIN) - kind["ratio"]) / kind["epochs"]
        inflation[group] = max(1.0, MARGIN * kind["ratio"]) if kind["epochs"] else np.nan
    return inflation
