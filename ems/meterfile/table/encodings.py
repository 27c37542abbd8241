"""Finds a text file's encoding."""

import codecs
import re

from ems.meterfile.notes import Notes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Many byte strings are valid in several code pages, but only one turns them into a meter file's words.
_EAST_ASIAN_PAGES = ("cp950", "gb18030", "cp932", "cp949", "euc_jp")
_TELLING_WORDS = (
    "時[間刻]|时间|日[期時付]|用[電电]|需量|度數|功率|負載|负荷|月份|電力"
    "|実績|使用量|需要|[単單单]位|[万萬千]k?W|일시|일자|시간|날짜|전력|사용량"
)
# Accented Latin letters stand alone; the common characters of these scripts come in runs.
_COMMON_PAIRS = {
    "cp932": rb"(?:[\x82\x83\x88-\x98][\x40-\xfc]){2}",
    "cp950": rb"(?:[\xa4-\xc6][\x40-\x7e\xa1-\xfe]){2}",
}
_HEAD_BYTES = 65_536


def find_encoding(raw: bytes, account: Notes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:_HEAD_BYTES]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if raw.isascii() or _decode(raw, "utf-8") is not None:
        return "utf-8"
    text = raw.decode("utf-8", "replace")
    if len(raw) - len(text) > 4 * text.count("\ufffd"):  # UTF-8 but for a stray byte
        return "utf-8"
    encoding = _code_page(raw)
    name = {"cp950": "Big5", "cp932": "Shift JIS", "cp1252": "Windows Western"}.get(encoding, encoding)
    account.warn(f"The text is not UTF-8, and is read as {name} (see --encoding).")
    return encoding


def _code_page(raw: bytes) -> str:
    texts = {encoding: _decode(raw, encoding) or "" for encoding in _EAST_ASIAN_PAGES}
    telling = {encoding: len(re.findall(_TELLING_WORDS, text)) for encoding, text in texts.items()}
    if any(telling.values()):
        return max(telling, key=telling.__getitem__)
    for encoding, common_pair in _COMMON_PAIRS.items():
        if texts[encoding] and re.search(common_pair, raw[:_HEAD_BYTES]):
            return encoding
    return "cp1252" if _decode(raw, "cp1252") is not None else "latin-1"


def _decode(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)[:_HEAD_BYTES]
    except UnicodeDecodeError:
        return None
