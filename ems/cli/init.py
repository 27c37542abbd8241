"""ems init"""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from drivers.errors import DriverError
from ems.cli.flags.options import FILE, Number
from ems.commissioning.guess import ROLES
from ems.commissioning.interview import Given, interview
from ems.commissioning.meters import METER_ROLES
from ems.commissioning.site_text import site_text, write_site
from ems.errors import EmsError, InputError

POSITIVE = Number(0, min_open=True)


class Terminal:
    """A flag answers its question. With --yes, or no input left, so does the proposal."""

    def __init__(self, flags: dict[str, Any], yes: bool) -> None:
        self._flags, self._asks = flags, not yes

    def tell(self, line: str) -> None:
        click.echo(line)

    def text(self, flag: str, question: str, default: str | None = None) -> str:
        return str(self._answer(flag, question, default, click.STRING)).strip()

    def number(self, flag: str, question: str, default: float | None = None) -> float:
        return float(self._answer(flag, question, default and f"{default:.10g}", POSITIVE))

    def _answer(self, flag: str, question: str, default: Any, kind: click.ParamType) -> Any:
        if (given := self._flags.get(flag.removeprefix("--").replace("-", "_"))) is not None:
            return given
        if self._asks:
            try:
                return click.prompt(question, default, type=kind, err=True)
            except click.Abort as abort:
                if not isinstance(abort.__context__, EOFError):
                    raise
                self._asks = False
                click.echo(err=True)
        if default is None:
            raise InputError(f"give {flag}. {question}")
        return default


@click.command()
@click.option(
    "--out", "--config", "out", type=FILE, default="site.toml", show_default=True, help="The file to write."
)
@click.option("--influxdb", metavar="URL", help="Where the meters are logged, such as http://127.0.0.1:8086.")
@click.option("--database", help="Its database, or bucket.")
@click.option("--retention-policy", help="If not the database's default one.")
@click.option("--username", help="For InfluxDB 1.x, with --password-file.")
@click.option("--password-file", type=FILE, help="A file that holds the password.")
@click.option("--token-file", type=FILE, help="A file that holds a token, for InfluxDB 2.x and 3.x.")
@click.option("--ca-file", type=FILE, help="For an https URL signed by your own authority.")
@click.option(
    "--series",
    multiple=True,
    metavar="ROLE=ROWS",
    help=f"Rows of the list, by number or part of the name, as in pv=2,5:kW. Roles: {', '.join(ROLES)}.",
)
@click.option("--battery", multiple=True, metavar="ADDRESS", help="A battery on Modbus; once for each unit.")
@click.option("--meter", multiple=True, metavar="ROLE=ADDRESS", help="A meter on Modbus; once for each.")
@click.option("--mqtt", metavar="HOST[:PORT]", help="The broker.")
@click.option("--name", help="The site's name.")
@click.option("--zone", help="Its time zone, such as Asia/Taipei.")
@click.option("--tariff", help="A shipped tariff's name, or a tariff file.")
@click.option("--contract-kw", type=POSITIVE, help="The regular contract.")
@click.option("--power-kw", type=POSITIVE, help="The whole battery's rating.")
@click.option("--capacity-kwh", type=POSITIVE, help="The whole battery's capacity.")
@click.option("--pv-kw", type=POSITIVE, help="The PV's rating.")
@click.option("--yes", "-y", is_flag=True, help="Ask nothing: take every proposal.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(out: Path, yes: bool, force: bool, **flags: Any) -> None:
    """Write a commented site file from what InfluxDB and the devices report.

    It reaches only the addresses given, writes nothing to them, and asks for what they cannot tell.

    \b
    An ADDRESS is HOST[:PORT] or a serial port, then any keys of the site file:
      10.0.0.5                                SunSpec, port 502, unit 1
      10.0.0.5:502,unit_id=2,profile=my.toml  by register map
      /dev/ttyUSB0,baud=9600,profile=eastron-sdm630
    """
    if out.exists() and not force:
        raise InputError(f"{out}: the file exists; name another with --out, or give --force")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: no such folder")
    user = Terminal(flags, yes)
    meters, batteries, url = (
        _by_role("--meter", flags["meter"], METER_ROLES),
        flags["battery"],
        flags["influxdb"],
    )
    if not url and not meters:
        url = user.text("--influxdb or --meter", "The URL of the InfluxDB that logs the meters")
    influxdb = _influxdb(url, user.text("--database", "Its database"), flags) if url else {}
    if not batteries and not flags["mqtt"]:
        question = "The battery's Modbus address, as HOST:PORT; a space between units"
        batteries = tuple(user.text("--battery or --mqtt", question).split())
    series: dict[str, str] = {}
    for role, rows in _by_role("--series", flags["series"], ROLES):
        series[role] = f"{series[role]},{rows}" if role in series else rows
    given = Given(influxdb, batteries, meters, series, flags["mqtt"], flags["contract_kw"])
    try:
        write_site(site_text(interview(given, user, datetime.now(UTC))), out)
    except DriverError as error:
        raise EmsError(f"{error}. {out} was not written.") from None
    click.echo(f"\nWrote {out}. Read it through, then run: ems check --config {shlex.quote(str(out))}")


def _by_role(flag: str, texts: tuple[str, ...], roles: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    pairs = tuple((role, rest) for role, _, rest in (text.partition("=") for text in texts))
    if any(role not in roles or not rest for role, rest in pairs):
        raise InputError(
            f"{flag}: should begin with a role and =, as in grid=...; the roles are {', '.join(roles)}"
        )
    return pairs


def _influxdb(url: str, database: str, flags: dict[str, Any]) -> dict[str, Any]:
    keys = {"url": url, "database": database} | {key: flags[key] for key in ("retention_policy", "username")}
    for secret in ("password", "token"):
        keys[secret] = (path := flags[f"{secret}_file"]) and {"file": str(path.absolute())}
    keys["ca_file"] = flags["ca_file"] and str(flags["ca_file"].absolute())
    return {key: value for key, value in keys.items() if value}
