"""Keeps a site's learnt baselines across restarts, for as long as its receivers are described alike."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import combinations

from unspoof.engine.site import Antenna
from unspoof.recover.baseline import LEARNING_EPOCHS, SETTLING_EPOCHS, Learnt

_Pairs = Mapping[tuple[int, int], Learnt]


class Baselines:
    """`stored` is what `changed` last gave."""

    def __init__(self, names: Sequence[str], antennas: Sequence[Antenna], stored: str) -> None:
        described = [
            (name, own.name, own.position_m, own.moving) for name, own in zip(names, antennas, strict=True)
        ]
        self._keys = {
            ends: json.dumps([described[end] for end in ends]) for ends in combinations(range(len(names)), 2)
        }
        known = json.loads(stored)
        self.pairs: _Pairs = {ends: Learnt(**known[key]) for ends, key in self._keys.items() if key in known}

    def changed(self, pairs: _Pairs) -> str | None:
        """The text to store, if a status has changed or a baseline has become firmer."""
        earlier, self.pairs = self.pairs, pairs
        if _stages(pairs) == _stages(earlier):
            return None
        return json.dumps({self._keys[ends]: asdict(own) for ends, own in pairs.items()})


def _stages(pairs: _Pairs) -> list[tuple[int, bool, bool]]:
    return [
        (own.status, own.epochs >= SETTLING_EPOCHS, own.epochs >= LEARNING_EPOCHS) for own in pairs.values()
    ]
