"""`ems event`: tell the daemon what is coming."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ems.cli.flags.durations import DURATION
from ems.cli.flags.language import language_option
from ems.daemon.operator.api_client import ApiClient, Document
from ems.event_request import read_request
from ems.language import Language, say, translate
from ems.report.terminal import print_json
from ems.site import load_site

Function = Callable[..., None]


def _options(*options: Callable[[Function], Function]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


common_options = _options(
    click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file."),
    language_option,
    click.option("--json", "as_json", is_flag=True, help="Print JSON."),
)
scheduling_options = _options(
    click.option(
        "--from", "start", metavar="TIME", help="Site time, such as '2026-11-03 14:00'. Default: now."
    ),
    click.option("--until", "--to", "end", metavar="TIME", help="When it ends."),
    click.option("--for", "duration_s", type=DURATION, help="Or how long it lasts, such as 90m, 4h or 2d."),
    click.option("--note", help="A line for whoever reads the list."),
    click.option("--dry-run", is_flag=True, help="Only say what it is likely to cost."),
    common_options,
)


@click.group()
def command() -> None:
    """Schedule, list and cancel events, which the running daemon's plans prepare for."""


@command.command()
@click.option("--soc-percent", required=True, type=float, help="The least state of charge to keep.")
@scheduling_options
def reserve(**options: Any) -> None:
    """Keep charge in store, for a storm or an outage.

    The reserve is kept even if the month's peak rises for it.
    """
    _schedule("reserve", **options)


@command.command()
@scheduling_options
def maintenance(**options: Any) -> None:
    """The battery is away."""
    _schedule("maintenance", **options)


@command.command()
@click.option("--load-kw", required=True, type=float, help="How much more than usual; negative for less.")
@scheduling_options
def extra_load(**options: Any) -> None:
    """Expect more load than usual."""
    _schedule("extra_load", **options)


@command.command()
@click.option("--level-kw", type=float, help="Keep import under this.")
@click.option("--reduction-kw", type=float, help="Or keep it this far under the baseline.")
@click.option(
    "--baseline-kw", type=float, help="Default: the mean in those hours on the last five like days."
)
@click.option("--reward-per-kwh", type=float, help="For energy saved between the baseline and the target.")
@click.option("--penalty-per-kwh", type=float, help="For import above the target.")
@scheduling_options
def demand_response(**options: Any) -> None:
    """Answer a call from the utility, where that pays."""
    _schedule("demand_response", **options)


@command.command("list")
@common_options
def list_events(config: Path, language: Language, as_json: bool) -> None:
    """List those under way or still to come, with what each costs."""
    client = ApiClient(load_site(config), language)
    client.status()
    reply = client.read("events")
    if as_json:
        print_json(reply)
    else:
        lines = [_told(event, language) for event in reply["events"]]
        click.echo("\n".join(lines) or translate(say("No events are scheduled."), language))


@command.command()
@click.argument("number", type=click.IntRange(1, 999_999_999))
@common_options
def cancel(number: int, config: Path, language: Language, as_json: bool) -> None:
    """Cancel one, by its number in the list."""
    reply = ApiClient(load_site(config), language).command("DELETE", f"events/{number}")
    if as_json:
        print_json(reply)
    else:
        click.echo(reply["words"][language])


def _schedule(
    kind: str, config: Path, language: Language, as_json: bool, dry_run: bool, **given: Any
) -> None:
    fields = {"kind": kind} | {name: value for name, value in given.items() if value is not None}
    if fields.get("start") == "now":
        del fields["start"]
    read_request(fields)
    client = ApiClient(load_site(config), language)
    if dry_run:
        client.status()
    reply = client.read("estimate/event", **fields) if dry_run else client.command("POST", "events", **fields)
    if as_json:
        print_json(reply)
        return
    number = reply["event"]["id"]
    outcome = say("Nothing was scheduled.") if dry_run else say("Scheduled as event {number}.", number=number)
    click.echo(f"{_told(reply['event'], language)}\n{translate(outcome, language)}")


def _told(event: Document, language: Language) -> str:
    lines = (event["words"]["what"][language], event["note"], event["words"]["cost"][language])
    return f"{event['id'] or '':<4} " + "\n     ".join(filter(None, lines))
