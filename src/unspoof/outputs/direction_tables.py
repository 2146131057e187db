"""Writes the tables of `unspoof direction`."""

from pathlib import Path

import numpy as np
import polars as pl

from unspoof.arrival.log import JudgedLog
from unspoof.gnss.signals import SATELLITE_IDS, satellite_name
from unspoof.outputs.columns import texts, times, words
from unspoof.verdicts import Reason, State, Verdict

EPOCHS, SATELLITES = "epochs.csv", "satellites.csv"
_DIGITS = 4


def write_direction_tables(found: JudgedLog, folder: Path) -> None:
    """One row for each epoch, and one for each satellite in each."""
    judgement, time_gps = found.judgement, times(found.time_ns)
    sources = np.zeros(len(time_gps), np.int64)
    np.maximum.at(sources, found.epoch, judgement.source)
    epochs = {
        "time_gps": time_gps,
        "state": words(State).gather(judgement.state),
        "reason": words(Reason).gather(judgement.reason),
        "satellites": np.bincount(found.epoch),
        "sources": sources,
        "p_missed": texts(f"{chance:.{_DIGITS}g}" for chance in judgement.p_missed.tolist()),
        "margin_sigma": judgement.margin.round(_DIGITS),
    }
    pl.DataFrame(epochs, nan_to_null=True).write_csv(folder / EPOCHS)
    satellites = {
        "time_gps": time_gps.gather(found.epoch),
        "satellite": texts(map(satellite_name, range(SATELLITE_IDS))).gather(found.log.satellite),
        "verdict": words(Verdict).gather(judgement.verdict),
        "reason": words(Reason).gather(judgement.signal_reason),
        "source": pl.Series(judgement.source).replace(0, None),
    }
    pl.DataFrame(satellites).write_csv(folder / SATELLITES)
