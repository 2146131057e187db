"""Files of radio samples: what one holds, and its samples as numbers."""

import math
import re
import stat
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from unspoof.errors import InputError, Warn

MIN_RATE_HZ, MAX_RATE_HZ = 2e6, 25e6
"""Below, the main lobe of the C/A code does not fit. Above is untested."""
MIN_SAMPLES = 100
USUAL_FORMATS = "ci8", "cu8", "ci16_le", "cf32_le", "ri8"
_LOOKED_AT = 20_000
_USUAL = ", ".join(USUAL_FORMATS)

_FORMAT = re.compile(r"([cr])(?:([iu]8)(?:_[lb]e)?|([iu]16|[iu]32|f32|f64)_([lb])e)")


@dataclass(frozen=True)
class Sampling:
    """How a recording was made. For SigMF, whatever is given here replaces what the metadata says."""

    format: str | None = None
    """A SigMF data type, such as `ci8`, `cu8`, `ci16_le`, `cf32_le` or `ri8`."""
    rate_hz: float | None = None
    if_hz: float | None = None
    """The frequency at which the carrier lies in the samples, after any inversion. By default zero."""
    invert_q: bool = False
    """The front end gives I - jQ, or for real samples a mirrored spectrum."""


@dataclass(frozen=True)
class Recording:
    """Samples that lie one after the other in a file."""

    path: Path
    first_byte: int
    samples: int
    format: str
    number: np.dtype[Any]
    numbers_per_sample: int
    rate_hz: float
    if_hz: float
    invert_q: bool
    start_ns: int | None
    """Roughly when it began, if that is known."""

    @property
    def sample_bytes(self) -> int:
        """The size of one sample."""
        return self.number.itemsize * self.numbers_per_sample

    def after(self, samples: int) -> Self:
        """Without its first samples."""
        first_byte = self.first_byte + samples * self.sample_bytes
        return replace(self, first_byte=first_byte, samples=self.samples - samples)

    def read(self, first: int, count: int) -> NDArray[Any]:
        """Numbers in the machine's byte order, I before Q."""
        size = self.sample_bytes
        try:
            with self.path.open("rb") as file:
                file.seek(self.first_byte + first * size)
                data = file.read(count * size)
        except OSError as error:
            raise unreadable(self.path, error) from error
        if len(data) < count * size:
            raise InputError(f"{self.path}: became shorter while it was read. Run again when it is complete.")
        return np.frombuffer(data, self.number).astype(self.number.newbyteorder("="), copy=False)


def unreadable(path: Path, error: OSError) -> InputError:
    """The message for a failure to read."""
    return InputError(f"{path}: cannot be read ({error.strerror}). Check the name and the file's rights.")


def file_size(path: Path) -> int:
    """Of a regular file that can be read."""
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise InputError(f"{path}: is a folder, a pipe or a device. Give a file.")
        path.open("rb").close()
    except OSError as error:
        raise unreadable(path, error) from error
    return status.st_size


def describe(path: Path, span: range, sampling: Sampling, start_ns: int | None, warn: Warn) -> Recording:
    """The recording in a span of a file's bytes, or an error that says what is missing or impossible."""
    rate_hz, if_hz = sampling.rate_hz, sampling.if_hz or 0.0
    if sampling.format is None or rate_hz is None:
        lost = f", and {path.stem}.sigmf-meta is not beside it" * (path.suffix == ".sigmf-data")
        raise InputError(
            f"{path}: nothing says how its samples were made{lost}. Give --format ({_USUAL}) and --rate, "
            "as in --format ci8 --rate 4e6, or put them in SigMF metadata or a site file's samples."
        )
    if not (parts := _FORMAT.fullmatch(sampling.format.strip().lower())):
        raise InputError(f"{path}: {sampling.format[:40]!r} is no sample format. Give one of {_USUAL}.")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{path}: a rate of {rate_hz:g} samples a second is not between {MIN_RATE_HZ / 1e6:g} and "
            f"{MAX_RATE_HZ / 1e6:g} million. Give it in hertz, as in --rate 4e6, or resample the recording."
        )
    is_real, kind = parts[1] == "r", parts[2] or parts[3]
    if not math.isfinite(if_hz) or (not is_real and abs(if_hz) >= rate_hz / 2):
        raise InputError(
            f"{path}: the carrier would lie at {if_hz / 1e6:g} MHz, outside the recorded band of "
            f"±{rate_hz / 2e6:g} MHz. Give a recording of GPS L1, or its intermediate frequency with --if."
        )
    if is_real and abs(math.remainder(if_hz, rate_hz / 2)) < MIN_RATE_HZ / 4:
        raise InputError(
            f"{path}: in real samples, a carrier at {if_hz:g} Hz would overlap its mirror image. "
            "Give the intermediate frequency with --if, in hertz."
        )
    number = np.dtype(f"{'>' if parts[4] == 'b' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    per_sample = 1 if is_real else 2
    samples, spare = divmod(len(span), number.itemsize * per_sample)
    if samples < MIN_SAMPLES:
        raise InputError(f"{path}: is empty, or holds next to no samples. Copy or record it again.")
    if spare:
        warn(f"{path}: ends within a sample, so it is cut or not {sampling.format}; the whole ones were used")
    if is_real and if_hz < 0:
        warn(f"{path}: real samples fit either sign of --if, and the wrong one negates every Doppler")
    recording = Recording(
        path, span.start, samples, parts[0], number, per_sample, rate_hz, if_hz, sampling.invert_q, start_ns
    )
    _refuse_wrong_sign(recording)
    return recording


def _refuse_wrong_sign(recording: Recording) -> None:
    """Signed bytes that are read as unsigned, or the reverse, put the noise's middle at both rails."""
    if recording.number.itemsize > 1:
        return
    numbers = recording.read(0, min(recording.samples, _LOOKED_AT)).astype(np.int64)
    quarters = np.bincount((numbers - np.iinfo(recording.number).min) // 64, minlength=4) / len(numbers)
    # Two levels at the rails are a front end of one bit, and a clipping one fills the middle too.
    if min(quarters[[0, 3]]) > 0.25 and quarters[1:3].sum() < 0.1 and len(np.unique(numbers)) > 8:
        other = recording.format.translate(str.maketrans("iu", "ui"))
        raise InputError(
            f"{recording.path}: its values pile up at both ends of {recording.format}. "
            f"Give --format {other}, or if that is wrong, lower the front end's gain."
        )
