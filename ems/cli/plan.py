"""`ems plan`: the next plan."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click

from ems.cli.flags.options import Number
from ems.daemon.operator.api_client import ApiClient, Document
from ems.daemon.operator.json_documents import VERSION, plan_document
from ems.daemon.planning.preview import preview_plan
from ems.errors import EmsError
from ems.plant import DISPATCHER_NAMES
from ems.report.table import Table
from ems.report.terminal import print_blocks, print_json, print_notes
from ems.site import Site, load_site
from ems.steps import STEPS_PER_DAY

WEEK_OF_WINDOWS = 7 * STEPS_PER_DAY


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--dispatcher", type=click.Choice(DISPATCHER_NAMES), help="Try another than the site file's.")
@click.option("--soc-percent", type=Number(0, 100), help="Plan from this state of charge, not the battery's.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every 15-minute step.")
def command(config: Path, dispatcher: str | None, soc_percent: float | None, as_json: bool) -> None:
    """Show the next plan.

    It is the running daemon's. If none is running, or with --dispatcher or --soc-percent, one is made from
    the site's history. Nothing is commanded.
    """
    site = load_site(config, wired=True)
    plan, orders = _daemons_plan(site) if dispatcher is None and soc_percent is None else (None, [])
    source = "daemon" if plan else "preview"
    if plan is None:
        if dispatcher:
            site = site.model_copy(
                update={"planning": site.planning.model_copy(update={"dispatcher": dispatcher})}
            )
        made, _, windows = preview_plan(site, None if soc_percent is None else soc_percent / 100)
        plan = plan_document(made, site.zone)
        if windows < WEEK_OF_WINDOWS:
            print_notes([f"There are only {windows / 96:.1f} days of history, so the forecast is rough."])
    if as_json:
        print_json({"version": VERSION, "source": source, **plan})
        return
    whose = "The running daemon's plan" if source == "daemon" else "A plan made for this command alone"
    gap = "" if plan["gap"] is None else f", within {max(plan['gap'], 0):,.1f} of the exact plan's cost"
    print_blocks(
        f"{whose}, by {plan['dispatcher']}{gap}. Powers are in kW. The battery's is positive when "
        "discharging, and is what control would do if the forecast came true.",
        _hourly_table(plan["steps"]),
        *orders,
    )


def _daemons_plan(site: Site) -> tuple[Document | None, list[str]]:
    """With a line for the override and for each event that it honours."""
    client = ApiClient(site)
    with suppress(EmsError):
        status = client.status()
        orders = [
            " ".join(each["words"][key]["en"] for key in ("what", "cost"))
            for each in status.get("events", [])
        ]
        override = status.get("words", {}).get("override", {}).get("en")
        return client.read("timeline")["plan"], [override, *orders] if override else orders
    return None, []


def _hourly_table(steps: list[Document]) -> Table:
    hours: dict[str, list[Document]] = {}
    for step in steps:
        hours.setdefault(f"{datetime.fromisoformat(step['start']):%d %H %z}", []).append(step)
    decimals = 0 if max(abs(step["net_kw"]) for step in steps) >= 100 else 1

    def mean(hour: list[Document], key: str, decimals: int = decimals) -> str:
        values = [step[key] for step in hour]
        return "" if None in values else f"{sum(values) / len(values):z,.{decimals}f}"

    rows = [
        [
            f"{datetime.fromisoformat(hour[0]['start']):%a %H:%M}",
            mean(hour, "price_per_kwh", 2),
            *(mean(hour, key) for key in ("net_kw", "net_low_kw", "net_high_kw", "level_kw", "expected_kw")),
            f"{hour[-1]['expected_soc']:.0%}",
            f"{hour[-1]['reserve_soc']:.0%}",
        ]
        for hour in hours.values()
    ]
    return Table(["From", "Price", "Net load", "Low", "High", "Level", "Battery", "Charge", "Reserve"], rows)
