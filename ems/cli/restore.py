"""`ems restore`: puts a backup in place of the daemon's state."""

from datetime import datetime
from pathlib import Path

import click

from ems.daemon.state.backup import restore
from ems.daemon.state.lock_and_token import state_folders
from ems.site import load_site


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--from", "copy", required=True, type=click.Path(path_type=Path), help="Made by `ems backup`.")
def command(config: Path, copy: Path) -> None:
    """Put a backup in place of the daemon's state. Stop the daemon first.

    The state that was there is moved aside, not deleted.
    """
    site = load_site(config)
    state = state_folders(site)[0]
    manifest, aside = restore(copy, state, site.name, datetime.now(site.zone))
    click.echo(f"Restored {state} as it was on {manifest.taken:%Y-%m-%d %H:%M}, site time.")
    if aside:
        click.echo(f"What was there is now in {aside}.")
