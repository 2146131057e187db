"""Coverage-guided fuzzing of a text parser, or of the Parquet reader. It needs `pip install atheris`.

Usage: python benchmarks/fuzz_text.py {observations,navigation,android,table,parquet} [SECONDS]

Anything but a result or an `InputError` that names the file is a finding, and so is a warning from NumPy.
Its input is left in the working directory as `crash-*`.
"""

import io
import os
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ["NUMBA_DISABLE_JIT"] = (
    "1"  # The kernels' branches then guide the search, and their indices are checked.
)
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import android_text
import atheris
import numpy as np
import rinex_text

from unspoof.errors import InputError
from unspoof.formats.csv_writer import write_csv_table
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.formats.table_columns import REQUIRED, to_frame
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World

TOKENS = (
    "NaN",
    "1e308",
    "-9223372036854775808",
    "9" * 19,
    "D+99",
    "END OF HEADER",
    "> ",
    "# Raw,",
    "Agc,",
    '\\"',
)


def seeds(parser, path):
    """Small sound files."""
    if parser == "observations":
        return [rinex_text.sample(version, range(3), ("G01", "G12")).encode() for version in (2, 3)]
    if parser == "android":
        return [android_text.sample().encode(), android_text.log(android_text.signal()).encode()]
    if parser == "parquet":
        path.write_text(android_text.sample())
        return list(parquet_seeds(to_frame(rinex_text.read_paths(path)[0][:6])))
    if parser == "table":
        path.write_text(android_text.sample())
        write_csv_table(path, [rinex_text.read_paths(path)[0][:6]])
        return [path.read_bytes(), path.read_bytes().replace(b",", b";")]
    navigation = World(Scenario.model_validate({"receiver": [{"name": "a"}]})).navigation
    write_navigation(path, navigation[np.unique(navigation.satellite // 100, return_index=True)[1]])
    return [
        path.read_bytes(),
        path.read_bytes().replace(b"3.04", b"2.11"),
        path.read_bytes().replace(b"3.04", b"4.00"),
    ]


def parquet_seeds(frame):
    """Uncompressed too, so that a changed byte reaches a value."""
    stamped = frame.select(REQUIRED).with_columns(frame["time_gps"].str.to_datetime(time_unit="ns"))
    for table, compression in ((frame, "uncompressed"), (stamped, "uncompressed"), (stamped, "zstd")):
        table.write_parquet(file := io.BytesIO(), compression=compression, statistics=False)
        yield file.getvalue()


def attempt(parser, path, data):
    path.write_bytes(data)
    try:
        if parser == "navigation":
            read_navigation([path], lambda _: None)
        else:
            rinex_text.read_paths(path)  # Which asserts that the rows are in order.
    except InputError as error:
        if str(path) not in str(error):
            raise


def instrument():
    """Only the project's readers, since the libraries beneath them would slow the search."""
    for name, module in list(sys.modules.items()):
        for own in vars(module).values() if name.startswith("unspoof.formats") else ():
            for function in vars(own).values() if isinstance(own, type) else [own]:
                if getattr(function, "__module__", None) == name and hasattr(function, "__code__"):
                    atheris.instrument_func(function)


if __name__ == "__main__":
    parser, seconds = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 45
    with TemporaryDirectory() as folder:
        path, corpus, words = Path(folder, "input"), Path(folder, "corpus"), Path(folder, "words")
        corpus.mkdir()
        words.write_text("".join(f'"{token}"\n' for token in TOKENS))
        for number, seed in enumerate(seeds(parser, path)):
            (corpus / str(number)).write_bytes(seed)
            attempt(parser, path, seed)
        instrument()
        warnings.simplefilter("error")
        options = [f"-max_total_time={seconds}", f"-dict={words}", "-timeout=20", "-seed=1", "-max_len=6000"]
        atheris.Setup([sys.argv[0], str(corpus), *options], lambda data: attempt(parser, path, data))
        atheris.Fuzz()
