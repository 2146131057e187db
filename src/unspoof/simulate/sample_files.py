"""Writes each receiver's samples as a SigMF recording, with the truth of every signal in them."""

import shutil
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from unspoof.errors import InputError
from unspoof.formats import sigmf
from unspoof.formats.samples import Sampling
from unspoof.gnss.atmosphere import L1_HZ
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import LEAPS_UTC_NS, SECOND_NS, to_datetime, to_iso
from unspoof.observations import Observations
from unspoof.simulate.air import Second, sample_count, seconds
from unspoof.simulate.receiver import Block
from unspoof.simulate.samples import NUMBERS, Sampler
from unspoof.simulate.scenario import Receiver, Samples
from unspoof.simulate.world import World

MAX_BYTES = 200e9
"""Of all receivers: seven hours at the default rate."""
_THREADS = 2
_DESCRIPTION = "Simulated by unspoof. No antenna received this."


def refuse_oversize(world: World, folder: Path) -> None:
    """Raise before anything is written if the samples would pass the limit or fill the disk."""
    settings = world.scenario.samples or Samples()
    samples = sum(sample_count(world, receiver, settings.rate_hz) for receiver in world.scenario.receivers)
    size = samples * np.dtype(NUMBERS[settings.format]).itemsize * (1 if settings.format == "ri8" else 2)
    free = shutil.disk_usage(folder).free
    if size > min(MAX_BYTES, free):
        room = f"the limit is {MAX_BYTES / 1e9:g}" if size > MAX_BYTES else f"the disk has {free / 1e9:.1f}"
        raise InputError(
            f"{folder.parent}: the samples would take {size / 1e9:,.1f} GB, and {room} GB. "
            "Give a shorter --duration."
        )


def write_samples(world: World, receiver: Receiver, metadata: Path) -> Iterator[tuple[Block, pl.DataFrame]]:
    """Write one recording. Yields the truth at the start of each second: the receiver's, and the signals'."""
    settings = world.scenario.samples or Samples()
    start_ns = world.start_ns + round(receiver.start_s * SECOND_NS) - len(LEAPS_UTC_NS) * SECOND_NS
    sampling = Sampling(settings.format, settings.rate_hz, settings.if_hz)
    sigmf.write_metadata(metadata, sampling, L1_HZ, to_datetime(start_ns), _DESCRIPTION)
    sampler, left = Sampler(world, receiver, settings), sample_count(world, receiver, settings.rate_hz)
    pending: deque[Future[NDArray[Any]]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool, metadata.with_suffix(sigmf.DATA).open("wb") as file:

        def write_until(waiting: int) -> None:
            nonlocal left
            while len(pending) > waiting:
                numbers = pending.popleft().result()[:left]
                file.write(numbers.data)
                left -= len(numbers)

        for second in seconds(world, receiver, settings.rate_hz):
            pending.append(pool.submit(sampler.numbers, second))
            write_until(_THREADS)
            yield _truth(world, receiver, second)
        write_until(0)


def _truth(world: World, receiver: Receiver, second: Second) -> tuple[Block, pl.DataFrame]:
    time_ns = np.array([world.start_ns + round(second.tag_s[0] * 1e6) * 1000])
    time_s, on = second.tag_s[:1] - second.clock_s[:1], np.flatnonzero(np.isfinite(second.cn0_dbhz[0]))
    false_position_m, shift_s = np.full((1, 3), np.nan), np.full(1, np.nan)
    if (attack := world.scenario.attack) and second.is_false[on].any():
        false_position_m = world.false(attack, receiver, time_s).position_m
        shift_s = world.clock_shift_s(attack, time_s)
    block = Block(
        Observations.empty(),
        second.is_false[on],
        np.zeros(len(on), np.int64),
        time_ns,
        world.authentic(receiver, time_s).position_m,
        false_position_m,
        second.clock_s[:1],
        shift_s,
    )
    doppler_hz = (second.phase_cycles[0] - second.phase_cycles[1]) / (second.tag_s[1] - second.tag_s[0])
    texts = {
        "receiver": [receiver.name] * len(on),
        "time_gps": [to_iso(time_ns[0])] * len(on),
        "satellite": list(map(satellite_name, second.satellite[on].tolist())),
        "source": ["spoofed" if false else "authentic" for false in second.is_false[on]],
    }
    return block, pl.DataFrame(texts, dict.fromkeys(texts, pl.String)).with_columns(
        pseudorange_m=second.pseudorange_m[0, on],
        phase_cycles=second.phase_cycles[0, on],
        doppler_hz=doppler_hz[on],
        cn0_dbhz=second.cn0_dbhz[0, on],
    )
