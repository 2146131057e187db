"""Joins what the receiver measured with what the simulator sent."""

import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from unspoof.formats.receiver_files import read_receiver
from unspoof.gnss.ca_code import ca_code
from unspoof.gnss.frames import enu_axes, from_geodetic, to_geodetic
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S, satellite_name
from unspoof.gnss.time import to_iso
from unspoof.gnss.waveform import sampled_code
from unspoof.observations import Observations
from unspoof.simulate import simulate

WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 1575.42e6
MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000


def read_rinex(path):
    """The columns that `receive` writes to Parquet, as far as RINEX has them."""
    rows = Observations.concatenate(list(read_receiver([path], print)))
    return pl.DataFrame(
        {
            "time_gps": list(map(to_iso, rows.time_ns.tolist())),
            "satellite": list(map(satellite_name, rows.satellite.tolist())),
            "pseudorange_m": rows.pseudorange_m,
            "phase_cycles": rows.phase_cycles,
            "doppler_hz": rows.doppler_hz,
            "cn0_dbhz": rows.cn0_dbhz,
            "slip": rows.lock & 1 > 0,
            "half_cycle": rows.lock & 2 > 0,
        }
    )


def against_truth(measured, folder, receiver):
    """Each measurement with the nearest signal that was sent: its `source`, and the errors from it.

    The receiver's clock differs from the simulated one by whole milliseconds, which are taken out.
    A measurement of a satellite that was not sent gets nulls.
    """
    sent = pl.read_csv(folder / "signals.csv.gz").filter(receiver=receiver).drop("receiver")
    sent = sent.select(
        pl.all().name.map(
            lambda name: name if name in ("time_gps", "satellite", "source") else f"true_{name}"
        )
    )
    both = measured.with_row_index().join(sent, on=["time_gps", "satellite"], how="left")
    ahead_ms = ((pl.col("pseudorange_m") - pl.col("true_pseudorange_m")) / MILLISECOND_M).round()
    earlier_cycles = pl.col("true_doppler_hz") * ahead_ms / 1000
    code_m = pl.col("pseudorange_m") - pl.col("true_pseudorange_m") - ahead_ms * MILLISECOND_M
    return (
        both.with_columns(
            ahead_ms=ahead_ms,
            code_error_m=code_m - earlier_cycles * WAVELENGTH_M,
            phase_offset_cycles=pl.col("phase_cycles") - pl.col("true_phase_cycles") - earlier_cycles,
            doppler_error_hz=pl.col("doppler_hz") - pl.col("true_doppler_hz"),
            cn0_error_db=pl.col("cn0_dbhz") - pl.col("true_cn0_dbhz"),
        )
        .sort(pl.col("code_error_m").abs())
        .unique("index", keep="first")
        .sort("index")
    )


def simulated(folder, duration_s, scenario="", receiver=""):
    """The SigMF metadata of one receiver, `a`. The texts are TOML: lines, and the receiver's further keys."""
    keys = ", ".join(filter(None, ['name = "a"', receiver]))
    (folder / "scenario.toml").write_text(f"duration_s = {duration_s}\nreceiver = [{{ {keys} }}]\n{scenario}")
    return simulate(folder / "scenario.toml", folder, iq=True).observations["a"]


def gnss_sdr_positions(program, settings, data):
    """Earth-fixed, shape (fixes, 3). It exits with 0 whatever happens, so its lines are what counts."""
    with TemporaryDirectory() as scratch:
        Path(scratch, "peer.conf").write_text(settings.read_text().replace("samples.bin", str(data)))
        command = [program, "--config_file=peer.conf", "--log_dir=."]
        printed = subprocess.run(command, cwd=scratch, capture_output=True, check=True).stdout
    fixes = re.findall(rb"Position at .*Lat = (\S+) .*Long = (\S+) .*Height = (\S+) ", printed)
    return from_geodetic(np.array(fixes, float).reshape(-1, 3))


def horizontal_m(positions_m, truth_m):
    """The distance of each from the truth, without the height."""
    east, north, _ = enu_axes(to_geodetic(np.array(truth_m))) @ (positions_m - truth_m).T
    return np.hypot(east, north)


def narrow_filter(sampler, satellite):
    """An analogue Butterworth filter of fifth order, 2.5 MHz wide, for `Sampler._filtered_code` at 4 Msps."""
    poles = 1.25 / 1.023 * np.exp(1j * np.pi * (np.arange(5) + 3) / 5)

    def gain(chip_rates):
        undelayed = np.exp(-1j * chip_rates * np.sum(1 / poles).real)
        return np.prod(-poles / (1j * chip_rates[:, None] - poles), axis=1) * undelayed * (chip_rates < 1.95)

    return sampled_code(ca_code(satellite), gain, 4000, 66, 0)
