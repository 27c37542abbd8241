"""`ems backup`: a consistent copy of the daemon's state."""

from datetime import datetime
from pathlib import Path

import click

from ems.daemon.state.backup import take_backup
from ems.daemon.state.lock_and_token import state_folders
from ems.site import load_site


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--out", required=True, type=click.Path(path_type=Path), help="A new folder for the copy.")
def command(config: Path, out: Path) -> None:
    """Copy the daemon's state, whether or not it is running. `ems restore` puts it back.

    The copy may hold the operator's token. It does not hold the site file or the secrets that it names.
    """
    site = load_site(config)
    state = state_folders(site)[0]
    manifest = take_backup(state, out, site.name, datetime.now(site.zone))
    click.echo(f"Copied {state} to the folder {out}: {', '.join(manifest.files)}.")
