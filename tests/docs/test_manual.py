"""Every link in the manual leads somewhere, and every command and example that it shows works."""

import re
from datetime import date, timedelta
from itertools import filterfalse

import click
import pytest
from click.testing import CliRunner

from ems.cli import SECTIONS
from ems.cli import ems as main
from harness.data import ROOT
from tests.docs.manual import PAGES, anchors, blocks, commands, links, mentions, name_of

each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)
SHOWN = list(dict.fromkeys(tuple(arguments) for page in PAGES for arguments in commands(page)))


def has_load(arguments):
    return bool({"meter.csv", "year.csv", "--sample"} & set(arguments))


def needs_a_site(arguments):
    """A study of a site file, with no load of its own, reads the site's history."""
    return arguments[0] not in SECTIONS["Studies"] or ("site.toml" in arguments and not has_load(arguments))


def find(arguments):
    """The subcommand, and the arguments left for it."""
    command, rest = main, list(arguments)
    while isinstance(command, click.Group) and rest and not rest[0].startswith("-"):
        command = command.get_command(click.Context(command), rest.pop(0))
        assert command, f"there is no `ems {' '.join(arguments)}`"
    return command, rest


def flags(command):
    parameters = command.get_params(click.Context(command))
    return {flag for each in parameters for flag in (*each.opts, *each.secondary_opts)} | {"--help"}


@each_page
def test_links_lead_somewhere(page):
    for link in links(page):
        if not re.match("https?:", link):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_the_readme_links_to_every_page():
    readme = ROOT / "README.md"
    linked = {(ROOT / link.partition("#")[0]).resolve() for link in links(readme)}
    assert set(PAGES) - linked == {readme}


@each_page
def test_commands_in_sentences_exist_with_their_flags(page):
    for arguments in mentions(page):
        command, rest = find(arguments)
        assert {word for word in rest if word.startswith("--")} <= flags(command), arguments


@pytest.mark.parametrize("arguments", list(filter(needs_a_site, SHOWN)), ids=" ".join)
def test_commands_for_a_running_site_are_accepted(arguments):
    """Only parsed: they need the reader's own servers and devices. Their own tests run them."""
    command, rest = find(arguments)
    command.make_context(command.name, rest).close()


def shortened(arguments):
    """Two days of the span shown, and few runs, or this would take an hour."""
    known = flags(find(arguments)[0])
    first = arguments[arguments.index("--from") + 1] if "--from" in arguments else "2025-07-01"
    less = {"--seeds": "1", "--runs": "1", "--evaluations": "200"}
    if has_load(arguments) and "--day" not in arguments:
        less |= {"--from": first, "--to": str(date.fromisoformat(first) + timedelta(days=1))}
    if {"--foresight", "--readings", "--sun"} & set(arguments):
        del less["--runs"]
    return [*arguments, *(word for each in less.items() if each[0] in known for word in each)]


@pytest.mark.parametrize("arguments", list(filterfalse(needs_a_site, SHOWN)), ids=" ".join)
def test_studies_run(arguments, readers_folder):
    result = CliRunner().invoke(main, shortened(arguments), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    for flag in {"--report", "--out"} & set(arguments):
        assert (readers_folder / arguments[arguments.index(flag) + 1]).stat().st_size


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_python_examples_run(readers_folder, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for code in blocks(ROOT / "docs/studies/python.md", "python"):
        exec(code, names)
    assert len(names["months"]) == 18
    assert names["run"].trace["grid_kw"].max() < names["run"].trace["net_kw"].max()
    assert len(names["plan"]) == 96
