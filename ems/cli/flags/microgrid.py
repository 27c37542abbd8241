"""The arguments that `ems generators` and `ems dr` share."""

from dataclasses import replace
from pathlib import Path

import click

from ems.cli.flags.load import Source, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.options import FILE, Command
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.studies.microgrid.scenario import Scenario
from ems.studies.microgrid.studyfile import StudyFile
from ems.tomlfile import load_toml


def scenario_options(command: Command) -> Command:
    """Passes `study`, `source`, `setup` and `reading`, for `read_scenario`."""
    for option in (reading_options, setup_options(tariff=False, battery=False), source_options):
        command = option(command)
    return click.argument("study", metavar="FILE.toml", type=FILE)(command)


def read_scenario(study: Path, source: Source, setup: Setup, reading: ReadOptions) -> Scenario:
    file = load_toml(study, StudyFile)
    if not (source.file or source.sample or setup.site):
        if source.first_day or source.last_day:
            raise InputError("--from and --to choose days of a meter file or of --config's site; give one")
        return Scenario.inline(study, file)
    load = read_load(source, setup, reading)
    scenario = Scenario.measured(study, file, load.frame[load.start :])
    return replace(scenario, notes=(*load.notes, *scenario.notes))
