"""A local worker process. It answers requests until its input ends, as it does if the scan is killed."""

import os
import pickle
import signal
import sys
from contextlib import suppress

from unspoof.archive.pool import answer


def main() -> None:
    """Whatever else is printed goes to standard error, so that it cannot garble an answer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(sys.stdout.fileno()), "wb") as outlet:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        while True:
            pickle.dump(answer(pickle.load(sys.stdin.buffer)), outlet)
            outlet.flush()


if __name__ == "__main__":
    main()
