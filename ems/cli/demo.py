"""`ems demo`: a simulated campus and the daemon together."""

import logging
import signal

import click
import structlog

from ems.cli.flags.faults import describe, fault_option, inject_faults
from ems.cli.flags.options import Number
from ems.daemon.runtime.logs import configure_logs
from ems.demo.show import perform
from ems.demo.stage import USUAL_PORT, staged


@click.command()
@click.option("--speed", type=Number(1, 1000), default=60, help="Times real time. Default: 60.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help=f"The page's. Default: {USUAL_PORT} if it is free."
)
@fault_option
@click.option("--verbose", is_flag=True, help="Show the daemon's whole log, not only its warnings.")
def command(speed: float, port: int | None, faults: tuple[str, ...], verbose: bool) -> None:
    """Watch the daemon shave a peak on a simulated campus, until Ctrl-C.

    It needs nothing set up, touches no real device and leaves nothing behind.
    """
    configure_logs(readable=True)
    if not verbose:
        structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    click.echo("Setting up the campus and a year of its history...", err=True)
    with staged(port) as stage:
        campus = stage.simulated.campus
        campus.on_fault = lambda fault, begins: click.echo(describe(fault, begins))
        inject_faults(faults, campus)
        perform(stage, speed, click.echo, should_end=lambda: bool(signals))
