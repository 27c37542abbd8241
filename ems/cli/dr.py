"""`ems dr`: demand response by elasticity and by contract."""

from typing import Any

import click

from ems.cli.flags.microgrid import read_scenario, scenario_options
from ems.cli.flags.output import Output, output_options
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.studies.microgrid import response_page as report
from ems.studies.microgrid.response import respond


@click.command()
@output_options
@scenario_options
def command(output: Output, **inputs: Any) -> None:
    """Price demand response programmes: an incentive open to all, and contracts with single customers.

    FILE.toml describes them; config/demand-response.toml is an example. The load is the file's own, or else
    comes from DATA.csv, or from the history of the site that --config names.
    """
    scenario = read_scenario(**inputs)
    with progress("Pricing") as advance:
        response = respond(scenario, advance)
    if output.as_json:
        print_json(report.to_json(response))
    else:
        print_blocks(*report.blocks(response))
    print_notes(response.notes)
    output.write_report(lambda: report.page(response))
