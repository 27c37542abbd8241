"""`ems status`: what the running daemon is doing."""

from datetime import datetime
from pathlib import Path

import click

from ems.daemon.operator.api_client import ApiClient, Document
from ems.daemon.state.database import MAX_AUDIT_ENTRIES, read_audit
from ems.daemon.state.lock_and_token import state_folders
from ems.daemon.view import STALLED_AFTER_S
from ems.errors import EmsError
from ems.report.table import Table
from ems.report.terminal import print_json
from ems.site import Site, load_site


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option(
    "--audit",
    type=click.IntRange(1, MAX_AUDIT_ENTRIES),
    metavar="N",
    help="Show the last N entries of the audit trail instead. The daemon need not be running.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(config: Path, audit: int | None, as_json: bool) -> None:
    """Show what the running daemon is doing, and its alarms.

    The exit status is 1 if no daemon answers, or if its control loop has stalled.
    """
    site = load_site(config)
    if audit:
        _print_audit(site, audit, as_json)
        return
    status = ApiClient(site).status()
    if as_json:
        print_json(status)
    else:
        click.echo("\n".join(f"{label:<9}{text}".rstrip() for label, text in _lines(status)))
    if (age_s := status["tick"]["age_s"]) >= STALLED_AFTER_S:
        raise EmsError(f"the control loop has stalled: these figures are {age_s:.0f} s old")


def _lines(status: Document) -> list[tuple[str, str]]:
    site, live, window = status["site"], status["live"], status["live"]["window"]
    soc = "unknown" if live["soc"] is None else f"{live['soc']:.1%}"
    powers = (("load", "load_kw"), ("PV", "pv_kw"), ("net", "net_kw"), ("grid", "grid_kw"))
    lines = [
        ("Site", f"{site['name']}, {_clock(live['time'])}" + (" (dry run)" if site["dry_run"] else "")),
        ("Mode", live["mode"]),
        ("Setpoint", f"{_kw(live['setpoint_kw'])} ({live['reason']})"),
        ("Battery", f"{_kw(live['battery_kw'])}, state of charge {soc}{_health(live)}"),
        ("Power", _figures(*((name, live[key]) for name, key in powers))),
        ("Window", _figures(*((name, window[key]) for name, key in _WINDOW))),
    ]
    if override := status["override"]:
        what = "paused" if override["power_kw"] is None else _kw(override["power_kw"])
        lines.append(("Override", f"{what} until {_clock(override['until'])}"))
    if month := status["month"]:
        lines += _month_lines(month, site["currency"])
    for alarm in status["alarms"]:
        lines += [("ALARM", f"{alarm['name']} since {_clock(alarm['since'])}"), ("", alarm["message"])]
        lines.append(("", f"What to do: {alarm['advice']}"))
    return lines if status["alarms"] else [*lines, ("Alarms", "none")]


_WINDOW = (("heading for", "projected_kw"), ("level", "level_kw"), ("contract", "contract_kw"))


def _month_lines(month: Document, currency: str) -> list[tuple[str, str]]:
    money = (("bill so far", "bill_so_far"), ("projected", "bill_projected"), ("saved", "saving"))
    sums = [f"{name} {month[key]:,.0f} {currency}" for name, key in money if month[key] is not None]
    lines = [("Month", ", ".join([month["label"], *sums]))]
    for peak in month["peaks"]:
        period = f"{peak['period']}: " if len(month["peaks"]) > 1 else ""
        lines.append(
            ("Peak", f"{period}{_kw(peak['grid_kw'])}, without the battery {_kw(peak['without_battery_kw'])}")
        )
    return lines


def _health(live: Document) -> str:
    health = "" if live["state_of_health"] is None else f", health {live['state_of_health']:.1%}"
    return f"{health}, {live['cycles']:,.1f} cycles"


def _figures(*named_kw: tuple[str, float | None]) -> str:
    return ", ".join(f"{name} {_kw(kw)}" for name, kw in named_kw if kw is not None) or "unknown"


def _kw(power_kw: float | None) -> str:
    return "unknown" if power_kw is None else f"{power_kw:z,.{0 if abs(power_kw) >= 100 else 1}f} kW"


def _clock(time: str) -> str:
    return f"{datetime.fromisoformat(time):%a %d %b %H:%M:%S}"


def _print_audit(site: Site, count: int, as_json: bool) -> None:
    entries = [
        (datetime.fromtimestamp(time_s, site.zone).isoformat(timespec="seconds"), event, kw, reason)
        for time_s, event, kw, reason in read_audit(state_folders(site)[0], count)
    ]
    if as_json:
        keys = ("time", "event", "power_kw", "reason")
        print_json({"version": 1, "audit": [dict(zip(keys, entry, strict=True)) for entry in entries]})
        return
    rows = [[time, event, "" if kw is None else f"{kw:.1f}", reason] for time, event, kw, reason in entries]
    click.echo(Table(["Time", "Event", "kW", "Reason"], rows))
