"""A string in English that remembers how it was made, and so can be said again in another language."""

import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, Literal, get_args

Language = Literal["en", "zh-TW"]
LANGUAGES: tuple[Language, ...] = get_args(Language)
CHINESE_WEEKDAYS = "一二三四五六日"


class Sentence(str):
    """Made by `say`. Adding to it, or putting it in an f-string, gives a plain string with no Chinese."""

    template: str
    values: Mapping[str, Any]

    def __str__(self) -> str:
        return self  # so that `str(error)` keeps the sentence that an error was raised with


def say(template: str, /, **values: Any) -> Sentence:
    """`template` is a literal with fields as for `str.format`.

    A value may be a number, a time, another sentence, a list or tuple of these, or text such as a name,
    which is never translated.
    """
    sentence = Sentence(_Writer("en").vformat(template, (), values))
    sentence.template, sentence.values = template, values
    return sentence


def joined(sentences: Iterable[str]) -> Sentence:
    """One after another, as a paragraph. Empty ones are left out."""
    return say("{sentences:paragraph}", sentences=[each for each in sentences if each])


def translate(text: str, language: Language) -> str:
    """Text that is no `Sentence` stays as it is."""
    if language == "en" or not isinstance(text, Sentence):
        return text
    return _Writer(language).vformat(catalogue(language).get(text.template, text.template), (), text.values)


def in_each_language(text: str) -> dict[Language, str]:
    return {language: translate(text, language) for language in LANGUAGES}


@cache
def catalogue(language: Language) -> dict[str, str]:
    """From each English template to the language's own."""
    files = sorted((Path(__file__).parent / language).glob("*.toml"))
    return {key: text for file in files for key, text in tomllib.loads(file.read_text("utf-8")).items()}


class _Writer(Formatter):
    def __init__(self, language: Language) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        is_chinese = self._language == "zh-TW"
        if isinstance(value, list | tuple):
            if format_spec == "paragraph":
                return ("" if is_chinese else " ").join(self.format_field(each, "") for each in value)
            return ("、" if is_chinese else ", ").join(self.format_field(each, format_spec) for each in value)
        if isinstance(value, str):
            value = translate(value, self._language)
        elif isinstance(value, date) and is_chinese:
            format_spec = format_spec.replace("%a", f"週{CHINESE_WEEKDAYS[value.weekday()]}")
        return format(value, format_spec)
