import json
import tarfile
from contextlib import suppress

import numpy as np
import pytest
import sigmf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sample_truth import simulated

from unspoof import InputError
from unspoof.formats.samples import Sampling
from unspoof.formats.sigmf import open_recording
from unspoof.gnss.time import to_iso
from unspoof.sdr.front_end import FrontEnd

L1_HZ = 1575.42e6
NUMBERS = np.arange(2000, dtype="<i2")
GLOBAL = {"core:datatype": "ci16_le", "core:sample_rate": 4e6, "core:version": "1.2.0"}
CAPTURE = {
    "core:sample_start": 0,
    "core:frequency": 1575e6,
    "core:datetime": "2024-05-06T07:08:09.123456789Z",
}


def written(folder, overall=(), captures=(CAPTURE,), encoding="utf-8"):
    NUMBERS.tofile(folder / "a.sigmf-data")
    content = {"global": GLOBAL | dict(overall), "captures": captures}
    (folder / "a.sigmf-meta").write_text(json.dumps(content), encoding=encoding)
    return folder / "a.sigmf-meta"


def opened(path, warn=pytest.fail, **sampling):
    return open_recording(path, Sampling(**sampling), L1_HZ, warn)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
def test_either_file_of_a_pair_gives_the_recording(suffix, encoding, tmp_path):
    recording = opened(written(tmp_path, encoding=encoding).with_suffix(suffix))
    assert (recording.samples, recording.rate_hz, recording.if_hz) == (1000, 4e6, 420e3)
    assert to_iso(recording.start_ns) == "2024-05-06T07:08:09.123456"
    assert recording.read(3, 2).tolist() == [6, 7, 8, 9]


def test_the_reference_library_reads_what_we_write_and_we_read_its_archive(tmp_path):
    ours = simulated(tmp_path, 0.01, 'samples = { format = "cf32_le", if_hz = 1e5 }')
    theirs = sigmf.fromfile(str(ours))
    theirs.validate()
    theirs.archive(str(tmp_path / "b.sigmf"))
    archived = opened(tmp_path / "b.sigmf")
    assert (archived.samples, archived.if_hz) == (40_000, 1e5)
    assert np.array_equal(archived.read(0, 40_000).view(np.complex64), theirs.read_samples())


def test_a_cut_archive_keeps_its_samples(tmp_path):
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for path in (written(tmp_path), tmp_path / "a.sigmf-data"):
            archive.add(path, path.name)
    whole, warnings = opened(tmp_path / "a.sigmf"), []
    (tmp_path / "a.sigmf").write_bytes((tmp_path / "a.sigmf").read_bytes()[: whole.first_byte + 802])
    assert opened(tmp_path / "a.sigmf", warnings.append).samples == 200
    assert ["is cut" in warning for warning in warnings] == [True, True]


def test_options_headers_byte_order_and_another_name_are_honoured(tmp_path):
    overall = {"core:dataset": "other.bin", "core:trailing_bytes": 8, "core:datatype": "ci16_be"}
    path = written(tmp_path, overall, [{"core:header_bytes": 12}])
    NUMBERS.astype(">i2").tofile(tmp_path / "other.bin")
    recording = opened(path, rate_hz=5e6)
    assert (recording.samples, recording.rate_hz, recording.read(0, 1).tolist()) == (995, 5e6, [6, 7])


@pytest.mark.parametrize(
    ("overall", "captures", "cause"),
    [
        ({"core:sample_rate": None}, [], "Give --format"),
        ({"core:sample_rate": "4 MHz"}, [], "core:sample_rate is not a number"),
        ({"core:sample_rate": 4}, [], "Give it in hertz"),
        ({"core:datatype": "ci16"}, [], "no sample format"),
        ({"core:datatype": "ri8"}, [], "mirror image"),
        ({"core:num_channels": 2}, [], "several channels"),
        ({"core:dataset": "../a.sigmf-data"}, [], "not the name of a file beside it"),
        ({"core:dataset": "gone.bin"}, [], "gone.bin: cannot be read"),
        ({"core:trailing_bytes": 10**6}, [], "next to no samples"),
        ({}, [{"core:frequency": 1227.6e6}], "outside the recorded band"),
        ({}, [CAPTURE, {"core:frequency": 1176.45e6}], "differ in core:frequency"),
        ({}, [CAPTURE, {"core:header_bytes": 4}], "headers between"),
    ],
)
def test_unusable_metadata_is_refused_with_the_cause(overall, captures, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        opened(written(tmp_path, overall, captures))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3
)
KEYS = st.sampled_from([*GLOBAL, *CAPTURE, "core:dataset", "core:header_bytes", "core:trailing_bytes"])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=100)
@given(st.dictionaries(KEYS, VALUES, max_size=2), st.integers(0, 1000))
def test_any_metadata_is_refused_or_gives_samples_that_are_there(tmp_path, changes, length):
    path = written(tmp_path, changes, [CAPTURE | changes])
    path.write_bytes(path.read_bytes()[: length if length % 4 == 1 else None])
    with suppress(InputError):
        recording = opened(path, print)
        assert len(recording.read(0, recording.samples)) == recording.samples * recording.numbers_per_sample


@pytest.mark.parametrize("rate_hz", [4e6, 12e6, 25e6])
@pytest.mark.parametrize("invert_q", [False, True])
@pytest.mark.parametrize("sample_format", ["cf32_le", "rf32_le"])
def test_a_tone_comes_out_at_its_offset_with_its_phase_wherever_reading_starts(
    sample_format, invert_q, rate_hz, tmp_path
):
    if_hz, offset_hz = rate_hz / 4 + 0.5, 250e3
    is_real, sign = sample_format[0] == "r", -1 if invert_q else 1
    hertz = if_hz + sign * offset_hz if is_real else sign * (if_hz + offset_hz)
    tone = np.exp(2j * np.pi * hertz / rate_hz * np.arange(400_000))
    (2 * tone.real.astype("f4") if is_real else tone.astype("c8")).tofile(tmp_path / "raw")
    front_end = FrontEnd(
        opened(tmp_path / "raw", format=sample_format, rate_hz=rate_hz, if_hz=if_hz, invert_q=invert_q)
    )
    for first in (0, 33_333):
        i, q = front_end.read(first, 20_000)
        expected = np.exp(2j * np.pi * offset_hz / front_end.rate_hz * np.arange(first, first + 20_000))
        assert np.mean((i + 1j * q) / expected) == pytest.approx(1, abs=0.01)
