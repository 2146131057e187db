"""Sets a double-difference threshold from a recording, as section 4.3 of Stenberg et al. (2022) does."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspoof.align.epochs import site_blocks
from unspoof.detect.votes import empirical_threshold
from unspoof.engine.published_tests import DoubleDifferences
from unspoof.engine.tracking import SiteTracker
from unspoof.errors import InputError, Warn
from unspoof.inputs import resolve_inputs
from unspoof.method import Method
from unspoof.screening.ephemerides import read_broadcast
from unspoof.screening.streams import open_streams
from unspoof.site import Site

MAX_STATISTICS = 50_000_000
"""400 MB: about a day of every signal at 1 Hz."""


def calibrated(
    method: Method, inputs: Sequence[str], receivers: int, warn: Warn
) -> tuple[Method, list[Path]]:
    """The method, with the threshold that any `inputs` give for so many receivers, and their files."""
    if not inputs:
        return method, []
    if method.p_fa is None or method.threshold is not None:
        raise InputError("--calibration sets the threshold of a dd- method. Choose one, without --threshold.")
    found = resolve_inputs(inputs, Site(), None, warn)
    needed = 2 if method.pairwise else max(receivers, 2)
    if len(found.receivers) != needed:
        raise InputError(
            f"The test takes {needed} receivers at a time, and the calibration has {len(found.receivers)}. "
            "Give --calibration once for each" + (", or test pairwise." if needed > 2 else ".")
        )
    detector = DoubleDifferences(method, [receiver.name for receiver in found.receivers])
    tracker = SiteTracker(needed, read_broadcast([*found.navigation, *found.logs], warn).navigation)
    statistics, count = [np.empty(0)], 0
    for block in site_blocks(open_streams(found.receivers, (), None, warn)):
        for more in detector.statistics(block.time_ns, tracker.follow(block)):
            statistics.append(more)
            if (count := count + len(more)) > MAX_STATISTICS:
                raise InputError(
                    f"The calibration gives more than {MAX_STATISTICS:,} statistics. "
                    "Give a shorter recording, or fewer signals (--signals)."
                )
    files = [path for receiver in found.receivers for path in receiver.files]
    return replace(method, threshold=empirical_threshold(np.concatenate(statistics), method.p_fa)), files
