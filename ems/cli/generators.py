"""`ems generators`: hourly economic dispatch."""

from typing import Any

import click

from ems.cli.flags.microgrid import read_scenario, scenario_options
from ems.cli.flags.output import Output, output_options
from ems.cli.flags.searching import ContestFlags, contest_options
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.studies.microgrid import generators_page as report
from ems.studies.microgrid.generators import CONTEST_HOURS, USUAL_CONTEST, study_dispatch
from ems.studies.microgrid.scenario import GRID_MODES


@click.command()
@output_options
@click.option("--grid", type=click.Choice(list(GRID_MODES)), help="Overrides the file's grid mode.")
@click.option(
    "--samples",
    type=click.IntRange(0, 5000),
    metavar="N",
    default=200,
    help="Draws of load and wind for the cost range; 0 for none. Default: 200.",
)
@contest_options
@scenario_options
def command(output: Output, grid: str | None, samples: int, flags: ContestFlags, **inputs: Any) -> None:
    """Dispatch fuel generators, wind and a grid link at the lowest cost, hour by hour.

    FILE.toml describes them; config/generators.toml is an example. The load is the file's own, or else
    comes from DATA.csv, or from the history of the site that --config names.
    """
    contest = flags.over(USUAL_CONTEST, problems=CONTEST_HOURS)
    scenario = read_scenario(**inputs)
    if grid:
        scenario = scenario.with_grid_mode(grid)
    with progress("Dispatching") as advance:
        study = study_dispatch(scenario, contest, samples, advance)
    if output.as_json:
        print_json(report.to_json(study))
    else:
        print_blocks(*report.blocks(study))
    print_notes(scenario.notes)
    output.write_report(lambda: report.page(study))
