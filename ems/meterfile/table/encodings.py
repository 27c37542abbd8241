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
_EAST_ASIAN_PAGES = ("cp950", "gb18030", "cp932", "cp949")
_TELLING_WORDS = (
    "時[間刻]|时间|日[期時付]|用[電电]|需量|度數|功率|負載|负荷|月份|電力|일시|시간|날짜|전력|사용량"
)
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
    name = {"cp950": "Big5", "cp1252": "Windows Western"}.get(encoding, encoding)
    account.warn(f"The text is not UTF-8, and is read as {name} (see --encoding).")
    return encoding


def _code_page(raw: bytes) -> str:
    for encoding in _EAST_ASIAN_PAGES:
        if re.search(_TELLING_WORDS, _decode(raw, encoding) or ""):
            return encoding
    # Accented Latin letters stand alone; Chinese characters come in runs.
    if re.search("[\u4e00-\u9fff]{2}", _decode(raw, "cp950") or ""):
        return "cp950"
    return "cp1252" if _decode(raw, "cp1252") is not None else "latin-1"


def _decode(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)[:_HEAD_BYTES]
    except UnicodeDecodeError:
        return None
