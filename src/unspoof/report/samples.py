"""What only a recording of samples tells: its power and its correlation peaks. Imported only for them."""

from pathlib import Path
from typing import Any

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.formats.samples import Recording, Sampling
from unspoof.formats.sigmf import open_recording
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, SECOND_NS, to_datetime
from unspoof.outputs.frames import read_file
from unspoof.report.rows import milliseconds, numbers
from unspoof.report.snapshots import Snapshot
from unspoof.report.wording import moment
from unspoof.robust import run_starts
from unspoof.sdr.gps_l1ca import GPS_L1CA
from unspoof.sdr.profile import correlation_profile
from unspoof.verdicts import Verdict

POWER_SPANS = 700
"""Of each, the weakest and the strongest second are shown."""
SATELLITES = 2


def reopened(path: Path, sampling: Sampling) -> Recording:
    """Its warnings were given when it was received."""
    return open_recording(path, sampling, GPS_L1CA.carrier_hz, lambda _: None)


def reception(
    name: str, recording: Recording, own: Snapshot, power_file: Path, start_ns: int
) -> dict[str, Any]:
    """For the page."""
    seconds = read_file(power_file).filter(receiver=name)
    end_ns = seconds["time_gps"].dt.epoch("ns").to_numpy() - GPS_EPOCH_UNIX_NS
    level_db = seconds["power_db"].to_numpy()
    shown = _extremes(level_db)
    return {
        "power": {"time": milliseconds(end_ns[shown], start_ns), "level": numbers(level_db[shown], 2)},
        "peaks": _peaks(recording, own, end_ns) if len(own.verdict) else [],
    }


def _extremes(level_db: Floats) -> Ints:
    span = np.arange(len(level_db)) * POWER_SPANS // len(level_db)
    order, starts = np.lexsort((np.nan_to_num(level_db, nan=-np.inf), span)), run_starts(span)
    return np.union1d(order[starts[:-1]], order[starts[1:] - 1])


def _peaks(recording: Recording, own: Snapshot, end_ns: Ints) -> list[dict[str, Any]]:
    """Of the satellites with most tracks in the most telling epoch, those whose weakest is strongest."""
    rows = own.telling_rows()
    measured = own.tracks.observations
    now_ns = int(measured.time_ns[rows[0]])
    second = min(int(np.searchsorted(end_ns, now_ns)), len(end_ns) - 1)
    elapsed_s = second + 1 - (int(end_ns[second]) - now_ns) / SECOND_NS
    by_satellite = np.split(rows, run_starts(measured.satellite[rows].astype(np.int64))[1:-1])
    by_satellite.sort(key=lambda tracks: (-len(tracks), -measured.cn0_dbhz[tracks].min()))
    peaks = []
    for tracks in by_satellite[:SATELLITES]:
        tracks = tracks[np.argsort(measured.pseudorange_m[tracks])]
        satellite = int(measured.satellite[tracks[0]])
        chips, level_db, tracks_chips = correlation_profile(
            recording,
            GPS_L1CA,
            elapsed_s,
            satellite,
            measured.pseudorange_m[tracks],
            measured.doppler_hz[tracks],
        )
        marks = zip(own.verdict[tracks].tolist(), tracks_chips.tolist(), strict=True)
        peaks.append(
            {
                "satellite": satellite_name(satellite),
                "time": moment(to_datetime(now_ns)),
                "chips": numbers(chips, 3),
                "level": numbers(level_db, 1),
                "tracks": [
                    {
                        "verdict": Verdict(verdict).name.lower(),
                        "chips": round(delay, 2),
                        "level": numbers(np.interp([delay], chips, level_db), 1)[0],
                    }
                    for verdict, delay in marks
                ],
            }
        )
    return peaks
