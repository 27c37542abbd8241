"""`ems override`: an operator's setpoint or pause, which expires."""

import math
from pathlib import Path

import click

from ems.cli.flags.durations import DURATION
from ems.cli.flags.language import language_option
from ems.daemon.operator.api_client import ApiClient
from ems.daemon.view import MAX_OVERRIDE_S
from ems.errors import InputError
from ems.language import Language, say, translate
from ems.site import load_site


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--power-kw", type=float, help="Positive discharges, negative charges.")
@click.option("--pause", is_flag=True, help="Keep the battery idle.")
@click.option("--for", "duration_s", type=DURATION, help="How long, such as 90s, 10m or 1h30m; at most 24h.")
@click.option("--cancel", is_flag=True, help="End the override or the pause now.")
@click.option("--clear-stop", is_flag=True, help="Let the battery move again after a runaway stop.")
@click.option("--dry-run", is_flag=True, help="Only say what it would do and is likely to cost.")
@language_option
def command(
    config: Path,
    power_kw: float | None,
    pause: bool,
    duration_s: float | None,
    cancel: bool,
    clear_stop: bool,
    dry_run: bool,
    language: Language,
) -> None:
    """Set the battery's power by hand, for a limited time.

    The battery's own limits, its state of charge and the export limit still hold. The demand level does
    not, so this can set the month's peak. What the battery will really do, and the likely cost, go to
    standard error; nothing is asked.
    """
    if (power_kw is not None) + pause + cancel + clear_stop != 1:
        raise InputError("give one of --power-kw, --pause and --cancel, or --clear-stop")
    if (cancel or clear_stop) and (duration_s is not None or dry_run):
        raise InputError(f"{'--cancel' if cancel else '--clear-stop'} takes no --for and no --dry-run")
    if not (cancel or clear_stop) and duration_s is None:
        raise InputError("say for how long, such as --for 10m")
    if duration_s is not None and not 1 <= duration_s <= MAX_OVERRIDE_S:
        raise InputError(f"--for: should be from 1s to {MAX_OVERRIDE_S // 3600}h")
    if power_kw is not None and not math.isfinite(power_kw):
        raise InputError("--power-kw: should be a number")

    client = ApiClient(load_site(config), language)
    if clear_stop:
        is_cleared = client.command("DELETE", "stop")["cleared"]
        click.echo(
            translate(
                say("The stop is cleared.") if is_cleared else say("There is no stop to clear."), language
            )
        )
        return
    fields = {"duration_s": duration_s} if pause else {"duration_s": duration_s, "power_kw": power_kw}
    if cancel:
        reply = client.command("DELETE", "override")
    elif dry_run:
        client.status()
        reply = client.read("estimate/override", **fields)
    else:
        reply = client.command("PUT", "pause" if pause else "override", **fields)
    if "words" in reply:
        click.echo(reply["words"][language])
    if estimate := reply.get("estimate"):
        told = estimate["words"][language]
        is_costly = estimate["new_peak_kw"] is not None
        click.echo(
            translate(say("Warning: {told}", told=told), language) if is_costly else told, err=not dry_run
        )
