"""The `monitor` command."""

import logging
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from unspoof.cli.convert import Date
from unspoof.cli.terminal import Line, show
from unspoof.errors import InputError

TOKEN_VARIABLE = "UNSPOOF_TOKEN"
DEMO_SPEED = 5.0


def monitor(
    sites: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SITE.toml...", show_default=False, help="Site files whose receivers have sources."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", help="Of the dashboard and the API; 0 takes a free one.")
    ] = 8080,
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The database. [default: monitor.sqlite]")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Holds the token, in place of {TOKEN_VARIABLE}.")
    ] = None,
    nav: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Preferred to the streams' ephemerides; may be repeated."),
    ] = None,
    alert: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="A webhook or an MQTT broker; may be repeated.")
    ] = None,
    date: Date = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Replay files at X times real time. [default: at once]")
    ] = None,
    keep_days: Annotated[
        float, typer.Option(metavar="N", help="For events, their bytes and the history.")
    ] = 90,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes. [default: one for eight sites, up to the cores]"),
    ] = None,
    relearn: Annotated[
        bool, typer.Option("--relearn", help="Forget the baselines: an antenna was moved.")
    ] = False,
    demo: Annotated[bool, typer.Option("--demo", help="Replay a simulated attack, with no set-up.")] = False,
) -> None:
    """Watch live receivers, with a dashboard, an API and alerts."""
    from unspoof.monitor import serve
    from unspoof.monitor.addresses import read_secret

    if demo and sites:
        raise InputError("--demo brings its own site. Leave out the site files, or --demo.")
    handler = _Terminal()
    logging.getLogger("unspoof").addHandler(handler)
    logging.getLogger("unspoof").setLevel(logging.INFO)
    with ExitStack() as stack:
        stack.callback(logging.getLogger("unspoof").removeHandler, handler)
        if demo:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="unspoof-monitor-")))
            sites, db, speed = [_demo_site(folder)], db or folder / "monitor.sqlite", speed or DEMO_SPEED
        serve(
            sites or (),
            db=db or "monitor.sqlite",
            host=host,
            port=port,
            token=read_secret(token_file) if token_file else os.environ.get(TOKEN_VARIABLE) or None,
            nav=nav or (),
            alerts=alert or (),
            date=date,
            speed=speed,
            keep_days=keep_days,
            workers=workers,
            relearn=relearn,
            started=lambda url: show(
                [Line(f"The dashboard is at {url} (Ctrl-C stops the monitor)", wrap=False)]
            ),
        )


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
            show([Line(f"{moment} {record.levelname} {record.getMessage()}", wrap=False)], sys.stderr)
        except OSError:
            self.handleError(record)


def _demo_site(folder: Path) -> Path:
    from unspoof.cli.simulated import DEMO_SCENARIO, run_simulation

    show([Line("Two simulated receivers are replayed. A spoofer adds its own signals after a while.")])
    simulation = run_simulation(DEMO_SCENARIO, folder)
    lines = ["[site]", 'name = "demo"', f'nav = "{simulation.navigation.relative_to(folder).as_posix()}"']
    for name, path in simulation.observations.items():
        lines += ["[[receiver]]", f'name = "{name}"', f'source = "{path.relative_to(folder).as_posix()}"']
    (folder / "demo.toml").write_text("\n".join(lines))
    return folder / "demo.toml"
