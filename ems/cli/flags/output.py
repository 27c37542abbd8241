"""Where a study's results go: --json, --report and the files that it writes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import click
import pandas as pd

from ems.cli.flags.options import FILE, bundle
from ems.report import Page
from ems.report.files import check_writable, replacing
from ems.report.terminal import print_notes
from ems.site import load_site
from ems.studies.backtest.study import rounded
from ems.studies.load import Load


@dataclass(frozen=True)
class Output:
    as_json: bool
    report: Path | None

    def write_report(self, build: Callable[[], Page]) -> None:
        """Builds the page only if one was asked for."""
        if self.report:
            html = build().html()
            with writing(self.report) as file:
                file.write(html)


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    with replacing(path) as file:
        yield file
    click.echo(f"Wrote {path}", err=True)


def write_trace(path: Path, trace: pd.DataFrame, load: Load) -> None:
    """A row for each of the input's own, with its time spelt as it is there."""
    rows = rounded(trace)
    rows.insert(0, "time", load.meter.spelling())
    with writing(path) as file:
        rows.dropna(subset="time").to_csv(file, index=False, lineterminator="\n")
    if load.meter.stamps_are_ends:
        print_notes([f"As in the input, the times of {path.name} mark ends: read it with --stamps end."])


def check_output(path: Path | None) -> None:
    """Refuses a path that can't be written, or that another argument of the running command names."""
    if path is None:
        return
    arguments = click.get_current_context().params
    values = [
        each for value in arguments.values() for each in (value if isinstance(value, tuple) else [value])
    ]
    others = [each for each in values if isinstance(each, Path) and each is not path]
    check_writable(path, [*others, *_named_indirectly(arguments.get("config"), arguments.get("tariff"))])


def _named_indirectly(config: Path | None, tariff: str | None) -> Sequence[Path]:
    site = load_site(config) if config else None
    names = [tariff, site and site.tariff, site and site.prices and site.prices.file]
    return [Path(name) for name in names if isinstance(name, str | Path)]


def _build_output(as_json: bool, report: Path | None) -> Output:
    check_output(report)
    return Output(as_json, report)


output_options = bundle(
    "output",
    _build_output,
    {
        "as_json": click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs."),
        "report": click.option("--report", type=FILE, metavar="FILE.html", help="Also write a report page."),
    },
)
"""Passes `output: Output`."""
