"""Writes a simulation to a folder."""

import gzip
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from unspoof.errors import InputError, unwritable
from unspoof.formats import sigmf
from unspoof.formats.atomic import earlier_outputs, staged_folder
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.formats.rinex_writer import RinexWriter
from unspoof.simulate.loading import load_scenario
from unspoof.simulate.receiver import Block, receiver_blocks
from unspoof.simulate.sample_files import refuse_oversize, write_samples
from unspoof.simulate.scenario import Receiver
from unspoof.simulate.truth import METRE_DECIMALS, epoch_table, label_table, summary
from unspoof.simulate.world import World

NAVIGATION, LABELS, EPOCHS, SUMMARY = "broadcast.nav", "labels.csv.gz", "truth.csv", "truth.json"
SIGNALS = "signals.csv.gz"
"""For samples, in place of the labels."""
_COMMENTS = ("Simulated by unspoof. No receiver logged this.",)
_FAST_GZIP = 1


@dataclass(frozen=True)
class Simulation:
    """The files of a simulation."""

    observations: dict[str, Path]
    """By receiver: RINEX 3, or for samples the SigMF metadata."""
    navigation: Path
    truth: Path
    """`truth.json`. `truth.csv` lies beside it, with `labels.csv.gz` or for samples `signals.csv.gz`."""


def simulate(
    scenario: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    duration_s: float | None = None,
    seed: int | None = None,
    iq: bool = False,
) -> Simulation:
    """Write a scenario's measurements, ephemerides and truth to the folder `out`.

    `scenario` is a TOML file, or `clean`, `takeover`, `two-peak`, `partial`, `pull-off` or `time-push`.
    `duration_s` and `seed` replace the scenario's own. An earlier simulation in `out` is replaced.
    With `iq`, each receiver gets GPS L1 C/A samples in place of measurements.
    Raises `InputError` for a bad scenario, or if any other file would be lost.
    """
    world, folder = World(load_scenario(scenario, duration_s=duration_s, seed=seed)), Path(out)
    if not iq and world.scenario.attack and world.scenario.attack.power_ramp:
        raise InputError(f"{scenario}: attack.power_ramp shows only in samples. Add --iq, or remove it.")
    names = [receiver.name for receiver in world.scenario.receivers]
    suffixes = (sigmf.META, sigmf.DATA) if iq else (".rnx",)
    observations = {name: folder / f"{name}{suffixes[0]}" for name in names}
    outputs = [f"{name}{suffix}" for name in names for suffix in suffixes]
    outputs += [NAVIGATION, SIGNALS if iq else LABELS, EPOCHS, SUMMARY]
    try:
        earlier = earlier_outputs(folder, SUMMARY, outputs, "simulation")
        with staged_folder(folder) as scratch:
            write_navigation(scratch / NAVIGATION, world.navigation)
            paths = {name: scratch / path.name for name, path in observations.items()}
            if iq:
                refuse_oversize(world, scratch)
            _write_receivers(world, paths, scratch, iq)
            text = json.dumps(summary(world) | {"outputs": outputs}, indent=2)
            (scratch / SUMMARY).write_bytes(f"{text}\n".encode())
            for path in earlier:
                path.unlink()
    except OSError as error:
        raise unwritable(folder, error) from error
    return Simulation(observations, folder / NAVIGATION, folder / SUMMARY)


def _write_receivers(world: World, paths: dict[str, Path], folder: Path, iq: bool) -> None:
    any_false = False
    with (
        gzip.GzipFile(folder / (SIGNALS if iq else LABELS), "wb", _FAST_GZIP, mtime=0) as labels,
        (folder / EPOCHS).open("wb") as epochs,
    ):
        for receiver in world.scenario.receivers:
            name, rows = receiver.name, 0
            if iq and ("G", "1C") not in world.scenario.signals_of(receiver):
                raise InputError(
                    f'receiver {name}: samples hold only GPS L1 C/A. Add G = ["1C"] to its signals.'
                )
            for block, table in (write_samples if iq else _write_rinex)(world, receiver, paths[name]):
                labels.write(_csv(table, header=not labels.tell()))
                epochs.write(_csv(epoch_table(name, block), header=not epochs.tell()))
                rows += len(table)
                any_false |= bool(block.is_false.any())
            if not rows:
                raise InputError(
                    f"receiver {name}: none of its satellites is above its mask. "
                    "Change its satellites or elevation_mask_deg, or the site or start_gps."
                )
    if world.scenario.attack and not any_false:
        raise InputError(
            "attack: no receiver logs a false signal. "
            "Name satellites that are in view, use satellite_count, or let the attack last longer."
        )


def _write_rinex(world: World, receiver: Receiver, path: Path) -> Iterator[tuple[Block, pl.DataFrame]]:
    with RinexWriter(path, receiver.name, _COMMENTS) as rinex:
        for block in receiver_blocks(world, receiver.name):
            rinex.write(block.observations)
            yield block, label_table(receiver.name, block)


def _csv(table: pl.DataFrame, *, header: bool) -> bytes:
    return table.write_csv(include_header=header, float_precision=METRE_DECIMALS).encode()
