"""Describes the public interface as facts, one a line, by using the product as a program would.

To record a release: `python -m tests.released.describe > tests/released/interface.txt`.
"""

import dataclasses
import inspect
import json
import re
import sys
import tempfile
import typing
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import click
import pydantic
from click.testing import CliRunner

from ems.cli import ems as command_line
from ems.site import Site
from ems.tariff import load_tariff

FILES = Path(__file__).parent / "files"
PUBLIC_PACKAGES = (
    "dispatch",
    "forecast",
    "meterfile",
    "planner",
    "report",
    "search",
    "simulation",
    "site",
    "tariff",
)
DAYS = "meter.csv --tariff taipower-3stage --from 2025-08-30 --to 2025-09-01"
QUICK = "--methods ssa --seeds 1 --evaluations 100"
STUDIES = {
    "inspect": "meter.csv",
    "bill": f"{DAYS} --contract-kw 700 --by day",
    "backtest": f"{DAYS} --contract-kw 700 --dispatcher rule --out trace.csv",
    "contract": f"{DAYS} --contract-kw 700 --foresight",
    "size": f"{FILES}/size-stand-alone.toml",
    "share": f"{FILES.parents[2]}/config/owners.csv",
    "dr": f"{FILES}/demand-response.toml",
    "generators": f"{FILES}/generators.toml {QUICK}",
    "compare": f"--dimension 2 {QUICK}",
}


def commands():
    context = click.Context(command_line)
    for name in command_line.list_commands(context):
        for each in command_line.get_command(context, name).params:
            for flag in each.opts if isinstance(each, click.Option) else ():
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} {choice}" for choice in getattr(each.type, "choices", ()))


def python_names():
    for package in map(import_module, ["ems", *(f"ems.{name}" for name in PUBLIC_PACKAGES)]):
        for name in getattr(package, "__all__", ()):
            place, value = f"python {package.__name__}.{name}", getattr(package, name)
            yield place
            is_error = inspect.isclass(value) and issubclass(value, Exception)  # which has no signature
            if getattr(value, "__module__", "").startswith("ems.") and not is_error:
                yield from _arguments(place, value)
                yield from _members(place, value) if inspect.isclass(value) else ()


def _members(place, kind):
    is_model = issubclass(kind, pydantic.BaseModel)
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in {*dir(kind), *fields, *(kind.model_fields if is_model else ())}:
        if not name.startswith("_") and not (is_model and hasattr(pydantic.BaseModel, name)):
            yield f"{place}.{name}"
            if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member):
                yield from _arguments(f"{place}.{name}", member)


def _arguments(place, function):
    """A new argument is no break if it is optional and comes after the old ones."""
    arguments = list(inspect.signature(function).parameters.values())
    for position, each in enumerate(arguments):
        yield f"{place}({each.name})" + ("" if each.kind is each.KEYWORD_ONLY else f" at {position}")
    starred = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    needed = [each.name for each in arguments if each.default is each.empty and each.kind not in starred]
    yield from (f"{place}({each.name}) is optional" for each in arguments if each.name not in needed)
    yield from (f"{place} needs at most {most}" for most in range(len(needed), len(arguments) + 1))


def file_keys():
    yield from _keys("site-file ", Site)
    yield from _keys("tariff-file ", type(load_tariff("ncue-2020").spec))


def _keys(place, kind):
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield f"{place}{field.alias or name}"
            yield from _keys(f"{place}{field.alias or name}.", field.annotation)
    for part in typing.get_args(kind):
        yield from _keys(place, part)


def study_outputs():
    runner = CliRunner()

    def run(line):
        result = runner.invoke(command_line, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        run("sample year.csv")
        other_months = re.compile(r"^(?!2025-0[89])\d.*\n", re.MULTILINE)
        Path("meter.csv").write_text(other_months.sub("", Path("year.csv").read_text()))
        for name, arguments in STUDIES.items():
            yield from json_keys(f"json {name} ", json.loads(run(f"{name} {arguments} --json")))
        yield "trace " + Path("trace.csv").read_text().splitlines()[0]


def json_keys(place, value):
    if isinstance(value, dict):
        for key, part in value.items():
            yield f"{place}{key}"
            yield from json_keys(f"{place}{key}.", part)
    elif isinstance(value, list):
        for part in value:
            yield from json_keys(place, part)


if __name__ == "__main__":
    from simulators.servers import Influxd, Mosquitto
    from tests.released.describe_daemon import daemon_outputs

    with tempfile.TemporaryDirectory() as name:
        folder, record, sys.stdout = Path(name), sys.stdout, sys.stderr
        with Influxd(folder / "influxd") as influxd, Mosquitto(folder / "mosquitto") as mosquitto:
            facts = {*daemon_outputs(folder, influxd, "campus", mosquitto)}
    facts |= {*commands(), *python_names(), *file_keys(), *study_outputs()}
    print(*sorted(facts), sep="\n", file=record)
