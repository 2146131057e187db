from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from recordings import recording
from rinex_text import read_paths

from unspoof.errors import CopyError
from unspoof.screening.copies import refuse_copies


@pytest.mark.parametrize(("other", "is_copy"), [("raw_data_1.obs.gz", True), ("raw_data_2.ubx", False)])
def test_a_log_is_a_copy_of_its_rinex_and_not_of_its_twin_on_the_splitter(other, is_copy):
    tables = [read_paths(recording("zb-ublox-sp-ubx") / name)[0] for name in ("raw_data_1.ubx", other)]
    with pytest.raises(CopyError, match="given twice") if is_copy else nullcontext():
        refuse_copies("ab", tables)


@pytest.mark.parametrize(
    ("tag_ns", "code_m", "cycles", "is_copy"),
    [
        (49, 0.001, 0.001, True),
        (-49, -0.001, 7.5, True),
        (0, 0, np.nan, True),
        (0, 0, 0.1, False),
        (0, 0.002, 0, False),
        (400, 0, 0, False),
    ],
)
def test_a_copy_is_equal_to_the_resolution_of_rinex(tag_ns, code_m, cycles, is_copy):
    table = read_paths(recording("pair-ublox-roof-ubx/raw_data_1.obs.gz"))[0]
    table = table[np.isfinite(table.phase_cycles)]
    other = replace(
        table,
        time_ns=table.time_ns + tag_ns,
        pseudorange_m=table.pseudorange_m + code_m,
        phase_cycles=table.phase_cycles + cycles,
    )
    with pytest.raises(CopyError) if is_copy else nullcontext():
        refuse_copies("ab", [table, other])
