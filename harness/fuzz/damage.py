"""Ways to damage text, TOML and JSON: slips of the hand, and values at the edge of their type."""

import copy
import json
import re

NUMBERS = [0, -1, 1, 2, 7, 13, 24, 25, 32, 61, 101, 366, 9999, 65536, 2**31, 2**63, -(2**63), 10**30, 10**400]
NUMBERS += [0.5, -0.5, 1e-9, 5e-324, 1e15, 1e308, -1e308, float("inf"), float("nan")]
TEXTS = [
    "",
    " ",
    ".",
    "..",
    "x",
    "0",
    "-1",
    "1e999",
    "²",
    "é",
    "電",
    "\0",
    "\n",
    "{x}",
    "%s",
    "a/b",
    "~x",
    "#",
]
TEXTS += [
    "x" * 300,
    "9" * 5000,
    "24:00",
    "25:61",
    "00:00-00:00",
    "02-30",
    "0001-01-01",
    "9999-12-31",
    "2025-13",
]
TEXTS += ["2025-06-03 10:00+99:99", "2199-12-31 23:59", "http://[", "http://127.0.0.1:99999", "\ud800"]
SHAPES = [None, True, False, [], {}, [[]], [{}], [None], [0], [""], {"x": 1}]
SCRAPS = [
    *"09,;:.-+\"'\t\n\r\0 =#[]{}()\\/年é萬²",
    "",
    "24:00",
    "1e308",
    "-9999",
    "NaN",
    "9" * 30,
    "[" * 2000,
]
SCRAPS += ["2025-03-01", "Total", "kWh", "万kW", "1.8.0", "Z", "+14:00", "0" * 5000]
_DATES = ["0001-01-01", "1969-12-31", "2024-02-29", "9999-12-31", "2025-01-01T00:00:00Z", "12:00:00"]
_SCALAR = re.compile(r'"[^"\n]*"|(?<![\w.-])-?\d[\w.:-]*|\btrue\b|\bfalse\b')
_SETTING = re.compile(r"(# )?([\w.-]+ = |\[\[?[\w.]+\]\]?( |$))")


class Damage:
    def __init__(self, random):
        self.random, self.steps = random, []

    def pick(self, examples):
        """One value of a dict; its key is noted."""
        self.steps.append(name := self.random.choice(list(examples)))
        return examples[name]

    def text(self, text):
        for _ in self._times():
            lines = text.split("\n")
            # The first lines say what the rest are.
            at = self.random.randrange(min(len(lines), self.random.choice([3, len(lines)])))
            line, other = lines[at], self.random.choice(lines)
            cut = self.random.randint(0, len(line))
            typo = line[:cut] + self.random.choice(SCRAPS) + line[cut + self.random.choice([0, 1, 1, 8]) :]
            cells = re.split("([,;])", line)
            cells[self.random.randrange(0, len(cells), 2)] = self.random.choice(SCRAPS)
            changed = self.random.choice([[typo], [typo], ["".join(cells)], [], [line, other], None])
            self.steps.append(
                f"line {at + 1}: {line!r:.80} -> {'the end' if changed is None else changed!r:.120}"
            )
            text = "\n".join([*lines[:at], *([line[:cut]] if changed is None else changed + lines[at + 1 :])])
        return text

    def toml(self, text):
        """A key that is commented out comes into play too, with the table that it stands in."""
        if self.random.random() < 0.15:
            return self.text(text)
        lines = text.split("\n")
        for _ in self._times():
            at = self.random.choice([at for at, line in enumerate(lines) if _SETTING.match(line)] or [0])
            if lines[at].startswith("# "):
                _uncomment(lines, at)
            key, _, value = (line := lines[at]).partition(" = ")
            spots = list(_SCALAR.finditer(value.split("  #")[0]))
            if not value or self.random.random() < 0.15:
                lines[at] = ""
            elif spots and self.random.random() < 0.8:
                spot, other = self.random.choice(spots), self.random.choice(_SCALAR.findall(text))
                new = self.random.choice([other, self._toml_value(spot[0]), self._toml_value(spot[0])])
                lines[at] = f"{key} = {value[: spot.start()]}{new}{value[spot.end() :]}"
            else:
                lines[at] = f"{key} = {_as_toml(self.random.choice(SHAPES[1:]))}"
            self.steps.append(f"line {at + 1}: {line!r:.80} -> {lines[at]!r:.160}")
        return "\n".join(lines)

    def tree(self, tree):
        """Changes, drops or repeats parts of a JSON document."""
        root = [copy.deepcopy(tree)]
        for _ in self._times():
            parent, key, path = root, 0, ""
            while isinstance(node := parent[key], dict | list) and node and self.random.random() < 0.93:
                parent, key = (
                    node,
                    self.random.choice(list(node if isinstance(node, dict) else range(len(node)))),
                )
                path += f"/{key}"
            if parent is not root and self.random.random() < 0.2:
                del parent[key]
                self.steps.append(f"{path} is left out")
                continue
            alike = TEXTS if isinstance(node, str) else [node * 2] if isinstance(node, list) else NUMBERS
            parent[key] = copy.deepcopy(self.random.choice(self.random.choice([alike, alike, TEXTS, SHAPES])))
            self.steps.append(f"{path} = {parent[key]!r:.80}")
        return root[0]

    def json(self, tree):
        is_typo = self.random.random() < 0.15
        return as_bytes(self.text(json.dumps(tree)) if is_typo else json.dumps(self.tree(tree)))

    def _times(self):
        return range(self.random.choice([1, 1, 1, 2, 3]))

    def _toml_value(self, old):
        if re.match(r"\d{4}-", old):
            return self.random.choice(_DATES)
        return _as_toml(self.random.choice(TEXTS if old.startswith('"') else NUMBERS))


def as_bytes(text, encoding="utf-8"):
    return text.encode(encoding, "replace")


def _as_toml(value):
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value).replace('": ', '" = ').replace("null", "0")


def _uncomment(lines, at):
    first = at
    while first and lines[first - 1].startswith("# ") and _SETTING.match(lines[first - 1]):
        first -= 1
    is_table = lines[first].startswith("# [")
    for number in range(first, len(lines)) if is_table else [at]:
        if not (lines[number].startswith("# ") and _SETTING.match(lines[number])):
            break
        lines[number] = lines[number][2:]
