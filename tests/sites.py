"""Loads a recorded site, changes it as receivers and attackers would, and runs the engine on it."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
from recordings import recording

from unspoof.engine.published import assess_published
from unspoof.engine.site import Antenna, assess
from unspoof.errors import InputError
from unspoof.formats.files import format_of
from unspoof.formats.receiver_files import read_receiver
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.formats.signatures import Format
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import SECOND_NS
from unspoof.method import completed
from unspoof.observations import Observations
from unspoof.recover.position import solve
from unspoof.recover.ranges import prepare_ranges
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World
from unspoof.verdicts import Solution


def files(name):
    """A recording's RINEX observation files and navigation files."""
    found = {own: [] for own in Format}
    for path in sorted(recording(name).iterdir()):
        try:
            found[format_of(path)].append(path)
        except InputError:
            continue
    observed = [path for path in found[Format.RINEX_OBSERVATIONS] if "_02H_" not in path.name]
    return observed, found[Format.RINEX_NAVIGATION]


@cache
def load(name):
    """Each receiver's table, then the navigation data."""
    observed, broadcast = files(name)
    tables = [Observations.concatenate(list(read_receiver([path], print))) for path in observed]
    return *tables, read_navigation(broadcast, print)


def seconds(table):
    return np.rint((table.time_ns - table.time_ns[0]) / SECOND_NS)


def lengthened(table, code_m, phase_m):
    return replace(
        table,
        pseudorange_m=table.pseudorange_m + code_m,
        phase_cycles=table.phase_cycles + phase_m * table.carrier_hz / SPEED_OF_LIGHT_M_S,
    )


def fixed(table, navigation, usable=True):
    """The fixes from a table alone."""
    times, epoch = np.unique(table.time_ns, return_inverse=True)
    return solve(prepare_ranges(table, epoch, len(times), navigation), np.ones(len(table), bool) & usable)


def displaced(table, navigation, offset_m):
    """As if the antenna stood elsewhere, by an Earth-fixed offset for each row."""
    change_m = np.nan_to_num(-np.sum(fixed(table, navigation).direction * offset_m, axis=1))
    return lengthened(table, change_m, change_m)


def run(tables, navigation, antennas=None, cut=lambda table: [table], method=None):
    """The epochs, signals and positions as frames, with seconds since the first epoch."""
    antennas = antennas or [Antenna(str(number)) for number in range(len(tables))]
    streams = [cut(table) for table in tables]
    if method:
        blocks = list(assess_published(streams, antennas, navigation, completed(method), print))
    else:
        blocks = list(assess(streams, antennas, navigation))
    epochs, signals, positions = [], [], []
    for block in blocks:
        second = (block.time_ns - blocks[0].time_ns[0]) / SECOND_NS
        epochs.append(pl.DataFrame({"second": second, "state": block.state, "reason": block.reason}))
        for number, own in enumerate(block.receivers):
            columns = {name: getattr(own.observations, name) for name in ("satellite", "signal", "track")}
            columns |= {"second": second[own.epoch], "verdict": own.verdict, "reason": own.reason}
            signals.append(pl.DataFrame(columns).with_columns(receiver=number))
            for fixes in (own.own, own.false):
                columns = {"second": second[fixes.epoch], "solution": fixes.solution}
                columns |= dict(zip("xyz", fixes.position_m.T, strict=True))
                positions.append(pl.DataFrame(columns).with_columns(receiver=number))
    return (
        pl.concat(epochs),
        pl.concat(signals).sort("receiver", "second", maintain_order=True),
        pl.concat(positions).sort("receiver", "second", "solution"),
    )


def simulated(attack, a, b, baseline_m, seed=1):
    """The engine's frames, with the truth of each signal and each position's error."""
    receivers = [
        {"name": "a", **a},
        {"name": "b", "offset_enu_m": [0.8 * baseline_m, -0.6 * baseline_m, 0], **b},
    ]
    world = World(Scenario.model_validate({"seed": seed, "receiver": receivers, "attack": attack}))
    runs = [list(receiver_blocks(world, name)) for name in "ab"]
    tables = [Observations.concatenate([block.observations for block in blocks]) for blocks in runs]
    epochs, signals, positions = run(tables, world.navigation)
    signals = signals.with_columns(
        false=np.concatenate([block.is_false for blocks in runs for block in blocks])
    )
    trusted = positions.filter(receiver=0, solution=int(Solution.TRUSTED))
    true_m = np.concatenate([block.true_position_m for block in runs[0]])
    true_m = true_m[np.rint(trusted["second"].to_numpy() * a.get("rate_hz", 1)).astype(int)]
    error_m = np.linalg.norm(trusted["x", "y", "z"].to_numpy() - true_m, axis=1)
    return epochs, signals, trusted.with_columns(error_m=error_m)


def share(frame, column, value, start=0, end=np.inf):
    """Of the rows in a span of seconds."""
    return (frame.filter(pl.col("second").is_between(start, end))[column] == int(value)).mean()
