"""`ems run`: the daemon."""

from pathlib import Path

import click

from ems.daemon.runtime.logs import configure_logs
from ems.daemon.service import Service


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--dry-run", is_flag=True, help="Decide and log, but command nothing.")
def command(config: Path, dry_run: bool) -> None:
    """Run the daemon until it is stopped.

    SIGTERM or Ctrl-C idles the battery and ends it. SIGHUP reloads the site file.
    """
    configure_logs()
    Service(config, dry_run).run()
