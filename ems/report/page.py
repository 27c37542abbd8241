"""One HTML page that needs no other file, no script and no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ems import __version__
from ems.language import Language, translate
from ems.language import say as sentence
from ems.report.charts import Chart
from ems.report.table import Table
from ems.report.wording import Caveat


@dataclass(frozen=True)
class Stat:
    """A figure at the top of the page."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[str | Table | Chart]
    """A string is a paragraph of plain text."""


@dataclass(frozen=True)
class Page:
    title: str
    headline: str
    """The answer, in a sentence or two."""
    sections: Sequence[Section]
    subtitle: str = ""
    stats: Sequence[Stat] = ()
    notes: Sequence[str] = ()
    """Gaps, assumptions and limits. Those that are a `Caveat` go at the top."""
    language: Language = "en"
    """Of the page's own few words. The rest comes translated."""

    def html(self) -> str:
        import jinja2

        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.tests["table"] = lambda block: isinstance(block, Table)
        environment.tests["caveat"] = lambda note: isinstance(note, Caveat)
        environment.globals["say"] = lambda text, **values: translate(sentence(text, **values), self.language)
        return environment.get_template("page.html").render(page=self, version=__version__)
