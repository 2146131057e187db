"""The GPS L1 C/A signals at one receiver's antenna, in steps short enough to join by straight lines."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, Shorts
from unspoof.gnss.atmosphere import L1_HZ
from unspoof.gnss.signals import GPS, PER_SYSTEM, SPEED_OF_LIGHT_M_S, signal_id
from unspoof.simulate.channels import channels_of
from unspoof.simulate.clock import Oscillator
from unspoof.simulate.noise import HORIZON_LOSS_DB
from unspoof.simulate.scenario import Attack, Receiver
from unspoof.simulate.sky import ARC_S
from unspoof.simulate.world import World

STEPS_PER_S = 50
"""At 1 g, a straight line over one step is half a millimetre off."""


@dataclass(frozen=True)
class Second:
    """Up to a second of one receiver. Tables have shape (steps + 1, signals), for the ends of the steps."""

    sample: Ints
    tag_s: Floats
    """Shape (steps + 1,), as `sample`. By the receiver's clock, since the scenario's start."""
    clock_s: Floats
    """Likewise. How far that clock is ahead."""
    satellite: Shorts
    is_false: Bools
    """Shape (signals,), as `satellite`."""
    pseudorange_m: Floats
    phase_cycles: Floats
    """It grows with the range."""
    cn0_dbhz: Floats
    """Minus infinity where the signal is not on the air."""


def seconds(world: World, receiver: Receiver, rate_hz: float) -> Iterator[Second]:
    """From the receiver's start to the scenario's end. Its biases and clock are those of its RINEX."""
    scenario, attack = world.scenario, world.scenario.attack
    hardware, clock = np.random.default_rng([scenario.seed, 1, scenario.receivers.index(receiver)]).spawn(2)
    channels = channels_of(hardware, world, receiver)
    own = np.flatnonzero((channels.satellite // PER_SYSTEM == GPS) & (channels.signal == signal_id("1C")))
    in_sky = np.searchsorted(world.sky.satellites, channels.satellite[own])
    oscillator = Oscillator(clock, receiver.clock.model_copy(update={"steps": "none"}), 1 / STEPS_PER_S)
    clock_s, total = oscillator.read(1).code_s, sample_count(world, receiver, rate_hz)
    for second in range(int(np.ceil(total / rate_hz))):
        steps = second + np.arange(STEPS_PER_S + 1) / STEPS_PER_S
        sample = np.rint(steps * rate_hz).astype(np.int64)
        clock_s = np.append(clock_s[-1], oscillator.read(STEPS_PER_S).code_s)
        tag_s = receiver.start_s + sample / rate_hz
        time_s = tag_s - clock_s
        arc = world.sky.arc(int(tag_s[0] // ARC_S))[in_sky]
        origins, gains_db = [world.authentic(receiver, time_s)], [np.zeros((len(tag_s), len(own)))]
        if attack and channels.attacked[own].any():
            origins.append(world.false(attack, receiver, time_s))
            both_db = _gains_db(attack, scenario.attack_start_s(), tag_s)[..., None]
            gains_db = list(np.where(channels.attacked[own], both_db, np.array([0, -np.inf])[:, None, None]))
        code_m, phase_m, cn0_dbhz = [], [], []
        for origin, gain_db in zip(origins, gains_db, strict=True):
            paths = world.paths(arc, time_s, origin)
            range_m = paths.range_m + SPEED_OF_LIGHT_M_S * (origin.delay_s + clock_s)[:, None]
            code_m.append(range_m + paths.ionosphere_m + channels.code_bias_m[own])
            phase_m.append(range_m - paths.ionosphere_m)
            level_dbhz = receiver.noise.zenith_cn0_dbhz - HORIZON_LOSS_DB * (1 - paths.sin_elevation)
            seen = paths.sin_elevation >= np.sin(np.radians(receiver.elevation_mask_deg))
            cn0_dbhz.append(np.where(seen, level_dbhz + gain_db, -np.inf))
        column = np.flatnonzero(np.isfinite(np.hstack(cn0_dbhz)).any(axis=0))
        channel = own[column % max(len(own), 1)]
        yield Second(
            sample,
            tag_s,
            clock_s,
            channels.satellite[channel],
            column >= len(own),
            np.hstack(code_m)[:, column],
            np.hstack(phase_m)[:, column] * (L1_HZ / SPEED_OF_LIGHT_M_S)
            + channels.phase_bias_cycles[channel],
            np.hstack(cn0_dbhz)[:, column],
        )


def sample_count(world: World, receiver: Receiver, rate_hz: float) -> int:
    """Of the receiver's whole recording."""
    return round((world.scenario.duration_s - receiver.start_s) * rate_hz)


def _gains_db(attack: Attack, start_s: float, tag_s: Floats) -> Floats:
    """Of an attacked satellite's authentic and false signal, over the undisturbed one. Shape (2, times)."""
    since_s = np.round(tag_s - start_s, 6)
    sending = (since_s >= 0) & (tag_s < (attack.end_s or np.inf))
    silenced = ((since_s >= -attack.outage_s) & (since_s < 0)) | (sending & (attack.mode == "replace"))
    advantage_db = np.full(len(tag_s), attack.power_advantage_db)
    if ramp := attack.power_ramp:
        steps = np.ceil((ramp.peak_db - attack.power_advantage_db) / ramp.step_db)
        rising = np.floor(since_s / ramp.step_s)
        falling = steps - 1 - np.floor((since_s - steps * ramp.step_s - ramp.hold_s) / ramp.step_s)
        advantage_db = np.minimum(advantage_db + np.minimum(rising, falling) * ramp.step_db, ramp.peak_db)
        sending &= falling >= 0
        silenced &= falling >= 0
    return np.array([np.where(silenced, -np.inf, 0.0), np.where(sending, advantage_db, -np.inf)])
