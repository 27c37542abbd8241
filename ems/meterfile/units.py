"""The unit that a text names. A mark beside it is either understood, or makes it no unit at all."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ems.meterfile.vocabulary import OBIS, is_known, pattern_of, split_camel_case, words_of


@dataclass(frozen=True)
class Unit:
    name: str
    to_kilo: float
    scale: float = 1
    """The part of `to_kilo` that is written before the unit, as in 万kW."""

    @property
    def is_energy(self) -> bool:
        return self.name.endswith("h")


UNITS = {
    (prefix + base).lower(): Unit(prefix + base, factor)
    for base in ("W", "Wh")
    for prefix, factor in (("k", 1.0), ("", 1e-3), ("M", 1e3))
}
_SPELLINGS = {
    UNITS["kwh"]: pattern_of(
        "k_?w[_*]?h(r?s?) kilo_?watt_?hours?",
        "kwh 千瓦小?[時时] 瓩時 キロワット時 квт[_*]?ч (?<![溫温濕湿照強强速角年月季])度[數数]?",
    ),
    UNITS["mwh"]: pattern_of("m_?wh mega_?watt_?hours?", "兆瓦[時时]"),
    Unit("GWh", 1e6): pattern_of("gwh"),
    UNITS["wh"]: pattern_of("wh watt_?hours?", "瓦[時时]"),
    UNITS["kw"]: pattern_of("k_?w k(ilo)?_?watts?", "千瓦 瓩 キロワット квт"),
    UNITS["mw"]: pattern_of("mw mega_?watts?", "兆瓦"),
    UNITS["w"]: pattern_of("w watts?", "瓦"),
}
_SCALES = {"十": 10, "百백": 100, "千仟천": 1e3, "万萬만": 1e4, "億亿억": 1e8}
_NUMERAL = f"[{''.join(_SCALES)}]"
_FACTOR = re.compile(
    r"(?<![A-Za-z])mWh?(?![a-z])|(?i:(?<![a-z])[x×*÷] ?\d|\d ?[x×](?![a-z])|\^|[/÷] ?10+\b|(?<![\d:])000s?\b"
    r"|\b(10{2,} ?|0[.,]0*1 ?|10|1e-?\d ?)([km]?wh?\b|[度瓩])|wh? ?(10{2,}|0[.,]0*1|e[-+]?[36])\b"
    rf"|\d ?[倍배]|[(\[](k|gw|twh?|hwh|mus?|10{{2,}}|0[.,]0*1|{_NUMERAL}+)[)\]])"
)
_SCALE_WORDS = pattern_of(
    "thousands? (mi|bi)llions? hundreds? hundredths? tenths? tens lakhs? crores? tsd tausend mio mln "
    "duizend tus[ei]nd? tuhat tys tis ezer bin ribu juta mil[ae]? mille miles milliers? migliaia milj[a-z]*",
    "тыс млн",
)
_OTHER_UNITS = pattern_of("[kmg]j joules? (mm|k)?btus? therms? [kmg]cal")
_PER_INTERVAL = re.compile(r"/ ?(\d+ ?(min[a-z]*|分鐘?)|1/[24] ?h|hh|interval|period)(?![a-z])")
_BRACKETS = str.maketrans("〔〕【】〈〉", "()" * 3)
_ENERGY_BEFORE_ITS_UNIT = re.compile(r"度[數数]?(?=.*(度|wh|瓦[時时]))")  # as in 用電度數(千度)
_NUMERALS_AT_END = re.compile(rf"({_NUMERAL} ?)*$")
_MARK_BEFORE = re.compile(
    rf"([^\w ()\[\]{{}}/,;|\"'+&>=]|[兆毫]|\bda|{_NUMERAL} ?\(|[\d一二兩三四五六七八九]{_NUMERAL}+) ?$"
)
_MARK_AFTER = re.compile(rf" ?([^\w ()\[\]{{}},;|\"'+&#]|{_NUMERAL}(?!\w)|\)? ?\(m[mu]?\))")


def unit_of(text: str) -> Unit | None:
    return _read(text)[0]


def has_unknown_mark(text: str) -> bool:
    """As in 'kWh x10', '(0.1 kW)' or 'kW/h'; or the unit itself is another, such as MJ."""
    return _read(text)[1]


def mentions_unit(text: str) -> bool:
    return _read(text) != (None, False)


def is_scaled(text: str) -> bool:
    return unit.scale != 1 if (unit := unit_of(text)) else names_a_factor(text)


def names_a_factor(text: str) -> bool:
    text = unicodedata.normalize("NFKC", re.sub("[²³⁰-⁹]", "^", OBIS.sub("", text)))
    return bool(_FACTOR.search(text) or _SCALE_WORDS.search(words_of(text)))


def without_unit(words: str) -> str:
    for spelling in _SPELLINGS.values():
        words = spelling.sub("", words)
    return re.sub(f"{_NUMERAL}+(?!\\w)", "", words).strip()


def is_only_a_unit(name: str) -> bool:
    is_bracketed = re.fullmatch(r"[\[(].{1,8}[\])]", name) is not None
    is_price = re.fullmatch(r"(?i)[^\s\d/]{1,5} ?/ ?([km]wh|度)", name) is not None
    rest = re.sub(r"[\dx ]", "", _SCALE_WORDS.sub("", without_unit(words_of(name))))
    is_bare = mentions_unit(name) and not (rest if has_unknown_mark(name) else without_unit(words_of(name)))
    return is_bracketed or is_price or is_bare


@lru_cache(maxsize=16_384)
def _read(name: str) -> tuple[Unit | None, bool]:
    """The unit, and whether a mark isn't understood."""
    if names_a_factor(name := name[:500]):
        return None, True
    text = re.sub(r"[-–—_.·・:\s]+", " ", split_camel_case(OBIS.sub("", name)))
    text = _ENERGY_BEFORE_ITS_UNIT.sub("", text.translate(_BRACKETS))
    for unit, spelling in _SPELLINGS.items():
        if match := spelling.search(text):
            before, after = text[: match.start()], _PER_INTERVAL.sub("", text[match.end() :])
            if _is_marked(before, after):
                return None, True
            numerals = before[len(_NUMERALS_AT_END.sub("", before)) :].replace(" ", "")
            scale = math.prod(size for each in numerals for kind, size in _SCALES.items() if each in kind)
            unit = Unit(numerals + unit.name, scale * unit.to_kilo, scale)
            restated = {unit_of(each) for each in re.findall(r"[(\[](\w{2,5})[)\]]", f"{before}|{after}")}
            return (None, True) if restated - {None, unit} else (unit, False)
    return None, bool(_OTHER_UNITS.search(text))


def _is_marked(before: str, after: str) -> bool:
    """Outside brackets, a whole word may be any name; inside, it must be known."""
    words = re.findall(r"(?<![a-zß-ž])[a-zß-ž]{1,2}$", before) + re.findall(r"^[a-z]{1,2}(?![a-z])", after)
    if opened := re.search(r"[(\[{](?:[^)\]}]*[,;])?([^()\[\]{},;]*)$", before):
        beside = _NUMERALS_AT_END.sub("", opened[1]) + " " + re.split(r"[)\]},;]", after)[0]
        words += re.sub(r"\d+ ?(min[a-z]*|分鐘?)|[+]", " ", beside).split()
    return bool(_MARK_BEFORE.search(before) or _MARK_AFTER.match(after)) or not all(map(is_known, words))
