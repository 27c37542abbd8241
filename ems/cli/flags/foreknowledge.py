"""What a backtest's planner is told beside the load: hints and events."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from ems.cli.flags.options import FILE, bundle
from ems.errors import InputError
from ems.meterfile.hints import read_hint_file
from ems.report.wording import Caveat
from ems.studies.backtest.events_file import read_events
from ems.studies.load import Load


@dataclass(frozen=True)
class Foreknowledge:
    hints: Path | None
    hints_are_forecast: bool
    events: Path | None

    def __post_init__(self) -> None:
        if self.hints_are_forecast and not self.hints:
            raise InputError("--hints-are-forecast goes with --hints")

    def added_to(self, load: Load, zone: ZoneInfo) -> Load:
        if self.hints:
            hints = read_hint_file(self.hints, zone)
            load = replace(load, hints=hints, hints_are_forecast=self.hints_are_forecast)
            if hints[load.start : load.end].isna().all(axis=None):
                load = load.noting(Caveat(f"{self.hints.name} has no value in the span studied."))
        if self.hints_are_forecast:
            load = load.noting(
                Caveat("The hints were taken as known in advance. If measured, that is foresight.")
            )
        if self.events:
            events = tuple(read_events(self.events, zone))
            load = replace(load, events=events)
            if outside := sum(each.end <= load.start or each.start >= load.end for each in events):
                load = load.noting(f"{self.events.name}: events outside the span studied: {outside:,}.")
        return load


foreknowledge_options = bundle(
    "known",
    Foreknowledge,
    {
        "hints": click.option(
            "--hints",
            type=FILE,
            metavar="FILE.csv",
            help="A time column and up to 8 numeric ones, such as temperature, known only afterwards.",
        ),
        "hints_are_forecast": click.option(
            "--hints-are-forecast", is_flag=True, help="The hints were forecasts, known a day ahead."
        ),
        "events": click.option(
            "--events",
            type=FILE,
            metavar="FILE.csv",
            help="Reserves, maintenance, extra load and demand-response calls.",
        ),
    },
)
"""Passes `known: Foreknowledge`."""
