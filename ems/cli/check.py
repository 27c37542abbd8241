"""ems check"""

import json
import os
from collections import Counter
from contextlib import ExitStack
from dataclasses import asdict
from itertools import chain
from pathlib import Path

import click

from ems.check.exercise import require_exercisable
from ems.check.files import check_files
from ems.check.findings import Finding, Result
from ems.check.notifications import check_notifications
from ems.check.survey import survey
from ems.check.watch import Clock
from ems.daemon.state.lock_and_token import sole_owner, state_folders
from ems.errors import InputError
from ems.site import load_site

COLOURS = {Result.OK: "green", Result.WARNING: "yellow", Result.FAILED: "red"}


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--offline", is_flag=True, help="Check only the site file, and the files and secrets it names.")
@click.option(
    "--seconds",
    default=4,
    show_default=True,
    type=click.IntRange(0, 600),
    help="How long to watch the readings.",
)
@click.option(
    "--exercise-kw",
    type=float,
    help="Also run each battery unit at this small power, and see it idle by itself. Takes minutes.",
)
@click.option(
    "--notify", is_flag=True, help="Also send each recipient a test message, and call the heartbeat URL."
)
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def command(
    config: Path, offline: bool, seconds: int, exercise_kw: float | None, notify: bool, as_json: bool
) -> None:
    """Validate a site file, reach its services, and test signs and units against live readings.

    Nothing is written or commanded without --exercise-kw. The exit status is 1 if a check failed.
    """
    site, clock = load_site(config, wired=True), Clock()
    if notify and offline:
        raise InputError("--notify cannot go with --offline")
    if exercise_kw is not None:
        if offline:
            raise InputError("--exercise-kw cannot go with --offline")
        require_exercisable(site, exercise_kw)
    live = () if offline else survey(site, clock, seconds, exercise_kw)

    findings = []
    with ExitStack() as locks:
        for folder in state_folders(site) if exercise_kw else ():
            if os.access(folder, os.R_OK):  # two masters would spoil the exercise
                locks.enter_context(sole_owner(folder))
        for finding in chain(check_files(site, clock.now()), check_notifications(site, send=notify), live):
            findings.append(finding)
            click.echo(_line(finding), err=as_json)
    counts = Counter(finding.result for finding in findings)
    if as_json:
        document = {"version": 1, "ok": not counts[Result.FAILED], "findings": list(map(asdict, findings))}
        click.echo(json.dumps(document, indent=2))
    else:
        click.echo(
            f"\n{counts[Result.OK]} ok, {counts[Result.WARNING]} to look at, {counts[Result.FAILED]} failed"
        )
    if counts[Result.FAILED]:
        raise SystemExit(1)


def _line(finding: Finding) -> str:
    result = click.style(f"{finding.result:<8}", fg=COLOURS[finding.result])
    return f"{result} {finding.subject:<19} {finding.message}"
