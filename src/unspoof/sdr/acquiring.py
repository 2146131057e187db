"""The library call behind `unspoof acquire`."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from unspoof.errors import InputError
from unspoof.formats.samples import Sampling
from unspoof.formats.sigmf import open_recording
from unspoof.gnss.signals import satellite_name
from unspoof.sdr.codes import Codes
from unspoof.sdr.diagnosis import no_signal, refuse_mirrors
from unspoof.sdr.files import staged
from unspoof.sdr.front_end import FrontEnd
from unspoof.sdr.gps_l1ca import GPS_L1CA
from unspoof.sdr.receiver import thread_count
from unspoof.sdr.search import MIN_PERIODS, WIDE_BAND_HZ, Search


@dataclass(frozen=True)
class AcquiredPeak:
    """One signal of one satellite."""

    satellite: str
    doppler_hz: float
    """It includes the offset of the front end's oscillator."""
    code_phase_chips: float
    """From the first sample searched to the next start of the code."""
    cn0_dbhz: float


@dataclass(frozen=True)
class Acquisition:
    """What `acquire` found."""

    peaks: tuple[AcquiredPeak, ...]
    """By satellite, and its strongest first."""
    warnings: tuple[str, ...]


def acquire(
    samples: str | os.PathLike[str],
    *,
    sampling: Sampling | None = None,
    start_s: float = 0.0,
    plot: str | os.PathLike[str] | None = None,
) -> Acquisition:
    """Find every GPS L1 C/A peak in 20 ms of a recording.

    Args:
        samples: A SigMF recording, or a raw one that `sampling` describes.
        sampling: The format, rate, intermediate frequency and sense of Q.
        start_s: Where in the recording to search.
        plot: An HTML file for the search surface of each satellite that is found.

    Raises:
        InputError: The recording cannot be read or holds no signal, or `plot` cannot be written.
    """
    signal, warnings = GPS_L1CA, list[str]()
    if plot is not None and Path(plot).suffix.lower() != ".html":
        raise InputError(f"{plot}: the plot is a web page. End its name in .html.")
    recording = open_recording(Path(samples), sampling or Sampling(), signal.carrier_hz, warnings.append)
    length_s, least_s = recording.samples / recording.rate_hz, MIN_PERIODS * signal.period_s
    if not 0 <= start_s <= length_s - least_s:
        raise InputError(
            f"{recording.path}: lasts {length_s:.4g} s; a search needs {least_s:g} s from {start_s:g} s on. "
            + ("Give a --start within it." if start_s else "Check --format and --rate, or record for longer.")
        )
    recording = recording.after(round(start_s * recording.rate_hz))
    front_end = FrontEnd(recording)
    codes = Codes(signal, front_end.rate_hz)
    baseband = front_end.read(0, min(front_end.samples, round(signal.symbol_periods * codes.period)))
    with ThreadPoolExecutor(thread_count()) as pool:
        search = Search(codes, baseband, WIDE_BAND_HZ)
        peaks = search.run(pool, signal.symbol_periods, range(len(signal.satellites)))
        if not peaks:
            searched = f"{baseband.shape[1] / codes.rate_hz:.2g} s from {start_s:g} s on"
            raise no_signal(recording, signal, searched, pool)
    refuse_mirrors(recording, codes, peaks)
    peaks.sort(key=lambda peak: (peak.code, -peak.power))
    if plot is not None:
        from unspoof.sdr.plot import surface_page

        with staged([Path(plot)]) as scratch:
            (scratch / Path(plot).name).write_bytes(surface_page(codes, baseband, peaks).encode())
    found = (
        AcquiredPeak(
            satellite_name(signal.satellites[peak.code]),
            round(peak.doppler_hz, 1),
            round(peak.start / codes.chip % signal.chips, 3) % signal.chips,
            round(peak.cn0_dbhz(signal.period_s), 1),
        )
        for peak in peaks
    )
    return Acquisition(tuple(found), tuple(warnings))
