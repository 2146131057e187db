"""From simulated samples to verdicts. Usage: python benchmarks/receiver_attacks.py GNSS_SDR_CONF [PART...]

The parts are clean, power, ramp, narrow and spacing. The ramp needs 2.2 GB of scratch space.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import polars as pl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sample_truth import against_truth, gnss_sdr_positions, horizontal_m, narrow_filter, read_rinex, simulated

import unspoof
from unspoof.sdr import receive
from unspoof.simulate import simulate
from unspoof.simulate.samples import Sampler

CHIP_NS = 1e6 / 1023
PAIR = 'receiver = [{ name = "a" }, { name = "b", offset_enu_m = [16, -12, 0.5] }]\n'
# A false position 100 m off, with peaks from 1.5 to 2.2 chips early.
ATTACK = '[attack]\nmode = "add"\noffset_enu_m = [80, -60, 0]\nclock_shift_ns = 1800\n'
XYZ = ["x_m", "y_m", "z_m"]


def rms(values):
    return np.sqrt(np.mean(np.square(values))) if len(values) else np.nan


def checked(folder, scenario):
    """The truth, and the tables of positions and signals with their errors and true sources."""
    (folder / "scenario.toml").write_text(PAIR + scenario)
    files, labelled = [], []
    for name, path in simulate(folder / "scenario.toml", folder, iq=True).observations.items():
        result = receive(path, out=folder / f"{name}.rnx")
        files += [result.observations, result.navigation]
        labelled.append(
            against_truth(read_rinex(files[-2]), folder, name).with_columns(receiver=pl.lit(name))
        )
    unspoof.check(files, out=folder / "result")
    truth = json.loads((folder / "truth.json").read_bytes())
    positions = pl.read_csv(folder / "result/positions.csv")
    true_m = np.array([truth["true_xyz_m"][name] for name in positions["receiver"]])
    positions = positions.with_columns(error_m=np.linalg.norm(positions[XYZ].to_numpy() - true_m, axis=1))
    keys = ["receiver", "time_gps", "satellite", "pseudorange_m"]
    return (
        truth,
        positions,
        pl.read_parquet(folder / "result/signals.parquet").join(pl.concat(labelled), keys),
    )


def peer(folder, truth):
    fixes_m = gnss_sdr_positions("gnss-sdr", Path(sys.argv[1]), folder / "a.sigmf-data")
    if not len(fixes_m):
        return "GNSS-SDR no fix"
    misses_m = horizontal_m(fixes_m, truth["true_xyz_m"]["a"])
    return (
        f"GNSS-SDR {len(fixes_m)} fixes, horizontally {np.median(misses_m):.1f} m off in the median, "
        f"{misses_m.max():.1f} m at most"
    )


def report(label, folder, truth, positions, signals):
    epochs = pl.read_csv(folder / "result/epochs.csv")
    alarm = epochs.filter(state="spoofed")["time_gps"].min()
    trusted = positions.filter(solution="trusted")
    errors_m = trusted.filter(pl.col("time_gps") >= (alarm or ""))["error_m"]
    sent = pl.read_csv(folder / "signals.csv.gz").pivot(
        "source", index=["receiver", "time_gps", "satellite"], values="pseudorange_m"
    )
    apart = f"{(sent['authentic'] - sent['spoofed']).abs().min() / 293.05:.2f}" if "spoofed" in sent else "-"
    since, false = len(epochs.filter(pl.col("time_gps") >= (alarm or ""))), signals.filter(source="spoofed")
    print(
        f"{label}: nearest peaks {apart} chips, alarm at {alarm}; then {len(errors_m)} trusted fixes of "
        f"{2 * since}, RMS {rms(errors_m.to_numpy()):.1f} m, worst {errors_m.max() or np.nan:.1f} m; "
        f"false called authentic {len(false.filter(verdict='authentic'))} of {len(false)}; "
        f"{peer(folder, truth)}",
        flush=True,
    )


def clean(folder):
    report("clean", folder, *checked(folder, "duration_s = 60"))


def power(folder):
    for start_s in (0, 20):
        for advantage_db in (-3, 0, 3, 10, 20):
            scenario = f"duration_s = 60\n{ATTACK}start_s = {start_s}\npower_advantage_db = {advantage_db}"
            report(f"{advantage_db:+} dB from {start_s} s", folder, *checked(folder, scenario))


def ramp(folder):
    """Stenberg's steps of 2 dB, but of 2.5 s in place of 30, from 10 dB under the true signals to 30 over."""
    steps = "power_advantage_db = -10\npower_ramp = { peak_db = 30, step_s = 2.5, hold_s = 10 }"
    truth, positions, signals = checked(folder, f"duration_s = 140\n{ATTACK}start_s = 20\n{steps}")
    report("ramp", folder, truth, positions, signals)
    sent = pl.read_csv(folder / "signals.csv.gz").filter(receiver="a")
    ratios = pl.read_csv(folder / "a.power.csv")["jammer_to_noise_db"]
    states = dict(pl.read_csv(folder / "result/epochs.csv").select("time_gps", "state").rows())
    for second, time in list(enumerate(sent["time_gps"].unique().sort()))[16::5]:
        true, false = (
            10 ** (sent.filter(time_gps=time, source=own)["cn0_dbhz"].to_numpy() / 10)
            for own in ("authentic", "spoofed")
        )
        with np.errstate(divide="ignore"):
            advantage_db, expected_db = 10 * np.log10(false.sum() / np.array([true.sum(), 4e6 + true.sum()]))
        tracked = signals.filter(receiver="a", time_gps=time)["source"].to_list()
        error_m = positions.filter(receiver="a", time_gps=time, solution="trusted")["error_m"].max()
        print(
            f"  {second:3} s {advantage_db:+4.0f} dB: J/N {ratios[second] or np.nan:5.1f} "
            f"(sent {expected_db:5.1f}), "
            f"{tracked.count('authentic')} true and {tracked.count('spoofed')} false tracks, "
            f"{states.get(time)}, trusted fix {error_m or np.nan:.1f} m off"
        )


def narrow(folder):
    for advantage_db in (10, 20):
        scenario = f"duration_s = 60\n{ATTACK}start_s = 20\npower_advantage_db = {advantage_db}"
        with patch.object(Sampler, "_filtered_code", narrow_filter):
            report(f"{advantage_db:+} dB, narrow filter", folder, *checked(folder, scenario))


def spacing(folder):
    """Errors are from the mean of each source, since a fix takes that for the clock."""
    cases = [
        (chips, db, Sampler._filtered_code) for chips in (0.5, 1, 1.1, 1.25, 1.5, 2, 4) for db in (3, 20)
    ]
    for chips, db, code in [*cases, *((chips, db, narrow_filter) for chips in (1.5, 2, 4) for db in (3, 20))]:
        # A few metres of offset give each satellite's two signals their own difference of phase.
        attack = f"clock_shift_ns = {chips * CHIP_NS}, power_advantage_db = {db}, offset_enu_m = [3, -2, 0]"
        with patch.object(Sampler, "_filtered_code", code):
            path = simulated(folder, 15, f'attack = {{ mode = "add", start_s = 0, {attack} }}')
        rows = read_rinex(receive(path, out=folder / "a.rnx").observations)
        rows = against_truth(rows, folder, "a").with_columns(
            pl.col("code_error_m") - pl.col("code_error_m").mean().over("source")
        )
        parts = [rows.filter(source=source) for source in ("authentic", "spoofed")]
        print(
            f"{chips} chips, {db:+} dB{', narrow filter' * (code is narrow_filter)}: true, false: ",
            *(
                f"{own['satellite'].n_unique()} of 9, RMS {rms(own['code_error_m'].to_numpy()):.1f} m;"
                for own in parts
            ),
            flush=True,
        )


PARTS = {part.__name__: part for part in (clean, power, ramp, narrow, spacing)}
for name in sys.argv[2:] or PARTS:
    with TemporaryDirectory() as scratch:
        PARTS[name](Path(scratch))
