"""`ems status`: what the running daemon is doing."""

import unicodedata
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import click

from ems.cli.flags.language import language_option
from ems.daemon.operator.api_client import ApiClient, Document
from ems.daemon.operator.wording import kw, money
from ems.daemon.state.database import read_audit
from ems.daemon.state.lock_and_token import state_folders
from ems.daemon.state.schema import MAX_AUDIT_ENTRIES
from ems.daemon.view import STALLED_AFTER_S
from ems.errors import EmsError
from ems.language import Language, say, translate
from ems.report.table import Table
from ems.report.terminal import print_json
from ems.site import Site, load_site

LABEL_WIDTH = 9
USUAL_AUDIT_ENTRIES = 20

Lines = Iterator[tuple[str, str]]


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option(
    "--audit",
    type=click.IntRange(1, MAX_AUDIT_ENTRIES),
    is_flag=False,
    flag_value=USUAL_AUDIT_ENTRIES,
    metavar="[N]",
    help=f"Show the audit trail's last N entries ({USUAL_AUDIT_ENTRIES}) instead. It needs no daemon.",
)
@language_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(config: Path, audit: int | None, language: Language, as_json: bool) -> None:
    """Show what the running daemon is doing, and its alarms.

    The exit status is 1 if no daemon answers, or if its control loop has stalled.
    """
    site = load_site(config)
    if audit:
        _print_audit(site, audit, as_json)
        return
    status = ApiClient(site, language).status()
    if as_json:
        print_json(status)
    else:
        if "words" not in status:
            raise EmsError("the daemon is still of the release before: restart it, or use --json")
        for label, text in (*_present(status, language), *_month(status, language), *_news(status, language)):
            if text:
                click.echo(_padded(translate(label, language)) + translate(text, language))
    if (age_s := status["tick"]["age_s"]) >= STALLED_AFTER_S:
        raise EmsError(f"the control loop has stalled: these figures are {age_s:.0f} s old")


def _present(status: Document, language: Language) -> Lines:
    site, live, words = status["site"], status["live"], status["words"]
    time = datetime.fromisoformat(live["time"])
    yield say("Site"), say("{name}, {time:%a %d %b %H:%M:%S}", name=site["name"], time=time)
    yield say("Mode"), words["mode"][language]
    if site["dry_run"]:
        yield "", say("Dry run: the daemon decides, but sends the battery nothing.")
    yield say("Override"), words["override"][language]
    yield say("Window"), words["verdict"][language]
    yield "", words["verdict_detail"][language]
    yield say("Battery"), words["action"][language]
    yield "", words["reason"][language]
    yield "", words["next"][language]
    yield "", words["battery_facts"][language]
    yield "", words["measured"][language]
    for unit in words["units"]:
        yield "", unit[language]
    powers = {
        name: kw(live[f"{name}_kw"], site["power_kw"]) for name in ("load", "pv", "net", "grid", "setpoint")
    }
    yield say("Power"), say("load {load}, PV {pv}, net {net}, grid {grid}; setpoint {setpoint}", **powers)


def _month(status: Document, language: Language) -> Lines:
    if not (month := status["month"]):
        return
    words, currency = status["words"], status["site"]["currency"]
    so_far, projected = (money(month[key], currency) for key in ("bill_so_far", "bill_projected"))
    bills = say(
        "{month}: bill so far {so_far}, projected {projected}",
        month=month["label"],
        so_far=so_far,
        projected=projected,
    )
    yield say("Month"), bills
    yield say("Saving"), words["saving"][language]
    yield "", words["saving_detail"][language]
    yield "", words["same_contract"][language]
    for peak, period in zip(month["peaks"], words["periods"], strict=True):
        if len(month["peaks"]) > 1 and not (peak["grid_kw"] or peak["contract_kw"]):
            continue  # out of season
        told = say(
            "{peak}; with no battery {without}",
            peak=kw(peak["grid_kw"]),
            without=kw(peak["without_battery_kw"]),
        )
        named = say("{heading}: {detail}", heading=period[language], detail=told)
        yield say("Peak"), named if len(month["peaks"]) > 1 else told
    for charge in words["charges"]:
        yield "", charge[language]


def _news(status: Document, language: Language) -> Lines:
    for event in status["events"]:
        what, cost = (event["words"][key][language] for key in ("what", "cost"))
        yield say("Event {number}", number=event["id"]), what
        yield "", event["note"]
        yield "", cost
    for name, alarm in status["words"]["alarms"].items():
        yield say("ALARM"), f"{alarm['heading'][language]} ({name}), {alarm['since'][language]}"
        yield "", alarm["message"][language]
        yield "", say("What to do: {advice}", advice=alarm["advice"][language])
    if not status["alarms"]:
        yield say("Alarms"), say("none")


def _padded(label: str) -> str:
    width = sum(2 if unicodedata.east_asian_width(each) == "W" else 1 for each in label)
    return label + " " * max(LABEL_WIDTH - width, 1)


def _print_audit(site: Site, count: int, as_json: bool) -> None:
    entries = [
        (datetime.fromtimestamp(time_s, site.zone).isoformat(timespec="seconds"), event, power_kw, reason)
        for time_s, event, power_kw, reason in read_audit(state_folders(site)[0], count)
    ]
    if as_json:
        keys = ("time", "event", "power_kw", "reason")
        print_json({"version": 1, "audit": [dict(zip(keys, entry, strict=True)) for entry in entries]})
        return
    rows = [
        [time, event, "" if power is None else f"{power:.1f}", reason]
        for time, event, power, reason in entries
    ]
    click.echo(Table(["Time", "Event", "kW", "Reason"], rows))
