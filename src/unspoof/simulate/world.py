"""What all receivers of a scenario share: the sky, the site and the spoofer."""

from dataclasses import dataclass

import numpy as np

from unspoof.arrays import Floats, Shorts
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import enu_axes, from_geodetic
from unspoof.gnss.signals import PER_SYSTEM, SPEED_OF_LIGHT_M_S, SYSTEM_LETTERS, satellite_id
from unspoof.gnss.time import DAY_NS, SECOND_NS, from_datetime
from unspoof.simulate.broadcast import broadcast
from unspoof.simulate.constellations import nominal_orbits
from unspoof.simulate.motion import displacement_enu_m
from unspoof.simulate.propagation import Paths, trace
from unspoof.simulate.scenario import Attack, Receiver, Scenario
from unspoof.simulate.sky import ARC_S, Arc, Sky


@dataclass(frozen=True)
class Origin:
    """Whose signals an antenna gets: those of an antenna at `position_m`, `delay_s` earlier.

    Authentic signals are the antenna's own, without a delay. Shapes (times, 3) and (times,).
    """

    position_m: Floats
    delay_s: Floats


class World:
    """A scenario's `navigation`, and its geometry. Times are seconds of GPS time since `start_ns`."""

    def __init__(self, scenario: Scenario, navigation: Navigation | None = None) -> None:
        """The sky is the nominal one, unless `navigation` gives another."""
        self.scenario = scenario
        self.start_ns = from_datetime(scenario.start_gps)
        site = np.array([scenario.site.lat_deg, scenario.site.lon_deg, scenario.site.height_m])
        self._site_m, self._axes = from_geodetic(site), enu_axes(site)
        tracked = [system for receiver in scenario.receivers for system, _ in scenario.signals_of(receiver)]
        orbits = nominal_orbits()
        orbits = orbits[np.isin(orbits.satellite // PER_SYSTEM, [SYSTEM_LETTERS.index(s) for s in tracked])]
        random = np.random.default_rng([scenario.seed, 0])
        end_ns = self.start_ns + round((scenario.duration_s + ARC_S) * SECOND_NS)
        self.navigation = navigation or broadcast(random, orbits, self.start_ns, end_ns)
        self.sky = Sky(random, self.navigation, self.start_ns)

    def paths(self, arc: Arc, time_s: Floats, origin: Origin) -> Paths:
        """Without the origin's delay, which is the same for all satellites."""
        return trace(arc, time_s - origin.delay_s, origin.position_m, self.start_ns % DAY_NS / DAY_NS * 24)

    def authentic(self, receiver: Receiver, time_s: Floats) -> Origin:
        """Where the receiver really is."""
        return Origin(self._earth_fixed_m(_place_enu_m(receiver, time_s)), np.zeros(len(time_s)))

    def false(self, attack: Attack, receiver: Receiver, time_s: Floats) -> Origin:
        """The spoofer follows its target, the first receiver that it hits, and allows for the distance to it.

        Any other receiver gets the same signals sooner or later, by the difference of the two distances.
        """
        target = self._target(attack)
        own_m, target_m = (
            np.linalg.norm(_place_enu_m(antenna, time_s) - attack.antenna_enu_m, axis=1)
            for antenna in (receiver, target)
        )
        detour_s = (own_m - target_m) / SPEED_OF_LIGHT_M_S
        sent_s = time_s - detour_s
        pull_m = displacement_enu_m(attack.motion, sent_s - self.scenario.attack_start_s())
        position_m = self._earth_fixed_m(_place_enu_m(target, sent_s) + attack.offset_enu_m + pull_m)
        return Origin(position_m, detour_s - self.clock_shift_s(attack, sent_s))

    def clock_shift_s(self, attack: Attack, time_s: Floats) -> Floats:
        """How far the false time is ahead of the true one."""
        since_s = time_s - self.scenario.attack_start_s()
        return 1e-9 * (attack.clock_shift_ns + attack.clock_ramp_ns_s * since_s)

    def false_satellites(self, attack: Attack) -> Shorts:
        """Those that the spoofer imitates. A count takes the highest over its target at the start."""
        target = self._target(attack)
        systems = attack.systems or SYSTEM_LETTERS
        satellites = self.sky.satellites
        chosen = np.isin(satellites // PER_SYSTEM, [SYSTEM_LETTERS.index(system) for system in systems])
        if attack.satellites:
            chosen &= np.isin(satellites, [satellite_id(name) for name in attack.satellites])
        if attack.satellite_count is None:
            return satellites[chosen]
        start_s = np.array([self.scenario.attack_start_s()])
        paths = self.paths(self.sky.arc(int(start_s[0] // ARC_S)), start_s, self.authentic(target, start_s))
        highest = np.argsort(-paths.sin_elevation[0, chosen])[: attack.satellite_count]
        return np.sort(satellites[chosen][highest])

    def _target(self, attack: Attack) -> Receiver:
        return next(filter(attack.hits, self.scenario.receivers))

    def _earth_fixed_m(self, enu_m: Floats) -> Floats:
        return self._site_m + enu_m @ self._axes


def _place_enu_m(receiver: Receiver, time_s: Floats) -> Floats:
    return np.asarray(displacement_enu_m(receiver.motion, time_s) + receiver.offset_enu_m)
