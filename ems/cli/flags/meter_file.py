"""The flags that settle how a meter file is read, shared by every command that reads one."""

import math
from dataclasses import fields
from datetime import tzinfo

import click

from ems.cli.flags.options import Decorator, bundle
from ems.meterfile import ReadOptions
from ems.meterfile.time.zones import parse_zone
from ems.meterfile.units import UNITS


def to_zone(_context: click.Context, _parameter: click.Parameter, text: str | None) -> tzinfo | None:
    zone = None if text is None else parse_zone(text)
    if text is not None and zone is None:
        raise click.BadParameter(f"{text!r} is not a zone, such as Asia/Taipei or UTC+8")
    return zone


def _to_multiplier(_context: click.Context, _parameter: click.Parameter, factor: float) -> float:
    if factor == 0 or not math.isfinite(factor):
        raise click.BadParameter("must be a number other than 0")
    return factor


def _columns(flag: str, field: str, text: str) -> Decorator:
    return click.option(flag, field, multiple=True, metavar="NAME", help=text)


def _choice(flag: str, choices: list[str], text: str) -> Decorator:
    return click.option(flag, type=click.Choice(choices, case_sensitive=False), help=text)


_FLAGS = (
    _columns("--column", "columns", "The column of load or import; repeat to add several."),
    _columns("--export-column", "export_columns", "The column of export; repeatable."),
    _columns("--generation-column", "generation_columns", "The column of PV or wind power; repeatable."),
    _columns("--time-column", "time_columns", "The column of times; twice for a date and a time."),
    _choice("--unit", [unit.name for unit in UNITS.values()], "The unit of the values."),
    _choice("--values", ["interval", "register"], "Whether energy is per interval or a running register."),
    click.option("--multiplier", default=1.0, callback=_to_multiplier, help="The meter's multiplier."),
    _choice("--date-order", ["dmy", "mdy", "ymd"], "The order of day, month and year."),
    _choice("--stamps", ["start", "end"], "Which end of its interval a time marks."),
    click.option("--file-zone", metavar="ZONE", callback=to_zone, help="The file's zone, if not the site's."),
    _choice("--duplicates", ["first", "last", "mean", "sum"], "What counts where rows share a time."),
    _choice("--decimal", ["point", "comma"], "The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as big5 or cp1252."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)


reading_options = bundle(
    "reading", ReadOptions, dict(zip((field.name for field in fields(ReadOptions)), _FLAGS, strict=True))
)
"""Passes `reading: ReadOptions`."""
