"""A software receiver that tracks several peaks of each satellite, the true ones beside the false."""

from unspoof.formats.samples import Sampling
from unspoof.sdr.acquiring import AcquiredPeak, Acquisition, acquire
from unspoof.sdr.receiving import Reception, receive

__all__ = ["AcquiredPeak", "Acquisition", "Reception", "Sampling", "acquire", "receive"]
