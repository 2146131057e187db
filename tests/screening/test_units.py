from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from recordings import recording
from rinex_text import assert_same, read_paths

import unspoof
from unspoof.gnss.signals import GALILEO, PER_SYSTEM
from unspoof.observations import Observations
from unspoof.screening import units

LOG = "zb-ublox-sp-ubx/raw_data_{}.ubx"


@cache
def table():
    return read_paths(recording(LOG.format(1)))[0]


def screened(*blocks):
    warnings = []
    kept = list(units.with_sound_units(iter(blocks), [Path("a.csv")], warnings.append))
    return Observations.concatenate(kept), warnings


@pytest.mark.parametrize(
    ("column", "factor", "phrase"),
    [
        ("phase_cycles", 0.1903, "0.19 times"),
        ("phase_cycles", -1, "-1.00 times"),
        ("phase_cycles", 2 * np.pi, "in cycles"),
        ("doppler_hz", -1, "positive when"),
        ("doppler_hz", 0.1903, "in hertz"),
        ("doppler_hz", 0, "taken as absent"),
    ],
)
def test_a_wrong_column_is_left_out(column, factor, phrase):
    kept, (warning,) = screened(replace(table(), **{column: getattr(table(), column) * factor}))
    assert_same(kept, replace(table(), **{column: np.full(len(kept), np.nan)}))
    assert warning.startswith("a.csv: ")
    assert phrase in warning


def test_the_receivers_clock_and_one_faulty_satellite_make_no_finding():
    seconds = (table().time_ns - table().time_ns[0]) / 1e9
    faulty = table().satellite == table().satellite[2]
    code_m = table().pseudorange_m + 900 * seconds + seconds // 7 * 299_792.458 + faulty * 5000 * seconds
    kept, warnings = screened(changed := replace(table(), pseudorange_m=code_m))
    assert_same(kept, changed)
    assert not warnings


def test_sound_signals_stay_however_the_blocks_are_cut(monkeypatch):
    monkeypatch.setattr(units, "SAMPLE_ROWS", 1000)
    galileo = table().satellite // PER_SYSTEM == GALILEO
    changed = replace(table(), phase_cycles=np.where(galileo, -1, 1) * table().phase_cycles)
    kept, warnings = screened(changed)
    assert np.isnan(kept.phase_cycles[galileo]).all()
    assert np.isfinite(kept.phase_cycles[kept.satellite < PER_SYSTEM]).mean() > 0.5
    in_pieces, same = screened(
        *(changed[rows] for rows in np.split(np.arange(len(kept)), kept.epoch_starts()[1:-1]))
    )
    assert_same(in_pieces, kept)
    assert same == warnings


def test_one_source_with_phase_in_metres_is_not_cleared(tmp_path):
    for number in (1, 2):
        path = unspoof.convert(recording(LOG.format(number)), out=tmp_path / f"{number}.parquet").observations
        pl.read_parquet(path).with_columns(pl.col("phase_cycles") * 0.190293672798).write_parquet(path)
    result = unspoof.check(sorted(tmp_path.iterdir()), out=tmp_path / "out", report=False, clean=False)
    assert result.state_share["clear"] == sum(own.verdicts["authentic"] for own in result.receivers) == 0
    assert any("2.parquet: the phase" in warning for warning in result.warnings)
    assert "wrong unit or sign" in unspoof.convert(path, out=tmp_path / "2.csv").warnings[0]
