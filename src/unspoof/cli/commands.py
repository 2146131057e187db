"""The commands and their options."""

import os
from pathlib import Path
from tempfile import mkdtemp
from typing import Annotated

import typer

import unspoof
from unspoof.cli import samples, studies
from unspoof.cli.check import check
from unspoof.cli.convert import convert
from unspoof.cli.direction import direction
from unspoof.cli.monitor import monitor
from unspoof.cli.scan import scan
from unspoof.cli.terminal import Line, progress_bar, show

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show([Line(f"unspoof {version('unspoof')}")])
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Tells whether GNSS receivers are spoofed, which signals are false, and where they really are."""


app.command()(check)
app.command()(convert)


@app.command()
def simulate(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="clean, takeover, two-peak, partial, pull-off, time-push, or a TOML file.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the simulated files.")],
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds to simulate, in place of the scenario's.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of the noise, in place of the scenario's.")
    ] = None,
    iq: Annotated[
        bool, typer.Option("--iq", help="Write GPS L1 C/A samples as SigMF: 8 MB a second for each receiver.")
    ] = False,
) -> None:
    """Write simulated RINEX files or samples, with their truth."""
    from unspoof.cli.simulated import next_step, run_simulation

    show(next_step(run_simulation(scenario, out, duration, seed, iq), out))


app.command()(monitor)
app.command()(scan)
app.command()(direction)
app.command()(samples.acquire)
app.command()(samples.receive)
app.command()(studies.plan)
app.command()(studies.reproduce)


@app.command()
def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the results, and DIR/simulated. [default: unspoof-demo]"),
    ] = None,
) -> None:
    """Simulate an attack, check it, and compare with the truth."""
    from unspoof.cli.findings import findings, where_files_are
    from unspoof.cli.simulated import DEMO_INTRODUCTION, DEMO_SCENARIO, against_truth, run_simulation

    show([Line(DEMO_INTRODUCTION), Line()])
    out = out or Path("unspoof-demo" if os.access(".", os.W_OK) else mkdtemp(prefix="unspoof-demo-"))
    simulation = run_simulation(DEMO_SCENARIO, out / "simulated")
    inputs = [f"{name}={path}" for name, path in simulation.observations.items()]
    with progress_bar("Checking") as progress:
        result = unspoof.check(inputs, out=out, nav=simulation.navigation, progress=progress)
    show([*findings(result), *against_truth(result, simulation.truth), *where_files_are(result)])
