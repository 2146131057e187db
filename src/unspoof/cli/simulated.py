"""What `simulate` and `demo` do and say."""

import json
import math
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from unspoof.cli.terminal import Line, progress_bar
from unspoof.report.wording import length
from unspoof.result import Position, Result
from unspoof.simulate import Simulation, simulate

DEMO_SCENARIO = "two-peak"
DEMO_INTRODUCTION = (
    "Simulating a site at which a spoofer starts to transmit, so that its receivers track the false signals "
    "beside the true ones. The check sees only their RINEX files and the broadcast orbits."
)


def run_simulation(
    scenario: str, out: Path, duration_s: float | None = None, seed: int | None = None, iq: bool = False
) -> Simulation:
    """`simulate`, with a sign of life."""
    with progress_bar("Simulating"):
        return simulate(scenario, out, duration_s=duration_s, seed=seed, iq=iq)


def next_step(simulation: Simulation, out: Path) -> list[Line]:
    """What was written, and the command that checks it."""
    words = [
        "unspoof",
        "check",
        *simulation.observations.values(),
        "--nav",
        simulation.navigation,
        "--out",
        out / "result",
    ]
    return [
        Line(f"Wrote the receivers' files, and their truth in {simulation.truth}. To check them:"),
        Line(shlex.join(map(str, words)), wrap=False),
    ]


def against_truth(result: Result, truth_file: Path) -> Iterator[Line]:
    """How far the positions of the last spoofed event are from the simulated ones."""
    truth = json.loads(truth_file.read_bytes())
    yield Line()
    yield Line("Against the simulated truth", bold=True)
    for event in [event for event in result.events if event.state == "spoofed"][-1:]:
        for found in event.receivers:
            true_m, false_m = truth["true_xyz_m"][found.name], truth["false_xyz_m"]
            yield Line(
                f"{found.name}: the attacker aimed {length(math.dist(true_m, false_m))} from the true place",
                2,
            )
            yield _miss("false position", found.false_position, false_m, "the attacker's aim")
            yield _miss("recovered position", found.trusted_position, true_m, "the true place")


def _miss(what: str, position: Position | None, truth_m: Sequence[float], truth: str) -> Line:
    if position is None:
        return Line(f"no {what} was found", 4)
    miss_m = math.dist((position.x_m, position.y_m, position.z_m), truth_m)
    return Line(f"the {what} is {length(miss_m)} from {truth}", 4)
