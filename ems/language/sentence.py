"""A string in English that remembers how it was made, and so can be said again in another language."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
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
    which is never translated. Only in text named `cause` are a driver's usual phrases looked up.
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


def as_cause(text: str) -> Sentence:
    """For a detail that may be a driver's bare message."""
    return text if isinstance(text, Sentence) else say("{cause}", cause=text)


def read_catalogues() -> None:
    """So that no later sentence waits for the disk."""
    catalogue("zh-TW")
    catalogue("zh-TW", "causes")


def in_each_language(text: str) -> dict[Language, str]:
    return {language: translate(text, language) for language in LANGUAGES}


@cache
def catalogue(language: Language, part: str = "") -> dict[str, str]:
    """From each English template to the language's own."""
    files = sorted((Path(__file__).parent / language / part).glob("*.toml"))
    return {key: text for file in files for key, text in tomllib.loads(file.read_text("utf-8")).items()}


class _Writer(Formatter):
    def __init__(self, language: Language) -> None:
        self._language = language

    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        value = super().get_value(key, args, kwargs)
        if key != "cause" or self._language == "en" or isinstance(value, Sentence):
            return value
        phrases = catalogue(self._language, "causes")
        return ": ".join(phrases.get(part.lower(), part) for part in str(value).split(": "))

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
