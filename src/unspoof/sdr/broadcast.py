"""The ephemerides that tracks decode. A spoofer writes its own, so doubtful ones are withheld."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspoof.arrays import Floats
from unspoof.errors import Warn
from unspoof.gnss.ephemeris import KEPLER_ELEMENTS, RECORD_VALUES, VALID_AFTER_S, Navigation
from unspoof.gnss.lnav import Ephemeris, in_week_of
from unspoof.gnss.orbits import satellite_states
from unspoof.gnss.signals import PER_SYSTEM, satellite_name
from unspoof.gnss.time import SECOND_NS
from unspoof.sdr.tracks import Track

MAX_DISAGREEMENT_M = 10.0
"""Between two ephemerides of one satellite, in place or clock. Successive true ones differ by about 1 m."""
_CONTENT = slice(0, 27)
"""Of a record's values: all but when it was received."""


@dataclass
class _Heard:
    content: Ephemeris | Floats
    track: Track
    elapsed_ns: int
    kept: bool = False


class Broadcasts:
    """Keeps what a satellite's only track decoded, or what two of its tracks agree on."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path, warn
        self._heard: dict[tuple[int, bytes], _Heard] = {}
        self._orbits: dict[bytes, Track] = {}

    def collect(self, tracks: Collection[Track], elapsed_ns: int) -> None:
        """Take what the present tracks have decoded."""
        for track in sorted(tracks, key=lambda track: -track.cn0_dbhz):
            alone = sum(other.satellite == track.satellite for other in tracks) == 1
            for content in track.message.decoded():
                if isinstance(content, Ephemeris) and self._is_borrowed(content, track):
                    continue
                values = content.values[_CONTENT] if isinstance(content, Ephemeris) else content
                key = track.satellite, values.tobytes()
                heard = self._heard.setdefault(key, _Heard(content, track, elapsed_ns))
                heard.kept |= alone or heard.track is not track

    def navigation(self, time_ns: Callable[[int], int]) -> Navigation:
        """All that is kept. `time_ns` gives the time at a point of the recording."""
        records, ionospheres, unconfirmed = [], [], set()
        for (satellite, _), heard in self._heard.items():
            if not isinstance(heard.content, Ephemeris):
                ionospheres += [heard.content] * heard.kept
            elif heard.kept:
                records.append((satellite, in_week_of(heard.content, time_ns(heard.elapsed_ns))))
            else:
                unconfirmed.add(satellite)
        if unconfirmed:
            self._warn(
                f"{self._path}: an ephemeris of {_names(unconfirmed)} was left out, since only one of the "
                "satellite's tracks gave it. Use a navigation file from elsewhere"
            )
        navigation = Navigation(
            np.array([satellite for satellite, _ in records], np.int16),
            np.array([own.clock_time_ns for _, own in records], np.int64),
            np.array([own.orbit_time_ns for _, own in records], np.int64),
            np.array([own.values for _, own in records]).reshape(-1, RECORD_VALUES),
            np.zeros(len(records), np.int64),
            ionospheres[0] if ionospheres else np.zeros(8),
        )
        return without_conflicts(navigation, str(self._path), self._warn)

    def _is_borrowed(self, ephemeris: Ephemeris, track: Track) -> bool:
        """A channel that holds a cross-correlation decodes the stronger satellite's message."""
        owner = self._orbits.setdefault(ephemeris.values[KEPLER_ELEMENTS].tobytes(), track)
        if owner.satellite == track.satellite:
            return False
        track.end(track.first_sample)
        self._warn(
            f"{self._path}: a track of {satellite_name(track.satellite)} carried the orbit of "
            f"{satellite_name(owner.satellite)}, so it was a cross-correlation or false, and was left out"
        )
        return True


def without_conflicts(navigation: Navigation, source: str, warn: Warn) -> Navigation:
    """Without any two ephemerides that place one satellite differently at a time that both cover."""
    satellite, time_ns = navigation.satellite, navigation.orbit_time_ns
    reach_ns = 2 * SECOND_NS * VALID_AFTER_S[satellite // PER_SYSTEM]
    rivals = (satellite == satellite[:, None]) & (np.abs(time_ns - time_ns[:, None]) < reach_ns)
    pairs = np.array(np.nonzero(np.triu(rivals, 1)))
    states = []
    for record in pairs:
        position_m, clock_m = satellite_states(navigation, record, time_ns[pairs].sum(axis=0) // 2)
        states.append(np.column_stack([position_m, clock_m - navigation.group_delay_m[record, 1]]))
    doubted = np.unique(pairs[:, np.linalg.norm(states[0] - states[1], axis=1) > MAX_DISAGREEMENT_M])
    if len(doubted):
        warn(
            f"{source}: the signals of {_names(satellite[doubted].tolist())} carry ephemerides that "
            "contradict each other. All were left out; use a navigation file from elsewhere"
        )
    columns = "satellite", "clock_time_ns", "orbit_time_ns", "values", "rank"
    return replace(navigation, **{own: np.delete(getattr(navigation, own), doubted, 0) for own in columns})


def _names(satellites: Iterable[int]) -> str:
    return ", ".join(map(satellite_name, sorted(set(satellites))))
