"""Random skies in which every satellite has a true and a false range, good to a metre."""

import numpy as np

from unspoof.recover.grouping import Peaks
from unspoof.recover.range_model import geometric_range


def two_peak_epochs(epochs, satellites, offset_m, missing):
    """The peaks, each epoch's first row, and which rows are false. `missing` satellites lack one peak."""
    random, shape = np.random.default_rng(satellites), (epochs, satellites)
    azimuth, up = random.uniform(0, 2 * np.pi, shape), random.uniform(0.17, 1, shape)
    level = np.sqrt(1 - up**2)
    home_m = np.array([6.371e6, 0, 0])
    satellite_m = home_m + 2.2e7 * np.stack([up, level * np.sin(azimuth), level * np.cos(azimuth)], -1)
    turn = random.uniform(0, 2 * np.pi, epochs)
    false_m = home_m + offset_m * np.stack([0 * turn, np.sin(turn), np.cos(turn)], -1)
    epoch, channel, peak = np.indices((*shape, 2)).reshape(3, -1)
    is_false = (peak == 1) ^ (random.random(shape) < 0.5)[epoch, channel]
    kept = (peak == 0) | (random.random(len(peak)) >= missing)
    epoch, channel, is_false = epoch[kept], channel[kept], is_false[kept]
    range_m = geometric_range(
        satellite_m[epoch, channel], np.where(is_false[:, None], false_m[epoch], home_m)
    )[0]
    range_m += random.normal(0, 1, len(epoch)) + random.uniform(-3e5, 3e5, epochs)[epoch]
    peaks = Peaks(satellite_m[epoch, channel], range_m, np.ones(len(epoch)), epoch, channel)
    return peaks, np.searchsorted(epoch, np.arange(epochs + 1)), is_false
