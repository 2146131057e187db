"""A first run from an installation that cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import unspoof

PROGRAM = """
import numpy as np
from unspoof import arrays, errors, robust
arrays._SILENT_S = 0
errors.show_compiling()
print(robust.spread(np.array([1.0, 2.0, 4.0])))
"""


@pytest.mark.parametrize(("has_home", "words"), [(True, "once for each"), (False, "until NUMBA_CACHE_DIR")])
def test_it_compiles_and_says_so(tmp_path, has_home, words):
    """Root can write anywhere, so files stand where the caches' folders would go."""
    shutil.copytree(
        Path(unspoof.__file__).parent, tmp_path / "unspoof", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "unspoof/__pycache__").touch()
    home = tmp_path / ("home" if has_home else "unspoof/__pycache__")
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert (first.stdout, second.stdout) == ("1.0\n", "1.0\n")
    assert (first.stderr.count("Compiling"), words in first.stderr) == (1, True)
    assert second.stderr == ("" if has_home else first.stderr)
