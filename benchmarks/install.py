"""Installs the base package in new venvs, from a wheel and from git, and times the first demo in each.

Usage: python benchmarks/install.py    It installs what is committed.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

GIT = f"git+{Path(__file__).resolve().parents[1].as_uri()}"


def run(*command):
    began = time.perf_counter()
    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
    return done, time.perf_counter() - began


with TemporaryDirectory() as scratch:
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", GIT)[0].check_returncode()
    for name, source in (("wheel", next(Path(scratch).glob("*.whl"))), ("git", GIT)):
        run(sys.executable, "-m", "venv", name)[0].check_returncode()
        run(f"{name}/bin/pip", "install", source)[0].check_returncode()
        (first, first_s), (_, second_s) = (run(f"{name}/bin/unspoof", "demo") for _ in range(2))
        first.check_returncode()
        print(f"{name}: the demo took {first_s:.0f} s, and then {second_s:.1f} s. {first.stderr.strip()}")
        for extra in (
            ["monitor", "--demo"],
            ["scan", "unspoof-demo", "--scheduler", "tcp://127.0.0.1:1", "--out", "scan"],
        ):
            refused = run(f"{name}/bin/unspoof", *extra)[0]
            print(f"  {extra[0]}: status {refused.returncode}, {refused.stderr.strip()}")
