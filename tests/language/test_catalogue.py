"""Finds every sentence in the product, and holds the Chinese catalogue to them."""

import ast
import html
import json
import re
import tomllib
from collections import Counter
from functools import cache
from pathlib import Path
from string import Formatter

import ems
from ems.language import catalogue

SOURCE = Path(ems.__file__).parent
SAID = re.compile(r'\bsay\(\s*("(?:[^"\\]|\\.)*")')
MARKED = re.compile(r'\sdata-say\b[^>]*>([^<]+)<|\saria-label="([^"{]+)"')


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def python_templates(path):
    text = path.read_text()
    for node in ast.walk(ast.parse(text)) if "ems.language" in text else ():
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say":
            place = f"{path}:{node.lineno}"
            assert isinstance(node.args[0], ast.Constant), f"{place}: say() takes a literal"
            given = {keyword.arg for keyword in node.keywords}
            assert None in given or fields(node.args[0].value) <= given, f"{place}: a field has no value"
            yield node.args[0].value


@cache
def templates():
    """Each template that has words in it, and a file that uses it."""
    found = {template: path for path in SOURCE.rglob("*.py") for template in python_templates(path)}
    for path in (*SOURCE.rglob("*.js"), *SOURCE.rglob("*.html")):
        text = path.read_text()
        found |= {json.loads(quoted): path for quoted in SAID.findall(text)}
        if path.is_relative_to(SOURCE / "web") and path.suffix == ".html":
            found |= {" ".join(html.unescape(a or b).split()): path for a, b in MARKED.findall(text)}
    return {key: path for key, path in found.items() if re.sub(r"{[^}]*}|\s", "", key) or "%" in key}


def test_every_sentence_has_its_chinese():
    missing = [f"{path}: {key}" for key, path in templates().items() if key not in catalogue("zh-TW")]
    assert not missing, "\n".join(missing)


def test_the_chinese_has_the_same_fields():
    assert not [key for key, chinese in catalogue("zh-TW").items() if fields(key) != fields(chinese)]


def test_the_catalogue_holds_nothing_unused_and_nothing_twice():
    files = (SOURCE / "language" / "zh-TW").glob("*.toml")
    counts = Counter(key for file in files for key in tomllib.loads(file.read_text()))
    assert not [key for key, count in counts.items() if count > 1 or key not in templates()]
