"""The `ems` command. Each subcommand is the `command` of the module that bears its name."""

import importlib
import os
from typing import Any

import click

from ems import __version__
from ems.cli.any_text import allow_any_text
from ems.errors import EmsError

# Summaries stand here so that `ems --help` imports no subcommand, and with it no numerical library.
SECTIONS = {
    "Running a site": {
        "demo": "Watch a simulated campus and the daemon, with nothing to set up.",
        "init": "Write a site file from what InfluxDB and the devices report.",
        "run": "Run the daemon.",
        "simulate": "Run simulated meters and a simulated battery.",
        "check": "Validate a site file, reach its services, test signs and units.",
        "plan": "Show the next plan.",
        "status": "Show what the running daemon is doing.",
        "override": "Set the battery's power by hand, for a limited time.",
        "event": "Schedule a reserve, maintenance, extra load or a utility's call.",
        "report": "Write a month's statement.",
        "backup": "Copy the daemon's state, even while it runs.",
        "restore": "Put a backup in place of the daemon's state.",
    },
    "Studies": {
        "sample": "Write a synthetic year to try the studies on.",
        "inspect": "Show how a meter file was read.",
        "tariff": "Import a tariff, or show one.",
        "bill": "Itemise the bill.",
        "backtest": "Replay the controller over past data.",
        "contract": "Find the contract with the lowest yearly bill.",
        "size": "Size a battery, or a stand-alone PV and battery system.",
        "share": "Split a shared system among its owners.",
        "dr": "Price a demand response programme.",
        "generators": "Dispatch fuel generators at the lowest cost.",
        "compare": "Compare minimisers at an equal number of evaluations.",
    },
}


class LazyGroup(click.Group):
    """Imports a subcommand when it is called, and turns the product's errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in SECTIONS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"ems.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, summaries in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(list(summaries.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EmsError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="campus-ems")
def ems() -> None:
    """Run a battery for the lowest time-of-use bill, and study what it earns."""


def main() -> None:
    # The matrices here are small: BLAS threads would only spin beside the tick.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    allow_any_text()
    ems(prog_name="ems")
