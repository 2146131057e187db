"""Hands each assessment to the writers of all the tables."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from unspoof.formats.rinex_writer import RinexWriter
from unspoof.outputs.clean import COMMENTS, Cleaner
from unspoof.outputs.folder import EPOCHS, POSITIONS, SIGNALS, TRACKS, clean_file
from unspoof.outputs.geojson import TracksWriter
from unspoof.outputs.signals import SignalsWriter
from unspoof.outputs.tables import append_epochs, append_positions
from unspoof.verdicts import Assessment


def write_tables(blocks: Iterable[Assessment], names: Sequence[str], folder: Path, clean: bool) -> None:
    """Every output that grows with the input, from at least one block."""
    with ExitStack() as stack:
        epochs, positions = (stack.enter_context((folder / name).open("wb")) for name in (EPOCHS, POSITIONS))
        signals = SignalsWriter(folder / SIGNALS, names)
        tracks = TracksWriter(stack.enter_context((folder / TRACKS).open("wb")), names)
        cleaned = [
            (Cleaner(), stack.enter_context(RinexWriter(folder / clean_file(name), name, COMMENTS)))
            for name in (names if clean else ())
        ]
        for block in blocks:
            append_epochs(epochs, block)
            append_positions(positions, block, names)
            signals.write(block)
            tracks.write(block)
            for (cleaner, rinex), part in zip(cleaned, block.receivers, strict=False):
                rinex.write(cleaner.clean(part, block.state))
        signals.finish()
        tracks.finish()
