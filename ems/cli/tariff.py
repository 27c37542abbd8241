"""`ems tariff`: import a tariff, or show one."""

from datetime import date
from pathlib import Path

import click

from ems.cli.flags.options import FILE
from ems.cli.flags.output import Output, check_output, writing
from ems.errors import InputError
from ems.report import Chart
from ems.report.files import check_writable
from ems.report.terminal import print_blocks, print_notes
from ems.site import load_site
from ems.studies.tariff_sheet.page import remarks, sheet, warnings
from ems.tariff import load_tariff, shipped_tariffs
from ems.tariff.catalogue import checked_tariff
from ems.tariff.urdb.convert import import_record


@click.group()
def command() -> None:
    """Import a tariff, or show one."""


@command.command("import")
@click.argument("record", metavar="FILE.json", type=FILE)
@click.option("--out", type=FILE, metavar="FILE.toml", help="Write the tariff here, not to standard output.")
@click.option("--label", metavar="LABEL", help="Which record, if the file holds several.")
def import_(record: Path, out: Path | None, label: str | None) -> None:
    """Turn a record of the OpenEI Utility Rate Database into a commented tariff file.

    \b
    ems tariff import record.json --out ours.toml
    """
    check_output(out)
    if out and out.exists():
        raise InputError(f"{out} exists, and may have been edited: remove it, or give another --out")
    text, spec = import_record(record, label)
    tariff = checked_tariff(record, spec)
    if out:
        with writing(out) as file:
            file.write(text)
    else:
        click.echo(text.encode(), nl=False)
    print_notes([*(f"From the record. {each}" for each in remarks(tariff)), *warnings(tariff, date.today())])


@command.command(epilog=f"Shipped tariffs: {', '.join(shipped_tariffs())}.")
@click.argument("name", metavar="[NAME|FILE]", required=False)
@click.option("--tariff", "flag", metavar="NAME|FILE", help="The same as the argument.")
@click.option("--config", type=FILE, help="A site file, whose tariff is shown.")
@click.option("--report", type=FILE, metavar="FILE.html", help="Also draw it, as a page.")
def show(name: str | None, flag: str | None, config: Path | None, report: Path | None) -> None:
    """Print the week's periods by season and every charge, to check against a bill.

    \b
    ems tariff show taipower-3stage
    ems tariff show ours.toml --report tariff.html
    """
    if sum(each is not None for each in (name, flag, config)) != 1:
        raise InputError(f"give one tariff: a file, --config, or one of {', '.join(shipped_tariffs())}")
    if report and (name or flag):
        check_writable(report, [Path(name or flag or "")])
    check_output(report)
    tariff = load_site(config).plant().tariff if config else load_tariff(name or flag or "")
    page = sheet(tariff, date.today())
    blocks = [block for section in page.sections for block in (section.title.upper(), *section.blocks)]
    print_blocks(
        f"{page.headline}. {page.subtitle}", *(each for each in blocks if not isinstance(each, Chart))
    )
    print_notes(page.notes)
    Output(as_json=False, report=report).write_report(lambda: page)
