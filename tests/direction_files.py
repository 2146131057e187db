"""Direction files of simulated antennas."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
from scipy.spatial.transform import Rotation

from unspoof.arrival.sphere import unit_vectors
from unspoof.studies.skies import NINE_SATELLITES, scattered

SOURCE, SECOND_SOURCE = unit_vectors(np.array([300.0, 40.0]), np.array([10.0, 5.0]))


def angles_deg(vectors):
    east, north, up = np.reshape(vectors, (-1, 3)).T
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))


def directions(epochs, sigma_deg, false=(), sky=NINE_SATELLITES, names=None, seed=0, sources=(SOURCE,)):
    """The antenna tumbles. The satellites at the places in `false` come from the sources, in turn."""
    random, arriving = np.random.default_rng(seed), np.tile(sky, (epochs, 1, 1))
    arriving[:, list(false)] = np.resize(sources, (len(false), 3))
    measured = scattered(random, arriving, np.radians(sigma_deg))
    azimuth, elevation = angles_deg(measured @ Rotation.random(epochs, random).as_matrix())
    expected = angles_deg(np.tile(sky, (epochs, 1)))
    times = [(datetime(2025, 2, 11) + timedelta(seconds=second)).isoformat() for second in range(epochs)]
    return pl.DataFrame(
        {
            "time_gps": np.repeat(times, len(sky)),
            "satellite": (names or [f"G{number + 1:02d}" for number in range(len(sky))]) * epochs,
            "azimuth_deg": azimuth,
            "elevation_deg": elevation,
            "sigma_deg": float(sigma_deg),
            "expected_azimuth_deg": expected[0],
            "expected_elevation_deg": expected[1],
        }
    )
