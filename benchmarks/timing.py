"""Times whole processes for the benchmarks beside it."""

import os
import subprocess
import sys
import time

UNSPOOF = [sys.executable, "-m", "unspoof"]
_AS_INSTALLED = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def measured(command, folder, rounds=1):
    """The least seconds of some runs, and the peak MiB of the last. A first of several fills the caches."""
    times_s = []
    for _ in range(rounds):
        began = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=_AS_INSTALLED, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        times_s.append(time.perf_counter() - began)
        assert os.waitstatus_to_exitcode(status) in (0, 3, 4, 5), command
    return min(times_s), usage.ru_maxrss / 1024
