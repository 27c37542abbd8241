"""`ems override`: an operator's setpoint or pause, which expires."""

import math
from datetime import datetime
from pathlib import Path

import click

from ems.cli.flags.durations import DURATION
from ems.daemon.operator.api_client import ApiClient
from ems.daemon.view import MAX_OVERRIDE_S
from ems.errors import InputError
from ems.site import load_site


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--power-kw", type=float, help="Positive discharges, negative charges.")
@click.option("--pause", is_flag=True, help="Keep the battery idle.")
@click.option("--for", "duration_s", type=DURATION, help="How long, such as 90s, 10m or 1h30m; at most 24h.")
@click.option("--cancel", is_flag=True, help="End the override or the pause now.")
def command(
    config: Path, power_kw: float | None, pause: bool, duration_s: float | None, cancel: bool
) -> None:
    """Set the battery's power by hand, for a limited time.

    The battery's own limits, its state of charge and the export limit still hold. The demand level does
    not: charging by hand can set the month's peak.
    """
    if (power_kw is not None) + pause + cancel != 1:
        raise InputError("give one of --power-kw, --pause and --cancel")
    if cancel != (duration_s is None):
        raise InputError("--cancel takes no --for" if cancel else "say for how long, such as --for 10m")
    if duration_s is not None and not 1 <= duration_s <= MAX_OVERRIDE_S:
        raise InputError(f"--for: should be from 1s to {MAX_OVERRIDE_S // 3600}h")
    if power_kw is not None and not math.isfinite(power_kw):
        raise InputError("--power-kw: should be a number")

    client = ApiClient(load_site(config))
    if duration_s is None:
        client.command("DELETE", "override")
        click.echo("No override or pause is in force.")
        return
    if power_kw is None:
        reply, action = client.command("PUT", "pause", duration_s=duration_s), "Paused"
    else:
        reply = client.command("PUT", "override", power_kw=power_kw, duration_s=duration_s)
        action = f"{'Charging' if power_kw < 0 else 'Discharging'} at {abs(power_kw):g} kW"
    click.echo(f"{action} until {datetime.fromisoformat(reply['override']['until']):%a %H:%M:%S}, site time.")
    status = client.status()
    if status["site"]["dry_run"]:
        click.echo("Note: this is a dry run, so nothing reaches the battery.", err=True)
    elif power_kw and status["live"]["mode"] == "idle":
        click.echo(
            f"Note: the battery stays idle while the alarm {status['live']['reason']} lasts.", err=True
        )
