"""How the cost of `check`, with all outputs, grows with the duration and with the receivers.

Usage: python benchmarks/scaling.py    It needs 3 GB of disk.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from timing import UNSPOOF, measured

SIGNALS = 'signals = { G = ["1C", "2W"], R = ["1C", "2C"], E = ["1C", "5Q"], C = ["2I", "7I"] }'


def cost(duration_s, receivers, rounds):
    with TemporaryDirectory() as folder:
        tables = [
            f'[[receiver]]\nname = "r{n}"\noffset_enu_m = [{7 * (n % 4)}, {9 * (n // 4)}, 0]'
            for n in range(receivers)
        ]
        Path(folder, "site.toml").write_text("\n".join([f"duration_s = {duration_s}", SIGNALS, *tables]))
        measured([*UNSPOOF, "simulate", "site.toml", "--out", "."], folder)
        inputs = [f"r{number}.rnx" for number in range(receivers)]
        return measured(
            [*UNSPOOF, "check", *inputs, "--nav", "broadcast.nav", "--out", "result"], folder, rounds
        )


for series in ([(8640, 2, 2), (86_400, 2, 1)], [(1800, receivers, 1) for receivers in (2, 4, 8, 16)]):
    costs = [cost(*own) for own in series]
    for (duration_s, receivers, _), (taken_s, memory_mib) in zip(series, costs, strict=True):
        print(
            f"{duration_s} s, {receivers} receivers: {taken_s:.1f} s ({taken_s / costs[0][0]:.1f} times), "
            f"{memory_mib:.0f} MiB ({memory_mib / costs[0][1]:.2f} times)"
        )
