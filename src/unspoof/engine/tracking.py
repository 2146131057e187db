"""Follows the tracks of all of a site's receivers."""

from dataclasses import replace

import numpy as np

from unspoof.align.epochs import SiteBlock
from unspoof.align.tracks import Tracker, Tracks
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import carrier_hz
from unspoof.observations import Observations


class SiteTracker:
    """The first stage of every method."""

    def __init__(self, receivers: int, navigation: Navigation) -> None:
        self._trackers = [Tracker() for _ in range(receivers)]
        self.navigate(navigation)

    def navigate(self, navigation: Navigation) -> None:
        """Take GLONASS channels from other ephemerides."""
        self._channels = navigation.glonass_channels()

    def follow(self, block: SiteBlock) -> list[Tracks]:
        """Each receiver's tracks in the next block."""
        parts = zip(self._trackers, block.observations, block.starts, strict=True)
        return [tracker.follow(self._with_carriers(rows), starts) for tracker, rows, starts in parts]

    def _with_carriers(self, observations: Observations) -> Observations:
        """Fill in GLONASS channels that the file lacks from the ephemerides."""
        unknown = np.isnan(observations.carrier_hz)
        if not unknown.any():
            return observations
        derived_hz = carrier_hz(observations.satellite, observations.signal, self._channels)
        return replace(observations, carrier_hz=np.where(unknown, derived_hz, observations.carrier_hz))
