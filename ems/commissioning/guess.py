"""What a series is likely to be, from its names and then from its values. The user has the last word."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ems.commissioning.series import Found

ROLES = ("grid", "load", "pv", "wind", "battery", "soc")
ROLE_WORDS = {
    "soc": r"soc|state of charge|battery level|電量",
    "battery": r"batt?|battery|bess|ess|storage|pcs|儲能|電池",
    "pv": r"pv|solar|photovoltaics?|太陽能?|光電",
    "wind": r"wind|turbine|風力",
    "load": r"loads?|consumption|負載|用電",
    "grid": r"grid|mains?|pcc|utility|incomer|taipower|市電|台電|總表",
}
OTHER_QUANTITIES = (
    r"volts?|voltage|v|currents?|amps?|freq|frequency|hz|temp|temperature|°c|humidity|reactive|apparent|k?varh?"
    r"|k?vah?|pf|factor|limit|setpoint|forecast|price|cost|soh|status|irradiance|speed|rssi|uptime|demand"
)
POWER_UNITS, ENERGY_UNITS = ("W", "kW", "MW"), ("Wh", "kWh", "MWh")
PHASE = re.compile(r"(?i)(?<![a-z])(l|p|phase_?|ph)?[123abc](?![a-z0-9])")
TYPICAL_KW = 300.0
DARK_HOURS = 6
UNSEEN_TAGS = ("host", "type", "domain", "slave_id")


@dataclass(frozen=True)
class Guess:
    found: Found
    role: str | None
    unit: str
    is_role_named: bool
    is_unit_named: bool
    sign: int
    on_change: bool
    peak_kw: float

    @property
    def is_counter(self) -> bool:
        return self.unit in ENERGY_UNITS


def guess_all(found: Sequence[Found], size_kw: float | None) -> list[Guess]:
    """`size_kw` is the site's order of magnitude, for units that no name gives away."""
    return [guess(each, size_kw) for each in _with_exports(_with_phases(found))]


def guess(found: Found, size_kw: float | None, role: str | None = None) -> Guess:
    own = _words(*found.fields)
    names = [
        own,
        _words(*(tag for key, tag in found.tags.items() if key not in UNSEEN_TAGS)),
        _words(found.measurement),
    ]
    words = " ".join(names)
    named = role or next(
        (one for text in names for one, pattern in ROLE_WORDS.items() if _has(pattern, text)), None
    )
    on_change = "entity_id" in found.tags or _is_irregular(found)
    if not role and named == "battery" and (_has(ROLE_WORDS["soc"], words) or found.measurement == "%"):
        named = "soc"
    if named == "soc":
        is_percent = found.most > 1 or _has("percent|pct|%", words)
        return Guess(found, named, "%" if is_percent else "fraction", True, False, 1, on_change, 0)

    unit = next(
        (one for text in names for one in (*ENERGY_UNITS, *POWER_UNITS) if _has(one.lower(), text)), None
    )
    is_counter = unit in ENERGY_UNITS if unit else _rises(found) and not _has("power", own)
    hours = _hourly_rates(found) if is_counter else found.hours
    peak = max(abs(each) for hour in hours for each in hour)
    units = ENERGY_UNITS if is_counter else POWER_UNITS
    # A meter may be a small part of the site, but is seldom larger.
    by_size = round(math.log10((size_kw or TYPICAL_KW) / 4 / peak) / 3) + 1 if peak else 1
    chosen = unit or units[min(max(by_size, 0), 2)]
    is_negative = min(least for least, _ in hours) < -20 * max(most for _, most in hours)
    likely = named or _role_by_shape(hours, peak, words)
    # A generic field, such as "value", leaves the quantity to the tags and the measurement.
    if not role and _has(OTHER_QUANTITIES, words if own in ("value", "state") else f"{own} {names[2]}"):
        likely = None
    sign = -1 if is_negative and likely != "battery" else 1
    peak_kw = peak * 1000.0 ** (units.index(chosen) - 1)
    return Guess(found, likely, chosen, bool(named), bool(unit), sign, on_change, peak_kw)


def proposed(guesses: Sequence[Guess], role: str) -> list[Guess]:
    """One for each device: by name before by shape, and a power before a counter."""
    fitting = [each for each in guesses if each.role == role]
    for is_better in (lambda each: each.is_role_named, lambda each: not each.is_counter):
        fitting = list(filter(is_better, fitting)) or fitting
    by_device: dict[object, Guess] = {}
    for each in sorted(fitting, key=lambda each: (len(each.found.fields), -each.peak_kw)):
        by_device.setdefault((each.found.measurement, *sorted(each.found.tags.items())), each)
    return [each for each in fitting if each in by_device.values()]


def _words(*names: str) -> str:
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", " ".join(names)).lower()
    return " ".join(re.findall(r"[^\W\d_]+|%", apart.replace("°c", "temp")))


def _has(pattern: str, words: str) -> bool:
    return re.search(rf"(?<![a-z])({pattern})(?![a-z])", words) is not None


def _rises(found: Found) -> bool:
    """One fall is allowed, for a roll-over or a reset."""
    falls = sum(later[0] < earlier[1] for earlier, later in pairwise(found.hours))
    falls += sum(later[1] < earlier[1] for earlier, later in pairwise(found.recent))
    return falls <= (len(found.hours) > 3) and found.most > found.least >= 0


def _hourly_rates(found: Found) -> list[tuple[float, float]]:
    rates = [later[0] - earlier[0] for earlier, later in pairwise(found.hours[1:])]
    (first_s, first), (last_s, last) = found.recent[0], found.recent[-1]
    rates.append((last - first) * 3600 / max(last_s - first_s, 1))
    return [(rate, rate) for rate in rates if rate >= 0] or [(0, 0)]


def _role_by_shape(hours: list[tuple[float, float]], peak: float, words: str) -> str | None:
    quiet = sum(max(map(abs, hour)) <= 0.01 * peak for hour in hours)
    least, most = min(least for least, _ in hours), max(most for _, most in hours)
    if not peak or least == most or min(most, -least) > 0.05 * peak:
        return None
    if quiet >= DARK_HOURS:
        return "pv"
    return "load" if not quiet and _has("power|energy|[km]?wh?|p|功率", words) else None


def _is_irregular(found: Found) -> bool:
    """Points that come at no steady pace, and never repeat a value."""
    gaps_s = sorted(found.gaps_s)
    has_repeats = any(earlier[1] == later[1] for earlier, later in pairwise(found.recent))
    return len(gaps_s) >= 10 and not has_repeats and gaps_s[-len(gaps_s) // 5] > 3 * gaps_s[len(gaps_s) // 5]


def _with_phases(found: Iterable[Found]) -> list[Found]:
    groups: dict[object, list[Found]] = defaultdict(list)
    for each in found:
        groups[each.measurement, *sorted(each.tags.items()), PHASE.sub("#", each.fields[0])].append(each)
    merged: list[Found] = []
    for group in groups.values():
        if len(group) != 3 or len({len(each.hours) for each in group}) > 1:
            merged += group
            continue
        hours = [
            (sum(a for a, _ in hour), sum(b for _, b in hour))
            for hour in zip(*(one.hours for one in group), strict=True)
        ]
        recent = [(time_s, 3 * value) for time_s, value in group[0].recent]
        merged.append(
            replace(group[0], fields=tuple(one.fields[0] for one in group), hours=hours, recent=recent)
        )
    return merged


def _with_exports(found: list[Found]) -> list[Found]:
    singles = {each.label: each for each in found if len(each.fields) == 1}
    merged = list(found)
    for each in singles.values():
        field = re.sub("(?i)import", lambda word: {"i": "export", "I": "Export"}[word[0][0]], each.fields[0])
        other = singles.get(replace(each, fields=(field,)).label)
        if other and other is not each:
            merged[merged.index(each)] = replace(each, export_field=field)
            merged.remove(other)
    return merged
