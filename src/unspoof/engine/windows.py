"""Lays the single differences of several receivers side by side, with as much past as a window needs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

import numpy as np

from unspoof.align.links import link
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Ints, kernel
from unspoof.detect.votes import Combinations, refuse_too_many
from unspoof.gnss.signals import PER_SYSTEM, SIGNAL_IDS, SPEED_OF_LIGHT_M_S
from unspoof.memory import Memory, Records
from unspoof.observations import MAX_TRACKS, SLIP

_SINGLE = np.dtype(
    [
        *[(name, "i8") for name in ("tick", "end", "kind", "signal", "tracks", "stretch", "row_a", "row_b")],
        ("single_m", "f8"),
    ]
)
"""`tick` counts the team's epochs. `end` is the other receiver and `signal` is its signal; `kind` is the
constellation and the first receiver's signal. `tracks` holds the satellite and both track numbers."""
_STRETCH = np.dtype([("born_ns", "i8"), ("count", "i8")])


class Windows:
    """Of a team of receivers, in the epochs in which all of them have data."""

    def __init__(self, team: Sequence[int], phase: bool, window_epochs: int) -> None:
        self.team, self._phase, self._kept = team, phase, window_epochs - 1
        self._stretches = [Memory(_STRETCH) for _ in team]
        self._past, self._past_ns = np.empty(0, _SINGLE), np.empty(0, np.int64)

    def follow(
        self, time_ns: Ints, tracks: Sequence[Tracks], wanted: Sequence[Bools]
    ) -> Iterator[tuple[Combinations, Ints]]:
        """Each constellation and signal, and its rows in the last epoch of each window that ends here.

        The rows have shape (windows, combinations, receivers), and mean nothing where a track is absent.
        """
        own = [tracks[number] for number in self.team]
        together = np.all([np.diff(one.starts) > 0 for one in own], axis=0)
        tick = np.where(together, np.cumsum(together) - 1 + len(self._past_ns), -1)
        ticks_ns = np.concatenate([self._past_ns, time_ns[together]])
        singles = np.concatenate([self._past, *self._singles(own, tick, wanted[self.team[0]])])
        dropped = max(0, len(ticks_ns) - self._kept)
        self._past, self._past_ns = singles[singles["tick"] >= dropped], ticks_ns[dropped:]
        self._past["tick"] -= dropped
        for kind in np.unique(singles["kind"]) if dropped else ():
            of_kind = singles[singles["kind"] == kind]
            ends = [of_kind[of_kind["end"] == end] for end in range(1, len(own))]
            for signals in product(*(np.unique(end["signal"]) for end in ends)):
                chosen = [end[end["signal"] == signal] for end, signal in zip(ends, signals, strict=True)]
                combinations, rows = _combine(chosen, ticks_ns)
                yield combinations, rows[self._kept :]

    def _singles(self, own: list[Tracks], tick: Ints, wanted: Bools) -> Iterator[Records]:
        stretches = [self._stretch(*parts) for parts in zip(self._stretches, own, strict=True)]
        for end in range(1, len(own)):
            links, one, other = link(own[0], own[end]), own[0].observations, own[end].observations
            row_a, row_b = links.rows
            singles = np.empty(len(row_a), _SINGLE)
            singles["tick"], singles["end"] = tick[links.epoch], end
            singles["row_a"], singles["row_b"] = row_a, row_b
            satellite = links.values["satellite"]
            singles["kind"] = satellite // PER_SYSTEM * SIGNAL_IDS + one.signal[row_a]
            singles["signal"] = other.signal[row_b]
            singles["tracks"] = (satellite * MAX_TRACKS + one.track[row_a]) * MAX_TRACKS + other.track[row_b]
            singles["stretch"] = stretches[0][row_a] + stretches[end][row_b]
            singles["single_m"] = links.values["code_m"]
            if self._phase:
                cycles = one.sound_phase_cycles()[row_a] - other.sound_phase_cycles()[row_b]
                singles["single_m"] = cycles * SPEED_OF_LIGHT_M_S / one.carrier_hz[row_a] + links.shift_m
            yield singles[wanted[row_a] & (singles["tick"] >= 0) & ~np.isnan(singles["single_m"])]

    def _stretch(self, memory: Memory, tracks: Tracks) -> Ints:
        slots, slipped = memory.find(tracks.key), (tracks.observations.lock & SLIP > 0) & self._phase
        return _count_breaks(memory.records, slots, tracks.born_ns, slipped)


@kernel
def _count_breaks(kept: Records, slots: Ints, born_ns: Ints, slipped: Bools) -> Ints:
    counts = np.empty(len(slots), np.int64)
    for row in range(len(slots)):
        track = kept[slots[row]]
        track["count"] += slipped[row] or track["born_ns"] != born_ns[row]
        track["born_ns"], counts[row] = born_ns[row], track["count"]
    return counts


def _combine(ends: list[Records], ticks_ns: Ints) -> tuple[Combinations, Ints]:
    """`ends` holds the singles of each other receiver."""
    tables = []
    partners: dict[int, list[list[int]]] = defaultdict(lambda: [[] for _ in ends])
    for number, singles in enumerate(ends):
        pairs, column = np.unique(singles["tracks"], return_inverse=True)
        table = np.zeros((len(ticks_ns), len(pairs)), _SINGLE)
        table["single_m"] = np.nan
        table[singles["tick"], column] = singles
        tables.append((pairs, table))
        for place, pair in enumerate(pairs.tolist()):
            partners[pair // MAX_TRACKS][number].append(place)
    refuse_too_many(sum(prod(map(len, own)) for own in partners.values()))
    choices = [(first, *places) for first, own in sorted(partners.items()) for places in product(*own)]
    first, *places = np.array(choices, np.int64).reshape(-1, len(ends) + 1).T
    cells = np.stack([table[:, place] for (_, table), place in zip(tables, places, strict=True)], -1)
    others = [pairs[place] for (pairs, _), place in zip(tables, places, strict=True)]
    combinations = Combinations(
        satellite=first // MAX_TRACKS,
        track=np.stack([first, *others], -1) % MAX_TRACKS,
        single_m=np.ascontiguousarray(cells["single_m"]),
        stretch=cells["stretch"].sum(-1),
        time_s=(ticks_ns - ticks_ns[0]) * 1e-9,
    )
    return combinations, np.concatenate([cells["row_a"][..., :1], cells["row_b"]], -1)
