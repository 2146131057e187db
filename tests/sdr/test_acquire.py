import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from real_samples import NAMES, real_samples
from sample_truth import MILLISECOND_M, simulated

from unspoof import InputError
from unspoof.sdr import Sampling, acquire
from unspoof.sdr.transform import correlation_power, plan

RAW = Sampling("ci8", 4e6)


def chips_apart(one, other):
    return abs((one - other + 511.5) % 1023 - 511.5)


def assert_all_and_only_what_was_sent(peaks, folder):
    sent = pl.read_csv(folder / "signals.csv.gz").to_dicts()
    assert sorted(peak.satellite for peak in peaks) == sorted(own["satellite"] for own in sent)
    for own in sent:
        assert any(
            peak.satellite == own["satellite"]
            and chips_apart(peak.code_phase_chips, own["pseudorange_m"] / MILLISECOND_M * 1023) < 0.15
            and abs(peak.doppler_hz - own["doppler_hz"]) < 20
            and abs(peak.cn0_dbhz - own["cn0_dbhz"]) < 3.5
            for peak in peaks
        ), own


@pytest.mark.parametrize("name", NAMES)
def test_real_recordings_give_their_listed_satellites_once_each(name, tmp_path):
    path, sampling, listed = real_samples(name, tmp_path)
    peaks = acquire(path, sampling=sampling).peaks
    found = {peak.satellite: peak for peak in peaks}
    assert len(found) == len(peaks)
    assert {satellite for satellite, (*_, cn0_dbhz) in listed.items() if cn0_dbhz >= 40} <= found.keys()
    for satellite, peak in found.items():
        doppler_hz, chips, cn0_dbhz = listed.get(satellite, (peak.doppler_hz, peak.code_phase_chips, 33))
        assert abs(peak.doppler_hz - doppler_hz) < (60 if cn0_dbhz >= 40 else 125)
        assert chips_apart(peak.code_phase_chips, chips) < 0.25
        assert abs(peak.cn0_dbhz - cn0_dbhz) < 3


@pytest.mark.parametrize(
    ("name", "satellite", "later_s"), [("pocketsdr-4", "G25", 0.3), ("pocketsdr-12", "G24", 0.07)]
)
def test_the_weak_satellites_that_are_not_listed_are_there_later_too(name, satellite, later_s, tmp_path):
    path, sampling, _ = real_samples(name, tmp_path)
    first, later = (
        next(
            own
            for own in acquire(path, sampling=sampling, start_s=start_s).peaks
            if own.satellite == satellite
        )
        for start_s in (0, later_s)
    )
    assert abs(first.doppler_hz - later.doppler_hz) < 30
    assert (
        chips_apart(first.code_phase_chips - first.doppler_hz / 1540 * later_s, later.code_phase_chips) < 0.3
    )


@pytest.mark.parametrize("advantage_db", [-3, 0, 10, 20])
def test_both_peaks_are_found_from_a_chip_and_a_half_apart(advantage_db, tmp_path):
    attack = f'mode = "add", start_s = 0, clock_shift_ns = 1470, power_advantage_db = {advantage_db}'
    samples = simulated(tmp_path, 0.02, f"attack = {{ {attack} }}", "noise = { zenith_cn0_dbhz = 52 }")
    assert_all_and_only_what_was_sent(acquire(samples).peaks, tmp_path)


@pytest.mark.parametrize(
    "samples",
    [
        'format = "cu8", rate_hz = 2.048e6',
        'format = "ci16_le", rate_hz = 7.9e6, if_hz = -1.1e6',
        'format = "cf32_le", rate_hz = 25e6, if_hz = 420e3',
        'format = "ri8", rate_hz = 16_367_667, if_hz = 4_130_400',
        'format = "ri8", rate_hz = 5.714e6, if_hz = 1.405e6',
    ],
)
def test_every_format_rate_and_intermediate_frequency(samples, tmp_path):
    path = simulated(tmp_path, 0.02, f"samples = {{ {samples} }}", "noise = { zenith_cn0_dbhz = 52 }")
    assert_all_and_only_what_was_sent(acquire(path).peaks, tmp_path)


def test_a_second_signal_at_the_same_delay_and_another_doppler_is_found(tmp_path):
    path = simulated(tmp_path, 0.02, receiver='satellites = ["G24"]').with_suffix(".sigmf-data")
    samples = np.fromfile(path, np.int8).astype(np.float32).view(np.complex64)
    both = samples * (1 + 0.7 * np.exp(2j * np.pi * 1700 / 4e6 * np.arange(len(samples))))
    both.astype(np.complex64).tofile(tmp_path / "both.bin")
    strong, weak = acquire(tmp_path / "both.bin", sampling=Sampling("cf32_le", 4e6)).peaks
    assert weak.doppler_hz - strong.doppler_hz == pytest.approx(1700, abs=20)
    assert chips_apart(strong.code_phase_chips, weak.code_phase_chips) < 0.1


@pytest.mark.parametrize("kind", ["noise", "tone", "pulses", "zeros"])
def test_no_satellite_is_invented(kind, tmp_path):
    random, index = np.random.default_rng(4), np.arange(100_000)
    samples = random.normal(0, 10, (len(index), 2)).view(complex).ravel() * (kind != "zeros")
    samples += (kind == "tone") * 30 * np.exp(2j * np.pi * 0.0312 * index)
    samples += (kind == "pulses") * np.tile(random.normal(0, 40, 4000), 25) * (index % 4000 < 500)
    samples.view(float).round().clip(-127, 127).astype(np.int8).tofile(tmp_path / "raw.bin")
    with pytest.raises(InputError, match="all the same" if kind == "zeros" else "only noise or interference"):
        acquire(tmp_path / "raw.bin", sampling=RAW)


@pytest.mark.parametrize(
    ("sampling", "advice"),
    [
        (Sampling("ci8", 5e6), "some with --rate 4e6"),
        (Sampling("ci16_le", 4e6), "some with --format ci8"),
        (Sampling("ci8", 4e6, 1e6), "some with --if 0"),
        (Sampling("cf32_le", 4e6), "not floating-point"),
    ],
)
def test_a_wrong_description_is_named(sampling, advice, tmp_path):
    with pytest.raises(InputError, match=advice):
        acquire(simulated(tmp_path, 0.05), sampling=sampling)


def test_the_command_prints_json_and_plots_without_replacing_other_files(tmp_path):
    raw = simulated(tmp_path, 0.02).with_suffix(".sigmf-data").rename(tmp_path / "raw.bin")
    command = [sys.executable, "-m", "unspoof", "acquire", raw, "--format", "ci8", "--rate", "4e6", "--json"]
    done = subprocess.run([*command, "--plot", tmp_path / "plot.html"], capture_output=True, check=True)
    peaks = json.loads(done.stdout)
    assert peaks == [vars(peak) for peak in acquire(raw, sampling=RAW, plot=tmp_path / "plot.html").peaks]
    assert list(peaks[0]) == ["satellite", "doppler_hz", "code_phase_chips", "cn0_dbhz"]
    assert (tmp_path / "plot.html").read_text(encoding="utf-8").count(f'"{peaks[0]["satellite"]} (1)"') == 1
    (tmp_path / "mine.html").write_text("<html>")
    with pytest.raises(InputError, match="not from an earlier run"):
        acquire(raw, sampling=RAW, plot=tmp_path / "mine.html")
    with pytest.raises(InputError, match="--start within"):
        acquire(raw, sampling=RAW, start_s=3)


@given(st.sampled_from([8, 100, 2046]), st.integers(0, 2**32))
def test_the_transform_agrees_with_numpy(least, seed):
    random, steps = np.random.default_rng(seed), plan(least)
    length = len(steps.order)
    spectra, lines = (
        random.standard_normal((2, 3, 2, length + 2), "f4"),
        random.standard_normal((2, length), "f4"),
    )
    power = np.empty((1, length), "f4")
    correlation_power(spectra, np.array([5]), lines, steps, power)
    products = (spectra[1, :, 0, 2:] + 1j * spectra[1, :, 1, 2:]) * (lines[0] + 1j * lines[1])
    assert power[0] == pytest.approx((np.abs(np.fft.ifft(products) * length) ** 2).mean(axis=0), rel=1e-3)
