"""Mistakes that still give signals, and must not pass."""

import numpy as np
import pytest

import unspoof
from unspoof.sdr import Sampling, acquire, receive
from unspoof.sdr.power import Power
from unspoof.simulate import simulate


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    (folder / "one.toml").write_text('duration_s = 15\nreceiver = [{ name = "a" }]\n')
    made = simulate(folder / "one.toml", folder / "made", iq=True)
    return made.observations["a"].with_suffix(".sigmf-data").rename(folder / "a.bin"), made.navigation


@pytest.mark.parametrize(
    ("sampling", "words"),
    [(Sampling("cu8", 4e6), "Give --format ci8"), (Sampling("ci16_le", 2e6), "opposite Doppler")],
)
def test_a_wrong_format_that_still_correlates_is_refused(raw, sampling, words, tmp_path):
    with pytest.raises(unspoof.InputError, match=words):
        acquire(raw[0], sampling=sampling)
    with pytest.raises(unspoof.InputError, match=words):
        receive(raw[0], out=tmp_path / "a.rnx", sampling=sampling)


def test_a_simulations_navigation_file_is_not_replaced(raw):
    with pytest.raises(unspoof.InputError, match="not from an earlier run"):
        receive(raw[0], out=raw[1].with_suffix(".rnx"), sampling=Sampling("ci8", 4e6))
    assert raw[1].exists()


def test_check_takes_the_week_of_a_short_raw_recording_from_the_navigation_data(raw, tmp_path):
    site = raw[0].with_name("site.toml")
    site.write_text(
        '[[receiver]]\nname = "a"\nsource = "a.bin"\nsamples = { format = "ci8", rate_hz = 4e6 }\n'
    )
    result = unspoof.check([], site=site, nav=raw[1], out=tmp_path)
    assert result.start_gps.isoformat().startswith("2025-03-12T12:00")


def test_missing_metadata_is_named(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(1000))
    with pytest.raises(unspoof.InputError, match=r"a\.sigmf-meta is not beside it"):
        acquire(tmp_path / "a.sigmf-data")


def test_a_quiet_second_has_no_jammer():
    ratios_db = Power(np.arange(5), np.array([1, 1, 1, 1.0005, 2])).jammer_to_noise_db()
    assert np.isnan(ratios_db[:4]).all()
    assert ratios_db[4] == pytest.approx(0)
