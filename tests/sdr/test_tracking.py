"""The loops on real samples, and the receiver on signals that try to mislead it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from real_samples import real_samples
from sample_truth import against_truth, narrow_filter, read_rinex, simulated

from unspoof.formats.rinex_navigation import read_navigation
from unspoof.formats.sigmf import open_recording
from unspoof.gnss import lnav
from unspoof.sdr import receive
from unspoof.sdr.channels import Channels
from unspoof.sdr.codes import Codes
from unspoof.sdr.front_end import FrontEnd
from unspoof.sdr.gps_l1ca import GPS_L1CA
from unspoof.sdr.lookout import Lookout
from unspoof.simulate import samples

SLOW = "samples = { rate_hz = 2.048e6 }\n"


def test_real_signals_are_held_with_code_and_carrier_in_step(tmp_path):
    path, sampling, listed = real_samples("pocketsdr-4", tmp_path)
    front_end = FrontEnd(open_recording(path, sampling, GPS_L1CA.carrier_hz, pytest.fail))
    codes = Codes(GPS_L1CA, front_end.rate_hz)
    with ThreadPoolExecutor(2) as pool:
        channels = Channels(front_end, codes, pool, 2, front_end.samples)
        found = Lookout(front_end, codes, pool).search(0, [])
        tracks = [channels.open(peak, 0) for peak in found]
        channels.run(0, front_end.samples)
    assert {f"G{track.satellite:02}" for track in tracks} >= listed.keys() - {"G04"}
    for first, last, track in zip(found, channels.peaks(front_end.samples).values(), tracks, strict=True):
        assert not track.has_ended
        assert abs(last.doppler_hz - first.doppler_hz) < 15
        assert codes.chips_apart(first.start - last.doppler_hz / 1540 * 0.5 * codes.chip, last.start) < 0.15


def test_a_turning_vehicle_with_a_poor_clock_keeps_its_cycles(tmp_path):
    keys = (
        "motion = { velocity_enu_m_s = [25, 0, 0], start_s = 1, acceleration_m_s2 = 8, turn_deg_s = 20 }, "
        'clock = { drift_ppb = 4000, walk_ppb = 0.3 }, satellites = ["G06", "G10", "G24"]'
    )
    path = simulated(tmp_path, 14, 'samples = { format = "ri8", rate_hz = 8.2e6, if_hz = 2.1e6 }', keys)
    rows = against_truth(read_rinex(receive(path, out=tmp_path / "a.rnx").observations), tmp_path, "a")
    assert (len(rows), rows["slip"].sum()) == (3 * 11, 3)
    assert rows["code_error_m"].abs().max() < 5
    offset = pl.col("phase_offset_cycles")
    assert rows.select(offset - offset.first().round().over("satellite")).to_series().abs().max() < 0.06


def test_a_peak_that_runs_into_a_stronger_one_is_ended(tmp_path):
    attack = (
        'mode = "add", start_s = 0, clock_shift_ns = 3000, clock_ramp_ns_s = -130, power_advantage_db = 6'
    )
    path = simulated(tmp_path, 20, f"{SLOW}attack = {{ {attack} }}", 'satellites = ["G20", "G24"]')
    result = receive(path, out=tmp_path / "a.rnx")
    assert any("G20, G24 came too near" in warning for warning in result.warnings)
    rows = against_truth(read_rinex(result.observations), tmp_path, "a")
    assert not rows.select("time_gps", "satellite", "source").is_duplicated().any()
    assert rows.filter(pl.col("time_gps") > "2025-03-12T12:00:17")["source"].unique().to_list() == ["spoofed"]


def test_true_ranges_survive_in_the_ringing_of_signals_a_hundred_times_as_strong(tmp_path, monkeypatch):
    monkeypatch.setattr(samples.Sampler, "_filtered_code", narrow_filter)
    attack = "clock_shift_ns = 1470, power_advantage_db = 20, offset_enu_m = [3, -2, 0]"
    path = simulated(tmp_path, 14, f'attack = {{ mode = "add", start_s = 0, {attack} }}')
    result = receive(path, out=tmp_path / "a.rnx")
    assert list(result.peaks.values()) == [2] * 9
    rows = against_truth(read_rinex(result.observations), tmp_path, "a")
    assert rows.filter(source="authentic")["code_error_m"].std() < 5


def test_false_and_borrowed_ephemerides_are_withheld(tmp_path, monkeypatch):
    """G24's second peak has a clock that is 300 m off, and the weak G29 carries the message of G20."""
    honest = samples.Sampler._encoded
    attack = 'attack = { mode = "add", start_s = 0, clock_shift_ns = 9000, satellites = ["G24"] }'
    keys = 'start_s = 29, satellites = ["G15", "G20", "G24", "G29"]'
    monkeypatch.setattr(
        samples.Sampler, "_encoded", lambda self, own, n: honest(self, 20 if own == 29 else own, n)
    )
    first = np.fromfile(simulated(tmp_path, 50, SLOW, keys).with_suffix(".sigmf-data"), np.int8)

    def shifted(sent_ns, ephemeris, *rest, encode=lnav.encode):
        values = ephemeris.values + 1e-6 * (np.arange(len(ephemeris.values)) == 0)
        return encode(sent_ns, ephemeris._replace(values=values), *rest)

    monkeypatch.setattr(lnav, "encode", shifted)
    path = simulated(
        tmp_path, 50, SLOW + attack.replace('"add"', '"replace"'), 'start_s = 29, satellites = ["G24"]'
    )
    data = path.with_suffix(".sigmf-data")
    (first // 2 + np.fromfile(data, np.int8) // 2).tofile(data)
    result = receive(path, out=tmp_path / "a.rnx")
    assert result.peaks == {"G15": 1, "G20": 1, "G24": 2}
    assert read_navigation([result.navigation], pytest.fail).satellite.tolist() == [15, 20]
    assert ["G29 carried the orbit of G20" in result.warnings[0], "of G24" in result.warnings[1]] == [
        True,
        True,
    ]
