"""The manual's pages, and what they link to and show."""

import re
import shlex

from harness.data import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("deploy/*.md"), *ROOT.glob("docs/**/*.md")])
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def prose(page):
    return FENCED.sub("", page.read_text())


def blocks(page, *languages):
    return [text for language, text in FENCED.findall(page.read_text()) if language in languages]


def links(page):
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "code", prose(page)))


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def commands(page):
    """The arguments of each `ems` command in a block, up to any pipe or redirection."""
    text = "\n".join(blocks(page, "sh", "console", "")).replace("\\\n", " ")
    found = re.findall(
        r"^ *(?:\$ )?(?:sudo .*?)?(?:\S*/)?(?<![\w-])ems (?=[a-z-])([^|>&;\n]*)", text, re.MULTILINE
    )
    return [shlex.split(line, comments=True) for line in found]


def mentions(page):
    """The same for those in a sentence, which may leave arguments out."""
    return [text.split() for text in re.findall(r"`ems ([^`]+)`", prose(page))]
